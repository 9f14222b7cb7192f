"""Match a sheet's headers to fields, whatever their case, spaces and punctuation."""

import re
import unicodedata
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from rsw import checks
from rsw.errors import InputError
from rsw.io.cells import plain, tenor_years

_PERCENT = re.compile(r"(\bin )?(%|\bpercent\b|_?pct\b)")


class Column(NamedTuple):
    position: int
    header: str
    field: str
    tenor: float | None  # from a header such as RR25D3M
    percent: bool  # from a header such as ATM (%)


class Headers:
    """The usual spellings, and the user's own, which outrank them. None leaves a column out."""

    spellings: ClassVar[Mapping[str, str]]
    """For each field, a pattern that its `squeezed` headers match."""

    def __init__(self, columns: object) -> None:
        if not isinstance(columns, Mapping | None):
            raise InputError(f"columns is {checks.show(columns)}; give {{'HEADER': 'NAME', ...}}")
        self._given = dict(columns or {})
        self._own = {
            plain(str(header)): field
            and checks.choice(f"columns[{header!r}]", field, self.spellings)
            for header, field in self._given.items()
        }

    def known(self, header: str) -> bool:
        return self._meaning(header) is not None

    def unexplained(self, header: str) -> bool:
        """Tell whether a column would be left out without the user having asked for that."""
        return not self.known(header) and plain(header) not in self._own

    def columns(self, headers: list[str]) -> list[Column]:
        for header in self._given:
            if plain(str(header)) not in map(plain, headers):
                checks.choice("a header in columns", header, headers)
        found: dict[tuple[str, float | None], Column] = {}
        for position, header in enumerate(headers):
            if (meaning := self._meaning(header)) is None:
                continue
            if meaning in found:
                raise InputError(
                    f"the columns {found[meaning].header!r} and {header!r} both give {meaning[0]}; "
                    "remove one, or map it to None in columns (--column 'HEADER=')"
                )
            percent = _PERCENT.search(plain(header)) is not None
            found[meaning] = Column(position, header, *meaning, percent)
        return list(found.values())

    def _meaning(self, header: str) -> tuple[str, float | None] | None:
        """The field, and the tenor if the header has one."""
        if plain(header) in self._own:
            return (field, None) if (field := self._own[plain(header)]) else None
        for stem, tenor in self._splits(squeezed(header)):
            for field, spelling in self.spellings.items():
                if re.fullmatch(spelling, stem) and field not in self._own.values():
                    return field, tenor_years(tenor)
        return None

    def _splits(self, key: str) -> list[tuple[str, str]]:
        """The ways to read a squeezed header as a name and a tenor."""
        return [(key, "")]


def squeezed(header: str) -> str:
    """In lower case, and with nothing but letters and digits."""
    letters = unicodedata.normalize("NFKD", _PERCENT.sub("", plain(header)))
    return re.sub("[^a-z0-9]", "", letters)
