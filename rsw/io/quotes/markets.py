"""`read_market`: from a quote sheet's rows to one pair's smiles on one day, with their dates."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from rsw import checks
from rsw.errors import InputError
from rsw.io.fields import located
from rsw.io.quotes import read_quotes
from rsw.io.quotes.headers import CONVENTIONS, side_of
from rsw.io.quotes.reader import Options
from rsw.io.quotes.rows import QuoteRow
from rsw.io.quotes.smiles import Quote, built, kept_smiles, with_label, with_tenors
from rsw.market.dates import Calendar, Holidays, When, checked_date, years_between
from rsw.market.market import Market, dated_terms, quoted_dates
from rsw.market.pairs import checked_pair, usual_conventions


def read_market(
    path: str | os.PathLike[str],
    *,
    pair: str | None = None,
    date: When | None = None,
    side: str | None = None,
    tenors: str | None = None,
    holidays: Holidays | None = None,
    skip_bad_rows: bool = False,
    **options: Any,
) -> Market:
    """Read one pair's quotes on one day from a CSV or xlsx sheet of FX vols.

    `pair`, `date` and `side` choose among the sheet's, or fill them in. With bids and asks and no
    `side`, the mid is taken. `tenors` chooses some, as in "1M,3M" or "1W:1Y". `holidays` is as in
    `rsw.fx_dates`, and the other options are those of `rsw.read_smiles`.

    Conventions that neither the sheet nor an option gives are the pair's usual ones, which
    printing the market shows.
    """
    chosen = {"pair": pair, "date": date, "side": side, "tenors": tenors}
    rows = market_rows(path, options | chosen)
    with located(str(path)):
        if len(pairs := pairs_of(rows)) > 1:
            raise InputError(f"it has {', '.join(pairs)}; choose one with pair (--pair)")
    return market_of(rows, str(path), holidays, skip_bad_rows)


def market_rows(path: object, options: Mapping[str, Any]) -> list[QuoteRow]:
    """The rows that `read_market`'s options choose. An option that is None is not given."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {checks.show(path)}; give the path of a CSV or xlsx file")
    given = {name: value for name, value in options.items() if value is not None}
    reading = Options(**{f.name: given.pop(f.name) for f in fields(Options) if f.name in given})
    columns, tenors = given.pop("columns", None), given.pop("tenors", None)
    for name in ("side", "tenors"):
        if not isinstance(text := options.get(name), str | None):
            raise InputError(f"{name} is {checks.show(text)}; give text")
    if "pair" in given:
        given["pair"] = checked_pair(given["pair"])
    if "date" in given and not isinstance(given["date"], str):
        given["date"] = str(checked_date("date", given["date"]))
    side = given.pop("side", "mid")
    rows = read_quotes(Path(path), columns, reading, given, side)
    with located(str(path)):
        if "spot" in given and len(pairs := pairs_of(rows)) > 1:
            raise InputError(f"it has {', '.join(pairs)}; choose the spot's pair with --pair")
        rows = with_label(rows, "date", given["date"]) if "date" in given else rows
        rows = rows if tenors is None else with_tenors(rows, tenors)
        return on_side(rows, options.get("side"))


def pairs_of(rows: Sequence[QuoteRow]) -> list[str]:
    return [*dict.fromkeys(row.pair for row in rows if row.pair)]


def market_of(
    rows: Sequence[QuoteRow], source: str, holidays: Holidays | None, skip_bad_rows: bool = False
) -> Market:
    """The market of one pair's rows. `source` names their sheet."""
    with located(source):
        if len(dates := [*dict.fromkeys(row.date for row in rows if row.date)]) > 1:
            raise InputError(
                f"it has {len(dates):,} dates, from {dates[0]} to {dates[-1]}; choose one with "
                "date (--date)"
            )
        quotes = dated_quotes(rows, holidays)
    smiles = kept_smiles(quotes, source, skip_bad_rows)
    with located(source):
        return Market(smiles, holidays=holidays)


def dated_quotes(rows: Sequence[QuoteRow], holidays: Holidays | None) -> list[Quote]:
    """The rows as smiles on their markets' dates, and in their pairs' usual conventions."""
    for name in ("pair", "date"):
        if any(getattr(row, name) is None for row in rows if not row.fault):
            raise InputError(f"no column gives the {name}; add one, or give {name} (--{name})")
    calendars = {pair: Calendar.checked(pair, holidays) for pair in pairs_of(rows)}

    def on_dates(row: QuoteRow, values: dict[str, Any]) -> dict[str, Any]:
        days, today = calendars[str(row.pair)], checked_date("date", row.date)
        maturity = checks.number("maturity", values["maturity"], above=0, at_most=100)
        expiry, delivery = quoted_dates(days, today, row.tenor, maturity)
        if row.expiry is not None and row.expiry != expiry:
            expiry, delivery = row.expiry, days.spot(row.expiry)
        usual = usual_conventions(days.pair, years_between(today, expiry))
        return usual | values | dated_terms(days, today, expiry, delivery, values)

    return [built(row, on_dates) for row in rows]


def on_side(rows: Sequence[QuoteRow], side: str | None) -> list[QuoteRow]:
    """The rows of one side. A mid is made where bids and asks have rows of their own."""
    wanted, kept = side_of(side or "mid"), []
    markets: dict[object, list[QuoteRow]] = {}
    for row in rows:
        markets.setdefault((row.pair, row.date), []).append(row)
    for own in markets.values():
        sides = {side_of(row.side) for row in own if row.side}
        if not sides:
            kept += [replace(row, side=side) for row in own]
        elif side is None and len(sides) == 1:
            kept += own
        elif wanted == "mid" and "mid" not in sides and {"bid", "ask"} <= sides:
            kept += _mids(own)
        else:
            kept += with_label(own, "side", wanted)
    return kept


def _mids(rows: Sequence[QuoteRow]) -> Iterator[QuoteRow]:
    tenors: dict[object, list[QuoteRow]] = {}
    for row in rows:
        if row.fault:
            yield replace(row, side="mid")
        else:
            tenors.setdefault(row.values["maturity"], []).append(row)
    for first, *others in tenors.values():
        mid = replace(first, side="mid")
        if sorted(side_of(row.side or "") for row in (first, *others)) != ["ask", "bid"]:
            mid.fault = "a mid needs one bid and one ask; add the other, or choose a side (--side)"
        elif _form(first) != _form(others[0]):
            mid.fault = f"line {others[0].line} has other quotes or conventions; make them alike"
        else:
            other = others[0].values
            mid.values = {
                n: x if x == other[n] else (x + other[n]) / 2 for n, x in mid.values.items()
            }
            mid.doubts = first.doubts + others[0].doubts
        yield mid


def _form(row: QuoteRow) -> dict[str, object]:
    return {name: value if name in CONVENTIONS else None for name, value in row.values.items()}
