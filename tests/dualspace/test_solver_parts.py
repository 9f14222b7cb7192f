"""The solver's pieces, each against a closed form or a library."""

import dataclasses
import math

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import rsw
from rsw.dualspace.contours import grid as grids
from rsw.dualspace.contours.channel import Region, find_channel
from rsw.dualspace.contours.resolution import Resolution
from rsw.dualspace.equations.gmres import gmres
from rsw.dualspace.equations.wiener_hopf import WienerHopf
from rsw.dualspace.inversion.fitted import rational
from rsw.dualspace.inversion.line import Line
from rsw.dualspace.periods.rule import choose_rule
from rsw.dualspace.problem import Problem
from rsw.matrices import expm, inverse

RESOLUTION = Resolution(step_accuracy=26, end_accuracy=26, nearest=0.01)
NODES = 40 + 12j * np.arange(20)


def no_touch(exponent):
    (leg,) = rsw.NoTouch(upper=1, maturity=1).legs(1)
    return Problem(rsw.Model(exponent, rate=0), leg.payoff, ((), ()), None, 1.0)


def test_the_factors_of_brownian_motion():
    """The infimum up to an exponential time is exponential, at the rate that solves q + psi = 0."""
    sigma, mu = 0.1, 0.3
    grid = grids.build_grid(no_touch(rsw.Brownian(sigma=sigma, mu=mu)), NODES, RESOLUTION)
    rate = ((mu + np.sqrt(mu**2 + 2 * sigma**2 * NODES)) / sigma**2)[:, None]
    run = grid.contours.undamped(0.05)
    exact = rate / (rate + 1j * grid.contours.points[0, run])
    assert_allclose(WienerHopf(grid, NODES).minus[0, :, 0, 0, run], exact, rtol=1e-8)


def test_a_contour_that_crosses_a_zero_is_caught(monkeypatch):
    problem = no_touch(rsw.VarianceGamma(sigma=0.01, nu=1, theta=0, mu=0.3))
    safe = find_channel([Region(problem, NODES[0], NODES[-1])])
    too_deep = dataclasses.replace(safe, depth=np.full_like(safe.depth, 1.5))
    monkeypatch.setattr(grids, "find_channel", lambda *arguments: too_deep)
    # The drift puts the last node's zero at an angle of about arctan(Re q / Im q).
    assert grids.build_grid(problem, NODES, RESOLUTION).channel.depth.min() / 2 < math.atan(
        42 / 228
    )


def test_a_family_with_a_hidden_cut_is_refused():
    class Folded(rsw.LevyExponent):
        def driftless(self, xi):
            return np.where(abs(xi.real) > 30, np.nan, 0.01 * xi * xi)

        @property
        def strip(self):
            return -10, 10

    with pytest.raises(rsw.ConvergenceError, match="family of your own"):
        rsw.price(rsw.Model(Folded(), rate=0), rsw.NoTouch(upper=1.1, maturity=1), 1)


@pytest.mark.parametrize("count", [60, 300])
def test_the_bromwich_sum_of_a_delayed_step(count):
    line = Line.choose(horizon=1.0, growth=0.0, precision=1e-8)
    q = line.nodes(0, count)[:, None]
    value, spread = line.sum(np.exp(-q * [0, 0.3, 1.6]) / (q + 1), 1.0)
    assert_allclose(value, [math.exp(-1), math.exp(-0.7), 0], atol=3e-9)
    assert spread.max() < 1e-8


def test_gmres_restarts():
    rng = np.random.default_rng(0)
    matrices = np.eye(80) + 0.06 * rng.normal(size=(3, 80, 80, 2)).view(complex)[..., 0]
    rhs = rng.normal(size=(3, 80)) + 0j
    rhs[1] = 0

    def product(vectors, run):
        return np.einsum("sij,sj->si", matrices[run], vectors)

    solution, residual, products = gmres(product, rhs, 1e-12, most=400)
    assert products > 40
    assert residual.max() <= 1e-12
    assert_allclose(product(solution, slice(None)), rhs, atol=1e-11)


@pytest.mark.parametrize("size", [1, 7, 30, 70])
def test_inverses_that_need_pivoting(size):
    matrices = np.random.default_rng(size).normal(size=(2, 3, size, size, 2)).view(complex)[..., 0]
    matrices[..., 0, 0] *= size == 1
    assert_allclose(inverse(matrices), np.linalg.inv(matrices), atol=1e-11)


@pytest.mark.parametrize("scale", [0, 1e-3, 1, 300])
def test_matrix_exponential(scale):
    rates = np.random.default_rng(1).uniform(size=(4, 4))
    matrix = scale * (rates - np.diag(rates.sum(axis=1))) + 1j * np.diag([1, 2, 3, 4])
    assert_allclose(expm(matrix), scipy.linalg.expm(matrix), atol=1e-13)


@pytest.mark.parametrize("refinement", [0, 1, 2])
@pytest.mark.parametrize(("precision", "steps"), [(1e-3, 2), (1e-6, 60), (1e-8, 6), (1e-8, 2000)])
def test_a_rule_is_the_exponential_and_stays_bounded(precision, steps, refinement):
    rule = choose_rule(precision, steps, refinement)
    z = -np.outer(np.geomspace(1e-3, 1e3, 50), np.exp([0j, 0.5j])).ravel()
    value, derivative = (rational(rule.nodes, weights[0], z) for weights in rule.weights)
    assert np.abs(value - np.exp(z)).max() < precision / 2
    assert np.abs(derivative - z * np.exp(z)).max() < 20 * precision
    assert np.abs(rational(rule.nodes, rule.weights[0, 0], 1j * np.arange(300.0))).max() < 1.2


@pytest.mark.parametrize("precision", [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8])
def test_fitted_weights_own_up_to_a_jump_in_time(precision):
    line = Line.choose(horizon=1.0, growth=0.0, precision=precision)
    q, delays = line.nodes(0, line.fitted_count())[:, None], np.linspace(0.001, 3.5, 3000)
    value, error = line.fitted_sum(np.exp(-q * delays) / q, 1.0)
    assert (np.abs(value - (delays < 1)) <= error + line.aliasing).all()
