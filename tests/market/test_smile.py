import csv
import dataclasses
import math
import pickle
from functools import partial

import pytest
import QuantLib as ql
import xarray as xr
from scipy.optimize import brentq

import rsw
from rsw.market.conventions import Conventions
from tests.helpers import DATA

MARKET = {"spot": 1.3465, "maturity": 1.0, "rate": 0.0294, "foreign_rate": 0.0346}
QUOTES = {"atm": 0.1825, "rr25": -0.03, "bf25": 0.0095, "rr10": -0.055, "bf10": 0.038}
DELTAS = {
    "spot": ql.DeltaVolQuote.Spot,
    "forward": ql.DeltaVolQuote.Fwd,
    "spot_pa": ql.DeltaVolQuote.PaSpot,
    "forward_pa": ql.DeltaVolQuote.PaFwd,
}
ATMS = {"delta_neutral": ql.DeltaVolQuote.AtmDeltaNeutral, "forward": ql.DeltaVolQuote.AtmFwd}


def calculator(smile, sign, vol):
    discounts = (math.exp(-r * smile.maturity) for r in (smile.rate, smile.foreign_rate))
    deviation = vol * smile.maturity**0.5
    return ql.BlackDeltaCalculator(sign, DELTAS[smile.delta], smile.spot, *discounts, deviation)


def black(smile, sign, strike, vol):
    discount = math.exp(-smile.rate * smile.maturity)
    return ql.blackFormula(sign, strike, smile.forward, vol * smile.maturity**0.5, discount)


def test_clarks_strikes_and_strangle():
    rows = list(csv.DictReader((DATA / "fx_strikes.csv").read_text().splitlines()))
    given = {name: float(rows[0][name]) for name in (*MARKET, "atm", "rr25", "bf25")}
    smile = rsw.Smile(**given)
    # The broker's strikes are those of a smile with one vol in both wings.
    put, _, call = rsw.Smile(**given | {"rr25": 0}, butterfly="smile").pillars().strike.values
    found = {
        "atm_strike": smile.pillars().strike.sel(pillar="ATM").item(),
        "strangle_call_strike": call,
        "strangle_put_strike": put,
        "strangle_price": sum(black(smile, s, k, smile.vol(k)) for s, k in ((1, call), (-1, put))),
    }
    for row in rows:
        last_digit = 10.0 ** -len(row["value"].partition(".")[2])
        assert found[row["quantity"]] == pytest.approx(float(row["value"]), abs=last_digit / 2)


@pytest.mark.parametrize("maturity", [1 / 365, 0.25, 3])
@pytest.mark.parametrize("butterfly", ["market", "smile"])
@pytest.mark.parametrize("atm_type", ATMS)
@pytest.mark.parametrize("delta", DELTAS)
def test_conventions_agree_with_quantlib(delta, atm_type, butterfly, maturity):
    market = MARKET | {"maturity": maturity}
    smile = rsw.Smile(**market, **QUOTES, delta=delta, atm_type=atm_type, butterfly=butterfly)
    pillars = smile.pillars()
    strike, vol = (pillars[name].to_series() for name in ("strike", "vol"))
    assert list(vol.index) == ["10P", "25P", "ATM", "25C", "10C"]
    assert vol["ATM"] == smile.atm
    expected = calculator(smile, 1, smile.atm).atmStrike(ATMS[atm_type])
    assert strike["ATM"] == pytest.approx(expected, abs=1e-8)
    for size in (25, 10):
        wings, flat = {1: f"{size}C", -1: f"{size}P"}, smile.atm + QUOTES[f"bf{size}"]
        assert vol[wings[1]] - vol[wings[-1]] == pytest.approx(QUOTES[f"rr{size}"], abs=1e-14)
        mispricing = 0
        for sign, name in wings.items():
            expected = calculator(smile, sign, vol[name]).strikeFromDelta(sign * size / 100)
            assert strike[name] == pytest.approx(expected, abs=1e-8)
            k = calculator(smile, sign, flat).strikeFromDelta(sign * size / 100)
            mispricing += black(smile, sign, k, smile.vol(k)) - black(smile, sign, k, flat)
        if butterfly == "market":
            assert mispricing == pytest.approx(0, abs=1e-9)
        else:
            assert vol[list(wings.values())].mean() == pytest.approx(flat, abs=1e-14)


def test_adjusted_call_delta_takes_the_root_out_of_the_money():
    # The other root is deep in the money, at a strike of 0.248.
    k = Conventions(30 / 365, 0.0, "forward_pa", "forward").strike(0.248299327483, 0.04)
    assert math.exp(k) == pytest.approx(1.0078310651, abs=1e-10)


def test_one_quote_is_flat():
    plain = rsw.Smile.from_strikes(**MARKET, strikes=[1.5], vols=[0.1])
    for smile in (rsw.Smile(**MARKET, atm=0.1), plain):
        assert smile.vol([0.5, 1.3, 9]).tolist() == [0.1] * 3


def test_plain_quotes_are_sorted_and_interpolated():
    smile = rsw.Smile.from_strikes(**MARKET, strikes=[1.5, 1.2, 1.35], vols=[0.11, 0.12, 0.1])
    assert smile.pillars().strike.values.tolist() == [1.2, 1.35, 1.5]
    assert smile.vol([1.2, 1.35, 1.5]) == pytest.approx([0.12, 0.1, 0.11])


def test_is_a_value():
    smile = rsw.Smile(**MARKET, **QUOTES, side="bid")
    assert {pickle.loads(pickle.dumps(smile)), eval(repr(smile), {"Smile": rsw.Smile})} == {smile}
    with pytest.raises(AttributeError):
        smile.atm = 0.2


@pytest.mark.parametrize(
    ("vols", "fault"),
    [
        ([0.1, 0.14, 0.1], "the butterfly K1/K2/K3 has a negative price"),
        ([0.1, 0.1, 0.3], "a call struck at K3 costs more than one at K2"),
        ([0.3, 0.1, 0.1], "a put struck at K1 costs more than one at K2"),
    ],
)
def test_arbitrage_is_named(vols, fault):
    with pytest.warns(rsw.AccuracyWarning, match=fault):
        smile = rsw.Smile.from_strikes(**MARKET, strikes=[1.3, 1.35, 1.4], vols=vols)
    assert fault in smile.arbitrage


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"atm": 18.25}, "for 18.25% give 0.1825"),
        ({"rate": 2.94}, "for 2.94% give 0.0294"),
        ({"atm": None}, "missing atm"),
        ({"bf10": None}, "rr10 has no bf10"),
        ({"rr25": -0.6}, "25-delta call a vol of -0.1"),
        ({"rr25": 0.3}, "no smile reprices the brokers' strangles"),
        ({"delta": "fwd_pa"}, "did you mean 'forward_pa'"),
        ({"maturity": 91}, "at most 50"),
        ({"maturity": 20, "foreign_rate": 0.1}, "no strike has the spot delta"),
        ({"atm": 1.5, "maturity": 2, "delta": "forward_pa"}, "no strike has the forward_pa delta"),
        ({"strikes": [1.3], "vols": [0.1]}, "give one kind"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(rsw.InputError, match=message):
        rsw.Smile(**MARKET | QUOTES | changes)


@pytest.mark.parametrize(
    ("strikes", "message"),
    [([1.3, 1.3], "1.3 twice"), ([1.3], "1 strike and 2 vols"), ([1.3] * 201, "at most 200")],
)
def test_refusals_of_plain_quotes(strikes, message):
    with pytest.raises(rsw.InputError, match=message):
        rsw.Smile.from_strikes(**MARKET, strikes=strikes, vols=[0.1, 0.1])


def test_pair_and_tenor_are_labels():
    market = {"spot": 1.1, "maturity": 0.25, "rate": 0.04, "foreign_rate": 0.02}
    by_delta = rsw.Smile(**market, atm=0.08, pair="EURUSD", tenor="3M")
    by_strike = rsw.Smile.from_strikes(
        **market, strikes=[1.1], vols=[0.08], pair="EURCHF", tenor="3M"
    )
    assert (by_delta.pair, by_strike.pair, by_strike.tenor) == ("EURUSD", "EURCHF", "3M")
    with pytest.raises(rsw.InputError, match="tenor is 3; it is a label"):
        rsw.Smile(**market, atm=0.08, tenor=3)
    with pytest.raises(rsw.InputError, match=r"pairs \['EURUSD', 'EURCHF'\]"):
        rsw.calibrate([by_delta, by_strike], "brownian")


def test_a_smile_pickled_by_the_first_release_keeps_its_pillars():
    old = pickle.loads((DATA / "stored" / "objects.pickle").read_bytes())[2][0]
    assert (old.pair, old.tenor) == (None, None)
    xr.testing.assert_allclose(old.pillars(), dataclasses.replace(old).pillars())


STEEP = {"spot": 90.72, "maturity": 2, "rate": 0.0171, "foreign_rate": 0.0294, "delta": "spot_pa"}
STEEP |= {"atm": 0.14009, "rr25": -0.105, "bf25": 0.001, "rr10": -0.18217, "bf10": 0.05709}


def strangle_miss(smile, size, butterfly):
    """The vol at which QuantLib gives the broker's strangle the smile's price, less the quote."""
    flat = smile.atm + butterfly
    legs = [(s, calculator(smile, s, flat).strikeFromDelta(s * size / 100)) for s in (1, -1)]
    price = sum(black(smile, s, k, smile.vol(k)) for s, k in legs)
    return brentq(lambda vol: sum(black(smile, *leg, vol) for leg in legs) - price, 0.01, 2) - flat


def test_a_root_far_from_the_brokers_butterflies():
    vol = rsw.Smile(**STEEP).pillars().vol.values - STEEP["atm"]
    assert (vol + vol[::-1])[:2] / 2 == pytest.approx([0.0441860790, 0.0142742956], abs=1e-10)


@pytest.mark.parametrize(
    "quotes",
    [
        {"atm": 0.1, "rr25": -0.095, "bf25": 0.025},
        {"atm": 0.14, "rr25": -0.11, "bf25": 0.02, "rr10": -0.21, "bf10": 0.07},
    ],
)
def test_the_strangles_of_a_steep_smile_are_repriced(quotes):
    """They are made from a smile, so a root exists."""
    given = STEEP | {"rr10": None, "bf10": None} | quotes
    source, sizes = rsw.Smile(**given, butterfly="smile"), [n for n in (25, 10) if given[f"bf{n}"]]
    for n in sizes:
        given[f"bf{n}"] = brentq(partial(strangle_miss, source, n), -0.05, 0.1)
    smile = rsw.Smile(**given)
    for n in sizes:
        assert strangle_miss(smile, n, given[f"bf{n}"]) == pytest.approx(0, abs=1e-8)


def test_strangles_with_no_sound_root_give_the_closest_smile_and_its_miss():
    with pytest.warns(rsw.AccuracyWarning, match="closest one") as caught:
        smile = rsw.Smile(**STEEP | {"rr25": -0.095, "bf25": 0.006})
    assert (len(caught), caught[0].filename, smile.arbitrage) == (1, __file__, ())
    for size, butterfly in ((25, 0.006), (10, 0.05709)):
        miss = 100 * strangle_miss(smile, size, butterfly)
        assert abs(miss) < 0.2
        assert f"bf{size} {butterfly} by {miss:+.2g}" in str(caught[0].message)


def test_a_message_quotes_the_input_as_it_was_given():
    with pytest.raises(rsw.InputError, match=r"atm 0.1825 and bf25 -0.19123456 leave"):
        rsw.Smile(**MARKET | QUOTES | {"bf25": -0.19123456})
