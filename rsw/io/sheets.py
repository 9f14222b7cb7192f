"""Find the table in a CSV file, a workbook or a DataFrame. Its cells are left unread."""

import contextlib
import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rsw import checks
from rsw.errors import InputError
from rsw.io.cells import Cell, Number, proven_marks
from rsw.io.text import decode, read_bytes

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 20_000_000
MAX_ROWS = 100_000
# A workbook is a zip of XML, which is some ten times the size of the same CSV.
_MAX_UNZIPPED = 10 * MAX_BYTES
_MAX_COLUMNS = 1000
# The header is among this many first rows that are not empty.
_HEADER_ROWS = 50
_DELIMITERS = ",;\t|"
# Spaces of every kind, and the invisible marks that come along with text pasted from a page.
_PADDING = " \t\n\u00a0\u202f\u3000\u200b\u200e\u200f\ufeff"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Known = Callable[[str], bool]


class Row(NamedTuple):
    line: int  # as an editor or a spreadsheet numbers it
    cells: list[Cell]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_comment(self) -> bool:
        # With the space, because #N/A and an id such as #12 are data.
        return isinstance(self.cells[0], str) and self.cells[0].startswith("# ")


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: list[Row]  # without a file's empty rows and repeats of the header
    comma_separated: bool = False
    unknown_code_page: bool = False

    def check_width(self, row: Row) -> None:
        """Refuse a row whose cells have slipped out from under their headers."""
        if self.comma_separated and len(row.cells) > len(self.header):
            raise InputError(
                f"the row has {len(row.cells)} cells but the header has {len(self.header)}; put "
                "quotes round any cell that holds a comma"
            )

    def unheaded(self) -> list[int]:
        """The columns that hold something under no header, but for what `check_width` refuses."""
        headed = {column for column, header in enumerate(self.header) if header}
        width = len(self.header) if self.comma_separated else None
        rows = (row.cells[:width] for row in self.rows if not row.is_comment)
        return sorted({n for cells in rows for n, cell in enumerate(cells) if cell} - headed)

    def decimal_marks(self, columns: list[int], given: str | None) -> dict[int, str | None]:
        """Each column's mark: the given one, or that which it proves, or that which they all do."""
        rows = [row for row in self.rows if not row.is_comment]
        proven = {column: proven_marks(row.cell(column) for row in rows) for column in columns}

        def sole(marks: set[str]) -> str | None:
            return min(marks) if len(marks) == 1 else None

        usual = sole(set().union(*proven.values())) or ("." if self.comma_separated else None)
        return {column: given or sole(marks) or usual for column, marks in proven.items()}

    def text(self, name: str, cell: Cell) -> str:
        """A cell as its author typed it."""
        if isinstance(cell, Number):
            return f"{cell.value:.15g}"
        if self.unknown_code_page and not cell.isascii():
            raise InputError(
                f"{name} is {cell!a}, and the file does not say which code page that is in; save "
                "it as UTF-8, or set encoding (--encoding), such as 'cp1252'"
            )
        return cell


def read_sheet(path: Path, known: Known, encoding: str | None, worksheet: str | None) -> Sheet:
    """Read the table whose header has the most `known` cells. The caller names the file."""
    data = read_bytes(path, max_bytes=MAX_BYTES)
    if data.startswith(_OLD_EXCEL):
        raise InputError("this is an .xls or a locked workbook; save it as plain .xlsx or as CSV")
    if data.startswith(_ZIP):
        return _workbook(data, known, worksheet)
    if worksheet is not None:
        raise InputError(f"this is no workbook, so it has no worksheet {checks.show(worksheet)}")
    return _delimited(data, known, encoding)


def frame_sheet(frame: "pd.DataFrame") -> Sheet:
    """Every row of a DataFrame, numbered from 1. Its text is read as if from a plain CSV file."""
    values = frame.astype(object).where(frame.notna(), "").to_numpy()
    rows = [Row(line, [*map(_frame_cell, row)]) for line, row in enumerate(values, start=1)]
    return Sheet([str(name).strip(_PADDING) for name in frame.columns], rows, comma_separated=True)


def _frame_cell(value: Any) -> Cell:
    if checks.is_sequence(value):
        return f"[{', '.join(map(str, value))}]"
    with contextlib.suppress(InputError):
        if not isinstance(value, str):
            return Number(checks.number("cell", value), percent=False)
    return str(value).strip(_PADDING)


def _delimited(data: bytes, known: Known, encoding: str | None) -> Sheet:
    guessed = False
    try:
        text = decode(data, encoding)
    except (LookupError, TypeError):
        raise InputError(f"encoding is {checks.show(encoding)}; give one like 'cp1252'") from None
    except InputError:
        if encoding is not None:
            raise
        # Code pages agree on digits and English, and `Sheet.text` refuses anything else.
        text, guessed = decode(data, "latin-1"), True
    if text.count("\n") > 2 * MAX_ROWS:
        raise _too_long()

    def score(delimiter: str) -> int:
        return _header(_filled(_csv_rows(text, delimiter, strict=False)), known)[0]

    delimiter = max(_DELIMITERS, key=score)
    header, rows = _table(_filled(_csv_rows(text, delimiter, strict=True)), known)
    return Sheet(header, rows, delimiter == ",", guessed)


def _csv_rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            yield Row(line, [cell.strip(_PADDING) for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"line {line} is not valid CSV ({error}); check its quotes") from None


def _workbook(data: bytes, known: Known, worksheet: str | None) -> Sheet:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNZIPPED:
                raise InputError(f"it unpacks to over {_MAX_UNZIPPED / 1e6:g} MB; split it up")
        with warnings.catch_warnings(action="ignore"):  # about styles and charts that it drops
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            names = [page.title for page in values.worksheets if page.sheet_state == "visible"]
            if worksheet is not None:
                names = [checks.choice("worksheet", worksheet, values.sheetnames)]
            pages = {name: list(_filled(_rows(values[name], formulas[name]))) for name in names}
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"this is no readable .xlsx workbook ({error}); save it again") from None
    scores = {name: _header(rows, known)[0] for name, rows in pages.items()}
    best = [name for name, score in scores.items() if 2 * score > max(scores.values())]
    if len(best) > 1:
        raise InputError(
            f"the worksheets {checks.show(best)} each hold a table; choose one with worksheet "
            "(--worksheet)"
        )
    return Sheet(*_table(pages[best[0]] if best else [], known))


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    for page in (values, formulas):
        page.reset_dimensions()  # Some programs record a size that leaves cells out.
    for line, pair in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        yield Row(line, [_cell(*cells) for cells in islice(zip(*pair, strict=True), _MAX_COLUMNS)])


def _cell(computed: Any, typed: Any) -> Cell:
    value = computed.value
    if value is None:
        # A formula that no spreadsheet has computed yet must not pass for an empty cell.
        return str(typed.value) if typed.data_type == "f" and computed.data_type == "n" else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip(_PADDING)
    form = computed.number_format
    padded = len(form) if set(form) == {"0"} else 0
    if isinstance(value, int) and (padded > 1 or value >= 1e15):
        # As text, an id keeps the zeros that its format shows, and the digits that a float lacks.
        return str(value).zfill(padded)
    if "%" not in form:
        return Number(float(value), percent=False)
    # A quoted or escaped sign is only printed, and a bare one also multiplies by 100.
    return Number(value * (1.0 if '%"' in form or "\\%" in form else 100.0), percent=True)


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that hold something, without their trailing empty cells."""
    for count, row in enumerate(filter(lambda row: any(row.cells), rows)):
        if count > MAX_ROWS:
            raise _too_long()
        while not row.cells[-1]:
            row.cells.pop()
        yield row


def _header(rows: Iterable[Row], known: Known) -> tuple[int, int]:
    """The most known cells in a row, and the index of the first row that has that many."""
    scores = [
        sum(isinstance(cell, str) and known(cell) for cell in row.cells[:_MAX_COLUMNS])
        for row in islice(rows, _HEADER_ROWS)
    ]
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


def _table(filled: Iterable[Row], known: Known) -> tuple[list[str], list[Row]]:
    rows = list(filled)
    score, index = _header(rows, known)
    if not score:
        found = f"the first row is {checks.show(rows[0].cells)}" if rows else "it is empty"
        raise InputError(f"no row names the columns: {found}; add a header")
    header = rows[index].cells
    if len(header) > _MAX_COLUMNS:
        raise InputError(f"the header has {len(header):,} columns; keep at most {_MAX_COLUMNS:,}")
    body = [row for row in rows[index + 1 :] if row.cells != header]
    if all(row.is_comment for row in body):
        raise InputError(f"there are no rows under the header on line {rows[index].line}; add some")
    return [cell if isinstance(cell, str) else f"{cell.value:g}" for cell in header], body


def _too_long() -> InputError:
    return InputError(f"the sheet has more than {MAX_ROWS:,} rows; split it up")
