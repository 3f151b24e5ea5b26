"""The part of a life since a level left its normal range, measured for the estimators."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from daq_monitor.model.records import Floats
from daq_monitor.prognosis.series import LevelSeries, running_median

CELLS = 32
FEWEST_CELLS = 4
# Climbs are logarithms of the level over the healthy one.
LEAST_CLIMB, _FOOT_CLIMB = math.log(1.15), math.log(1.05)
# The present pace is that of the last 35 %. In a rush it is this many times the rise's average.
RECENT_CLIMB, _RUSH = math.log(1.35), 4.0
# Readings are averaged over this share of the age, at least five seconds and at most two minutes.
_MOMENT_SHARE, _MOMENT_H = 1 / 5000, (5 / 3600, 1 / 30)


@dataclass(frozen=True)
class Rise:
    healthy: float
    """The level before it."""
    foot_h: float
    """When the level was last at its healthy value."""
    onset_h: float
    """When it left its normal range."""
    hours: Floats
    levels: Floats
    """From the onset on, without their noise."""
    cells: LevelSeries
    """The rise, and as long a stretch before it, in which wear may have begun unseen."""

    @property
    def level(self) -> float:
        return float(self.levels[-1])

    @cached_property
    def highest(self) -> float:
        return float(self.levels.max())

    @cached_property
    def climb(self) -> float:
        return max(math.log(self.highest / self.healthy), LEAST_CLIMB)

    @property
    def elapsed_h(self) -> float:
        return float(self.hours[-1] - self.hours[0])

    @cached_property
    def recent_h(self) -> float:
        """How long the level took over its last 35 %."""
        return self._took_h(self.levels)

    @cached_property
    def is_rushing(self) -> bool:
        took_h = self._took_h(np.maximum.accumulate(self.levels))
        return _RUSH * took_h / RECENT_CLIMB < self.elapsed_h / self.climb

    @property
    def likely_starts_h(self) -> list[float]:
        """Wear begins at the foot, or up to as long before as the level took to leave its range."""
        return [self.foot_h - share * (self.onset_h - self.foot_h) for share in (0, 0.5, 1)]

    def earlier(self, share: float) -> Rise | None:
        """As it stood when it had made this share of its climb, if that can be fitted."""
        reached_h = self.hours[
            np.argmax(self.levels >= self.healthy * math.exp(share * self.climb))
        ]
        cells = self.cells[: int(self.cells.hours.searchsorted(reached_h, "right"))]
        if np.count_nonzero(cells.hours > self.foot_h) < FEWEST_CELLS:
            return None
        end = int(self.hours.searchsorted(cells.hours[-1], "right"))
        if not 1 < end < len(self.hours):
            return None
        return replace(self, hours=self.hours[:end], levels=self.levels[:end], cells=cells)

    def _took_h(self, levels: Floats) -> float:
        lower = np.flatnonzero(levels <= levels[-1] / math.exp(RECENT_CLIMB))
        return float(self.hours[-1] - self.hours[lower[-1] if len(lower) else 0])


def healthy_level(life: LevelSeries) -> float:
    """The lower quartile of the first half of the life, which neither break-in nor wear moves."""
    end_h = life.hours[0] + np.ptp(life.hours) / 2
    return life[: int(life.hours.searchsorted(end_h, "right"))].quantile(0.25)


def rise_since(life: LevelSeries, onset_h: float, full_load: float | None = None) -> Rise:
    """`full_load` is the sound level of a machine whose level follows its load. Such a machine
    shows its wear at full load only, so it counts with its highest level so far."""
    life = life.coarsened(float(np.clip(life.hours[-1] * _MOMENT_SHARE, *_MOMENT_H)))
    smoothed = running_median(life.levels)
    smoothed[-2:] = life.present_level
    onset = int(np.clip(life.hours.searchsorted(onset_h) - 1, 0, len(life) - 2))
    if full_load:
        smoothed[: onset + 1] = full_load
        smoothed = np.maximum.accumulate(smoothed)
        life = LevelSeries(life.hours, smoothed, life.counts)
    healthy = full_load or healthy_level(LevelSeries(life.hours, smoothed, life.counts))
    before = smoothed[: onset + 1]
    foot = np.flatnonzero(before <= np.median(before) * math.exp(_FOOT_CLIMB))[-1]
    foot_h = float(life.hours[max(min(foot, len(life) - FEWEST_CELLS), 0)])
    cells = life[int(life.hours.searchsorted(2 * foot_h - life.hours[-1])) :]
    if len(merged := cells.in_cells(CELLS)) >= FEWEST_CELLS:
        cells = merged
    hours = life.hours[onset:]
    return Rise(healthy, foot_h, float(hours[0]), hours, smoothed[onset:], cells)
