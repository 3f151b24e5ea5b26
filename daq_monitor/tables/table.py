"""A small table of numbers, read whole."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.grid import open_grid
from daq_monitor.tables.numbers import Decimal, split_number
from daq_monitor.tables.rows import Rows

MOST_CELLS = 2_000_000


@dataclass(frozen=True, slots=True)
class Table:
    """A column is given by its index or its name, and is parsed only when it is asked for."""

    path: Path
    names: tuple[str, ...]
    """`Trial 1 (s)` and `trial_1_s` are both `trial_1`. A column without a name is `column_3`."""
    units: tuple[str | None, ...]
    has_header: bool
    _batches: list[Rows]

    def __len__(self) -> int:
        return sum(map(len, self._batches))

    @property
    def lines(self) -> list[int]:
        """Each row's line in the file."""
        return [int(line) for rows in self._batches for line in rows.lines]

    def where(self, row: int) -> str:
        """`trials.csv, line 7`, to start a message with."""
        return f"{self.path}, {self._batches[0].source.row_word} {self.lines[row]}"

    def texts(self, column: int | str) -> list[str]:
        return [cell.strip() for rows in self._batches for cell in rows.cells(self._index(column))]

    def is_numeric(self, column: int | str) -> bool:
        """Whether most of the filled cells are numbers."""
        cells = list(filter(None, self.texts(column)))
        return sum(split_number(cell) is not None for cell in cells) > len(cells) / 2

    def numbers(self, column: int | str) -> NDArray[np.float64]:
        """NaN for a blank. Any other cell that is not a finite number is refused by its line."""
        index = self._index(column)
        parts = [rows.numbers(index) for rows in self._batches]
        for rows, values in zip(self._batches, parts, strict=True):
            for row in np.flatnonzero(np.isinf(values))[:1]:
                raise rows.fault(row, index, "is not a finite number")
        return np.concatenate(parts)

    def _index(self, column: int | str) -> int:
        if isinstance(column, int):
            return column
        if column not in self.names:
            raise InputError(f"{self.path} has no column {column!r}, only {', '.join(self.names)}.")
        return self.names.index(column)


def read_table(path: Path, *, note: Note, decimal: Decimal | None = None) -> Table:
    source = open_grid(path, note, decimal)
    width = len(source.headings)
    batches: list[Rows] = []
    for rows in source.rows(note):
        batches.append(rows)
        if sum(map(len, batches)) * width > MOST_CELLS:
            raise InputError(f"{path} has more than {MOST_CELLS:,} cells, the limit for a study.")
    if not batches:
        raise InputError(f"{path} has no rows of numbers.")
    return Table(
        path,
        tuple(heading.name or f"column_{n}" for n, heading in enumerate(source.headings, 1)),
        tuple(heading.unit for heading in source.headings),
        source.has_header,
        batches,
    )
