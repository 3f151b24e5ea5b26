"""Lines to cells, given the separator."""

import csv
import re
from collections.abc import Iterator, Sequence

from daq_monitor.tables.cells.lines import LONGEST_CELL_LINES
from daq_monitor.tables.notation.numbers import is_value

SPACES = " "
ONE_COLUMN = "\x1f"
"""ASCII's unit separator, which no line holds."""
ROWS_JUDGED = 20

_REMARK = re.compile(r"\s*(#(?![¡¿]?[A-Z/0]+[!?]|N/A)|%|//|```)")
_SPACED_CELL = re.compile(
    r'"([^"]*)"|('
    r"(?:\d{1,4}[-/.]\w+[-/.]\d+ (?=\d+:\d\d)|(?i:date) +(?=(?i:time)\b))?"  # a date joins its time
    r"\S+"
    r"(?: [AP]M\b| [(\[][^)\]]{0,40}[)\]])?)"  # and a unit its name
)
_BEFORE_NAMES = re.compile(
    r"^(\s*(#|%|//)+ ?(?=[^,;\t]))?"  # NumPy writes its header as a remark
    r"(\W*(headers?|columns|fields)(:|(?<=;headers),) *)?",
    re.IGNORECASE,
)


class OpenQuote(Exception):
    """The line at this index opens a quote that is never closed."""


def is_remark(line: str) -> bool:
    return bool(_REMARK.match(line))


def cell_at(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def split_lines(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line index and its cells. A quoted cell may span lines."""
    if separator == SPACES:
        yield from enumerate(split_line(line, separator) for line in lines)
        return
    # An extra empty line lets a quote that is open in the last line show as running over.
    ended = (line.replace('"', "") if is_remark(line) else line for line in [*lines, ""])
    reader = csv.reader((line + "\n" for line in ended), delimiter=separator, skipinitialspace=True)
    start = 0
    while start < len(lines):
        try:
            cells = next(reader)
        except csv.Error:
            raise OpenQuote(start) from None
        if reader.line_num > min(start + LONGEST_CELL_LINES, len(lines)):
            raise OpenQuote(start)
        yield start, cells
        start = reader.line_num


def split_head(lines: Sequence[str], separator: str) -> list[list[str]]:
    """A row for each of a file's first lines, which may be titles with stray quotes.

    A remark has no cells. A row with line breaks in a quoted cell stands at its first line.
    """
    rows = [[] if is_remark(line) else _trimmed_cells(line, separator) for line in lines]
    odd = [n for n, line in enumerate(lines) if line.count('"') % 2]
    for first, last in zip(odd[::2], odd[1::2], strict=False):
        opens = lines[first].rpartition('"')[0].endswith(separator)
        if opens and last - first < ROWS_JUDGED and any(map(is_value, rows[first])):
            joined = _trimmed_cells(" ".join(lines[first : last + 1]), separator)
            rows[first : last + 1] = [joined, *([] for _ in range(first, last))]
    return rows


def split_names(line: str, separator: str, width: int) -> list[str]:
    """The cells of a header line. `width` is the number of columns in the table."""
    if line.lstrip().startswith(("```", "sep=")):
        return []
    line = _BEFORE_NAMES.sub("", line, count=1)
    if separator == SPACES and line.strip():  # names with spaces end at a wide gap, or at a unit
        for gap in (r"\s{2,}", r"(?<=[)\]])\s+"):
            if len(names := re.split(gap, line.strip())) == width:
                return names
    return _trimmed_cells(line, separator)


def _trimmed_cells(line: str, separator: str) -> list[str]:
    cells = [cell.strip() for cell in split_line(line[:100_000], separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells
