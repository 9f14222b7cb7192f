"""Simulated prices cover the reference values, the closed forms and the dual-space solver."""

import math

import numpy as np
import pytest
from scipy import stats

import rsw
from tests.helpers import EXPONENTS, assert_agree, assert_matches, cases, price_case

REFERENCES = cases("double_no_touch") | cases("contracts") | cases("heston")
CORRIDOR = rsw.DoubleNoTouch(lower=0.95, upper=1.05, maturity=0.25)
CIR = {"kappa": 2, "theta": 0.01, "sigma": 0.3}


def simulate(model, contract, spot, paths=10_000):
    return rsw.price(model, contract, spot, method=rsw.MonteCarlo(paths=paths))


def assert_agrees_with_the_solver(model, contract, spot, paths=10_000):
    result = simulate(model, contract, spot, paths)
    assert_agree(result, rsw.price(model, contract, spot, tol=1e-3))
    assert result.error.max() < 2.5 / math.sqrt(paths)  # five of the largest standard errors


@pytest.mark.parametrize(
    "name",
    [
        "one_week_at_the_barriers",
        "three_orders",
        "state_rates_and_payouts",
        "absorbing_state",
        "dnt_kobol_nu_1_8",
        "double_knock_out_digital_put_0.99",
        "up_and_out_call_rebate",
        "down_and_in_put",
        "double_one_touch_at_hit",
        "strong_correlation",
        "kobol_on_a_cir_clock",
    ],
)
def test_reference_case(name):
    case = REFERENCES[name]
    result = price_case(case, method=rsw.MonteCarlo(paths=5000))
    assert_matches(result, case["price"], 2.5 / math.sqrt(5000), case["accuracy"])


def test_default_accuracy():
    case = REFERENCES["table3_MB"]
    assert_matches(price_case(case, method=rsw.MonteCarlo()), case["price"], 6e-3)


@pytest.mark.parametrize("family", EXPONENTS)
def test_every_family(family):
    model = rsw.Model(EXPONENTS[family], rate=0.03, foreign_rate=0.01)
    assert_agrees_with_the_solver(model, CORRIDOR, [0.96, 1.0, 1.04], paths=5000)


@pytest.mark.parametrize(
    "model",
    [
        rsw.Heston(v0=0.005, rho=-0.5, rate=0.02, jumps=EXPONENTS["merton"], **CIR),
        rsw.Heston(v0=0.005, rho=-0.9, rate=0.02, **CIR | {"sigma": 0}),
        rsw.StochasticRate(
            exponent=EXPONENTS["brownian"], kind="vasicek", r0=-0.1, kappa=4, theta=0.4, sigma=0.3
        ),
        rsw.StochasticRate(
            exponent=rsw.Brownian(sigma=0.1, mu=0), kind="cir", r0=0.5, kappa=4, theta=0.1, sigma=1
        ),
        rsw.TimeChanged(
            exponent=EXPONENTS["kou"], v0=1, kappa=2, theta=1, sigma=1, rate=0.02
        ).discretize(3),
    ],
    ids=["bates", "heston_without_noise", "vasicek", "cir_rate", "discretised_clock"],
)
def test_factor_models(model):
    assert_agrees_with_the_solver(model, CORRIDOR, [0.97, 1.03])


def test_maturities_rebates_and_knocked_spots():
    chain = rsw.MarkovChain([[-3, 3], [5, -5]])
    model = rsw.Model([EXPONENTS["kou"], EXPONENTS["brownian"]], chain, rate=[0.3, 0.0])
    terms = {"maturity": [0.5, 0, 0.05], "lower": 0.9, "upper": 1.1}
    touch = rsw.OneTouch(pay="hit", currency="foreign", payout=[1, 0.2], **terms)
    knock_in = rsw.KnockIn(kind="call", strike=1, rebate=0.05, **terms)
    for contract in (touch, knock_in):
        assert_agrees_with_the_solver(model, contract, [1.08, 0.8, 0.93, 1.1])
    assert simulate(model, touch, [0.8, 1.0]).error.sel(spot=0.8).max() == 0


def test_touch_time_within_one_long_step():
    # A driftless Brownian motion has E[exp(−r τ)] = exp(−a √(2r) / σ), and 30 years is for ever.
    model = rsw.Model(rsw.Brownian(sigma=0.2, mu=0), rate=0.5)
    spot = np.array([0.7, 0.9, 0.99])
    result = simulate(model, rsw.OneTouch(upper=1, pay="hit", maturity=30), spot, 100_000)
    assert_matches(result, spot**5, 5e-3)


def test_price_does_not_vanish_where_the_drift_leaves_the_barrier():
    model = rsw.Model(EXPONENTS["kobol"], rate=0.02)
    result = simulate(model, CORRIDOR, 0.95 * (1 + 1e-9))
    assert_agree(result, rsw.price(model, CORRIDOR, 0.95 * (1 + 1e-9), tol=1e-3))
    assert result.price > 10 * result.error


def test_narrow_jumps_without_diffusion():
    # It pays if there were at most two jumps, each of almost exactly −0.03.
    model = rsw.Model(rsw.Merton(sigma=0, intensity=3, mean=-0.03, std=1e-4, mu=0), rate=0)
    result = simulate(model, rsw.NoTouch(lower=math.exp(-0.061), maturity=1), 1.0)
    assert_matches(result, stats.poisson.cdf(2, 3), 0.02)


def test_error_covers_an_event_that_no_path_meets():
    model = rsw.Model(rsw.Brownian(sigma=0.1, mu=0), rate=0)
    result = simulate(model, rsw.OneTouch(upper=math.exp(0.4), maturity=1), 1.0, paths=1000)
    assert result.price == 0
    assert_matches(result, 2 * stats.norm.sf(4), 0.01)


def test_error_covers_a_value_that_lies_in_the_tail():
    model = rsw.Model(rsw.Brownian(sigma=2), rate=0)
    result = simulate(model, rsw.European(kind="call", strike=1, maturity=30), 1.0)
    assert result.price < 0.5
    assert_matches(result, 1 - 2 * stats.norm.sf(math.sqrt(30)), 2)


def test_error_includes_the_bias(monkeypatch):
    # With a far too coarse scheme the miss is many standard errors, and is still covered.
    for name, value in (("_JUMPS", 0.1), ("_CUTOFF", 2.0), ("_NEAREST", 0.25)):
        monkeypatch.setattr(f"rsw.crosscheck.simulation.{name}", value)
    case = REFERENCES["table4_AA"]
    result = price_case(case, method=rsw.MonteCarlo())
    assert 3 * 0.5 / math.sqrt(200_000) < abs(result.price - case["price"][0][0]) < result.error
