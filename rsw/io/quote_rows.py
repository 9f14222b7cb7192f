"""Turn the rows of a quote sheet into smiles, each with its own faults."""

import contextlib
import math
import re
import statistics
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from rsw import checks
from rsw.errors import AccuracyWarning, InputError
from rsw.io import cells, dates
from rsw.io.cells import Cell, Number
from rsw.io.headers import Column
from rsw.io.quote_units import PERCENT, UNITS, atm_unit, rate_unit, wing_unit
from rsw.io.sheets import Row, Sheet
from rsw.market.conventions import ATM_TYPES, BUTTERFLIES, DELTAS
from rsw.market.smile import Smile
from rsw.parameters import Parameters

_WINGS, _RATES = ("rr25", "bf25", "rr10", "bf10"), ("rate", "foreign_rate")
_NUMBERS = ("spot", "forward", "maturity", "atm", *_WINGS, *_RATES)
_SIDES = ("bid", "ask", "offer", "mid")
CONVENTIONS = {"delta": DELTAS, "atm_type": ATM_TYPES, "butterfly": BUTTERFLIES}
# A smile needs one of each.
_NEEDED = (
    ("spot",),
    ("atm",),
    ("maturity", "tenor", "expiry"),
    ("rate",),
    ("forward", "foreign_rate"),
)


class Options(Parameters):
    """What a sheet may leave open. None has it inferred."""

    vol_unit: str | None
    rate_unit: str | None
    dayfirst: bool | None
    decimal: str | None
    encoding: str | None
    worksheet: str | None

    def __post_init__(self) -> None:
        choices = {"vol_unit": UNITS, "rate_unit": UNITS, "decimal": cells.DECIMAL_MARKS}
        for name, allowed in choices.items():
            if getattr(self, name) is not None:
                checks.choice(name, getattr(self, name), allowed)
        if not isinstance(self.dayfirst, bool | None):
            raise InputError(f"dayfirst is {checks.show(self.dayfirst)}; give True or False")


@dataclass(frozen=True)
class Quote:
    """What became of one row, or of one tenor in it. A smile with a fault allows arbitrage."""

    line: int
    date: str | None
    side: str | None
    smile: Smile | None
    fault: str

    @property
    def place(self) -> str:
        labels = " ".join(filter(None, (self.date, self.side)))
        return f"line {self.line} ({labels})" if labels else f"line {self.line}"


class Reader:
    """Settles what holds for whole columns, and then reads row by row."""

    def __init__(
        self, sheet: Sheet, columns: list[Column], options: Options, defaults: dict[str, Any]
    ) -> None:
        self._sheet, self._columns, self._defaults = sheet, columns, defaults
        self._rows = [row for row in sheet.rows if not row.is_comment]
        while len(self._rows) > 1 and _is_footnote(self._rows[-1]):
            self._rows.pop()

        # Headers such as ATM1M and ATM3M put several smiles in a row.
        tenors = sorted({c.tenor for c in columns if c.tenor and c.field in ("atm", *_WINGS)})
        shared = {c.field: c for c in columns if c.tenor is None or not tenors}
        self._layouts: dict[float | None, dict[str, Column]] = {
            tenor: shared | {c.field: c for c in columns if c.tenor == tenor} for tenor in tenors
        } or {None: shared}
        for tenor, layout in self._layouts.items():
            if lacking := _lacking([*layout, *defaults, "tenor" if tenor else ""]):
                raise InputError(
                    f"no column of {', '.join(map(repr, sheet.header))} gives {lacking}; add one, "
                    "name yours in columns (--column), or give a default, such as --tenor 3M"
                )

        numeric = [c.position for c in columns if c.field in _NUMBERS]
        self._marks = sheet.decimal_marks(numeric, options.decimal)
        self._units = self._settle_units(options)

        dated = [cell for c in columns if c.field in ("date", "expiry") for cell in self._cells(c)]
        known = options.dayfirst
        self._dayfirst = dates.day_comes_first("the sheet", dated) if known is None else known
        self._filled = {c.field for c in columns if not all(map(cells.is_missing, self._cells(c)))}
        labels = [cell for c in columns if c.field == "date" for cell in self._cells(c)]
        self._has_dates = any(map(dates.looks_like_date, labels))

    def quotes(self) -> Iterator[Quote]:
        for row in self._rows:
            quoted = {
                tenor: layout
                for tenor, layout in self._layouts.items()
                if not all(
                    cells.is_missing(row.cell(c.position))
                    for c in self._columns
                    if c.tenor == tenor
                )
            }
            for tenor, layout in (quoted or self._layouts).items():
                yield self._quote(row, layout, tenor)

    def _quote(self, row: Row, layout: dict[str, Column], tenor: float | None) -> Quote:
        labels: dict[str, Any] = {"date": None, "side": None}
        try:
            for name in labels:
                labels[name] = self._label(name, row, layout)
            self._sheet.check_width(row)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", AccuracyWarning)
                smile = Smile(**self._parameters(row, layout, tenor), **labels)
        except InputError as error:
            return Quote(row.line, labels["date"], labels["side"], None, str(error))
        fault = "; ".join(str(warning.message) for warning in caught)
        return Quote(row.line, smile.date, smile.side, smile, fault)

    def _label(self, name: str, row: Row, layout: dict[str, Column]) -> Any:
        cell = row.cell(layout[name].position) if name in layout else ""
        if cells.is_missing(cell):
            if name in self._filled and name not in self._defaults:
                raise InputError(f"{name} is empty, unlike in other rows; fill it in")
            return self._defaults.get(name)
        if name == "date" and self._has_dates:
            return str(dates.read_date(name, cell, self._dayfirst)).removesuffix(" 00:00:00")
        text = self._sheet.text(name, cell)
        word = cells.plain(text).rstrip(".")
        return word if word in _SIDES else text

    def _parameters(self, row: Row, layout: dict[str, Column], tenor: float | None) -> Any:
        present = {f: c for f, c in layout.items() if not cells.is_missing(row.cell(c.position))}
        values = {f: v for f, v in self._defaults.items() if f not in ("date", "side")}
        if "foreign_rate" in present:
            values.pop("forward", None)
        # A lone tenor in the headers is a hint, which a default makes exact.
        if tenor and (len(self._layouts) > 1 or "maturity" not in values):
            values["maturity"] = tenor
        # Of these the first that is there counts, and the others may hold anything.
        for rivals in (("maturity", "tenor", "expiry"), ("forward", "foreign_rate")):
            for outranked in [field for field in rivals if field in present][1:]:
                del present[outranked]
        for field, column in present.items():
            if field in ("maturity", "tenor", "expiry"):
                values["maturity"] = self._maturity(row, column, layout)
            elif field in _NUMBERS:
                number = self._number(row, column)
                if number.percent and field not in self._units:
                    raise InputError(f"{column.header} is {number.value:g}%; give the outright")
                values[field] = number.value / (
                    PERCENT if number.percent else self._units.get(field, 1)
                )
            elif field in CONVENTIONS:
                values[field] = cells.keyword(self._sheet.text(field, row.cell(column.position)))
        if lacking := _lacking(values):
            raise InputError(f"{lacking} is empty; fill it in")
        if "forward" in values:
            forward = checks.number("forward", values.pop("forward"), above=0)
            spot, time = (checks.number(f, values[f], above=0) for f in ("spot", "maturity"))
            values["foreign_rate"] = values["rate"] - math.log(forward / spot) / time
            if abs(values["foreign_rate"]) > 1:
                raise InputError(
                    f"forward is {forward:g}, too far from the spot {spot:g}; give the outright "
                    "forward, not points"
                )
        return values

    def _maturity(self, row: Row, column: Column, layout: dict[str, Column]) -> float:
        cell = row.cell(column.position)
        if isinstance(cell, str) and (years := cells.tenor_years(cell)) is not None:
            return years
        if dates.looks_like_date(cell) and "date" in layout:
            start = dates.read_date("date", row.cell(layout["date"].position), self._dayfirst)
            end = dates.read_date(column.header, cell, self._dayfirst)
            return (end.date() - start.date()).days / cells.DAYS_A_YEAR
        if column.field == "maturity":
            return self._number(row, column).value
        raise InputError(
            f"{column.header} is {checks.show(self._sheet.text(column.header, cell))}; give a "
            "tenor such as 1W, 3M or 1Y, or put years in a column named maturity"
        )

    def _number(self, row: Row, column: Column) -> Number:
        cell, mark = row.cell(column.position), self._marks[column.position]
        number = cells.read_number(column.header, cell, mark)
        return number._replace(percent=True) if column.percent else number

    def _cells(self, column: Column) -> list[Cell]:
        return [row.cell(column.position) for row in self._rows]

    def _numbers(self, fields: tuple[str, ...]) -> list[list[Number]]:
        """Each row's readable numbers in these fields. The others are faults of their rows."""
        rows: list[list[Number]] = [[] for _ in self._rows]
        for column in (c for c in self._columns if c.field in fields):
            for numbers, row in zip(rows, self._rows, strict=True):
                with contextlib.suppress(InputError):
                    self._sheet.check_width(row)
                    numbers.append(self._number(row, column))
        return rows

    def _settle_units(self, options: Options) -> dict[str, float]:
        """What to divide each field's bare numbers by."""
        atm = [number for row in self._numbers(("atm",)) for number in row if number.value > 0]
        level: float | None
        if options.vol_unit:
            level = wings = UNITS[options.vol_unit]
        else:
            level = atm_unit(_bare(atm)) if _bare(atm) else None
            vols = [n.value / (PERCENT if n.percent else level or 1) for n in atm]
            sizes = [max(map(abs, _bare(row)), default=0) for row in self._numbers(_WINGS)]
            wings = wing_unit(sizes, statistics.median(vols), level) if vols else PERCENT
        bare_rates = [rate for row in self._numbers(_RATES) for rate in _bare(row)]
        rates = UNITS[options.rate_unit] if options.rate_unit else rate_unit(bare_rates, level)
        return (
            {"atm": level or PERCENT} | dict.fromkeys(_WINGS, wings) | dict.fromkeys(_RATES, rates)
        )


def _bare(numbers: list[Number]) -> list[float]:
    return [number.value for number in numbers if not number.percent]


def _is_footnote(row: Row) -> bool:
    """Words alone in the first column, such as the sheet's source."""
    (first, *rest) = row.cells
    return not rest and isinstance(first, str) and re.search(r"[^\W\d]{4}.* ", first) is not None


def _lacking(fields: Collection[str]) -> str:
    """Name the first thing that a smile needs and these fields do not give."""
    return next((" or ".join(any_of) for any_of in _NEEDED if not {*any_of} & {*fields}), "")
