"""One indicator against running hours, and the robust summaries the estimators take of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daq_monitor.model.records import Floats


@dataclass(frozen=True, slots=True)
class LevelSeries:
    """Each entry is the mean of `counts` readings."""

    hours: Floats
    levels: Floats
    counts: Floats

    def __len__(self) -> int:
        return len(self.hours)

    def __getitem__(self, part: slice) -> LevelSeries:
        return LevelSeries(self.hours[part], self.levels[part], self.counts[part])

    @property
    def spans_h(self) -> Floats:
        """The time each entry stands for."""
        return np.asarray(np.gradient(self.hours)) if len(self) > 1 else np.ones(len(self))

    @property
    def present_level(self) -> float:
        """The median of the last five entries, without its lag where they only rise."""
        last = self.levels[-5:].tolist()
        if len(last) == 5 and last == sorted(last):
            return float(min(last[4], 2 * last[3] - last[2]))
        return float(np.median(last))

    def quantile(self, share: float) -> float:
        """The level that this share of the time was spent under."""
        order = np.argsort(self.levels)
        time_below = np.cumsum(self.spans_h[order])
        return float(self.levels[order[np.searchsorted(time_below, share * time_below[-1])]])

    def in_cells(self, cells: int) -> LevelSeries:
        """Means over at most `cells` stretches of time, which narrow towards the present."""
        share_ago = (self.hours[-1] - self.hours) / (np.ptp(self.hours) or 1)
        cell = np.minimum(cells * share_ago ** (2 / 3), cells - 1).astype(int)
        return self._merged(cell)

    def coarsened(self, width_h: float) -> LevelSeries:
        """With no entry for less time than this, unless that would leave only a handful."""
        merged = self._merged(((self.hours[-1] - self.hours) / width_h + 1e-6).astype(int))
        return merged if len(merged) >= 10 else self

    def thinned(self, cells: int) -> LevelSeries:
        """Means over at most `cells` equal stretches of time."""
        width_h = float(np.ptp(self.hours)) / (cells - 0.5) if len(self) > cells else 0
        return self.coarsened(width_h) if width_h else self

    def _merged(self, cell: NDArray[np.int_]) -> LevelSeries:
        starts = np.flatnonzero(np.diff(cell, prepend=-1))
        counts = np.add.reduceat(self.counts, starts)
        return LevelSeries(
            np.add.reduceat(self.hours * self.counts, starts) / counts,
            np.add.reduceat(self.levels * self.counts, starts) / counts,
            counts,
        )


def running_median(levels: Floats) -> Floats:
    """The median of each row and two rows on either side, mirrored at the ends."""
    if len(levels) < 3:
        return levels
    padded = np.concatenate((levels[2:0:-1], levels, levels[-2:-4:-1]))
    a, b, c, d, e = (padded[shift : shift + len(levels)] for shift in range(5))
    # A sorting network: several times faster than `np.median` over windows.
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.asarray(np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e)))
