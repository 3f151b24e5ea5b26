"""A batch of a table's rows, whatever file they came from."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from daq_monitor.model.errors import InputError
from daq_monitor.tables.headings import Heading, factor_between
from daq_monitor.tables.numbers import Decimal, read_number, split_number

if TYPE_CHECKING:
    from daq_monitor.tables.grid import Grid

Numbers = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]


@dataclass(frozen=True, slots=True)
class Texts:
    """Cells as text. Each distinct one is held, and so parsed, only once."""

    distinct: Sequence[str]
    codes: Indices

    @classmethod
    def of(cls, cells: Iterable[str]) -> Self:
        known: dict[str, int] = {}
        codes = [known.setdefault(cell, len(known)) for cell in cells]
        return cls(list(known), np.array(codes, np.intp))

    def __getitem__(self, rows: Indices) -> Texts:
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Texts([self.distinct[code] for code in used.tolist()], codes)

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))


@dataclass(frozen=True, slots=True)
class Stamps:
    """Dates with times, as seconds since 1970. Those without a zone count as if it were UTC."""

    seconds: Numbers
    has_zone: NDArray[np.bool_]

    def __getitem__(self, rows: Indices) -> Stamps:
        return Stamps(self.seconds[rows], self.has_zone[rows])


Cells = Numbers | Texts | Stamps


@dataclass(frozen=True, slots=True)
class Rows:
    source: Grid
    lines: NDArray[np.int64]
    columns: Sequence[Cells]
    _spelling: Callable[[int], Texts] | None = None
    """Gives the text of a column that has been parsed already."""

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.source.path}, {self.source.row_word} {self.lines[row]}"

    def fault(self, row: int | np.integer[Any], column: int, problem: str) -> InputError:
        texts, title = self.texts(column), self.source.title(column)
        cell = texts.distinct[texts.codes[row]].strip()[:40]
        return InputError(f"{self.where(int(row))}: {cell!r} in {title} {problem}.")

    def texts(self, column: int) -> Texts:
        cells = self.columns[column]
        if isinstance(cells, Texts):
            return cells
        assert self._spelling
        return self._spelling(column)

    def cells(self, column: int) -> list[str]:
        texts = self.texts(column)
        return list(map(texts.distinct.__getitem__, texts.codes.tolist()))

    def numbers(self, column: int) -> Numbers:
        """NaN where a cell is blank. Any other cell that is not a number is refused by its line."""
        values, unread = self.numbers_or(column, lambda _: None)
        if len(unread):
            raise self.not_a_number(unread[0], column)
        return values

    def numbers_or(
        self, column: int, stand_in: Callable[[str], float | None]
    ) -> tuple[Numbers, Indices]:
        """The numbers, and the rows of cells that are none and for which no number stands in."""
        cells = self.columns[column]
        if isinstance(cells, np.ndarray):
            return cells, np.empty(0, np.intp)
        texts, decimal = self.texts(column), self.source.decimal(column)
        plain = _for_float(texts.distinct, decimal)
        with suppress(ValueError):
            return np.array(plain, np.float64)[texts.codes], np.empty(0, np.intp)
        heading = self.source.headings[column]
        values = [
            _number(digits, cell, decimal, heading, stand_in)
            for digits, cell in zip(plain, texts.distinct, strict=True)
        ]
        is_unread = np.array([value is None for value in values])
        return np.array(values, np.float64)[texts.codes], np.flatnonzero(is_unread[texts.codes])

    def not_a_number(self, row: int | np.integer[Any], column: int) -> InputError:
        unit = self.source.headings[column].unit
        return self.fault(row, column, f"is not a number{f' in {unit}' if unit else ''}")

    def only(self, rows: Indices) -> Rows:
        if len(rows) == len(self):
            return self
        columns = [cells[rows] for cells in self.columns]
        return Rows(self.source, self.lines[rows], columns, lambda n: self.texts(n)[rows])


def _for_float(cells: Sequence[str], decimal: Decimal) -> list[str]:
    """Python would read 1_5 as 15, and 1.500 as 1.5 where the point marks thousands."""
    text = "\0".join(cell.replace("\0", "?") or "nan" for cell in cells).replace("_", "?")
    return (text.replace(".", "?").replace(",", ".") if decimal == "," else text).split("\0")


def _number(
    digits: str,
    cell: str,
    decimal: Decimal,
    heading: Heading,
    stand_in: Callable[[str], float | None],
) -> float | None:
    try:
        return float(digits)
    except ValueError:
        if not cell.strip():
            return math.nan
    with suppress(ValueError):
        return read_number(cell, decimal, heading.unit)
    _, own_unit = split_number(cell) or ("", None)
    if heading.is_unit_typed and (factor := factor_between(own_unit, heading.unit)):
        with suppress(ValueError):  # Grafana writes 900 mg, and then 1.2 g
            return read_number(cell, decimal, own_unit) * factor
    return stand_in(cell)
