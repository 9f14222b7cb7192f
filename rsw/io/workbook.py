"""Write rows as an .xlsx workbook, in which text stays text."""

from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

from rsw.labelled import Columns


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
    # XML cannot hold control characters, so they take the format's own escape.
    cell = WriteOnlyCell(page, ILLEGAL_CHARACTERS_RE.sub(lambda m: f"_x{ord(m[0]):04X}_", text))
    cell.data_type = "s"  # or else =1+1 would be a formula, and #N/A an error
    return cell
