"""What the columns of a quote sheet mean."""

import difflib
import re
import unicodedata
import warnings
from collections.abc import Mapping
from typing import NamedTuple

from rsw import checks
from rsw.errors import AccuracyWarning, InputError
from rsw.io.cells import plain, tenor_years


def _wing(names: str, size: int) -> str:
    delta = rf"(d|delta)?{size}(d|delta)?"
    return rf"({names}){delta}|{delta}({names})"


_RR, _BF = "rr|riskrev(ersal)?s?", "bf|bfly|fly|butterfly|str|strangle"
_RATE = "(interest|depo)?rate|ir|depo"
# Each field's spellings, in lower case and with nothing but letters and digits.
_SPELLINGS = {
    "date": "((trade|quote|valuation|pricing)?dates?)|asof(date)?|timestamp|datetime",
    "side": "side|bidask|bidoffer",
    "spot": "(fx)?spot(rate|price|ref)?|s0",
    "forward": "(outright)?(forward|fwd)(rate|price|outright)?|outright",
    "maturity": "maturity(years|yrs|y)?|t|tau|ttm|years|timetomaturity",
    "tenor": "tenor|term",
    "expiry": "(expiry|expiration)(date)?|maturitydate",
    "rate": f"(dom(estic)?)?({_RATE})|r|rd|rdom|ratedom(estic)?",
    "foreign_rate": f"(for(eign)?|fgn)({_RATE})|rf|rfor|ratefor(eign)?",
    "atm": "(atm|atthemoney)(vol|volatility|iv)?|volatm",
    "rr25": _wing(_RR, 25),
    "bf25": _wing(_BF, 25),
    "rr10": _wing(_RR, 10),
    "bf10": _wing(_BF, 10),
    "delta": "delta(type|convention)?",
    "atm_type": "atm(type|convention)",
    "butterfly": "(butterfly|bf|fly)(type|convention)|butterfly",
}
FIELDS = tuple(_SPELLINGS)
_PERCENT = re.compile(r"(\bin )?(%|\bpercent\b|_?pct\b)")
_TENOR = r"\d{1,2}[wmy]"
# A column that is left out although it looks like this would change the smile unnoticed.
_LIKE_A_QUOTE = re.compile(rf"^(\d+d?(elta)?)?({_RR}|{_BF})(\d|$)|^atm|fwd|forward|^\d+d?[cp]")


class Column(NamedTuple):
    position: int
    header: str
    field: str
    tenor: float | None  # from a header such as RR25D3M
    percent: bool  # from a header such as ATM (%)


class Headers:
    """The usual spellings, and the user's own, which outrank them. None leaves a column out."""

    def __init__(self, columns: object) -> None:
        if not isinstance(columns, Mapping | None):
            raise InputError(f"columns is {checks.show(columns)}; give {{'Vol': 'atm', ...}}")
        self._given = dict(columns or {})
        self._own = {
            plain(str(header)): field and checks.choice(f"columns[{header!r}]", field, FIELDS)
            for header, field in self._given.items()
        }

    def known(self, header: str) -> bool:
        return self._meaning(header) is not None

    def columns(self, headers: list[str]) -> list[Column]:
        for header in self._given:
            if plain(str(header)) not in map(plain, headers):
                checks.choice("a header in columns", header, headers)
        found: dict[tuple[str, float | None], Column] = {}
        for position, header in enumerate(headers):
            if (meaning := self._meaning(header)) is None:
                self._mention(header)
            elif meaning in found:
                raise InputError(
                    f"the columns {found[meaning].header!r} and {header!r} both give {meaning[0]}; "
                    "remove one, or map it to None in columns (--column 'HEADER=')"
                )
            else:
                percent = _PERCENT.search(plain(header)) is not None
                found[meaning] = Column(position, header, *meaning, percent)
        return list(found.values())

    def _meaning(self, header: str) -> tuple[str, float | None] | None:
        """The field, and the tenor if the header starts or ends with one."""
        if plain(header) in self._own:
            return (field, None) if (field := self._own[plain(header)]) else None
        key = _squeezed(header)
        splits = [(key, "")]
        for cut in (2, 3):
            splits += [(key[:-cut], key[-cut:]), (key[cut:], key[:cut])]
        for stem, tenor in splits:
            if not tenor or re.fullmatch(_TENOR, tenor):
                for field, spelling in _SPELLINGS.items():
                    if re.fullmatch(spelling, stem) and field not in self._own.values():
                        return field, tenor_years(tenor)
        return None

    def _mention(self, header: str) -> None:
        key = _squeezed(header)
        near = difflib.get_close_matches(key, FIELDS, n=1, cutoff=0.8)
        if plain(header) not in self._own and (near or _LIKE_A_QUOTE.search(key)):
            warnings.warn(
                f"the column {header!r} is left out. Say what it is in columns (--column "
                f"'HEADER={near[0] if near else 'NAME'}'), or map it to None to silence this",
                AccuracyWarning,
                stacklevel=2,
            )


def _squeezed(header: str) -> str:
    letters = unicodedata.normalize("NFKD", _PERCENT.sub("", plain(header)))
    return re.sub("[^a-z0-9]", "", letters)
