"""The checks take jumps at a switch, a `knock_out`, and digitals in either currency."""

import math

import numpy as np
import pytest
from scipy import stats

import exact
import rsw
from benchmarks.independent import two_sided
from tests.helpers import assert_matches, cases, price_case

CASES = cases("switch_jumps")
PEG = CASES["peg_breaks"]["job"]["model"]


def assert_covers(job, method, within):
    known = exact.solve(job, target=within / 100)
    assert_matches(price_case({"job": job}, method=method), known.price, within, known.accuracy)


@pytest.mark.parametrize("name", CASES)
def test_reference_case(name):
    case = CASES[name]
    result = price_case(case, method=rsw.MonteCarlo(paths=5000))
    assert_matches(result, case["price"], 0.035, case["accuracy"])


# Each kind of contract, with nothing that changes, a second period, a window and dates.
@pytest.mark.parametrize("seed", [0, 1, 4, 7, 8, 10, 13, 14, 15, 17])
def test_two_sided_contracts(seed):
    job = two_sided(seed)
    known, unit = exact.solve(job, target=1e-6), max(job["spot"])
    for method, tol in (rsw.DualSpace(), 1e-8), (rsw.MonteCarlo(paths=10_000), 0.03):
        result = price_case({"job": job}, method=method)
        assert_matches(result, known.price, tol * unit, known.accuracy)


@pytest.mark.parametrize("watch", [{}, {"monitoring": 2}])
def test_a_gap_over_the_barrier_is_paid_in_the_new_state(watch):
    terms = {"type": "one_touch", "upper": 1.1, "knock_out": 0.98, "pay": "hit", "maturity": 1}
    contract = terms | {"payout": [0, 1], "currency": "foreign"} | watch
    job = {"model": PEG, "contract": contract, "spot": [1.0, 1.09]}
    assert_covers(job, rsw.MonteCarlo(paths=20_000), 0.02)


def test_a_knock_out_barrier_counts_after_the_other_is_touched():
    # On two dates the paths that pay are below the lower barrier once, and never above the upper.
    model, (low, high) = rsw.Model(rsw.Brownian(sigma=0.1, mu=0), rate=0), (-0.02, 0.03)
    law = stats.multivariate_normal(cov=[[0.005, 0.005], [0.005, 0.01]])
    chance = law.cdf([high, high]) - law.cdf([high, high], lower_limit=[low, low])
    terms = {"lower": math.exp(low), "knock_out": math.exp(high), "maturity": 1, "monitoring": 2}
    result = rsw.price(model, rsw.OneTouch(**terms), 1.0, method=rsw.MonteCarlo(paths=40_000))
    assert_matches(result, chance, 0.01, 1e-4)


@pytest.mark.parametrize(("rate", "eta_up"), [(1e-5, 1.01), (0.01, 1.2), (1, 1.5)])
def test_error_covers_what_rare_large_gaps_carry(rate, eta_up):
    gap = {"source": 0, "target": 1, "p_up": 1, "eta_up": eta_up, "eta_down": 1}
    model = PEG | {"generator": [[-rate, rate], [0, 0]], "switch_jumps": [gap]}
    call = {"type": "european", "kind": "call", "strike": 1.5, "maturity": 0.5}
    job = {"model": model, "contract": call, "spot": [1.0]}
    result = price_case({"job": job}, method=rsw.MonteCarlo(paths=100_000))
    assert (abs(result.price - exact.solve(job).price) <= result.error).all()
    assert result.error.sel(state=1) < 1e-3  # No gap can follow that state.


def test_error_covers_a_foreign_digital_that_no_path_knocks_in():
    model = {"states": [{"family": "brownian", "sigma": 0.1}], "rate": 0}
    terms = {"kind": "digital_put", "currency": "foreign", "strike": 1, "lower": 0.67}
    job = {"model": model, "contract": terms | {"type": "knock_in", "maturity": 1}, "spot": [1.0]}
    assert_covers(job, rsw.MonteCarlo(paths=1000), 0.02)


@pytest.mark.parametrize(
    "terms",
    [
        {"type": "one_touch", "lower": 0.95, "knock_out": 1.1},
        {"type": "knock_in", "kind": "digital_call", "strike": 1, "upper": 1.1, "knock_out": 0.95},
    ],
)
def test_carr_takes_a_knock_out_barrier_and_a_foreign_digital(terms):
    model = {"states": [{"family": "brownian", "sigma": 0.15}], "rate": 0.05}
    contract = terms | {"currency": "foreign", "payout": 0.5, "maturity": 0.5}
    job = {"model": model, "contract": contract, "spot": np.linspace(0.9, 1.14, 5).tolist()}
    assert_covers(job, rsw.CarrRandomization(steps=64, dx=1e-3), 2e-3)


def test_what_carr_refuses():
    method, model = rsw.CarrRandomization(), rsw.Model(rsw.Brownian(sigma=0.1), rate=0)
    with pytest.raises(rsw.InputError, match="not switch_jumps; use MonteCarlo"):
        price_case(CASES["peg_breaks"], method=method)
    contract = rsw.OneTouch(lower=0.9, knock_out=1.1, pay="hit", maturity=1)
    with pytest.raises(rsw.InputError, match="not pay='hit' with a knock_out"):
        rsw.price(model, contract, 1.0, method=method)
