"""Carr's randomization covers its miss, and converges."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

import rsw
from rsw.crosscheck.lattice import Resolvent, jump_rates
from tests.helpers import EXPONENTS, assert_agree, assert_matches, cases, price_case

REFERENCES = cases("double_no_touch") | cases("contracts")
CORRIDOR = rsw.DoubleNoTouch(lower=0.95, upper=1.05, maturity=0.25)
KOBOL = rsw.Model(EXPONENTS["kobol"], rate=0.02)


# A sample. benchmarks/independent.py runs them all.
@pytest.mark.parametrize("name", sorted({*list(REFERENCES)[::4], "fast_switching"}))
def test_error_covers_the_miss_on_a_coarse_grid(name):
    case = REFERENCES[name]
    both = {"lower", "upper"} <= set(case["job"]["contract"])
    steps = None if name == "fast_switching" else 64
    method = rsw.CarrRandomization(steps=steps, dx=2e-4 if both else 1e-3)
    result = price_case(case, method=method)
    assert (abs(result.price.values - case["price"]) <= result.error.values).all()


@pytest.mark.parametrize("name", ["table3_MB", "down_and_out_call"])
def test_default_accuracy(name):
    case = REFERENCES[name]
    assert_matches(price_case(case, method=rsw.CarrRandomization()), case["price"], 1e-3)


@pytest.mark.parametrize(("name", "order"), [("table3_MB", 1.2), ("dnt_kou", 1.8)])
def test_convergence(name, order):
    # Extrapolation leaves the order 2 for a diffusion, and 2 − nu for jumps of order nu.
    case, misses = REFERENCES[name], []
    for k in (1, 4, 16):
        result = price_case(case, method=rsw.CarrRandomization(steps=16 * k, dx=1e-3 / k))
        misses.append(abs(result.price.values - case["price"]).max())
    assert (np.diff(np.log(misses)) < -order * math.log(4)).all()


@pytest.mark.parametrize(
    ("kind", "terms"),
    [
        (rsw.OneTouch, {"lower": 0.9, "pay": "hit", "currency": "foreign", "payout": [1, 0.2]}),
        (rsw.OneTouch, {"upper": 1.1, "pay": "hit", "currency": "foreign", "payout": [1, 0.2]}),
        (rsw.KnockIn, {"kind": "call", "strike": 1, "lower": 0.9, "rebate": 0.05}),
        (rsw.KnockOut, {"kind": "call", "strike": 1, "lower": 0.9, "rebate": 0.05}),
    ],
)
def test_maturities_rebates_and_knocked_spots(kind, terms):
    chain = rsw.MarkovChain([[-3, 3], [5, -5]])
    model = rsw.Model([EXPONENTS["kou"], EXPONENTS["brownian"]], chain, rate=[0.1, -0.02])
    job = model, kind(maturity=[0.5, 0, 0.1], **terms), [1.08, 0.8, 0.93, 1.1]
    result = rsw.price(*job, method=rsw.CarrRandomization(steps=64, dx=5e-4))
    assert_agree(result, rsw.price(*job, tol=1e-6))
    assert result.error.max() < 5e-3


def test_error_admits_a_jump_that_the_drift_carries():
    # With no jump in 0.1 years the spot rises by exactly 0.01, so the price steps at that distance.
    model = rsw.Model(rsw.Kou(sigma=0, intensity=1, p_up=1, eta_up=1.5, eta_down=1, mu=0.1), rate=0)
    contract = rsw.DoubleNoTouch(lower=0.9, upper=1, maturity=0.1)
    spot = np.exp(-0.01 + np.array([1e-6, 1e-4, 1e-3]))
    result = rsw.price(model, contract, spot, method=rsw.CarrRandomization(steps=64, dx=1e-4))
    assert result.price.max() > 0.3
    assert (result.price <= result.error).all()  # the true price is 0


def test_resolvent_inverts_the_walk():
    rates = jump_rates(lambda xi: KOBOL.psi(xi)[0], 1e-3, 4096)
    k = np.arange(50)
    matrix = np.eye(50) - 0.01 * linalg.toeplitz(rates[-k], rates[k])
    values = np.random.default_rng(0).random((1, 50))
    assert matrix @ Resolvent([rates], 50, 0.01)(values)[0] == pytest.approx(values[0], abs=1e-12)
    assert rates[1:].min() > -1e-9


def test_it_warns_of_a_tolerance_that_was_missed():
    with pytest.warns(rsw.AccuracyWarning, match="raise steps and lower dx"):
        rsw.price(KOBOL, CORRIDOR, 1.0, tol=1e-6, method=rsw.CarrRandomization(steps=16, dx=1e-3))


FAST = rsw.Model([EXPONENTS["kou"]] * 2, rsw.MarkovChain([[-1e3, 1e3], [1, -1]]), rate=0)
HESTON = rsw.Heston(v0=0.01, kappa=1, theta=0.01, sigma=0.2, rho=-0.5, rate=0)
CHANGING = rsw.Piecewise([KOBOL, replace(KOBOL, rate=0)], [0.1])
SLIT = rsw.DoubleNoTouch(lower=1 - 1e-7, upper=1 + 1e-7, maturity=1)


@pytest.mark.parametrize(
    ("model", "contract", "options", "message"),
    [
        (KOBOL, CORRIDOR, {"steps": 15}, "steps is 15"),
        (KOBOL, CORRIDOR, {"steps": 10**6}, "steps is 1000000"),
        (KOBOL, CORRIDOR, {"dx": 0}, "dx is 0"),
        (KOBOL, CORRIDOR, {"dx": 1e-9}, "make it at least 3.08e-06"),
        (KOBOL, SLIT, {}, "no one grid resolves"),
        (FAST, CORRIDOR, {"steps": 100}, "at least 1,000, not 100"),
        (KOBOL, rsw.NoTouch(upper=2, maturity=range(1, 99)), {"steps": 10**5}, "lower steps"),
        (HESTON, CORRIDOR, {}, "not Heston; use MonteCarlo"),
        (CHANGING, CORRIDOR, {}, "Piecewise changes at 0.1 years.*use MonteCarlo"),
        (KOBOL, replace(CORRIDOR, window=(0, 0.1)), {}, r"not window=\(0.0, 0.1\)"),
        (KOBOL, replace(CORRIDOR, maturity=[0.2, 1], window=(0, 0.2)), {}, "not window"),
        (KOBOL, replace(CORRIDOR, monitoring=5), {}, "not monitoring dates"),
        (HESTON.discretize(5), CORRIDOR, {}, "not a random process"),
    ],
)
def test_refusals(model, contract, options, message):
    with pytest.raises(rsw.InputError, match=message):
        rsw.price(model, contract, 1.0, method=rsw.CarrRandomization(**options))


def test_a_first_period_and_a_whole_window_are_the_plain_contract():
    method = rsw.CarrRandomization(steps=16, dx=1e-3)
    plain = rsw.KnockOut(kind="call", strike=0.9, lower=0.95, upper=1.05, maturity=0.1)
    result = rsw.price(CHANGING, replace(plain, window=(0, 0.1)), [0.9, 1], method=method)
    assert result.equals(rsw.price(KOBOL, plain, [0.9, 1], method=method))


def test_neither_method_imports_the_solver():
    sources = [
        path.read_text("utf-8") for path in Path(rsw.__file__).parent.glob("crosscheck/*.py")
    ]
    assert sources
    assert not any(re.search(r"rsw\.(dualspace|pricing)", source) for source in sources)
