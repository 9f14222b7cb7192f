"""Factors with no reversion, or with reversion to 0."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rsw
from tests.helpers import EXPONENTS, assert_agree, assert_matches

CORRIDOR = rsw.DoubleNoTouch(lower=0.9, upper=1.1, maturity=0.5)
CALL = rsw.European(kind="call", strike=1.02, maturity=0.5)
BOND = rsw.European(kind="digital_call", strike=1e-6, maturity=0.5)
BROWNIAN, KOBOL = rsw.Brownian(sigma=0.1), EXPONENTS["kobol"]
LIMITS = [
    {"kappa": 0, "theta": 0.01, "sigma": 0.2},
    {"kappa": 1.5, "theta": 0, "sigma": 0.2},
    {"kappa": 0, "theta": 0, "sigma": 0},
]


def laplace(rates, start, kappa, theta, sigma):
    """E[exp(−rate ∫ Y dt)] over half a year, from Riccati's equation, where kappa·theta = 0."""
    b = solve_ivp(
        lambda _, b: sigma**2 * b * b / 2 - kappa * b - rates,
        (0, 0.5),
        np.zeros_like(rates),
        method="LSODA",
        rtol=1e-12,
        atol=1e-12,
    )
    return np.exp(start * b.y[:, -1])


@pytest.mark.parametrize("factor", LIMITS)
def test_a_corridor_against_its_sine_series(factor):
    """With no carry or correlation, the spot is a Brownian motion on the clock ∫ v dt."""
    width, x, n = math.log(1.1 / 0.9), -math.log(0.9), np.arange(1, 200)
    k = n * math.pi / width
    weights = 2 * k / width * (1 - (-1.0) ** n * math.exp(-width / 2)) / (k * k + 0.25)
    terms = weights * np.sin(k * x) * laplace((k * k + 0.25) / 2, 0.01, **factor)
    expected = math.exp(x / 2) * terms.sum()
    heston = rsw.Heston(v0=0.01, rho=0, rate=0, **factor)
    clock = rsw.TimeChanged(exponent=rsw.Brownian(sigma=1), v0=0.01, rate=0, **factor)
    for model in (heston, clock):
        assert_matches(rsw.price(model, CORRIDOR, 1), expected, 1e-5, accuracy=1e-9)
        chain = rsw.price(model.discretize(30, horizon=0.5), CORRIDOR, 1, tol=1e-5)
        assert chain.price.sel(state=0.01).item() == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("factor", LIMITS)
def test_a_cir_bond(factor):
    model = rsw.StochasticRate(exponent=BROWNIAN, kind="cir", r0=0.05, **factor)
    assert_matches(rsw.price(model, BOND, 1), laplace(np.ones(1), 0.05, **factor), 1e-8, 1e-11)


def test_a_bond_under_a_brownian_rate():
    model = rsw.StochasticRate(
        exponent=BROWNIAN, kind="vasicek", r0=0.05, kappa=0, theta=9, sigma=0.1
    )
    assert_matches(rsw.price(model, BOND, 1), math.exp(-0.025 + 0.01 / 48), 1e-8, 1e-15)


@pytest.mark.parametrize("contract", [CALL, CORRIDOR])
@pytest.mark.parametrize("factor", LIMITS[:2])
def test_against_simulation(factor, contract):
    for model in (
        rsw.Heston(v0=0.01, rho=-0.5, rate=0.02, **factor),
        rsw.TimeChanged(exponent=KOBOL, v0=1, rate=0.02, **factor | {"sigma": 1.5}),
        rsw.StochasticRate(exponent=BROWNIAN, kind="cir", r0=0.02, **factor),
        rsw.StochasticRate(exponent=BROWNIAN, kind="vasicek", r0=0.02, **factor),
    ):
        simulated = rsw.price(model, contract, 1, method=rsw.MonteCarlo(paths=5000))
        assert_agree(rsw.price(model, contract, 1, tol=1e-3), simulated)
        assert simulated.error.item() < 0.05


@pytest.mark.parametrize("contract", [CALL, CORRIDOR])
@pytest.mark.parametrize("factor", LIMITS)
def test_a_factor_that_stays_at_zero_leaves_the_levy_process(factor, contract):
    plain = rsw.price(rsw.Model(KOBOL, rate=0), contract, 1)
    for model in (
        rsw.Heston(v0=0, rho=0.5, rate=0, jumps=KOBOL, **factor),
        rsw.StochasticRate(exponent=KOBOL, kind="cir", r0=0, **factor),
    ):
        assert_agree(rsw.price(model, contract, 1), plain)
        assert_agree(rsw.price(model, contract, 1, method=rsw.MonteCarlo(paths=2000)), plain)
        assert_agree(rsw.price(model.discretize(3), contract, 1, tol=1e-4).sel(state=[0]), plain)


def test_refusals():
    with pytest.raises(rsw.InputError, match=r"v0 and kappa are both 0.*nothing is random"):
        rsw.Heston(v0=0, rho=0, rate=0, **LIMITS[0])
    with pytest.raises(rsw.InputError, match="v0 and theta are both 0"):
        rsw.TimeChanged(exponent=KOBOL, v0=0, rate=0, **LIMITS[1])
    with pytest.raises(rsw.InputError, match="kappa is -1"):
        rsw.Heston(v0=0.01, rho=0, rate=0, kappa=-1, theta=0, sigma=0.2)
