"""Identities that hold for every family and chain, on seeded random models."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

import rsw
from tests.helpers import EXPONENTS, assert_agree
from tests.strategies import barriers, exponents, kinds, maturities, models, strikes

SPOTS = np.array([0.955, 0.98, 1.0, 1.03])
CORRIDOR = {"lower": 0.95, "upper": 1.05}
DNT = rsw.DoubleNoTouch(**CORRIDOR, maturity=0.25)

some = settings(max_examples=12)


def bond(model, maturity, rates, payout=1.0):
    amounts = np.broadcast_to(payout, len(rates))
    return (expm(maturity * (model.generator - np.diag(rates))) @ amounts)[:, None]


def assert_equals(result, expected):
    assert (np.abs(result.price - expected) <= result.error + 1e-14).all()


class Dual(rsw.LevyExponent):
    """The law of -X when the foreign bond is the numeraire."""

    of: rsw.LevyExponent

    def driftless(self, xi):
        return self.of(-xi - 1j) - self.of(-1j)

    @property
    def strip(self):
        return -1 - self.of.strip[1], -1 - self.of.strip[0]


@some
@given(models(least=2), exponents)
def test_identical_states_give_the_one_state_price(model, exponent):
    same = rsw.Model([exponent] * len(model.states), model.chain, rate=0.02)
    alone = rsw.Model(exponent, rate=0.02)
    assert_agree(rsw.price(same, DNT, SPOTS), rsw.price(alone, DNT, SPOTS))


@some
@given(models(least=2))
def test_a_zero_generator_gives_each_states_own_price(model):
    frozen = dataclasses.replace(model, chain=rsw.MarkovChain(0 * model.generator))
    result = rsw.price(frozen, DNT, SPOTS)
    for j, exponent in enumerate(model.exponents):
        alone = rsw.Model(exponent, rate=model.rates[j], foreign_rate=model.foreign_rates[j])
        assert_agree(result.isel(state=[j]), rsw.price(alone, DNT, SPOTS))


@some
@given(models(least=2))
def test_relabelling_permutes_the_result(model):
    order = np.roll(np.arange(len(model.states)), 1)
    moved = rsw.Model(
        [model.exponents[j] for j in order],
        rsw.MarkovChain(model.generator[np.ix_(order, order)], states=order),
        rate=model.rates[order],
        foreign_rate=model.foreign_rates[order],
    )
    expected = rsw.price(model, DNT, SPOTS).price.sel(state=order)
    assert_allclose(rsw.price(moved, DNT, SPOTS).price, expected, atol=1e-9)


@some
@given(models(), st.sampled_from([1e-4, 150.0, 1e5]))
def test_scale_changes_nothing(model, scale):
    scaled = rsw.DoubleNoTouch(lower=0.95 * scale, upper=1.05 * scale, maturity=0.25)
    expected = rsw.price(model, DNT, SPOTS).price
    assert_allclose(rsw.price(model, scaled, SPOTS * scale).price, expected, atol=1e-9)


@some
@given(models(), maturities)
def test_the_price_rises_from_zero_to_the_bond_as_the_corridor_widens(model, maturity):
    contracts = [
        rsw.DoubleNoTouch(lower=1 / w, upper=w, maturity=maturity) for w in (1.05, 1.1, 50)
    ]
    narrow, middle, wide = (rsw.price(model, contract, SPOTS) for contract in contracts)
    assert (narrow.price >= 0).all()
    assert (narrow.price < middle.price).all()
    assert (middle.price < wide.price).all()
    assert (wide.price <= bond(model, maturity, model.rates) + 1e-14).all()
    assert_equals(wide, bond(model, maturity, model.rates))


@some
@given(models(), kinds, strikes, barriers, maturities)
def test_in_plus_out_is_the_vanilla(model, kind, strike, levels, maturity):
    terms = {"kind": kind, "strike": strike, "maturity": maturity}
    both = sum(rsw.price(model, c(**terms, **levels), SPOTS) for c in (rsw.KnockIn, rsw.KnockOut))
    assert_agree(both, rsw.price(model, rsw.European(**terms), SPOTS, tol=1e-10))


@some
@given(models(), kinds, barriers)
def test_rebates_are_touch_contracts(model, kind, levels):
    terms = {"kind": kind, "strike": 1.01, "maturity": 0.25, **levels}
    cash = {"payout": 0.3, "maturity": 0.25, **levels}
    no_touch = rsw.DoubleNoTouch if len(levels) == 2 else rsw.NoTouch
    pairs = (rsw.KnockOut, rsw.OneTouch(**cash, pay="hit")), (rsw.KnockIn, no_touch(**cash))
    for option, rebate in pairs:
        parts = rsw.price(model, option(**terms), SPOTS) + rsw.price(model, rebate, SPOTS)
        assert_agree(rsw.price(model, option(**terms, rebate=0.3), SPOTS), parts)


@some
@given(models(), strikes, barriers, maturities)
def test_put_call_parity(model, strike, levels, maturity):
    def value(contract, **terms):
        return rsw.price(model, contract(**terms, maturity=maturity), SPOTS)

    call, put = (value(rsw.European, kind=kind, strike=strike) for kind in ("call", "put"))
    forward = SPOTS * bond(model, maturity, model.foreign_rates)
    forward -= strike * bond(model, maturity, model.rates)
    assert_equals((call + put).assign(price=call.price - put.price), forward)

    call, put = (value(rsw.KnockOut, kind=k, strike=strike, **levels) for k in ("call", "put"))
    no_touch = rsw.DoubleNoTouch if len(levels) == 2 else rsw.NoTouch
    asset, cash = value(no_touch, **levels, currency="foreign"), value(no_touch, **levels)
    assert_agree(call + strike * cash, put + asset)


@some
@given(models(), barriers, maturities, st.sampled_from(["domestic", "foreign"]))
def test_touch_plus_no_touch_is_the_bond(model, levels, maturity, currency):
    payout = np.linspace(1, 0.5, len(model.states))
    terms = {**levels, "maturity": maturity, "payout": payout, "currency": currency}
    no_touch = rsw.DoubleNoTouch if len(levels) == 2 else rsw.NoTouch
    both = sum(rsw.price(model, cls(**terms), SPOTS) for cls in (rsw.OneTouch, no_touch))
    rates, scale = (model.rates, 1) if currency == "domestic" else (model.foreign_rates, SPOTS)
    assert_equals(both, scale * bond(model, maturity, rates, payout))


@some
@given(models(), barriers, strikes, st.sampled_from(["hit", "expiry"]))
def test_foreign_domestic_symmetry(model, levels, strike, pay):
    duals = [Dual(of=exponent) for exponent in model.exponents]
    abroad = rsw.Model(duals, model.chain, rate=model.foreign_rates, foreign_rate=model.rates)
    there = {{"lower": "upper", "upper": "lower"}[name]: 1 / x for name, x in levels.items()}

    def converted(contract, amount):
        result = rsw.price(abroad, contract, 1 / SPOTS)
        return result * (amount * SPOTS)

    touch = rsw.OneTouch(**levels, pay=pay, currency="foreign", maturity=0.25)
    mirror = rsw.OneTouch(**there, pay=pay, maturity=0.25)
    assert_agree(rsw.price(model, touch, SPOTS), converted(mirror, 1))
    call = rsw.KnockOut(kind="call", strike=strike, **levels, maturity=0.25)
    put = rsw.KnockOut(kind="put", strike=1 / strike, **there, maturity=0.25)
    assert_agree(rsw.price(model, call, SPOTS), converted(put, strike))


@some
@given(models(), kinds)
def test_a_far_barrier_changes_nothing(model, kind):
    def value(cls=rsw.KnockOut, **levels):
        return rsw.price(model, cls(kind=kind, strike=1.0, maturity=0.25, **levels), SPOTS)

    assert_agree(value(lower=0.95, upper=30), value(lower=0.95))
    assert_agree(value(lower=0.02, upper=1.05), value(upper=1.05))
    assert_agree(value(lower=0.02), value(rsw.European))


@some
@given(models(), kinds, barriers, st.integers(0, 3))
def test_greeks_match_bumps(model, kind, levels, which):
    option = {"kind": kind, "strike": 1.02, "maturity": 0.6}
    contract = [
        rsw.European(**option),
        rsw.KnockOut(**option, **levels, rebate=0.01),
        rsw.KnockIn(**option, **levels),
        rsw.OneTouch(**levels, maturity=0.6, currency="foreign", pay="hit"),
    ][which]
    steps, h = np.arange(-2, 3), 5e-4
    first, second = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12
    bumped = dataclasses.replace(contract, maturity=0.6 + h * steps)
    grid = rsw.price(model, bumped, 1.005 + h * steps, tol=1e-10).price.values
    result = rsw.price(model, contract, 1.005, greeks=True).squeeze("spot")
    assert_allclose(result.delta, grid[:, :, 2] @ first / h, rtol=1e-5, atol=1e-5)
    assert_allclose(result.gamma, grid[:, :, 2] @ second / h**2, rtol=1e-3, atol=1e-2)
    assert_allclose(result.theta, -grid[:, 2] @ first / h, rtol=1e-5, atol=1e-5)


@some
@given(models(), kinds)
def test_a_price_does_not_depend_on_its_company(model, kind):
    times = [0.5, 0.02, 0.3, 0.0, 0.26, 0.3]
    contract = rsw.KnockOut(kind=kind, strike=1.0, **CORRIDOR, maturity=times)
    spots = [1.03, 0.9, 0.9501, 1.0, 1.03]
    together = rsw.price(model, contract, spots)
    assert together.price.dims == ("state", "spot", "maturity")
    for n, time in enumerate(times):
        k = n % len(spots)
        alone = rsw.price(model, dataclasses.replace(contract, maturity=time), spots[k])
        assert_agree(together.isel(maturity=n, spot=[k]), alone)


@some
@given(models(), kinds)
def test_many_strikes_are_each_strike(model, kind):
    contract = rsw.European(kind=kind, strike=[110, 95, 100], maturity=[0.1, 1])
    together = rsw.price(model, contract, [100, 98], greeks=True)
    assert together.price.dims == ("state", "spot", "strike", "maturity")
    alone = rsw.price(model, dataclasses.replace(contract, strike=95), [100, 98], greeks=True)
    assert_agree(together.sel(strike=95), alone)
    for greek in ("delta", "gamma", "theta"):
        assert_allclose(together[greek].sel(strike=95), alone[greek], rtol=1e-4, atol=1e-6)


def test_threads_share_nothing():
    chain = rsw.MarkovChain([[-1, 1], [4, -4]])
    each = [rsw.Model([x, EXPONENTS["kobol"]], chain, rate=0.01) for x in EXPONENTS.values()]

    def value(model):
        return rsw.price(model, DNT, SPOTS).price.values

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(value, each * 2)), [value(model) for model in each] * 2)


@pytest.mark.parametrize("dense", [False, True])
def test_a_large_chain_that_lumps_into_two_states(dense):
    """Copies of a state that switch among themselves are that state."""
    pair = [EXPONENTS["kobol"], EXPONENTS["kou"]]
    copies = 40
    among = np.ones((copies, copies)) if dense else np.eye(copies, k=1) + np.eye(copies, k=-1)
    rates = np.kron(among, np.eye(2)) + np.kron(np.eye(copies), [[0, 1], [4, 0]])
    np.fill_diagonal(rates, 0)
    large = rsw.Model(pair * copies, rsw.MarkovChain.from_rates(rates), rate=0.01)
    small = rsw.Model(pair, rsw.MarkovChain([[-1, 1], [4, -4]]), rate=0.01)
    contract = rsw.KnockOut(kind="put", strike=1.01, **CORRIDOR, maturity=0.25)
    result = rsw.price(large, contract, SPOTS, tol=1e-5)
    assert_agree(result, rsw.price(small, contract, SPOTS).isel(state=[0, 1] * copies))
