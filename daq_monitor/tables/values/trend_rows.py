"""A trend's rows as columns, and how those of several groups become one row for each time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq_monitor.tables.cells.columns import Indices, Mask, Numbers

_TOGETHER_MS = 2000


@dataclass(slots=True)
class TrendRows:
    time_ms: NDArray[np.int64]
    line: NDArray[np.int64]
    status_cells: NDArray[np.uint16]
    """For each row, the code of its cell in each status column."""
    is_bad: Mask
    """Its status took a value from it."""
    quality: NDArray[np.uint8]
    state: NDArray[np.uint16]
    values: dict[str, Numbers]

    def __len__(self) -> int:
        return len(self.time_ms)

    def __getitem__(self, rows: Indices | Mask) -> TrendRows:
        values = {field: column[rows] for field, column in self.values.items()}
        time_ms, line, cells, is_bad, quality, state = (each[rows] for each in self._fixed())
        return TrendRows(time_ms, line, cells, is_bad, quality, state, values)

    def _fixed(self) -> tuple[NDArray[Any], ...]:
        return self.time_ms, self.line, self.status_cells, self.is_bad, self.quality, self.state

    def column(self, field: str) -> Numbers:
        """A field that it lacks is added, as unknown."""
        if field not in self.values:
            self.values[field] = np.full(len(self), np.nan)
        return self.values[field]

    def by_time(self) -> TrendRows:
        return self[np.argsort(self.time_ms, kind="stable")]


def concatenated(parts: Sequence[TrendRows]) -> TrendRows:
    if len(parts) == 1:
        return parts[0]
    fields = dict.fromkeys(field for part in parts for field in part.values)
    values = {field: np.concatenate([part.column(field) for part in parts]) for field in fields}
    fixed = zip(*(part._fixed() for part in parts), strict=True)
    time_ms, line, cells, is_bad, quality, state = map(np.concatenate, fixed)
    return TrendRows(time_ms, line, cells, is_bad, quality, state, values)


def merged(parts: Sequence[TrendRows], slow: Sequence[TrendRows]) -> TrendRows:
    """In a long table, each indicator has rows of its own. All of them are in order of time."""
    rows, *others = sorted(parts, key=len, reverse=True)
    for other in filter(len, others):
        times = rows.time_ms
        nearest = np.searchsorted((times[1:] + times[:-1]) / 2, other.time_ms)
        belongs = abs(times[nearest] - other.time_ms) <= min(_slack_ms(rows), _slack_ms(other))
        for field, values in other.values.items():
            known = belongs & ~np.isnan(values)
            rows.column(field)[nearest[known]] = values[known]
        rows = concatenated([rows, other[~belongs]]).by_time()
    for part in slow:  # A historian stores a speed or an input only when it changes.
        latest = np.searchsorted(part.time_ms, rows.time_ms + _slack_ms(rows), "right")
        rows.values |= {field: np.r_[np.nan, each][latest] for field, each in part.values.items()}
    return rows


def _slack_ms(rows: TrendRows) -> int:
    """How far apart the rows of one measurement may be stamped."""
    steps = np.diff(rows.time_ms)
    return int(min(_TOGETHER_MS, (np.median(steps) - 1) // 2)) if len(steps) else _TOGETHER_MS
