"""Read a book's trades from a sheet or a DataFrame, each with its own fault."""

import difflib
import json
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rsw import checks
from rsw.analysis.books import Trade
from rsw.contracts import CONTRACTS, Contract
from rsw.contracts.base import LEVELS
from rsw.errors import AccuracyWarning, InputError
from rsw.io import cells
from rsw.io.cells import Cell
from rsw.io.fields import located, parameters
from rsw.io.headers import Column, Headers, squeezed
from rsw.io.sheets import Row, Sheet, frame_sheet, read_sheet

_NEEDED = ("id", "type", "spot", "maturity")
_WORDS = ("type", "kind", "pay", "currency")
# How alike two headers are when one is a slip for the other: 'tpye' scores just this with 'type'.
_SLIP = 0.75


class _TradeHeaders(Headers):
    spellings = {  # noqa: RUF012  (a ClassVar in the base)
        "id": "(trade|deal)?id",
        "type": "(contract|trade)?type",
        "spot": "(fx)?spot(rate|price|ref)?",
        "maturity": "maturity(years|yrs|y)?|tenor",
        "kind": "kind",
        "strike": "strike(price)?",
        "lower": "lower(barrier)?",
        "upper": "upper(barrier)?",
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
) -> list[Trade]:
    """Every row in order. Only a fault of the whole sheet is raised."""
    headers = _TradeHeaders(columns)
    if decimal is not None:
        checks.choice("decimal", decimal, cells.DECIMAL_MARKS)
    if isinstance(source, str | os.PathLike):
        with located(str(source)):
            sheet = read_sheet(Path(source), headers.known, encoding, worksheet)
            return list(_trades(sheet, _layout(sheet, headers), decimal))

    import pandas as pd

    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"trades is {checks.show(source)}; give a DataFrame, or the path of a CSV or xlsx file"
        )
    if (encoding, worksheet) != (None, None):
        raise InputError("encoding and worksheet are for files; leave them out with a DataFrame")
    indexed = [
        level
        for level, name in enumerate(source.index.names)
        if headers.known(str(name)) and name not in source.columns
    ]
    frame = source.reset_index(indexed)
    sheet = frame_sheet(frame)
    layout = _layout(sheet, headers)
    # The caller's own objects, so that the result joins back onto the frame.
    ids = frame.iloc[:, layout["id"].position]
    trades = _trades(sheet, layout, decimal)
    return [trade._replace(id=ids.iat[trade.line - 1]) for trade in trades]


def _layout(sheet: Sheet, headers: Headers) -> dict[str, Column]:
    """Find each field's column. None is left out unannounced, since it might be a barrier."""
    layout = {column.field: column for column in headers.columns(sheet.header)}
    absent = [field for field in headers.spellings if field not in layout]
    strays = [header for header in sheet.header if header and headers.unexplained(header)]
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
    left_out = [*map(repr, strays), *(f"{n + 1} (no header)" for n in sheet.unheaded())]
    if left_out:
        warnings.warn(
            f"these columns are left out: {', '.join(left_out)}. Say what each is in columns "
            "(--column 'HEADER=NAME'), or map it to None (--column 'HEADER=') to silence this",
            AccuracyWarning,
            stacklevel=4,
        )
    return layout


def _trades(sheet: Sheet, layout: dict[str, Column], decimal: str | None) -> Iterator[Trade]:
    terms = [column for field, column in layout.items() if field != "id"]
    marks = sheet.decimal_marks([c.position for c in terms if c.field not in _WORDS], decimal)

    def value(row: Row, column: Column) -> object:
        cell = row.cell(column.position)
        if column.field in _WORDS:
            return cells.keyword(sheet.text(column.field, cell))
        return _amount(column, cell, marks[column.position])

    for row in sheet.rows:
        # An id may look like the start of a comment, and no trade is dropped for that.
        named = cells.keyword(str(row.cell(layout["type"].position)))
        if row.is_comment and named not in CONTRACTS:
            continue
        with located(f"line {row.line}"):
            name = sheet.text("id", row.cell(layout["id"].position))
        try:
            sheet.check_width(row)
            given = {c.field: value(row, c) for c in terms if _is_given(row.cell(c.position))}
            yield Trade(name, row.line, *_contract_and_spot(given))
        except InputError as error:
            yield Trade(name, row.line, fault=str(error))


def _is_given(cell: Cell) -> bool:
    # #N/A is a lookup that failed. Taken for an empty cell, it would remove a barrier.
    return not cells.is_missing(cell) or str(cell).startswith("#")


def _amount(column: Column, cell: Cell, mark: str | None) -> object:
    """A number, the years of a tenor, or a payout for each state."""
    name = column.field
    if isinstance(cell, str):
        if name == "maturity" and (years := cells.tenor_years(cell)) is not None:
            return years
        if name == "payout" and cell.startswith("["):
            try:
                return json.loads(cell)
            except (ValueError, RecursionError):
                raise InputError(
                    f"payout is {checks.show(cell)}; give one number, or a list like [1, 0.25]"
                ) from None
    number = cells.read_number(name, cell, mark)
    if number.percent or column.percent:
        raise InputError(f"{name} is {number.value:g}%; give the amount itself, not a percentage")
    return number.value


def _contract_and_spot(given: dict[str, Any]) -> tuple[Contract, float]:
    if "type" not in given:
        raise InputError(f"type is empty; give one of {', '.join(map(repr, CONTRACTS))}")
    cls = CONTRACTS[checks.choice("type", given.pop("type"), CONTRACTS)]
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
