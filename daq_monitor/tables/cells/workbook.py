"""An .xlsx sheet as tab-separated lines, so that one reader finds the table in either."""

import warnings
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.files import reading, refuse_larger

_LIMIT_MB = 500
_MOST_ROWS = 1_048_576  # Excel's own limit
_MOST_CELLS = 20_000_000
_ROWS_COMPARED = 200


def sheet_lines(path: Path, note: Note, title: str | None = None) -> list[str]:
    """The sheet of this title, or else the first that is full of numbers. Lines are its rows."""
    import openpyxl

    with reading(path, "an .xlsx workbook"), path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        refuse_larger(path, size, _LIMIT_MB, "Save the table as CSV.")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        for sheet in sheets:
            sheet.reset_dimensions()  # some writers state them wrongly
        counts = [_numbers_in(sheet) for sheet in sheets]
        if not any(counts):
            raise InputError(f"{path} has no sheet with numbers in it.")
        counted = list(zip(sheets, counts, strict=True))
        named = [s for s, n in counted if n and s.title.casefold() == (title or "").casefold()]
        tables = named or [sheet for sheet, n in counted if n > max(counts) / 4]
        if len(tables) > 1:
            note(
                f"{path} has several sheets with numbers. The first, {tables[0].title!r}, is read. "
                "To read another, move it to the front, or for a trend give its title as --point."
            )
        return list(_lines(path, tables[0]))


def _lines(path: Path, sheet: Any) -> Iterator[str]:
    cells = 0
    for row in islice(sheet.values, _MOST_ROWS):
        cells += len(row)
        if cells > _MOST_CELLS:
            raise InputError(f"{path} has more than {_MOST_CELLS:,} cells. Save the table as CSV.")
        yield "\t".join(map(_text, row)).rstrip("\t")


def _numbers_in(sheet: Any) -> int:
    cells = (cell for row in islice(sheet.values, _ROWS_COMPARED) for cell in row)
    return sum(str(cell).lstrip("-")[:1].isdigit() for cell in cells)


def _text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, float):
        return f"{cell:.16e}"  # unlike 1.234, this cannot be taken for thousands
    return "" if cell is None else " ".join(str(cell).replace('"', "'").split())
