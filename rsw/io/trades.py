"""Read a book's trades from a sheet or a DataFrame, each with its own fault."""

import difflib
import json
import os
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from rsw import checks, tenors
from rsw.analysis.books import Trade
from rsw.contracts import CONTRACTS, Contract
from rsw.contracts.base import LEVELS
from rsw.errors import InputError
from rsw.io.fields import located, parameters
from rsw.io.sheets import cells
from rsw.io.sheets.cells import Cell
from rsw.io.sheets.grids import Row
from rsw.io.sheets.headers import Headers, says_percent, squeezed, warn_left_out
from rsw.io.sheets.tables import FileOptions, Sheet, frame_sheet, read_sheet

_NEEDED = ("id", "type", "spot", "maturity")
_WORDS = ("type", "kind", "pay", "currency")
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
_DESK_WORDS = {
    "kind": {"c": "call", "p": "put"},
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
            return list(_trades(sheet, _layout(sheet, headers), decimal))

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


def _trades(sheet: Sheet, layout: dict[str, int], decimal: str | None) -> Iterator[Trade]:
    terms = {field: position for field, position in layout.items() if field != "id"}
    amounts = {n: sheet.column(n) for field, n in terms.items() if field not in _WORDS}
    marks = cells.decimal_marks(amounts, decimal, sheet.origin.comma_separated)

    def value(row: Row, field: str) -> object:
        position = terms[field]
        if field in _WORDS:
            word = cells.keyword(sheet.text(field, row.cell(position)))
            return _DESK_WORDS.get(field, {}).get(word, word)
        return _amount(field, row.cell(position), marks[position], sheet.header[position])

    for row in sheet.rows:
        # An id may look like the start of a comment, and no trade is dropped for that.
        if row.is_comment and not _desk_type(cells.as_text(row.cell(layout["type"]))):
            continue
        with located(f"line {row.line}"):
            name = sheet.text("id", row.cell(layout["id"]))
        try:
            sheet.check_width(row)
            given = {
                f: value(row, f) for f, n in terms.items() if not cells.is_missing(row.cell(n))
            }
            yield Trade(name, row.line, *_contract_and_spot(given))
        except InputError as error:
            yield Trade(name, row.line, fault=str(error))


def _amount(name: str, cell: Cell, mark: str | None, header: str) -> object:
    """A number, the years of a tenor, or a payout for each state."""
    if isinstance(cell, str):
        if name == "maturity" and not (cells.is_number(cell) or cell.startswith("=")):
            return tenors.years(name, cell)
        if name == "payout" and cell.startswith("["):
            try:
                return json.loads(cell)
            except (ValueError, RecursionError):
                raise InputError(
                    f"payout is {checks.show(cell)}; give one number, or a list like [1, 0.25]"
                ) from None
    number = cells.read_number(name, cell, mark)
    if number.percent or says_percent(header):
        raise InputError(f"{name} is {number.value:g}%; give the amount itself, not a percentage")
    return number.value


@lru_cache(maxsize=256)
def _desk_type(text: str) -> tuple[str, tuple[str, ...], str] | None:
    """The type, the barriers and any kind that words such as "Up-and-Out Call" give."""
    if (key := squeezed(text)) in (names := {squeezed(name): name for name in CONTRACTS}):
        return names[key], (), ""
    for form, (name, barriers) in _DESK_TYPES.items():
        if key and (
            match := re.fullmatch(f"(?P<a>call|put)?(?:{form})(?(a)|(?P<b>call|put)?)", key)
        ):
            return name, barriers, match["a"] or match["b"] or ""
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


def _contract_and_spot(given: dict[str, Any]) -> tuple[Contract, float]:
    cls = _contract_class(given)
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
