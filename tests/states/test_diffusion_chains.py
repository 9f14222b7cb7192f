"""`MarkovChain.from_diffusion`, against the moments of the diffusions."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rsw import InputError, MarkovChain


def moments(chain, start, time):
    levels = np.array(chain.states)
    weights = chain.transition(time)[chain.states.index(start)]
    return weights @ levels, weights @ levels**2 - (weights @ levels) ** 2


def test_a_given_grid_has_the_drift_and_the_variance():
    grid = np.array([0.0, 0.1, 0.25, 0.3, 0.5])
    chain = MarkovChain.from_diffusion(lambda y: 0.2 - y, lambda y: 0.5 + y, grid)
    moves = grid - grid[:, None]
    assert chain.states == tuple(grid)
    assert_allclose((chain.generator * moves).sum(axis=1), 0.2 - grid)
    assert_allclose((chain.generator * moves**2).sum(axis=1)[1:-1], (0.5 + grid[1:-1]) ** 2)


@pytest.mark.parametrize("volatility", [0.0, 1e-3])
def test_a_dominant_drift_keeps_the_rates_positive_and_the_mean_right(volatility):
    chain = MarkovChain.from_diffusion(
        lambda y: 5 * (1 - y), lambda y: volatility, np.arange(21) / 10
    )
    assert moments(chain, 0.2, 0.3)[0] == pytest.approx(1 - 0.8 * math.exp(-1.5))


def test_an_automatic_grid_for_a_square_root_process():
    """The Feller condition fails, and `math.sqrt` takes neither arrays nor negative numbers."""
    kappa, theta, sigma, start = 2.0, 0.04, 0.5, 0.02
    chain = MarkovChain.from_diffusion(
        lambda v: kappa * (theta - v), lambda v: sigma * math.sqrt(v), start=start, lower=0
    )
    fade = math.exp(-kappa)
    variance = sigma**2 / kappa * (1 - fade) * (start * fade + theta * (1 - fade) / 2)
    assert moments(chain, start, 1) == pytest.approx(
        (theta + (start - theta) * fade, variance), 2e-3
    )


def test_an_automatic_grid_for_a_lognormal_process():
    chain = MarkovChain.from_diffusion(lambda s: 0.1 * s, lambda s: 0.2 * s, start=100, n_states=60)
    mean = 100 * math.exp(0.1)
    assert moments(chain, 100, 1) == pytest.approx((mean, mean**2 * math.expm1(0.04)), 1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either a grid"),
        ({"grid": [0, 1]}, "three or more"),
        ({"grid": [0, 2, 1]}, "ascending"),
        ({"start": 0, "n_states": 2}, "n_states is 2"),
        ({"start": 0, "lower": 1}, "lower is 1"),
        ({"grid": [0, 1, 2], "drift": 0.1}, "give a function"),
        ({"grid": [0, 1, 2], "volatility": lambda y: math.nan}, r"volatility\(0\) is nan"),
        ({"start": 1, "drift": lambda y: y**3}, "fails with OverflowError"),
        ({"start": 1, "volatility": math.sqrt}, "with lower and upper"),
        ({"start": 0, "volatility": lambda y: 0}, "never leaves"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        MarkovChain.from_diffusion(**{"drift": lambda y: 0, "volatility": lambda y: 1} | options)
