"""Simulation takes periods, windows and monitoring dates."""

import math

import numpy as np
import pytest
from scipy import stats

import exact
import rsw
from tests.helpers import assert_matches, cases, price_case

PERIODS = cases("periods")
KOU = {"family": "kou", "sigma": 0.06, "intensity": 4, "p_up": 0.4, "eta_up": 50, "eta_down": 35}
CALM, WILD = ({"family": "brownian", "sigma": sigma} for sigma in (0.05, 0.2))
CHANGING = {
    "type": "piecewise",
    "times": [0.15],
    "periods": [
        {"states": [KOU, WILD], "generator": [[-1, 1], [0, 0]], "rate": [0.3, 0.0]},
        {"states": [CALM, KOU], "generator": [[-9, 9], [20, -20]], "rate": [-0.1, 0.4]},
    ],
}
AT_HIT = {"type": "one_touch", "pay": "hit", "currency": "foreign", "payout": [1, 0.2]}
KNOCK_IN = {"type": "knock_in", "kind": "digital_call", "strike": 1, "rebate": 0.3}


def simulate(model, contract, spot, paths=10_000):
    return rsw.price(model, contract, spot, method=rsw.MonteCarlo(paths=paths))


@pytest.mark.parametrize(
    "name",
    [
        "expiry_inside_a_period",
        "chain_changes",
        "periods_one_touch_at_hit",
        "window_first",
        "window_across_periods",
        "monitored_13",
        "heston_four_periods",
    ],
)
def test_reference_case(name):
    case = PERIODS[name]
    result = price_case(case, method=rsw.MonteCarlo(paths=5000))
    assert_matches(result, case["price"], 0.035, case["accuracy"])


@pytest.mark.parametrize(
    "terms",
    [
        AT_HIT | {"monitoring": 3},
        AT_HIT | {"window": [0.04, 0.1]},
        KNOCK_IN | {"monitoring": [0.04, 0.1]},
        KNOCK_IN | {"window": [0, 0.04]},
    ],
)
def test_maturities_rebates_and_spots_beyond_a_barrier(terms):
    maturities, terms = [0.1, 0.4], terms | {"lower": 0.95, "upper": 1.05}
    job = {"model": CHANGING, "spot": [0.93, 0.95, 1.0, 1.06]}
    case = {"job": job | {"contract": terms | {"maturity": maturities}}}
    result = price_case(case, method=rsw.MonteCarlo(paths=10_000))
    for maturity in maturities:
        known = exact.solve(job | {"contract": terms | {"maturity": maturity}}, target=1e-4)
        assert_matches(result.sel(maturity=maturity), known.price, 0.03, known.accuracy)


def test_the_clock_carries_over():
    # Brownian motion on a CIR clock is Heston's model with no correlation.
    factors = [
        {"kappa": 8, "theta": 0.04, "sigma": 0.4},
        {"kappa": 1, "theta": 0.002, "sigma": 0.1},
    ]
    factors = [factor | {"v0": 0.002, "rate": 0.02, "foreign_rate": 0.02} for factor in factors]
    heston = [factor | {"type": "heston", "rho": 0} for factor in factors]
    terms = {"lower": 0.9, "upper": 1.1, "maturity": 0.4}
    job = {"model": CHANGING | {"periods": heston}, "contract": terms | {"type": "double_no_touch"}}
    clocks = [rsw.TimeChanged(exponent=rsw.Brownian(sigma=1), **factor) for factor in factors]
    result = simulate(rsw.Piecewise(clocks, [0.15]), rsw.DoubleNoTouch(**terms), 1.0)
    assert_matches(result, exact.solve(job | {"spot": 1.0}).price, 0.025)


def test_the_rate_carries_over():
    # The rate rises towards 0.5 for a year, and then stays where it is. The digital is a bond.
    terms = {"exponent": rsw.Brownian(sigma=0.1), "kind": "vasicek", "r0": 0, "theta": 0.5}
    periods = [rsw.StochasticRate(kappa=kappa, sigma=1e-6, **terms) for kappa in (2, 1e-9)]
    bond = rsw.European(kind="digital_call", strike=1e-9, maturity=2)
    reached = 0.5 * (1 - math.exp(-2))
    result = simulate(rsw.Piecewise(periods, [1]), bond, 1.0, paths=2000)
    assert result.price.item() == pytest.approx(math.exp(-(0.5 - reached / 2) - reached), abs=1e-6)


def test_a_barrier_that_has_closed_does_not_cap_the_error():
    # The call's value lies in a tail that no path finds, long after the window.
    terms = {"kind": "call", "strike": 1, "upper": 3, "maturity": 30, "window": (0, 1e-4)}
    result = simulate(rsw.Model(rsw.Brownian(sigma=2), rate=0), rsw.KnockOut(**terms), [1.0, 4.0])
    assert result.price.max() < 0.5
    assert_matches(result, [1 - 2 * stats.norm.sf(math.sqrt(30)), 0], 2)


def test_at_maturity_0_the_barriers_are_looked_at_today():
    contract = rsw.NoTouch(upper=1, maturity=[0, 1], monitoring=1)
    spot = np.array([0.9, 1.1])
    result = simulate(rsw.Model(rsw.Brownian(sigma=0.1, mu=0), rate=0), contract, spot)
    assert_matches(result, np.c_[[1, 0], stats.norm.sf(np.log(spot) / 0.1)], 0.02)
