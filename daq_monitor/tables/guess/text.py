"""Finds the table in the first lines of a file: its separator, header, first row and decimals."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain

from daq_monitor.model.errors import InputError
from daq_monitor.tables.cells.delimited import TextFile, settings_beside
from daq_monitor.tables.cells.grid import MOST_COLUMNS
from daq_monitor.tables.cells.splitting import (
    ONE_COLUMN,
    ROWS_JUDGED,
    SPACES,
    cell_at,
    is_remark,
    split_head,
    split_line,
    split_names,
)
from daq_monitor.tables.layout import Decimal, TextLayout
from daq_monitor.tables.notation.headings import is_detector, is_unit
from daq_monitor.tables.notation.numbers import (
    comma_number,
    decimal_shown,
    is_blank,
    is_missing,
    is_value,
    over_range,
)

_EXCEL_HINT = re.compile(r'"?sep=([^\w"])"?', re.IGNORECASE)
_SETTING = re.compile(r"(?i).*(rate|freq|\bfs\b|\bdt\b|delta|interval|units?\b|:\s*$|=)")
_COMMA_AND_WORD = re.compile(r",[^\W\d]|[^\W\d],\S")  # unlike a decimal comma, or that of a date
_LINES_JUDGED = 12

Row = list[str]


def guess_text_layout(file: TextFile, decimal: Decimal | None) -> TextLayout:
    path, lines = file.path, file.head
    separator = "\t" if file.sheet else _separator(lines)
    rows = split_head(lines, separator)
    if max(map(len, rows)) > MOST_COLUMNS:
        raise InputError(
            f"{path} has more than {MOST_COLUMNS:,} columns. Values must run down a column, one "
            "row to a line."
        )
    if not (valued := _value_columns(rows)):
        raise InputError(f"{path} has no rows of numbers near its top.")
    first = _first_row(rows, valued)
    header, body = _header(lines[:first], separator, valued), [row for row in rows[first:] if row]
    names, units, *_ = *header.values(), Row(), Row()
    named = max(map(len, body)) if settings_beside(names, units, body) else len(names)
    width = min(len(names), named) or Counter(map(len, body)).most_common(1)[0][0]
    if len(body[0]) > valued[-1]:
        width = max(width, valued[-1] + 1)
    if names and width > len(names) and separator in (",", SPACES) and valued[0] == 0:
        raise InputError(
            f"{path}, line {first + 1} has {width} cells under {len(names)} names. Look for a "
            "decimal comma or a name with a space, and save the table with semicolons or tabs."
        )
    marks: list[Decimal | None] = [decimal] if decimal else _decimals(body, width, separator)
    usual = max(marks, key=marks.count)
    others = {n: mark for n, mark in enumerate(marks) if mark != usual}
    return TextLayout(separator, width, first + 1, tuple(header), usual, others)


def _separator(lines: Sequence[str]) -> str:
    if hint := _EXCEL_HINT.fullmatch(lines[0].strip(" ")):
        return hint[1]
    filled = [line for line in lines if any(map(str.isdecimal, line)) and not is_remark(line)]
    body = filled[len(filled) // 2 :][-_LINES_JUDGED:]
    bare = [re.sub(r'"[^"]*"', "q", line).strip(" ") for line in body]
    present = [mark for mark in "\t;|, " if sum(mark in line for line in bare) >= len(bare) / 2]
    if not body or not present or (present[0] == "," and _only_decimal_commas(lines, body)):
        return ONE_COLUMN
    tabs_are_padding = present[0] == "\t" and all(",\t" in line for line in bare)
    commas_part_words = present[0] == "," and all(_COMMA_AND_WORD.search(line) for line in bare)
    if present == [","] or commas_part_words or (present[0] in "\t;|" and not tabs_are_padding):
        return present[0]
    return max([*present, ONE_COLUMN], key=lambda mark: _share_of_values(body, mark))


def _share_of_values(body: Sequence[str], separator: str) -> float:
    cells = [cell for line in body for cell in split_line(line, separator) if cell.strip()]
    if not cells or (separator == ONE_COLUMN and any("," in cell for cell in cells)):
        return 0.0
    return sum(is_value(cell) and cell.strip()[-1] != "," for cell in cells) / len(cells)


def _only_decimal_commas(lines: Sequence[str], body: Sequence[str]) -> bool:
    """`0,052` and `-0,5` are not two whole numbers, nor is any pair under a single name."""
    if not all(re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", line) for line in body):
        return False
    names = [line for line in lines if re.search(r"[^\W\deE]", line) and not is_remark(line)]
    if names:
        return "," not in names[-1]
    return any(re.search(r"^\s*-0,|,0\d|,\d+[eE]", line) for line in lines)


def _decimals(body: Sequence[Row], width: int, separator: str) -> list[Decimal | None]:
    """A column's own cells decide, then the other columns', then the separator."""
    usual = decimal_shown(chain.from_iterable(row[:width] for row in body))
    ambiguous_comma: Decimal | None = "," if separator == ";" else None
    columns = ([cell_at(row, n) for row in body] for n in range(width))
    return [
        decimal_shown(cells) or usual or (ambiguous_comma if comma_number(cells) else ".")
        for cells in columns
    ]


def _value_columns(rows: Sequence[Row]) -> list[int]:
    """The columns that hold numbers or times, judged well below any titles."""
    filled = [row for row in rows if any(map(is_value, row[:8]))] if len(rows) < 200 else rows
    body = [row for row in filled[len(filled) // 2 :] if row][-ROWS_JUDGED:]
    return [
        column
        for column in range(max(map(len, body), default=0))
        if sum(is_value(cell_at(row, column)) for row in body) >= len(body) / 2
    ]


def _first_row(rows: Sequence[Row], valued: list[int]) -> int:
    """The first full row of values, or the row under the header if faulty ones lie between."""

    def count(row: Row) -> int:
        return sum(is_value(cell_at(row, column)) for column in valued)

    full = next((n for n, row in enumerate(rows) if count(row) == len(valued)), None)
    if full is None:
        full = max(range(len(rows)), key=lambda n: count(rows[n]))
    while full and _is_failed_measurement(rows[full - 1], valued):
        full -= 1
    first = full
    for above in range(full - 1, -1, -1):
        if count(rows[above]):
            first = above
        elif any(cell_at(rows[above], column) for column in valued):
            return first if _names_the_values(rows[above], valued) else full
    return full


def _is_failed_measurement(row: Row, valued: list[int]) -> bool:
    if len(row) < min(len(valued), 2) or {*row} - {""} == {"-"}:  # dashes stand for no units
        return False
    cells = (cell_at(row, column) for column in valued)
    return all(is_value(cell) or is_missing(cell) or over_range(cell) for cell in cells)


def _names_the_values(row: Row, valued: list[int]) -> bool:
    named = sum(bool(cell_at(row, column)) for column in valued)
    return named >= max(len(valued) - 1, min(len(valued), 2))


def _header(lines: Sequence[str], separator: str, valued: list[int]) -> dict[int, Row]:
    """The line of names, and those of units under it, by their numbers."""
    width = valued[-1] + 1
    split = enumerate((split_names(line, separator, width) for line in lines), 1)
    if not (above := [(number, cells) for number, cells in split if cells]):
        return {}
    has_detectors = any(is_detector(cell) for _, cells in above[-2:] for cell in cells)
    for count in (2, 1) if has_detectors else (1,):  # `Avg` or `Peak` may have a row of its own
        are_units = len(above) > count and all(_is_units(row[:width]) for _, row in above[-count:])
        if are_units and _names_the_values(above[-count - 1][1], valued):
            return dict(above[-count - 1 :])
    number, last = above[-1]
    is_setting = _SETTING.match(last[0]) and (not last[1:] or is_value(last[1]) or is_unit(last[1]))
    is_sentence = (is_remark(lines[number - 1]) or separator == SPACES) and len(last) > width
    is_too_short = sum(map(bool, last)) < min(len(valued), 2) - (len(last) > 1)
    return {} if is_setting or is_sentence or is_too_short else {number: last}


def _is_units(row: Row) -> bool:
    filled = [cell for cell in row if not is_blank(cell)]
    return sum(is_unit(c) or c[0] in "[(" or is_detector(c) for c in filled) >= len(filled) / 2
