"""Read a book's trades from a sheet or a DataFrame, each with its own fault."""

import difflib
import json
import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from rsw import checks
from rsw.analysis.books import Trade
from rsw.contracts import CONTRACTS, Contract
from rsw.contracts.base import LEVELS
from rsw.errors import InputError
from rsw.io.fields import located, parameters
from rsw.io.sheets import cells
from rsw.io.sheets.cells import Cell
from rsw.io.sheets.headers import Headers, says_percent, squeezed, warn, warn_left_out
from rsw.io.sheets.tables import FileOptions, Sheet, frame_sheet, read_sheet
from rsw.io.sheets.times import read_times, read_years, unlike_years

_NEEDED = ("id", "type", "spot", "maturity")
_WORDS = ("type", "kind", "pay", "currency")
_TIMES, _LISTS = ("maturity", "window_start", "window_end"), ("window", "monitoring")
# How alike two headers are when one is a slip for the other: 'tpye' scores just this with 'type'.
_SLIP = 0.75
# The desk's words for a type, without spaces, and the barriers that each says the trade has.
_BOTH, _UP, _DOWN = ("lower", "upper"), ("upper",), ("lower",)
_DESK_TYPES = {
    "dnt|doublenotouch": ("double_no_touch", ()),
    "dot|double(one)?touch": ("one_touch", _BOTH),
    "ot|onetouch": ("one_touch", ()),
    "(ot|onetouch)up|up(ot|onetouch)": ("one_touch", _UP),
    "(ot|onetouch)down|down(ot|onetouch)": ("one_touch", _DOWN),
    "nt|notouch": ("no_touch", ()),
    "(nt|notouch)up|up(nt|notouch)": ("no_touch", _UP),
    "(nt|notouch)down|down(nt|notouch)": ("no_touch", _DOWN),
    "r?ko|(reverse)?knockout": ("knock_out", ()),
    "dko|double(knockout|ko)": ("knock_out", _BOTH),
    "ua?o|up(and)?out": ("knock_out", _UP),
    "da?o|down(and)?out": ("knock_out", _DOWN),
    "r?ki|(reverse)?knockin": ("knock_in", ()),
    "dki|double(knockin|ki)": ("knock_in", _BOTH),
    "ua?i|up(and)?in": ("knock_in", _UP),
    "da?i|down(and)?in": ("knock_in", _DOWN),
    "(plain)?vanilla|european|": ("european", ()),
    "(european)?(digital|binary)|digi": ("digital", ()),
}
_KINDS = {"c": "call", "p": "put"}
_DESK_WORDS = {
    "kind": _KINDS,
    "pay": {"at_hit": "hit", "at_touch": "hit", "at_expiry": "expiry", "at_maturity": "expiry"},
}


class _TradeHeaders(Headers):
    spellings = {  # noqa: RUF012  (a ClassVar in the base)
        "id": "(trade|deal)?id",
        "type": "(contract|trade)?type",
        "spot": "(fx)?spot(rate|price|ref)?",
        "maturity": "maturity(years|yrs|y)?|tenor",
        "kind": "kind|callput|putcall",
        "strike": "strike(price)?",
        "lower": "lower(barrier)?|barrierlower",
        "upper": "upper(barrier)?|barrierupper",
        "barrier": "barrier(level)?",
        "rebate": "rebate",
        "payout": "payout",
        "pay": "pay",
        "currency": "(payout)?currency",
        "window": "(barrier)?window",
        "window_start": "(barrier)?windowstart|barrierstart",
        "window_end": "(barrier)?windowend|barrierend",
        "monitoring": "(barrier)?monitoring(dates|times)?",
    }


def read_trades(
    source: object,
    *,
    columns: object,
    decimal: str | None,
    encoding: str | None,
    worksheet: str | None,
    cell_range: str | None = None,
) -> list[Trade]:
    """Every row in order. Only a fault of the whole sheet is raised."""
    headers = _TradeHeaders(columns)
    options = FileOptions(
        decimal=decimal, encoding=encoding, worksheet=worksheet, cell_range=cell_range
    )
    if isinstance(source, str | os.PathLike):
        with located(str(source)):
            sheet = read_sheet(Path(source), headers, options)
            return _trades(sheet, _layout(sheet, headers), decimal)

    import pandas as pd

    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"trades is {checks.show(source)}; give a DataFrame, or the path of a CSV or xlsx file"
        )
    if (encoding, worksheet, cell_range) != (None, None, None):
        raise InputError(
            "cell_range, encoding and worksheet are for files; leave them out with a DataFrame"
        )
    indexed = [
        level
        for level, name in enumerate(source.index.names)
        if headers.meaning(str(name)) and name not in source.columns
    ]
    frame = source.reset_index(indexed)
    sheet = frame_sheet(frame)
    layout = _layout(sheet, headers)
    # The caller's own objects, so that the result joins back onto the frame.
    ids = frame.iloc[:, layout["id"]]
    trades = _trades(sheet, layout, decimal)
    return [trade._replace(id=ids.iat[trade.line - 1]) for trade in trades]


def _layout(sheet: Sheet, headers: Headers) -> dict[str, int]:
    """Find each field's column. None is left out unannounced, since it might be a barrier."""
    headers.check_own(sheet.header)
    meanings = sheet.meanings(headers)
    layout = {meaning.field: position for position, meaning in meanings.items() if meaning}
    absent = [field for field in headers.spellings if field not in (*layout, "barrier")]
    left_out = [position for position, meaning in meanings.items() if meaning is None]
    strays = [header for position, header in enumerate(sheet.header) if position in left_out]
    for header in strays:
        if near := difflib.get_close_matches(squeezed(header), absent, n=1, cutoff=_SLIP):
            raise InputError(
                f"unknown column {header!r}; did you mean {near[0]!r}? Rename it, or leave it out "
                "by mapping it to None in columns (--column 'HEADER=')"
            )
    if missing := [field for field in _NEEDED if field in absent]:
        raise InputError(
            f"no column of {', '.join(map(repr, sheet.header))} gives {' or '.join(missing)}; "
            f"add one, or name yours in columns (--column 'HEADER={missing[0]}')"
        )
    warn_left_out("columns", [*map(sheet.name, left_out)])
    return layout


def _trades(sheet: Sheet, layout: dict[str, int], decimal: str | None) -> list[Trade]:
    terms = {field: position for field, position in layout.items() if field != "id"}
    # A comma in a list proves nothing about the decimal mark.
    amounts = {n: [] if f in _WORDS + _LISTS else sheet.column(n) for f, n in terms.items()}
    marks = cells.decimal_marks(amounts, decimal, sheet.origin.comma_separated)

    def value(field: str, cell: Cell) -> object:
        if field in _WORDS:
            word = cells.keyword(sheet.text(field, cell))
            return _DESK_WORDS.get(field, {}).get(word, word)
        if says_percent(header := sheet.header[terms[field]]):
            raise InputError(f"{header} is in percent; give the amount itself, not a percentage")
        return _amount(field, cell, marks[terms[field]])

    trades = []
    for row in sheet.rows:
        # An id may look like the start of a comment, and no trade is dropped for that.
        if row.is_comment and not _desk_type(cells.as_text(row.cell(layout["type"]))):
            continue
        with located(f"line {row.line}"):
            name = sheet.text("id", row.cell(layout["id"]))
        try:
            sheet.check_width(row)
            filled = {f: row.cell(n) for f, n in terms.items() if not cells.is_missing(row.cell(n))}
            given = {f: x for f, cell in filled.items() if (x := value(f, cell)) is not None}
            trades.append(Trade(name, row.line, *_contract_and_spot(given)))
        except InputError as error:
            trades.append(Trade(name, row.line, fault=str(error)))
    bare = filter(cells.is_number, amounts[terms["maturity"]])
    if unlike_years(cells.read_number("maturity", cell, ".").value for cell in bare):
        warn(
            f"{sheet.name(terms['maturity'])} is read as years, but looks like days or months; "
            "give tenors, such as 90D, 3M or 30Y"
        )
    return trades


def _amount(name: str, cell: Cell, mark: str | None) -> object:
    """A number, a time or a list of times in years, or a payout for each state."""
    if name in _TIMES:
        return read_years(name, cell, mark)
    if isinstance(cell, str) and not cell.startswith("="):
        if name == "window" or (name == "monitoring" and not cells.is_number(cell)):
            return _watch(name, cell, mark)
        if name == "payout" and cell.startswith("["):
            try:
                return json.loads(cell)
            except (ValueError, RecursionError):
                raise InputError(
                    f"payout is {checks.show(cell)}; give one number, or a list like [1, 0.25]"
                ) from None
    number = cells.read_number(name, cell, mark)
    if number.percent:
        raise InputError(f"{name} is {number.value:g}%; give the amount itself, not a percentage")
    return number.value


def _watch(name: str, text: str, mark: str | None) -> list[float] | None:
    """The two ends of a window, or monitoring dates. None is the usual continuous watch."""
    if cells.keyword(text) == "continuous":
        return None
    # A lone 1M may mean every month, or once.
    if name == "monitoring" and re.fullmatch(r"[\w/-]+( [a-z]+)?", text, re.I):
        raise InputError(
            f"monitoring is {checks.show(text)}; give a count of evenly spaced dates, or a list "
            "such as 1M, 2M, 3M. A single date is written [1M]"
        )
    return read_times(name, text, mark, span=name == "window")


@lru_cache(maxsize=256)
def _desk_type(text: str) -> tuple[str, tuple[str, ...], str] | None:
    """The type, the barriers and any kind that words such as "Up-and-Out Call" give."""
    if (key := squeezed(text)) in (names := {squeezed(name): name for name in CONTRACTS}):
        return names[key], (), ""
    for form, (name, barriers) in _DESK_TYPES.items():
        match = re.fullmatch(f"(?P<a>call|put)?(?:{form})(?(a)|(?P<b>call|put|c|p)?)", key)
        if key and match:
            kind = match["a"] or match["b"] or ""
            return name, barriers, _KINDS.get(kind, kind)
    return None


def _contract_class(given: dict[str, Any]) -> type[Contract]:
    """Take the type out of a row, and hold the other cells to what its words say."""
    if "type" not in given:
        raise InputError(f"type is empty; give one of {', '.join(map(repr, CONTRACTS))}")
    word = given.pop("type")
    name, barriers, kind = _desk_type(word) or (checks.choice("type", word, CONTRACTS), (), "")
    if name == "digital":  # which is a European's kind
        name, plain = "european", kind or str(given.get("kind", "")).removeprefix("digital_")
        kind = plain and f"digital_{plain}"
        given |= {"kind": kind} if given.get("kind") == plain else {}
    if kind and given.setdefault("kind", kind) != kind:
        raise InputError(f"type is {word!r}, but kind is {given['kind']!r}; correct one")
    if (level := given.pop("barrier", None)) is not None:
        if len(barriers) == 1:
            given.setdefault(barriers[0], level)
        if level not in map(given.get, _BOTH):
            raise InputError(
                f"barrier is {level:g}, which is not the trade's lower or upper one; put it under "
                "one of those, or give a type with a direction, such as Up-and-Out"
            )
    if barriers and barriers != tuple(side for side in _BOTH if side in given):
        only = " alone" if len(barriers) == 1 else ""
        raise InputError(f"type is {word!r}; give it {' and '.join(barriers)}{only}")
    return CONTRACTS[name]


def _join_window(given: dict[str, Any]) -> None:
    """Turn a start and an end into a window. Alone, either reaches to today or to the maturity."""
    whole = given.get("window", [0.0, given.get("maturity")])
    if given.keys() & {"window_start", "window_end"}:
        usual = whole if isinstance(whole, list) else [None]
        ends = [given.pop("window_start", usual[0]), given.pop("window_end", usual[-1])]
        if given.setdefault("window", ends) != ends:
            raise InputError(
                f"window is {checks.show(whole)}, but window_start and window_end make it "
                f"{checks.show(ends)}; correct one"
            )


def _contract_and_spot(given: dict[str, Any]) -> tuple[Contract, float]:
    cls = _contract_class(given)
    _join_window(given)
    needed = {"spot": True} | parameters(cls)
    for name, value in given.items():
        if name not in needed:
            raise InputError(
                f"{name} is {checks.show(value)}, but {cls.type} has no {name}; leave it empty"
            )
    for name in needed:
        if needed[name] and name not in given:
            raise InputError(f"{name} is empty; {cls.type} needs it")
    spot = checks.number("spot", given.pop("spot"), **LEVELS)
    return cls(**given), spot
