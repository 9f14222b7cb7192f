"""Diffusion models whose parameters change: their characteristic function, and their chains."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import rsw
from rsw.states.diffusions.factors import Cir
from rsw.states.diffusions.periods import discretize, log_characteristic
from rsw.states.piecewise import spans
from tests.helpers import EXPONENTS

XI = np.array([0, -1j, 0.3 - 0.5j, 4 - 0.5j, 20 + 5j, 60 - 15j, 150 - 0.5j])
TIMES = [0.1, 0.6, 1.0]


def random_periods(kind, seed):
    """Each of kappa, theta and sigma is often 0."""
    rng = np.random.default_rng(seed)

    def period():
        factor = {
            "kappa": rng.choice([0, 0.3, 4]),
            "theta": rng.choice([0, 0.02, 0.1]),
            "sigma": rng.choice([0, 1e-7, 0.3, 3]) * (0.01 if kind == "vasicek" else 1),
            "foreign_rate": rng.uniform(0, 0.05),
        }
        if kind == "heston":
            return rsw.Heston(v0=0.02, rho=rng.uniform(-0.95, 0.95), rate=0.03, **factor)
        if kind == "clock":
            return rsw.TimeChanged(exponent=EXPONENTS["nig"], v0=0.5, rate=0.03, **factor)
        return rsw.StochasticRate(exponent=EXPONENTS["kou"], kind=kind, r0=0.02, **factor)

    return rsw.Piecewise([period() for _ in range(4)], TIMES)


def by_steps(model, maturity):
    """The Riccati equations, solved numerically back from maturity."""
    state = np.zeros(2 * len(XI), complex)
    for period, start, end in spans(model, maturity)[::-1]:
        base, rate = getattr(period, "exponent", None), getattr(period, "rate", 0)
        psi = rsw.Model(base, rate=0).psi(XI)[0] if base else XI * (XI + 1j) / 2
        steady = 1j * XI * (rate - period.foreign_rate) - rate
        pull, steady = (1 - 1j * XI, steady - psi) if hasattr(period, "r0") else (psi, steady)
        reversion = period.kappa - 1j * getattr(period, "rho", 0) * period.sigma * XI
        flat = getattr(period, "kind", None) == "vasicek"

        def slopes(_, y, period=period, terms=(pull, steady, reversion, flat)):
            b, (pull, steady, reversion, flat) = y[: len(XI)], terms
            noise = period.sigma**2 * b * b / 2
            a_slope = steady + period.kappa * period.theta * b + flat * noise
            return np.concatenate([(not flat) * noise - pull - reversion * b, a_slope])

        state = solve_ivp(slopes, (start, end), state, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    return state[len(XI) :] + state[: len(XI)] * model.states[0]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["heston", "clock", "cir", "vasicek"])
def test_the_characteristic_function_and_its_ageing(kind, seed):
    model = random_periods(kind, seed)
    first, *rest = spans(model, 2.0)
    log, slope = log_characteristic([first, *rest], XI)
    assert_allclose(log, by_steps(model, 2.0), rtol=1e-8, atol=1e-9)
    early, late = (
        log_characteristic([first._replace(start=t), *rest], XI)[0] for t in (-1e-6, 1e-6)
    )
    assert_allclose(slope, (early - late) / 2e-6, rtol=1e-5, atol=1e-6)


def test_the_logarithm_follows_a_path_that_circles_zero():
    """With this final value the principal branch is wrong by several turns."""
    factor, rate = Cir(0.1, 1.0, 0.5, 1.0), np.array([-150 + 140j])
    final = 1.01 + np.sqrt(1 + 2 * rate)  # next to the equation's unstable root

    def slopes(_, y):
        return [y[0] ** 2 / 2 - y[0] - rate[0], 0.5 * y[0]]

    for time in (0.05, 0.7, 2):
        path = solve_ivp(slopes, (0, time), [final[0], 0j], "DOP853", rtol=1e-12, atol=1e-12)
        assert_allclose(factor.integral(rate, time, final)[0].constant, path.y[1, -1], rtol=1e-7)


def test_periods_share_a_grid_that_covers_the_wildest():
    calm = rsw.Heston(v0=0.01, kappa=2, theta=0.01, sigma=0, rho=-0.5, rate=0.03)
    wild = replace(calm, theta=0.04, sigma=0.4)
    chains = discretize(rsw.Piecewise([calm, wild, calm], [0.5, 3]), 80, horizon=1)
    assert chains.times == (0.5, 3)
    levels = np.array(chains.states)
    first, second = (period.chain.transition(0.5) for period in chains.periods[:2])
    weights = (first @ second)[chains.states.index(0.01)]
    fade = np.exp(-1)
    variance = 0.4**2 / 2 * (1 - fade) * (0.01 * fade + 0.04 * (1 - fade) / 2)
    assert weights @ levels == pytest.approx(0.04 - 0.03 * fade, rel=1e-4)
    assert weights @ levels**2 - (weights @ levels) ** 2 == pytest.approx(variance, rel=1e-3)
    assert discretize(wild, 9, horizon=2) == wild.discretize(9, horizon=2)
