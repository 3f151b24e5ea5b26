"""A small table of numbers, read whole."""

import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.cells.columns import Numbers, mostly
from daq_monitor.tables.cells.grid import Grid, Rows
from daq_monitor.tables.layout import TimeLayout
from daq_monitor.tables.notation.numbers import split_number
from daq_monitor.tables.values.times import Timeline

MOST_CELLS = 2_000_000


class Table:
    """A column is given by its index or its name, and is parsed only when it is asked for."""

    def __init__(self, grid: Grid, note: Note) -> None:
        self.grid, self.path = grid, grid.path
        self.names = tuple(column.name or f"column_{column.index + 1}" for column in grid.columns)
        self.units = tuple(column.unit for column in grid.columns)
        self.has_header = grid.has_header
        self.lines: list[int] = []
        self._batches: list[Rows] = []
        for rows in grid.rows(note):
            self._batches.append(rows)
            self.lines += rows.lines.tolist()
            if len(self) * len(self.names) > MOST_CELLS:
                raise InputError(
                    f"{self.path} has more than {MOST_CELLS:,} cells, the limit for a study."
                )
        if not self.lines:
            raise InputError(f"{self.path} has no rows of numbers.")

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        """`trials.csv, line 7`, to start a message with."""
        return f"{self.path}, {self.grid.row_word} {self.lines[row]}"

    def texts(self, column: int | str) -> list[str]:
        index = self._index(column)
        return [cell.strip() for rows in self._batches for cell in rows.texts(index).tolist()]

    def is_numeric(self, column: int | str) -> bool:
        return mostly(split_number, list(filter(None, self.texts(column))))

    def numbers(self, column: int | str) -> Numbers:
        """NaN for a blank. Any other cell that is not a finite number is refused by its line."""
        index = self._index(column)
        parts = [rows.numbers(index) for rows in self._batches]
        for rows, values in zip(self._batches, parts, strict=True):
            for row in np.flatnonzero(np.isinf(values))[:1]:
                raise rows.fault(row, index, "is not a finite number")
        return np.concatenate(parts)

    def seconds(self, time: TimeLayout, note: Note) -> Numbers:
        return np.concatenate([*map(Timeline(self.grid, time, note).seconds, self._batches)])

    def _index(self, column: int | str) -> int:
        if isinstance(column, int):
            return column
        if column not in self.names:
            raise InputError(f"{self.path} has no column {column!r}, only {', '.join(self.names)}.")
        return self.names.index(column)
