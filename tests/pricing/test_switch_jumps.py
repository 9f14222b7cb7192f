"""Jumps in the spot at a switch of state."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import exact
import rsw
from benchmarks import jobs
from tests.helpers import EXPONENTS, assert_agree, assert_matches, cases, price_case, unit

CASES = cases("switch_jumps")
SPOTS = np.array([0.96, 1.0, 1.03])
LAW = {"p_up": 0.3, "eta_up": 40, "eta_down": 25}
CHAIN = rsw.MarkovChain([[-3, 3], [0, 0]], states=["peg", "float"])
STATES = [EXPONENTS["brownian"], EXPONENTS["nig"]]


@pytest.mark.parametrize("tol", [1e-5, 1e-8])
@pytest.mark.parametrize("name", CASES)
def test_reference_case(name, tol):
    case = CASES[name]
    assert_matches(price_case(case, tol=tol), case["price"], tol * unit(case), case["accuracy"])


@pytest.mark.parametrize("periods", [1, 2])
def test_the_spot_stays_a_martingale(periods):
    jumping = rsw.load_job(CASES["jumps_three_states"]["job"]).model
    smooth = rsw.Model(jumping.exponents, jumping.chain, rate=0.004, foreign_rate=-0.01171)
    model = rsw.Piecewise([jumping, smooth][:periods], [0.2][: periods - 1])
    call, put = (
        rsw.price(model, rsw.European(kind=kind, strike=1.01, maturity=0.5), SPOTS)
        for kind in ("call", "put")
    )
    forward = SPOTS * math.exp(0.01171 * 0.5) - 1.01 * math.exp(-0.004 * 0.5)
    assert (np.abs(call.price - put.price - forward) <= call.error + put.error).all()


@pytest.mark.parametrize("watch", [{}, {"window": (0.1, 0.2)}, {"monitoring": 6}])
def test_twin_states_that_jump_both_ways_are_a_kou_process(watch):
    jumps = [rsw.SwitchJump(source=j, target=1 - j, **LAW) for j in (0, 1)]
    chain, calm = rsw.MarkovChain([[-5, 5], [5, -5]]), rsw.Brownian(sigma=0.06)
    twins = rsw.Model([calm, calm], chain, rate=0.03, foreign_rate=0.01, switch_jumps=jumps)
    kou = rsw.Model(rsw.Kou(sigma=0.06, intensity=5, **LAW), rate=0.03, foreign_rate=0.01)
    terms = {"strike": 0.99, "lower": 0.95, "upper": 1.05, "rebate": 0.01, "maturity": 0.25}
    contract = rsw.KnockOut(kind="call", **terms, **watch)
    switching, plain = (rsw.price(model, contract, SPOTS, greeks=True) for model in (twins, kou))
    assert_agree(switching, plain)
    for name in ("delta", "gamma", "theta"):
        assert_allclose(switching[name], np.tile(plain[name], (2, 1)), atol=1e-5)


@pytest.mark.parametrize("seed", range(2, 42, 4))
def test_random_jobs_against_exact_solutions(seed):
    job = jobs.kou(seed)
    assert job["model"]["switch_jumps"]
    result, truth = price_case({"job": job}), exact.solve(job)
    assert (np.abs(result.price - truth.price) <= result.error + truth.accuracy).all()


def test_a_model_with_jumps_is_a_value():
    jump = rsw.SwitchJump(source="peg", target="float", **LAW)
    model = rsw.Model(STATES, CHAIN, rate=0, switch_jumps=[jump])
    assert pickle.loads(pickle.dumps(model)) == model != rsw.Model(STATES, CHAIN, rate=0)
    assert repr(model).endswith(f"switch_jumps=[{jump!r}])")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([{"source": "float", "target": "peg"}], "whose rate is 0"),
        ([{"target": "peg"}], "which is no switch"),
        ([{"target": 1}], r"switch_jumps\[0\].target is 1; give one of the states"),
        ([{}, {}], "already has a jump"),
        ([{"eta_up": 1}], "no finite mean"),
        ([{"eta_down": 0}], "above 0"),
        ([{"p_up": 1.5}], "at most 1"),
    ],
)
def test_refusals(changes, message):
    jumps = [{"source": "peg", "target": "float"} | LAW | change for change in changes]
    states = [{"name": name, "family": "brownian", "sigma": 0.1} for name in CHAIN.states]
    model = {"rate": 0, "states": states, "generator": CHAIN.generator.tolist()}
    with pytest.raises(rsw.InputError, match=message):
        rsw.load_job(CASES["peg_breaks"]["job"] | {"model": model | {"switch_jumps": jumps}})
