"""Read a sheet's numbers and tenors."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from rsw import checks
from rsw.errors import InputError


class Number(NamedTuple):
    """A number as it is shown: 5.95% is (5.95, True)."""

    value: float
    percent: bool


Cell = str | Number

DECIMAL_MARKS = (".", ",")
# What spreadsheets and data feeds put where there is no value.
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "#n/a n/a", "nan", "null", "none"}
_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2013\x96", "-"))
_FORMS = {
    mark: re.compile(
        rf"(?P<whole>[+-]?(?:[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|\d*))"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<power>e[+-]?\d+)? ?(?P<percent>%?)"
    )
    for mark, group in (DECIMAL_MARKS, DECIMAL_MARKS[::-1])
}
# Most cells of a long sheet. With three decimals the point might be grouping thousands.
_PLAIN = re.compile(r"[0-9]{1,15}\.(?![0-9]{3}$)[0-9]+")
DAYS_A_YEAR = 365
# As fractions, so that 31D is exactly 31 / 365.
_YEARS = {"d": (1, DAYS_A_YEAR), "w": (7, DAYS_A_YEAR), "m": (1, 12), "y": (1, 1)}
_TENOR = r"(\d+(?:[.,]\d+)?)[ -]?(d(?:ays?)?|w(?:ks?|eeks?)?|m(?:os?|ths?|onths?)?|y(?:rs?|ears?)?)"


def plain(text: str) -> str:
    """Lower case, with full-width digits and odd spaces as plain ones."""
    return unicodedata.normalize("NFKC", text).casefold().strip()


def keyword(text: str) -> str:
    """A choice as a job spells it: Knock-Out is knock_out."""
    return re.sub(r"[\s-]+", "_", plain(text))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and plain(cell).translate(_MINUS_SIGNS) in _MISSING


def proven_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that these cells prove: 5,95 proves a comma, and 1,234 proves nothing."""
    proofs = (_readings(cell) for cell in set(cells) if isinstance(cell, str))
    return {mark for readings in proofs if len(readings) == 1 for mark in readings}


def read_number(name: str, cell: Cell, mark: str | None) -> Number:
    """Read a cell. `mark` settles one like 1,234, which is a number with either decimal mark."""
    if isinstance(cell, Number):
        return cell
    readings = _readings(cell)
    if not readings:
        fix = "open the workbook and save it, to compute it" if cell[:1] == "=" else "give a number"
        raise InputError(f"{name} is {checks.show(cell)}; {fix}")
    if len(set(readings.values())) == 1:
        return readings.popitem()[1]
    if mark is None:
        low, high = sorted(number.value for number in readings.values())
        raise InputError(
            f"{name} is {cell!r}, which may be {low:g} or {high:g}; set decimal (--decimal) to "
            "'.' or ','"
        )
    return readings[mark]


def tenor_years(text: str) -> float | None:
    """A tenor such as ON, 1W, 3M or 1Y6M in years, at 365 days or 12 months a year."""
    tenor = plain(text)
    if tenor in ("on", "o/n", "overnight"):
        return 1 / DAYS_A_YEAR
    if not re.fullmatch(rf"(?:{_TENOR} ?)+", tenor):
        return None
    parts = [(float(n.replace(",", ".")), _YEARS[u[0]]) for n, u in re.findall(_TENOR, tenor)]
    return sum(count * top / bottom for count, (top, bottom) in parts)


def _readings(cell: str) -> dict[str, Number]:
    """The cell's value under each decimal mark that makes it a number."""
    if _PLAIN.fullmatch(cell):
        return {".": Number(float(cell), percent=False)}
    text = plain(cell).translate(_MINUS_SIGNS).removeprefix("'")
    text = re.sub(r"^\((.*)\)$", r"-\1", text)  # an accountant's negative
    readings = {}
    for mark, form in _FORMS.items():
        if (match := form.fullmatch(text)) is None:
            continue
        whole, fraction, power, percent = match.groups("")
        digits = re.sub(r"[^\d+-]", "", whole)
        if digits.strip("+-") or fraction:
            value = float(f"{digits}.{fraction}{power}")
            if math.isfinite(value):
                readings[mark] = Number(value, bool(percent))
    return readings
