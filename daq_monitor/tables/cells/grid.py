"""What text, workbooks and Parquet have in common: columns, and rows in batches."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.cells.columns import Cells, Column, Indices, Numbers, Texts
from daq_monitor.tables.files import ignore
from daq_monitor.tables.layout import Decimal
from daq_monitor.tables.notation.numbers import read_number

MOST_COLUMNS = 1000
SAMPLE_ROWS = 400


class Grid(ABC):
    """Looks at the first rows when it is made, and holds the file open only inside `rows`."""

    path: Path
    format: str
    row_word: str
    """What a message calls a row: `line 7`."""
    columns: Sequence[Column]
    has_header: bool
    titles: Sequence[str]
    """What the file says beside the table, a line at a time."""

    @abstractmethod
    def rows(self, note: Note = ignore, as_text: Collection[int] = ()) -> Generator[Rows]:
        """`as_text` are columns of labels, in which 007 is not 7."""

    @abstractmethod
    def length(self) -> tuple[int, bool]:
        """The number of rows, and whether that is an estimate."""

    def decimal(self, column: int) -> Decimal:
        return "."

    @cached_property
    def head(self) -> Rows:
        """The first batch."""
        with closing(self.rows()) as batches:
            for rows in batches:
                return rows
        raise InputError(f"{self.path} has no rows of numbers.")

    def first_numbers(self, column: int) -> Numbers:
        """From the first batch, with NaN for whatever cannot be read."""
        with suppress(InputError):
            return self.head.numbers_or(column)[0]
        return np.full(2, np.nan)

    def option_name(self, column: int) -> str:
        """What `--column` calls it."""
        label = self.columns[column].label
        is_unique = label and sum(each.label == label for each in self.columns) == 1
        return label if is_unique else str(column + 1)


@dataclass(frozen=True, slots=True)
class Rows:
    """A batch of rows."""

    grid: Grid
    lines: NDArray[np.int64]
    columns: Sequence[Cells]
    _as_written: Callable[[int], Texts]
    """Gives the text of a column that has been parsed already."""

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, rows: Indices) -> Rows:
        if len(rows) == len(self):
            return self
        columns = [cells[rows] for cells in self.columns]
        return Rows(self.grid, self.lines[rows], columns, lambda n: self.texts(n)[rows])

    def texts(self, column: int) -> Texts:
        cells = self.columns[column]
        return cells if isinstance(cells, Texts) else self._as_written(column)

    def numbers(
        self, column: int, substitute: Callable[[str], float | None] | None = None
    ) -> Numbers:
        """NaN where a cell is blank. Any other cell that is not a number is refused by its line."""
        values, unread = self.numbers_or(column, substitute)
        if len(unread):
            raise self.not_a_number(unread[0], column)
        return values

    def numbers_or(
        self, column: int, substitute: Callable[[str], float | None] | None = None
    ) -> tuple[Numbers, Indices]:
        """The numbers, and the rows whose cell is none. `substitute` may give a word a value."""
        cells = self.columns[column]
        if isinstance(cells, np.ndarray):
            return cells, np.empty(0, np.intp)
        texts, decimal = self.texts(column), self.grid.decimal(column)
        heading = self.grid.columns[column]

        def number(digits: str, cell: str) -> float | None:
            try:
                return float(digits)
            except ValueError:
                with suppress(ValueError):
                    return read_number(cell, decimal, heading.unit, heading.is_unit_typed)
            return substitute(cell) if substitute else None

        values = list(map(number, _for_float(texts.distinct, decimal), texts.distinct))
        is_unread = np.array([value is None for value in values])
        return np.array(values, np.float64)[texts.codes], np.flatnonzero(is_unread[texts.codes])

    def where(self, row: int | np.integer[Any]) -> str:
        return f"{self.grid.path}, {self.grid.row_word} {self.lines[row]}"

    def fault(self, row: int | np.integer[Any], column: int, problem: str) -> InputError:
        texts, title = self.texts(column), self.grid.columns[column].title
        cell = texts.distinct[texts.codes[row]].strip()[:40]
        return InputError(f"{self.where(row)}: {cell!r} in {title} {problem}.")

    def not_a_number(self, row: int | np.integer[Any], column: int) -> InputError:
        unit = self.grid.columns[column].unit
        return self.fault(row, column, f"is not a number{f' in {unit}' if unit else ''}")


def _for_float(cells: Sequence[str], decimal: Decimal) -> list[str]:
    """Python would read 1_5 as 15, and 1.500 as 1.5 where the point marks thousands."""
    text = "\0".join(cell.replace("\0", "?") for cell in cells).replace("_", "?")
    return (text.replace(".", "?").replace(",", ".") if decimal == "," else text).split("\0")
