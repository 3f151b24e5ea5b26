"""Lines to cells: which separator a file uses, and splitting by it."""

import csv
import re
from collections.abc import Iterator, Sequence
from statistics import fmean

from daq_monitor.tables.dates import is_clock, is_date
from daq_monitor.tables.lines import LONGEST_CELL_LINES
from daq_monitor.tables.numbers import split_number

SPACES = " "
ONE_COLUMN = "\x1f"
"""ASCII's unit separator, which no line holds."""

_EXCEL_HINT = re.compile(r'"?sep=([^\w"])"?', re.IGNORECASE)
_REMARK = re.compile(r"\s*(#(?![¡¿]?[A-Z/0]+[!?]|N/A)|%|//|```)")
_SPACED_CELL = re.compile(
    r'"([^"]*)"|('
    r"(?:\d{1,4}[-/.]\w+[-/.]\d+ (?=\d+:\d\d)|(?i:date) +(?=(?i:time)\b))?"  # a date joins its time
    r"\S+"
    r"(?: [AP]M\b| [(\[][^)\]]{0,40}[)\]])?)"  # and a unit its name
)
_QUOTED = re.compile(r'"[^"]*"')
_LINES_JUDGED = 12


class OpenQuote(Exception):
    """The line at this index opens a quote that is never closed."""


def is_remark(line: str) -> bool:
    return bool(_REMARK.match(line))


def is_value(cell: str) -> bool:
    return split_number(cell) is not None or is_date(cell) or is_clock(cell)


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
    # One more line follows the last, for an open quote to swallow.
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


def find_separator(lines: Sequence[str]) -> str:
    if hint := _EXCEL_HINT.fullmatch(lines[0].strip(" ")):
        return hint[1]
    filled = [line for line in lines if re.search(r"\d", line) and not is_remark(line)]
    body = filled[len(filled) // 2 :][-_LINES_JUDGED:]
    bare = [_QUOTED.sub("q", line).strip(" ") for line in body]
    present = [mark for mark in "\t;|, " if sum(mark in line for line in bare) >= len(bare) / 2]
    if not body or not present:
        return ONE_COLUMN
    if present[0] == "," and _only_decimal_commas(lines, body):
        return ONE_COLUMN
    if (
        present == [","]
        or present[0] in ";|"
        or (present[0] == "\t" and not all(",\t" in line for line in bare))
    ):
        return present[0]
    return max([*present, ONE_COLUMN], key=lambda mark: _share_of_values(body, mark))


def _share_of_values(body: Sequence[str], separator: str) -> float:
    cells = [cell for line in body for cell in split_line(line, separator) if cell.strip()]
    if separator == ONE_COLUMN and any("," in cell for cell in cells):
        return 0.0
    return fmean(is_value(cell) and cell.strip()[-1] != "," for cell in cells or ["none"])


def _only_decimal_commas(lines: Sequence[str], body: Sequence[str]) -> bool:
    """`0,052` and `-0,5` are not two whole numbers, nor is any pair under a single name."""
    if not all(re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", line) for line in body):
        return False
    names = [line for line in lines if re.search(r"[^\W\deE]", line) and not is_remark(line)]
    if names:
        return "," not in names[-1]
    return any(re.search(r"^\s*-0,|,0\d|,\d+[eE]", line) for line in lines)
