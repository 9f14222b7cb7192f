"""Spot, expiry and delivery dates, against published ones and QuantLib's calendars."""

import csv
import datetime

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import rsw
from rsw.market.holidays import SOURCES, holidays_of
from tests.helpers import DATA

# From the tests and issues of the projects that each row names.
PUBLISHED = list(csv.DictReader((DATA / "fx_dates.csv").read_text("utf-8").splitlines()))


def dates(*arguments, **options):
    return [str(day or "") for day in rsw.fx_dates(*arguments, **options)]


@pytest.mark.parametrize("row", PUBLISHED, ids=lambda row: f"{row['pair']}-{row['date']}")
def test_published_dates(row):
    assert dates(row["pair"], row["date"], row["tenor"]) == [*row.values()][3:6]


@pytest.mark.parametrize(
    ("currency", "oracle"),
    [
        ("USD", ql.UnitedStates(ql.UnitedStates.FederalReserve)),
        ("EUR", ql.TARGET()),
        ("GBP", ql.UnitedKingdom()),
        ("JPY", ql.Japan()),
        ("CHF", ql.Switzerland()),
        ("CAD", ql.Canada()),
        ("AUD", ql.Australia()),
        ("SEK", ql.Sweden()),
        ("NOK", ql.Norway()),
    ],
)
def test_holidays_are_quantlibs(currency, oracle):
    for year in range(2021, 2026):
        theirs = oracle.holidayList(ql.Date(1, 1, year), ql.Date(31, 12, year))
        ours = {day for day in holidays_of(currency, year) if day.weekday() < 5}
        assert ours == {day.to_date() for day in theirs}


def test_every_calendar_has_holidays():
    assert [currency for currency in SOURCES if len(holidays_of(currency, 2025)) < 5] == []


@pytest.mark.parametrize(
    ("pair", "date", "tenor", "expected"),
    [
        ("EURUSD", "2025-02-14", "ON", ["2025-02-18", "2025-02-17", "2025-02-19"]),  # Presidents'
        ("EURUSD", "2024-12-31", "ON", ["2025-01-03", "2025-01-02", "2025-01-06"]),
        ("USDTRY", "2025-02-10", "1W", ["2025-02-11", "2025-02-17", "2025-02-18"]),
        ("cad/usd", "2025-03-03", "1 month", ["2025-03-04", "2025-04-03", "2025-04-04"]),
        ("EURCAD", "2025-03-03", "2025-06-02", ["2025-03-05", "2025-06-02", "2025-06-04"]),
        ("EURUSD", "2025-02-26", "1.5Y", ["2025-02-28", "2026-08-27", "2026-08-31"]),  # month's end
        ("EURUSD", "2025-01-28", "1M", ["2025-01-30", "2025-02-26", "2025-02-28"]),
    ],
)
def test_the_rules(pair, date, tenor, expected):
    assert dates(pair, date, tenor) == expected


@pytest.mark.parametrize("pair", ["EURUSD", "USDJPY", "USDCAD", "EURGBP", "USDMXN", "AUDJPY"])
def test_an_expirys_spot_date_is_its_delivery(pair):
    for date in pd.bdate_range("2025-01-01", "2025-12-31")[::2]:
        _, expiry, delivery = rsw.fx_dates(pair, date, "2M")
        assert rsw.fx_dates(pair, expiry).spot == delivery


def test_your_own_holidays():
    for days in (["2025-02-11"], iter([datetime.date(2025, 2, 11)]), {"eur": ["2025-02-11"]}):
        assert dates("EURUSD", np.datetime64("2025-02-10"), holidays=days)[0] == "2025-02-13"
    assert dates("EURUSD", "2025-02-10", holidays={"USD": ["2025-02-11"]})[0] == "2025-02-12"


def test_a_currency_with_no_calendar_warns():
    with pytest.warns(rsw.AccuracyWarning, match="no calendar for KES"):
        assert dates("USDKES", "2025-02-13")[0] == "2025-02-18"
    assert dates("USDKES", "2025-02-10", holidays={"KES": ["2025-02-11"]})[0] == "2025-02-13"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("EUR", "2025-02-10", "1M"), "two currencies"),
        (("EUREUR", "2025-02-10", "1M"), "two currencies"),
        (("EURUSD", "10/02/2025", "1M"), "such as '2025-02-10'"),
        (("EURUSD", pd.NaT, "1M"), "date is NaT"),
        (("EURUSD", "2025-02-10", 0.5), "a tenor such as"),
        (("EURUSD", "2025-02-10", "1.5M"), "whole days"),
        (("EURUSD", "2025-02-10", "9999Y"), "up to 100 years"),
        (("EURUSD", "2025-02-10", "2025-01-10"), "before the date"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(rsw.InputError, match=message):
        rsw.fx_dates(*arguments)
