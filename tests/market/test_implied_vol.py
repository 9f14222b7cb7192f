import mpmath
import numpy as np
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
