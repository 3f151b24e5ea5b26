"""Finds the table in the first lines of a file: titles, header, units and the first row."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

from daq_monitor.model.errors import InputError
from daq_monitor.tables.cells import SPACES, is_remark, is_value, split_line
from daq_monitor.tables.grid import MOST_COLUMNS
from daq_monitor.tables.headings import Heading, is_detector, is_unit, read_heading
from daq_monitor.tables.numbers import is_blank, is_missing, over_range, split_number

_ROWS_JUDGED = 20
_SETTING = re.compile(r"(?i).*(rate|freq|\bfs\b|\bdt\b|delta|interval|units?\b|:\s*$|=)")


@dataclass(frozen=True, slots=True)
class Layout:
    separator: str
    headings: tuple[Heading, ...]
    first_line: int
    """The number of the first line of values."""
    header_cells: tuple[str, ...]
    """Empty in a table without a header."""
    titles: tuple[str, ...]
    """The lines above the header, and the settings that an oscilloscope writes beside it."""
    sample: tuple[Sequence[str], ...]
    """The first cells of each column."""


def find_layout(path: Path, lines: Sequence[str], separator: str) -> Layout:
    rows = [[] if is_remark(line) else _cells(line, separator) for line in lines]
    _join_broken_cells(rows, lines, separator)
    if max(map(len, rows)) > MOST_COLUMNS:
        raise InputError(
            f"{path} has more than {MOST_COLUMNS:,} columns. Values must run down a column, one "
            "row to a line."
        )
    valued = _value_columns(rows)
    if not valued:
        raise InputError(f"{path} has no rows of numbers near its top.")
    first = _first_row(rows, valued)
    top, names, units = _header(lines[:first], separator, valued)
    body = [row for row in rows[first:] if row]
    settings = [
        *_settings_in_header(names, units, max(map(len, body))),
        *_side_settings(body, valued),
    ]
    named = max(map(len, body)) if settings else len(names)
    width = min(len(names), named) or Counter(map(len, body)).most_common(1)[0][0]
    if len(body[0]) > max(valued):
        width = max(width, max(valued) + 1)
    if names and width > len(names) and separator in (",", SPACES) and valued[0] == 0:
        raise InputError(
            f"{path}, line {first + 1} has {width} cells under {len(names)} names. Look for a "
            "decimal comma or a name with a space, and save the table with semicolons or tabs."
        )
    sample = tuple([_at(row, column) for row in body] for column in range(width))
    headings = tuple(
        _with_typed_unit(read_heading(_at(names, column), _at(units, column)), sample[column])
        for column in range(width)
    )
    titles = (*lines[:top], *settings)
    return Layout(separator, headings, first + 1, tuple(names), titles, sample)


def _join_broken_cells(rows: list[list[str]], lines: Sequence[str], separator: str) -> None:
    """A quoted cell may hold line breaks. Its row then stands at its first line."""
    odd = [n for n, line in enumerate(lines) if line.count('"') % 2]
    for first, last in zip(odd[::2], odd[1::2], strict=False):
        opens = lines[first].rpartition('"')[0].endswith(separator)
        if opens and last - first < _ROWS_JUDGED and any(map(is_value, rows[first])):
            joined = _cells(" ".join(lines[first : last + 1]), separator)
            rows[first : last + 1] = [joined, *([] for _ in range(first, last))]


def _settings_in_header(names: list[str], units: list[str], width: int) -> Iterator[str]:
    """Right of the columns' names: `Increment` above `4e-4`, or `tInc = 4e-4`."""
    for column in range(width, len(names)):
        if "=" in names[column] or is_value(_at(units, column)):
            yield f"{names[column]}\t{_at(units, column)}"


def _side_settings(body: Sequence[list[str]], valued: list[int]) -> Iterator[str]:
    """Left of the first samples, in columns that are empty further down."""
    left = valued[0]
    if (
        left >= 2
        and len(body) > 2 * _ROWS_JUDGED
        and not any(any(r[:left]) for r in body[-_ROWS_JUDGED:])
    ):
        yield from ("\t".join(row[:left]) for row in body if any(row[:left]))


def _cells(line: str, separator: str) -> list[str]:
    cells = [cell.strip() for cell in split_line(line[:100_000], separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _at(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _value_columns(rows: Sequence[list[str]]) -> list[int]:
    """The columns that hold numbers or times, judged well below any titles."""
    filled = [row for row in rows if any(map(is_value, row[:8]))] if len(rows) < 200 else rows
    body = [row for row in filled[len(filled) // 2 :] if row][-_ROWS_JUDGED:]
    return [
        column
        for column in range(max(map(len, body), default=0))
        if sum(is_value(_at(row, column)) for row in body) >= len(body) / 2
    ]


def _first_row(rows: Sequence[list[str]], valued: list[int]) -> int:
    """The first full row of values, or the row under the header if faulty ones lie between."""

    def count(row: list[str]) -> int:
        return sum(is_value(_at(row, column)) for column in valued)

    def is_faulty(row: list[str]) -> bool:
        """No names, only what a failed measurement leaves."""
        cells = [_at(row, column) for column in valued]
        is_wide = len(row) >= min(len(valued), 2)
        is_units = {*row} - {""} == {"-"}
        return (is_wide and not is_units) and all(
            is_value(cell) or is_missing(cell) or over_range(cell) for cell in cells
        )

    full = next((n for n, row in enumerate(rows) if count(row) == len(valued)), None)
    if full is None:
        full = max(range(len(rows)), key=lambda n: count(rows[n]))
    while full and is_faulty(rows[full - 1]):
        full -= 1
    first = full
    for above in range(full - 1, -1, -1):
        if count(rows[above]):
            first = above
        elif _is_header(rows[above], valued):
            return first if _is_header(rows[above], valued, strictly=True) else full
    return full


def _is_header(row: list[str], valued: list[int], strictly: bool = False) -> bool:
    named = sum(bool(_at(row, column)) for column in valued)
    return named >= max(len(valued) - 1, min(len(valued), 2)) if strictly else named > 0


def _header(
    lines: Sequence[str], separator: str, valued: list[int]
) -> tuple[int, list[str], list[str]]:
    """The index of the header's line, its names, and the units under them."""
    above = [
        (index, cells)
        for index, line in enumerate(lines)
        if (cells := _names(line, separator, max(valued) + 1))
    ]
    if not above:
        return len(lines), [], []
    index, last = above[-1]
    has_detectors = any(any(map(is_detector, cells)) for _, cells in above[-2:])
    for count in (2, 1) if has_detectors else (1,):  # `Avg` or `Peak` may have a row of its own
        under = [cells for _, cells in above[-count:]]
        is_described = len(above) > count and all(_is_units(row, valued) for row in under)
        if is_described and _is_header(above[-count - 1][1], valued, strictly=True):
            joined = [" ".join(cells).strip() for cells in zip_longest(*under, fillvalue="")]
            return *above[-count - 1], joined
    is_setting = _SETTING.match(last[0]) and (
        len(last) == 1 or is_value(last[1]) or is_unit(last[1])
    )
    too_long = (is_remark(lines[index]) or separator == SPACES) and len(last) > max(valued) + 1
    if is_setting or too_long or sum(map(bool, last)) < min(len(valued), 2) - (len(last) > 1):
        return len(lines), [], []
    return index, last, []


def _names(line: str, separator: str, width: int) -> list[str]:
    if line.lstrip().startswith(("```", "sep=")):
        return []
    line = re.sub(r"^\s*(#|%|//)+ ?(?=[^,;\t])", "", line)  # NumPy writes its header as a remark
    line = re.sub(r"(?i)^\W*(headers?|columns|fields)(:|(?<=;headers),) *", "", line)
    if separator == SPACES and line.strip():  # names with spaces end at a wide gap, or at a unit
        for gap in (r"\s{2,}", r"(?<=[)\]])\s+"):
            if len(names := re.split(gap, line.strip())) == width:
                return names
    return _cells(line, separator)


def _is_units(row: list[str], valued: list[int]) -> bool:
    filled = [cell for cell in row[: max(valued) + 1] if not is_blank(cell)]
    described = [c for c in filled if is_unit(c) or c[0] in "[(" or is_detector(c)]
    return len(described) >= len(filled) / 2


def _with_typed_unit(heading: Heading, cells: Sequence[str]) -> Heading:
    """A column whose heading has no unit takes the one typed beside its first number."""
    number = split_number(next(filter(None, cells), ""))
    if number and number[1] and not heading.unit:
        return replace(heading, unit=number[1], is_unit_typed=True)
    return heading
