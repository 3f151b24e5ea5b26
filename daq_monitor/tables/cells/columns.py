"""A column's heading and first cells, and the three forms that a batch of its cells can take."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from daq_monitor.tables.notation.headings import Heading, read_heading
from daq_monitor.tables.notation.numbers import is_missing, split_number

Numbers = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

CELLS_JUDGED = 40


@dataclass(frozen=True)
class Column(Heading):
    index: int
    sample: Sequence[str]
    """Its first cells."""
    is_unit_typed: bool
    """The unit is the one beside its first number, and may be another further down."""

    @classmethod
    def of(cls, index: int, text: str, unit_text: str, sample: Sequence[str]) -> Self:
        heading = read_heading(text, unit_text)
        _, typed = split_number(next(filter(None, sample), "")) or ("", None)
        unit, is_typed = heading.unit or typed, bool(typed and not heading.unit)
        return cls(heading.label, heading.name, unit, heading.text, index, sample, is_typed)

    @property
    def title(self) -> str:
        """What a message calls it."""
        return f"column {self.label!r}" if self.label else f"column {self.index + 1}"

    @cached_property
    def first(self) -> str:
        return next((cell for cell in self.sample if not is_missing(cell)), "")

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.sample if not is_missing(cell)]

    @cached_property
    def is_numeric(self) -> bool:
        filled = (cell for cell in self.sample if not is_missing(cell))
        return mostly(split_number, list(islice(filled, CELLS_JUDGED)))


def mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    return sum(bool(test(cell)) for cell in cells) > len(cells) / 2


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

    def tolist(self) -> list[str]:
        return [self.distinct[code] for code in self.codes.tolist()]

    def map(self, function: Callable[[str], Any]) -> NDArray[Any]:
        """The function's result for each row."""
        return np.array([function(cell) for cell in self.distinct])[self.codes]


@dataclass(frozen=True, slots=True)
class Stamps:
    """Dates with times, as seconds since 1970. Those without a zone count as if it were UTC."""

    seconds: Numbers
    has_zone: Mask

    def __getitem__(self, rows: Indices) -> Stamps:
        return Stamps(self.seconds[rows], self.has_zone[rows])


Cells = Numbers | Texts | Stamps


def is_empty(cells: Cells) -> Mask:
    if isinstance(cells, Texts):
        return cells.map(lambda cell: not cell.strip())
    return np.isnan(cells.seconds if isinstance(cells, Stamps) else cells)
