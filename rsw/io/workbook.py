"""Write rows as an .xlsx workbook, in which text stays text."""

import re
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.cell import WriteOnlyCell

from rsw.labelled import Columns

# What XML cannot hold or would change, and the start of text that looks like an escape itself.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_xlsx(table: Columns, path: Path) -> None:
    """Write a header and the rows. None is an empty cell."""
    workbook = openpyxl.Workbook(write_only=True)
    page = workbook.create_sheet("Prices")
    page.freeze_panes = "A2"
    page.append(list(table))
    for row in zip(*table.values(), strict=True):
        page.append([_text(page, value) if isinstance(value, str) else value for value in row])
    workbook.save(path)


def _text(page: Any, text: str) -> Any:
    cell = WriteOnlyCell(page, _ESCAPED.sub(lambda m: f"_x{ord(m[0]):04X}_", text))
    cell.data_type = "s"  # or else =1+1 would be a formula, and #N/A an error
    return cell
