"""Knocked spots, expiry, extremes of scale, and input that must be refused."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import log_ndtr, ndtr

import rsw
from benchmarks import jobs
from rsw.pricing import entry
from tests.helpers import EXPONENTS, assert_agree, assert_matches

BLACK_SCHOLES = rsw.Model(rsw.Brownian(sigma=0.2), rate=0.05, foreign_rate=0.02)
CHAIN = rsw.MarkovChain([[-1, 1], [4, -4]], states=["calm", "stressed"])
SWITCHING = rsw.Model([EXPONENTS["kobol"], EXPONENTS["nig"]], CHAIN, rate=0.03)
DNT = rsw.DoubleNoTouch(lower=0.95, upper=1.05, maturity=0.25)


def test_spots_that_straddle_a_barrier():
    """Merton's formula for the down-and-out call."""
    contract = rsw.KnockOut(kind="call", strike=100, lower=90, maturity=1)
    result = rsw.price(BLACK_SCHOLES, contract, [80, 90, 100, 120])
    assert_matches(result, [0, 0, 7.5869539697, 23.8730929274], 1e-6, accuracy=1e-10)


def test_a_singular_density():
    """Black-Scholes prices integrated over the gamma clock."""
    model = rsw.Model(rsw.VarianceGamma(sigma=0.12, nu=0.2, theta=-0.14), rate=0.05)
    result = rsw.price(model, rsw.European(kind="call", strike=98, maturity=9 / 360), 100)
    assert_matches(result, 2.3598422908, 1e-10, accuracy=1e-10)


def test_a_knocked_spot_gets_its_value_exactly():
    spots = np.array([0.5, 0.95, 1.05, 2.0])
    terms = {"lower": 0.95, "upper": 1.05, "maturity": 0.25}
    option = {"kind": "put", "strike": 1.0}

    def value(contract):
        return rsw.price(SWITCHING, contract, spots).price.values

    assert_array_equal(value(DNT), 0)
    assert_array_equal(value(rsw.KnockOut(**option, **terms, rebate=0.07)), 0.07)
    assert_array_equal(value(rsw.OneTouch(**terms, pay="hit", payout=[2, 3]))[:, 0], [2, 3])
    assert_array_equal(value(rsw.OneTouch(**terms, pay="hit", currency="foreign"))[1], spots)
    assert_allclose(value(rsw.OneTouch(**terms)), math.exp(-0.03 * 0.25), rtol=1e-15)
    vanilla = value(rsw.European(**option, maturity=0.25))
    assert_array_equal(value(rsw.KnockIn(**option, **terms, rebate=0.07)), vanilla)


@pytest.mark.parametrize(
    ("contract", "payoff", "delta"),
    [
        (rsw.DoubleNoTouch(lower=0.95, upper=1.2, maturity=0), [0, 1, 1], [0, 0, 0]),
        (rsw.OneTouch(lower=0.95, maturity=0), [1, 0, 0], [0, 0, 0]),
        (rsw.European(kind="put", strike=1.05, maturity=0), [0.15, 0.05, 0], [-1, -1, 0]),
        (rsw.European(kind="digital_call", strike=1, maturity=0), [0, 0, 1], [0, 0, 0]),
        (
            rsw.KnockIn(kind="call", strike=0.8, upper=1.1, rebate=2, maturity=0),
            [2, 2, 0.3],
            [0, 0, 1],
        ),
    ],
)
def test_maturity_zero_gives_the_payoff(contract, payoff, delta):
    result = rsw.price(SWITCHING, contract, [0.9, 1.0, 1.1], greeks=True)
    assert_allclose(result.price, [payoff] * 2, atol=1e-15)
    assert_allclose(result.delta, [delta] * 2, atol=1e-15)


@pytest.mark.parametrize(
    "contract",
    [
        rsw.KnockOut(kind="call", strike=1.1, upper=1.05, maturity=1),
        rsw.KnockOut(kind="digital_put", strike=0.95, lower=0.95, upper=1.05, maturity=1),
        rsw.DoubleNoTouch(lower=0.95, upper=1.05, maturity=1, payout=0),
    ],
)
def test_a_payoff_that_is_always_zero(contract):
    result = rsw.price(SWITCHING, contract, [0.9, 1.0], greeks=True)
    assert_array_equal(result.to_dataarray(), 0)


@pytest.mark.parametrize("maturity", [1 / 8760, 1.0, 30.0])
@pytest.mark.parametrize("sigma", [1e-3, 0.2, 2.0])
@pytest.mark.parametrize(("rate", "level"), [(-0.05, 1e-4), (0.5, 1e5)])
def test_extremes_against_the_reflection_principle(maturity, sigma, rate, level):
    drift, spread = rate - 0.01 - sigma**2 / 2, sigma * math.sqrt(maturity)
    # The last spot is carried just onto the barrier at expiry, where the front is.
    gap = np.array([1e-6, 0.5 * spread, 2 * spread, abs(drift) * maturity + 0.3 * spread])
    for sign, name in ((1, "upper"), (-1, "lower")):
        towards = sign * drift * maturity
        mirrored = 2 * sign * drift * gap / sigma**2 + log_ndtr(-(gap + towards) / spread)
        survival = ndtr((gap - towards) / spread) - np.exp(mirrored)
        model = rsw.Model(rsw.Brownian(sigma=sigma), rate=rate, foreign_rate=0.01)
        contract = rsw.NoTouch(**{name: level}, maturity=maturity)
        result = rsw.price(model, contract, level * np.exp(-sign * gap), tol=1e-6)
        assert_matches(result, math.exp(-rate * maturity) * survival, 1e-6, accuracy=1e-9)


def test_a_front_that_nothing_smooths_warns_with_an_honest_error():
    """Jumps only go down, so the spot meets the barrier at expiry if it does not jump."""
    jumps = rsw.Kou(sigma=0, intensity=1, p_up=0, eta_up=2, eta_down=1e-3, mu=0.1)
    spots = np.exp([-0.1 - 1e-9, -0.1 + 1e-9])
    with pytest.warns(rsw.AccuracyWarning, match="steep front"):
        result = rsw.price(rsw.Model(jumps, rate=0), rsw.NoTouch(upper=1, maturity=1), spots)
    assert_matches(result, [1, 1 - math.exp(-1)], 1.0)


def test_a_strike_on_a_singular_density_has_an_honest_error():
    """By symmetry the digital is worth a half. Its tail barely dies, which no step size shows."""
    gamma = rsw.VarianceGamma(sigma=0.1, nu=1, theta=0, mu=0)
    digital = rsw.European(kind="digital_call", strike=1, maturity=0.15)
    with pytest.warns(rsw.AccuracyWarning):
        assert_matches(rsw.price(rsw.Model(gamma, rate=0), digital, 1), 0.5, 0.1)
    with pytest.raises(rsw.ConvergenceError, match="no usable price"):
        rsw.price(rsw.Model([gamma] * 2, CHAIN, rate=0), digital, 1)


@pytest.mark.parametrize("distance", [1e-7, 1e-13])
def test_a_spot_all_but_on_the_barrier_that_the_drift_leaves(distance):
    model = rsw.Model([rsw.KoBoL(c=3.4, nu=0, lam_plus=7.8, lam_minus=-14)] * 2, CHAIN, rate=0.02)
    contract = rsw.DoubleNoTouch(lower=1, upper=1.3, maturity=0.12)
    coarse, fine = (rsw.price(model, contract, 1 + distance, tol=tol) for tol in (1e-6, 1e-10))
    assert fine.price.min() > 0.3
    assert_agree(coarse, fine)


def test_a_spot_on_the_strike_where_a_small_drift_takes_over_far_out():
    gamma = rsw.VarianceGamma(sigma=0.19, nu=0.014, theta=0.002)
    digital = rsw.European(kind="digital_put", strike=1, maturity=[0.5, 0.7])
    twins, alone = rsw.Model([gamma] * 2, CHAIN, rate=0.02), rsw.Model(gamma, rate=0.02)
    assert_agree(rsw.price(twins, digital, 1), rsw.price(alone, digital, 1))


@pytest.mark.parametrize("maturity", [0.004, 0.3])
@pytest.mark.parametrize("nu", [0.5, 0.95, 1.5])
def test_a_spot_on_the_strike_with_no_drift_to_damp_the_sums(nu, maturity):
    symmetric = rsw.KoBoL(c=0.3, nu=nu, lam_plus=30, lam_minus=-30, mu=0)
    digital = rsw.European(kind="digital_call", strike=1, maturity=maturity)
    assert_matches(rsw.price(rsw.Model([symmetric] * 2, CHAIN, rate=0), digital, 1), 0.5, 1e-8)


@pytest.mark.filterwarnings("ignore::rsw.AccuracyWarning")
@pytest.mark.parametrize("seed", [35, 67, 97, 157, 204, 279, 538, 663, 684, *range(20)])
def test_error_covers_the_miss_on_random_jobs(seed):
    """The first seeds have fast chains, large Gaussian jumps or strong drifts."""
    job = rsw.load_job(jobs.mixed(seed))
    fine = rsw.price(job.model, job.contract, job.spot, tol=1e-10)
    for tol in (1e-3, 1e-4, 1e-6):
        assert_agree(rsw.price(job.model, job.contract, job.spot, tol=tol), fine)


@pytest.mark.parametrize("kind", ["put", "digital_call"])
@pytest.mark.parametrize("exponent", EXPONENTS.values(), ids=EXPONENTS)
def test_greeks_at_and_beside_the_strike(exponent, kind):
    """A chain of twins inverts in time, and one state integrates its characteristic function."""
    contract = rsw.European(kind=kind, strike=1, maturity=[0.3, 0.5])
    spots = [0.99, 1 - 1e-5, 1 - 1e-13, 1, 1 + 1e-9, 1.001]
    chain, alone = (
        rsw.price(model, contract, spots, greeks=True).isel(state=0)
        for model in (rsw.Model([exponent] * 2, CHAIN, rate=0.03), rsw.Model(exponent, rate=0.03))
    )
    for greek in ("delta", "gamma", "theta"):
        assert_allclose(chain[greek], alone[greek], atol=2e-5 * abs(alone[greek]).max().item())


def test_a_tight_tolerance_where_strong_drifts_couple_the_tails():
    job = rsw.load_job(jobs.mixed(3249))
    assert_agree(*(rsw.price(job.model, job.contract, job.spot, tol=t) for t in (1e-10, 1e-11)))


def test_very_fast_switching_between_twins_changes_nothing():
    twin = EXPONENTS["normal_tempered_stable"]
    fast = rsw.Model([twin] * 2, rsw.MarkovChain([[-1e6, 1e6], [1e6, -1e6]]), rate=0.01)
    alone = rsw.price(rsw.Model(twin, rate=0.01), DNT, [0.96, 1.04], tol=1e-11)
    assert_agree(rsw.price(fast, DNT, [0.96, 1.04], tol=1e-9), alone)


def test_chunks_of_spots_join_up(monkeypatch):
    spots = np.linspace(0.94, 1.06, 25)
    whole = rsw.price(SWITCHING, DNT, spots)
    monkeypatch.setattr(entry, "_CHUNK", 14)
    assert_agree(rsw.price(SWITCHING, DNT, spots), whole)


def test_the_result_is_labelled_and_the_callers_own():
    result = rsw.price(SWITCHING, DNT, 1.0)
    assert dict(result.sizes) == {"state": 2, "spot": 1}
    assert result.state.values.tolist() == ["calm", "stressed"]
    assert result.attrs["contract"] == repr(DNT)
    assert {"laplace_nodes", "contour_points", "sweeps", "method", "tol"} <= set(result.attrs)
    expected = result.copy(deep=True)
    result.price.values[:] = 0
    result.spot.attrs["units"] = result.attrs["tol"] = "changed"
    assert rsw.price(SWITCHING, DNT, 1.0).identical(expected)


def test_contracts_and_methods_are_values():
    for value in (DNT, rsw.OneTouch(upper=2, maturity=[1, 2]), rsw.DualSpace(inversion="gwr")):
        assert (
            pickle.loads(pickle.dumps(value))
            == eval(repr(value), {type(value).__name__: type(value)})
            == value
        )


HEAVY = rsw.Model(rsw.KoBoL(c=0.1, nu=0.5, lam_plus=5, lam_minus=-0.8, mu=0), rate=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rsw.DoubleNoTouch(lower=2, upper=1, maturity=1), "not below upper, 1.0; swap"),
        (lambda: rsw.DoubleNoTouch(lower=1, maturity=1), "missing upper"),
        (lambda: rsw.DoubleNoTouch(lower=math.nan, upper=1, maturity=1), "lower is nan"),
        (lambda: rsw.NoTouch(lower=1, upper=2, maturity=1), "use DoubleNoTouch"),
        (lambda: rsw.NoTouch(lower=1, maturity=[1, -1]), r"maturity\[1\] is -1"),
        (lambda: rsw.NoTouch(lower=1, maturity=365), "at most 200"),
        (lambda: rsw.NoTouch(lower=1, maturity=1, payout=-1), "payout is -1"),
        (lambda: rsw.OneTouch(maturity=1), "no barrier"),
        (lambda: rsw.OneTouch(lower=1, maturity=1, pay="touch"), "'expiry', 'hit'"),
        (lambda: rsw.European(kind="Call", strike=1, maturity=1), "did you mean 'call'"),
        (lambda: rsw.KnockOut(kind="put", strike=0, lower=1, maturity=1), "strike is 0"),
        (lambda: rsw.DualSpace(inversion="talbot"), "inversion is 'talbot'"),
        (lambda: rsw.DualSpace(shift=1), "choose the inversion"),
        (lambda: rsw.price(SWITCHING, DNT, [1, -1]), r"spot\[1\] is -1"),
        (lambda: rsw.price(SWITCHING, DNT, np.ones(1_000_001)), "at most 1,000,000"),
        (lambda: rsw.price(SWITCHING, DNT, 1, tol=0), "tol is 0"),
        (lambda: rsw.price(DNT, SWITCHING, 1), "give a model"),
        (lambda: rsw.price(SWITCHING, DNT, 1, method="gwr"), "give a method"),
        (
            lambda: rsw.price(SWITCHING, rsw.NoTouch(lower=1, maturity=1, payout=[1, 2, 3]), 2),
            "payout has 3 values",
        ),
        (
            lambda: rsw.price(SWITCHING, rsw.NoTouch(lower=1, maturity=[1] * 99), np.ones(10**6)),
            "at most 20,000,000",
        ),
        (lambda: rsw.price(HEAVY, rsw.European(kind="call", strike=1, maturity=1), 1), "no finite"),
        (
            lambda: rsw.price(SWITCHING, DNT, 1, method=rsw.DualSpace(inversion="gwr", shift=-9)),
            "shift is -9",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(rsw.InputError, match=message):
        call()
