"""Read a sheet of FX vol quotes into smiles.

`layouts` turns any sheet into entries, `reader` reads those into `rows` of typed quotes with their
labels, and `smiles` chooses among the rows and builds the smiles. `markets` puts them on
their dates.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rsw import checks, tenors
from rsw.errors import InputError
from rsw.io.fields import located
from rsw.io.quotes.headers import CONVENTIONS, LABELS, RATES, WINGS, QuoteHeaders, pair_label
from rsw.io.quotes.layouts import Layout
from rsw.io.quotes.reader import Options, Reader, lacking
from rsw.io.quotes.rows import QuoteRow
from rsw.io.quotes.smiles import built, kept_smiles, with_label
from rsw.io.quotes.strays import warn_of_strays
from rsw.io.sheets.headers import listed
from rsw.io.sheets.tables import read_sheet
from rsw.market.smile import Smile

_DEFAULTS = (*LABELS, "spot", "forward", "maturity", "tenor", *RATES, "atm", *WINGS, *CONVENTIONS)


def read_smiles(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str | None] | None = None,
    vol_unit: str | None = None,
    rate_unit: str | None = None,
    point_size: float | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    worksheet: str | None = None,
    cell_range: str | None = None,
    skip_bad_rows: bool = False,
    **defaults: Any,
) -> list[Smile]:
    """Read a CSV or xlsx sheet of FX vols, with a smile for each date, pair, side and tenor.

    Quotes may run across the columns or down the rows, in any usual spelling or as tickers.
    `tenor` ("3M") may stand for `maturity`, and `forward` or its points for `foreign_rate`, which
    they outrank. `defaults` fill in what the sheet lacks, in decimals, and `pair` also chooses
    among several. `columns` maps the sheet's own headers to those names, or to None.

    The other options are needed only where the sheet is ambiguous, and the error then names one:
    `vol_unit` and `rate_unit` are "percent" or "decimal", `point_size` is the worth of a forward
    point, `decimal` is "." or ",", and `cell_range` ("A1:K30") is one table among several.

    A bad row raises `InputError`, or with `skip_bad_rows` is left out with a warning.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {checks.show(path)}; give the path of a CSV or xlsx file")
    options = Options(
        vol_unit=vol_unit,
        rate_unit=rate_unit,
        point_size=point_size,
        cell_range=cell_range,
        dayfirst=dayfirst,
        decimal=decimal,
        encoding=encoding,
        worksheet=worksheet,
    )
    rows = read_quotes(Path(path), columns, options, defaults)
    return kept_smiles(map(built, rows), str(path), skip_bad_rows)


def read_quotes(
    path: Path,
    columns: object,
    options: Options,
    defaults: Mapping[str, Any],
    side: str | None = None,
) -> list[QuoteRow]:
    """Every row in order, each with its own fault. Only a fault of the whole sheet is raised.

    `side`, or else the default side, is worked out where the sheet has bids and asks or spreads.
    """
    headers, given = QuoteHeaders(columns), _checked(defaults)
    with located(str(path)):
        sheet = read_sheet(path, headers, options)
        layout = Layout(sheet, headers, given)
        if name := lacking([*layout.fields, *given]):
            raise InputError(
                f"no column of {listed([*map(repr, sheet.header)])} gives {name}; add one, "
                "name yours in columns (--column), or give a default, such as --tenor 3M"
            )
        rows = Reader(sheet, layout.records(), options, given).rows(side or given.get("side"))
        warn_of_strays(rows)
        return with_label(rows, "pair", given["pair"]) if "pair" in given else rows


def _checked(defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Check the defaults once, so that a fault in one is not blamed on every row."""
    values: dict[str, Any] = {}
    for name, value in defaults.items():
        checks.choice("a default", name, _DEFAULTS)
        if name == "tenor":
            if "maturity" in defaults:
                raise InputError("both tenor and maturity are given; keep one")
            values["maturity"] = tenors.checked_tenor(name, value)
            values["tenor"] = tenors.tenor_label(str(value))
        elif name in CONVENTIONS:
            values[name] = checks.choice(name, value, CONVENTIONS[name])
        elif name not in LABELS:
            values[name] = checks.number(
                name, tenors.years(name, value) if name == "maturity" else value
            )
        elif value is not None:
            values[name] = pair_label(value) if name == "pair" and isinstance(value, str) else value
    return values
