import mpmath
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import rsw

MARKET = {"spot": 1.3, "maturity": 0.5, "rate": 0.03, "foreign_rate": -0.01}
FORWARD, DISCOUNT = 1.3 * np.exp(0.02), np.exp(-0.015)


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_inverts_quantlib_on_a_grid(kind, sign):
    strikes, vols = np.array([1.15, 1.3, FORWARD, 1.5]), np.array([[0.06], [0.2], [1.5]])
    prices = [
        [ql.blackFormula(sign, k, FORWARD, vol * 0.5**0.5, DISCOUNT) for k in strikes]
        for (vol,) in vols
    ]
    found = rsw.implied_vol(prices, kind=kind, strike=strikes, **MARKET)
    assert found == pytest.approx(vols * np.ones(4), rel=1e-10)


@pytest.mark.parametrize("deviations", [-35, -8, -1e-6, 0.3, 8, 35])
@pytest.mark.parametrize("vol", [1e-4, 0.1, 4.0])
def test_holds_far_from_the_money(deviations, vol):
    s, sign = vol * 0.5**0.5, 1 if deviations > 0 else -1
    strike = FORWARD * np.exp(deviations * s)
    with mpmath.workdps(60):
        d = mpmath.log(mpmath.mpf(FORWARD) / strike) / s + mpmath.mpf(s) / 2
        legs = FORWARD * mpmath.ncdf(sign * d) - strike * mpmath.ncdf(sign * (d - s))
    price, kind = float(sign * DISCOUNT * legs), "call" if sign > 0 else "put"
    assert rsw.implied_vol(price, kind=kind, strike=strike, **MARKET) == pytest.approx(vol, 1e-9)


def test_no_time_value_is_no_vol():
    prices = [0.0, DISCOUNT * (FORWARD - 1)]
    found = rsw.implied_vol(prices, kind="call", strike=[2, 1], **MARKET)
    assert found[0] == 0
    assert found[1] < 0.06  # whatever rounding leaves


@pytest.mark.parametrize(
    ("price", "strike", "message"),
    [
        (0.1, 1.0, "no vol gives.*at least 0.32"),
        (1.4, 1.0, "no vol gives.*less than 1.30"),
        ([0.1, np.nan], 1.3, r"price\[1\] is nan"),
        ([0.1, "0.2"], 1.3, "not text"),
        ([0.1, 0.2], [1.2, 1.3, 1.4], "do not broadcast"),
    ],
)
def test_refusals(price, strike, message):
    with pytest.raises(rsw.InputError, match=message):
        rsw.implied_vol(price, kind="call", strike=strike, **MARKET)


def test_a_mixed_chain():
    strikes, signs, vols = [1.2, 1.2, 1.4, 1.4], [-1, 1, -1, 1], [0.1, 0.11, 0.12, 0.13]
    prices = [
        ql.blackFormula(sign, k, FORWARD, vol * 0.5**0.5, DISCOUNT)
        for sign, k, vol in zip(signs, strikes, vols, strict=True)
    ]
    for kind in (["put", "call"] * 2, pd.Series(["put", "call"] * 2)):
        assert rsw.implied_vol(prices, kind=kind, strike=strikes, **MARKET) == pytest.approx(vols)
    with pytest.raises(rsw.InputError, match=r"kind\[1\] is 'Call'"):
        rsw.implied_vol(0.1, kind=["put", "Call"], strike=1.3, **MARKET)
    with pytest.raises(rsw.InputError, match="that put is worth at least"):
        rsw.implied_vol(0.1, kind=["call", "put"], strike=2, **MARKET)


@pytest.mark.parametrize("wrap", [list, np.array, pd.Series])
def test_prices_with_no_vol_can_be_nan(wrap):
    good = ql.blackFormula(1, 1.2, FORWARD, 0.2 * 0.5**0.5, DISCOUNT)
    prices = wrap([good, 0.01, 1.4, -1e-20, np.nan, np.inf])
    found = rsw.implied_vol(prices, kind="call", strike=1.2, errors="nan", **MARKET)
    assert found == pytest.approx([0.2, *[np.nan] * 5], nan_ok=True)
    assert np.isnan(rsw.implied_vol(prices[2], kind="call", strike=1.2, errors="nan", **MARKET))
