"""Read a sheet of FX vol quotes into smiles."""

import os
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rsw import checks
from rsw.errors import AccuracyWarning, InputError
from rsw.io import cells
from rsw.io.fields import located
from rsw.io.quote_headers import FIELDS, QuoteHeaders
from rsw.io.quote_rows import CONVENTIONS, Options, Quote, Reader
from rsw.io.sheets import read_sheet
from rsw.market.smile import Smile


def read_smiles(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str | None] | None = None,
    vol_unit: str | None = None,
    rate_unit: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    worksheet: str | None = None,
    skip_bad_rows: bool = False,
    **defaults: Any,
) -> list[Smile]:
    """Read a CSV or xlsx sheet with a smile in each row.

    Its columns are `Smile`'s parameters, in any usual spelling. `tenor` ("3M") may stand for
    `maturity`, and `forward` for `foreign_rate`, which it outranks. `defaults` fill in what the
    sheet lacks, in decimals. `columns` maps the sheet's own headers to those names, or to None.

    The other options are needed only where the sheet is ambiguous, and the error then names one:
    `vol_unit` and `rate_unit` are "percent" or "decimal", and `decimal` is "." or ",".

    A bad row raises `InputError`, or with `skip_bad_rows` is left out with a warning.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {checks.show(path)}; give the path of a CSV or xlsx file")
    options = Options(
        vol_unit=vol_unit,
        rate_unit=rate_unit,
        dayfirst=dayfirst,
        decimal=decimal,
        encoding=encoding,
        worksheet=worksheet,
    )
    smiles = []
    for quote in read_quotes(Path(path), columns, options, defaults):
        place = f"{path}: {quote.place}"
        if quote.smile is None and not skip_bad_rows:
            raise InputError(f"{place}: {quote.fault}")
        if quote.fault:
            skipped = " is left out" if quote.smile is None else ""
            warnings.warn(f"{place}{skipped}: {quote.fault}", AccuracyWarning, stacklevel=2)
        smiles += [quote.smile] if quote.smile else []
    return smiles


def read_quotes(
    path: Path, columns: object, options: Options, defaults: Mapping[str, Any]
) -> Iterator[Quote]:
    """Every row in order. A fault of the whole sheet is raised before the first."""
    headers, given = QuoteHeaders(columns), _checked(defaults)
    with located(str(path)):
        sheet = read_sheet(path, headers.known, options.encoding, options.worksheet)
        return Reader(sheet, headers.columns(sheet.header), options, given).quotes()


def _checked(defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Check the defaults once, so that a fault in one is not blamed on every row."""
    values: dict[str, Any] = {}
    for name, value in defaults.items():
        checks.choice("a default", name, [field for field in FIELDS if field != "expiry"])
        if name == "tenor":
            if "maturity" in defaults:
                raise InputError("both tenor and maturity are given; keep one")
            if (years := cells.tenor_years(str(value))) is None:
                raise InputError(f"tenor is {checks.show(value)}; give one such as 1W, 3M or 1Y")
            values["maturity"] = years
        elif name in CONVENTIONS:
            values[name] = checks.choice(name, value, CONVENTIONS[name])
        else:
            values[name] = value if name in ("date", "side") else checks.number(name, value)
    return values
