"""A block of one point's readings, as arrays. A live second is a block of one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daq_monitor.model.indicators import Indicator
from daq_monitor.model.records import QUALITIES, Floats, Quality, Reading
from daq_monitor.model.zones import ZONES

Mask = NDArray[np.bool_]
Times = NDArray[np.int64]

BLOCK_ROWS = 20_000
"""Long runs of readings are cut into blocks of this many, to keep memory flat."""
NO_ZONE = -1


@dataclass(frozen=True, slots=True, eq=False)
class Readings:
    point: str
    time_ms: Times
    """Rising."""
    names: tuple[Indicator, ...]
    values: Floats
    """Shaped (names, readings). NaN is not measured."""
    quality: NDArray[np.uint8]
    """Positions in `QUALITIES`."""
    zone: NDArray[np.int8]
    """Positions in `ZONES`, or `NO_ZONE`."""
    operating_state: NDArray[np.object_]
    """Names, or None."""

    @classmethod
    def measured(
        cls,
        point: str,
        time_ms: ArrayLike,
        values: Mapping[Indicator, ArrayLike],
        quality: ArrayLike = 0,
        operating_state: Any = None,
    ) -> Readings:
        """From columns, with no zones yet. One quality or state may stand for all the rows."""
        time_ms = np.asarray(time_ms, np.int64)
        rows = len(time_ms)
        return cls(
            point,
            time_ms,
            tuple(values),
            np.array(list(values.values()), float).reshape(len(values), rows),
            np.full(rows, quality, np.uint8),
            np.full(rows, NO_ZONE, np.int8),
            np.full(rows, operating_state, object),
        )

    @classmethod
    def of(cls, rows: Sequence[Reading]) -> Readings:
        """There must be at least one row."""
        names = tuple({name: None for row in rows for name in row.values})
        values = [[row.values.get(name, math.nan) for row in rows] for name in names]
        return cls(
            rows[0].point,
            np.array([row.time_ms for row in rows], np.int64),
            names,
            np.array(values, float).reshape(len(names), len(rows)),
            np.array([QUALITIES.index(row.quality) for row in rows], np.uint8),
            np.array([ZONES.index(row.zone) if row.zone else NO_ZONE for row in rows], np.int8),
            np.array([row.operating_state for row in rows], object),
        )

    def __len__(self) -> int:
        return len(self.time_ms)

    def __getitem__(self, rows: slice | Mask) -> Readings:
        if isinstance(rows, slice) and rows.indices(len(self)) == (0, len(self), 1):
            return self
        return Readings(
            self.point,
            self.time_ms[rows],
            self.names,
            self.values[:, rows],
            self.quality[rows],
            self.zone[rows],
            self.operating_state[rows],
        )

    def __iter__(self) -> Iterator[Reading]:
        return map(self.row, range(len(self)))

    def __add__(self, later: Readings) -> Readings:
        names, both = tuple(dict.fromkeys(self.names + later.names)), (self, later)
        return Readings(
            self.point,
            np.concatenate([each.time_ms for each in both]),
            names,
            np.concatenate([each.columns(names) for each in both], axis=1),
            np.concatenate([each.quality for each in both]),
            np.concatenate([each.zone for each in both]),
            np.concatenate([each.operating_state for each in both]),
        )

    def row(self, index: int) -> Reading:
        values = zip(self.names, self.values[:, index].tolist(), strict=True)
        zone = self.zone.item(index)
        return Reading(
            self.time_ms.item(index),
            self.point,
            {name: value for name, value in values if not math.isnan(value)},
            QUALITIES[self.quality.item(index)],
            None if zone == NO_ZONE else ZONES[zone],
            self.operating_state.item(index),
        )

    def column(self, name: Indicator) -> Floats:
        if name not in self.names:
            return np.full(len(self), np.nan)
        column: Floats = self.values[self.names.index(name)]
        return column

    def columns(self, names: tuple[Indicator, ...]) -> Floats:
        if names == self.names:
            return self.values
        return np.array([self.column(name) for name in names]).reshape(len(names), len(self))

    def qualities(self) -> list[Quality]:
        names: list[Quality] = _QUALITY_NAMES[self.quality].tolist()
        return names

    def has_quality(self, wanted: frozenset[Quality]) -> Mask:
        return _is_wanted(wanted)[self.quality]

    def with_quality(self, quality: Quality, rows: Mask | list[int]) -> Readings:
        codes = self.quality.copy()
        codes[rows] = QUALITIES.index(quality)
        return replace(self, quality=codes)

    def moved(self, by_ms: int | Times) -> Readings:
        return replace(self, time_ms=self.time_ms + by_ms)

    def split(self, time_ms: int) -> tuple[Readings, Readings]:
        """Those up to and at that time, and those after it."""
        count = int(self.time_ms.searchsorted(time_ms, "right"))
        return self[:count], self[count:]

    def blocks(self) -> Iterator[Readings]:
        return (self[first : first + BLOCK_ROWS] for first in range(0, len(self), BLOCK_ROWS))


def runs(*columns: NDArray[Any]) -> Iterator[tuple[int, int]]:
    """The first row and the end of each stretch in which no column changes.

    The steps of the pipeline take an uneventful stretch at once, and any other row by row.
    """
    rows, changes = len(columns[0]), []
    if rows > 1:
        differs = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
        changes = (np.flatnonzero(differs) + 1).tolist()
    return pairwise([0, *changes, rows] if rows else [])


_QUALITY_NAMES = np.array(QUALITIES, object)


@cache
def _is_wanted(wanted: frozenset[Quality]) -> Mask:
    return np.array([quality in wanted for quality in QUALITIES])
