"""Read cells that hold times in years: a number, a tenor, or several of those."""

import re
from collections.abc import Iterable

from rsw import checks, tenors
from rsw.errors import InputError
from rsw.io.sheets.cells import Cell, is_number, read_number

# What parts the times of a list. A comma between two digits may be a decimal mark, and is not here.
_BETWEEN = r"\s*(?:[;|\n]|(?<!\d),|,(?!\d))\s*|(?<=\d) +(?=[\d.])"
_UP_TO = r"\s*(?::|\bto\b|(?<=[^e])[-\u2013](?=\s*\d))\s*"


def read_years(name: str, cell: Cell, mark: str | None) -> float:
    if isinstance(cell, str) and not (is_number(cell) or cell.startswith("=")):
        return tenors.checked_tenor(name, cell, "a number of years, or ")
    number = read_number(name, cell, mark)
    if number.percent:
        raise InputError(f"{name} is {number.value:g}%; give years or a tenor, not a percentage")
    return number.value


def read_times(name: str, text: str, mark: str | None, *, span: bool) -> list[float]:
    """The years in "0.1, 0.2", "0,1; 0,2" or "[1M, 3M]". A span may also be written "1M:3M"."""
    inside = text[1:-1].strip() if text[0] + text[-1] in ("[]", "()") else text
    parts = re.split(f"{_UP_TO}|{_BETWEEN}" if span else _BETWEEN, inside)
    if len(parts) == 1 and "." in inside:  # Beside a decimal point, a comma is no decimal mark.
        parts = inside.split(",")
    doubt = ""
    if any("," in part for part in parts) and (len(parts) == 1 or "." in inside or mark == "."):
        doubt = "a comma may be a decimal mark or part two times. Write 0.5; 1.5 or 6M; 18M"
    elif inside == text and len({is_number(part) for part in parts if part != "0"}) > 1:
        doubt = "the bare numbers may be years or share the tenors' unit. Give each its unit"
    if doubt:
        raise InputError(f"{name} is {checks.show(text)}, where {doubt}")
    return [read_years(f"{name}[{n}]", part, mark) for n, part in enumerate(parts)]


def unlike_years(maturities: Iterable[float]) -> bool:
    """Tell whether bare maturities look like counts of days or months.

    Whole years past ten come with the ten-year point, and are 12 or multiples of five.
    """
    times = set(maturities)
    long = {time for time in times if time > 10}
    usual = 10 in times and all(time == 12 or time % 5 == 0 for time in long)
    return bool(long) and not usual and all(time.is_integer() for time in times)
