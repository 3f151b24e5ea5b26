"""What a column's first cells show about it."""

from collections.abc import Sequence
from contextlib import suppress
from statistics import median

from daq_monitor.tables.cells import is_value
from daq_monitor.tables.grid import Grid
from daq_monitor.tables.headings import words
from daq_monitor.tables.numbers import is_missing, read_number, split_number

_CELLS_JUDGED = 40


def filled(table: Grid, column: int) -> list[str]:
    return [cell for cell in table.sample[column] if not is_missing(cell)]


def is_numeric(table: Grid, column: int) -> bool:
    cells = filled(table, column)[:_CELLS_JUDGED]
    return sum(split_number(cell) is not None for cell in cells) > len(cells) / 2


def is_text(table: Grid, column: int) -> bool:
    cells = filled(table, column)[:_CELLS_JUDGED]
    return sum(bool(words(cell)) and not is_value(cell) for cell in cells) > len(cells) / 2


def typical(table: Grid, column: int, rows: Sequence[int]) -> float | None:
    """The median of the first values in these rows."""
    cells, values = table.sample[column], []
    for cell in map(cells.__getitem__, rows[:_CELLS_JUDGED]):
        with suppress(ValueError):
            if not is_missing(cell):
                values.append(read_number(cell, table.decimal(column), table.headings[column].unit))
    return median(values) if values else None
