"""Where the flat part of a life ends and wear begins, and what only looks like it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from daq_monitor.model.records import Floats
from daq_monitor.prognosis.series import Series, running_median

CELLS = 32
FEWEST_CELLS = 4
# Climbs are logarithms of the level over the healthy one. Temperature alone gives the first.
LEAST_CLIMB, _ONSET_CLIMB, _FOOT_CLIMB = math.log(1.15), math.log(1.25), math.log(1.05)
# No step in load is taken to be larger than this, as for a young normal range.
LARGEST_LOAD_STEP = math.log(2.0)
# A fainter rise began where it passed this share of its climb.
_ONSET_SHARE = 0.8
_HEALTHY_SHARE_OF_LIFE = 0.5
# A rise must stand this many standard errors clear of the noise.
_CLEAR_OF_NOISE = 5.0
# Less than this share of the age, at least five seconds and at most two minutes, is a moment.
_MOMENT_SHARE, _MOMENT_H = 1 / 5000, (5 / 3600, 1 / 30)
_MAD_TO_DEVIATION = 1.4826


@dataclass(frozen=True, slots=True)
class Rise:
    """The part of a life that the estimators fit."""

    healthy: float
    """The level before it."""
    foot_h: float
    """When the level was last at its healthy value."""
    onset_h: float
    """When the level left the healthy band."""
    cells: Series
    """The rise, and as long a stretch before it, in which wear may have begun unseen."""
    smoothed: Floats
    """The level at each cell, without its noise."""
    is_step: bool = False
    """It came at once, is no larger than a load's, and has been flat since."""

    @property
    def climb(self) -> float:
        return math.log(self.smoothed[-1] / self.healthy)

    @property
    def is_rushing(self) -> bool:
        """Over a third of the climb has come in the last eighth of its time."""
        hours = self.cells.hours
        since_h = hours[-1] - (hours[-1] - self.onset_h) / 8
        gained = math.log(self.smoothed[-1] / np.interp(since_h, hours, self.smoothed))
        return bool(since_h <= hours[-3] and gained > max(self.climb / 3, LEAST_CLIMB))

    @property
    def likely_starts_h(self) -> tuple[float, float]:
        """Wear begins at the foot, or as long before it as the level took to leave the band."""
        return self.foot_h, 2 * self.foot_h - self.onset_h

    @property
    def gradualness(self) -> float:
        """1 for a steady climb through the whole life, near 0 for a late or a fitful one."""
        hours = self.cells.hours
        share_of_life = min(1 - self.likely_starts_h[1] / float(hours[-1]), 1.0)
        return share_of_life * max(_steadiness(self.smoothed[hours >= self.foot_h]), 0.0)


def healthy_level(life: Series) -> float:
    """The lower quartile of the first half of the life, which neither break-in nor wear moves."""
    end_h = life.hours[0] + _HEALTHY_SHARE_OF_LIFE * np.ptp(life.hours)
    return life[: int(life.hours.searchsorted(end_h, "right"))].quantile(0.25)


def find_rise(life: Series, usual_top: float = 0.0, warned_h: float | None = None) -> Rise | None:
    """The climb that the level is on now, if it is on one.

    `usual_top` is how high its load is known to take this machine. `warned_h` is the age at which
    this indicator raised a warning that still stands, which settles that there is a rise.
    """
    life = life.coarsened(float(np.clip(life.hours[-1] * _MOMENT_SHARE, *_MOMENT_H)))
    smoothed = running_median(life.levels)
    smoothed[-2:] = life.present_level
    healthy = healthy_level(Series(life.hours, smoothed, life.counts))
    climbs = np.log(smoothed / healthy)
    onset = _last_under(climbs, min(_ONSET_CLIMB, _ONSET_SHARE * max(climbs[-1], LEAST_CLIMB)))
    if warned_h is not None:
        onset = min(onset, max(int(life.hours.searchsorted(warned_h)) - FEWEST_CELLS, 0))
    elif not (
        climbs[-1] > LEAST_CLIMB
        and smoothed[-1] > usual_top * math.exp(LEAST_CLIMB)
        and _stands_out(life, climbs)
        and not _has_been_there(climbs[:onset], float(climbs[-1]))
    ):
        return _rise_from(life, 0, 0, healthy) if _climbs_throughout(life) else None
    foot = _last_under(climbs[: onset + 1], float(np.median(climbs[: onset + 1])) + _FOOT_CLIMB)
    is_step = warned_h is None and _is_step(climbs, onset)
    return _rise_from(life, foot, onset, healthy, is_step)


def _rise_from(
    life: Series, foot: int, onset: int, healthy: float, is_step: bool = False
) -> Rise | None:
    foot = max(min(foot, len(life) - FEWEST_CELLS), 0)
    foot_h = float(life.hours[foot])
    first = int(np.searchsorted(life.hours, 2 * foot_h - life.hours[-1]))
    cells = life[first:].in_cells(CELLS)
    if len(cells) < FEWEST_CELLS or cells.hours[-1] <= life.hours[onset]:
        return None
    smoothed = running_median(cells.levels)
    smoothed[0] = cells.levels[0]
    smoothed[-2:] = cells.levels[-2:]
    if cells.counts[-1] < 5:
        smoothed[-1] = life.present_level
    return Rise(healthy, foot_h, float(life.hours[onset]), cells, smoothed, is_step)


def _last_under(climbs: Floats, threshold: float) -> int:
    under = np.flatnonzero(climbs < threshold)
    return int(under[-1]) if len(under) else 0


def _stands_out(life: Series, climbs: Floats) -> bool:
    """Has it lasted for longer than a knock, and is it more than noise?"""
    first = _last_under(climbs, 0.9 * LEAST_CLIMB) + 1
    before, since = life.counts[:first], life.counts[first:]
    steps = np.diff(np.log(life.levels)) / np.sqrt(1 / life.counts[1:] + 1 / life.counts[:-1])
    noise = _MAD_TO_DEVIATION * float(np.median(np.abs(steps)))
    error = noise * math.sqrt(1 / since.sum() + 1 / max(before.sum(), 5))
    excess = np.average(climbs[first:], weights=since) - max(float(np.median(climbs[:first])), 0)
    return len(since) >= 3 and bool(excess >= _CLEAR_OF_NOISE * error)


def _has_been_there(earlier: Floats, climb: float) -> bool:
    """Has the level gone as high and come back, more than once? Wear does not come back."""
    sides = (earlier > climb - _FOOT_CLIMB).astype(int) - (earlier < LEAST_CLIMB)
    sides = sides[sides != 0]
    return bool(np.count_nonzero(np.diff(sides) < 0) - (sides[:1] > 0).sum() >= 2)


def _is_step(climbs: Floats, onset: int) -> bool:
    plateau = climbs[min(onset + 2, len(climbs) - 1) :]
    before = float(np.median(climbs[max(onset - 4, 0) : onset + 1]))
    height, third = float(np.median(plateau)) - before, max(len(plateau) // 3, 1)
    grown = float(np.median(plateau[-third:]) - np.median(plateau[:third]))
    return before < height / 2 and abs(grown) < height / 5 and height < LARGEST_LOAD_STEP


def _climbs_throughout(life: Series) -> bool:
    """Has a level still inside its usual range risen in nearly every stretch of the life?"""
    levels = life.in_cells(16).levels
    return _steadiness(levels) > 0.7 and bool(levels[-1] > levels[0] * math.exp(_FOOT_CLIMB))


def _steadiness(levels: Floats) -> float:
    """Kendall's rank correlation with time: 1 if every level is above all before it."""
    later_is_higher = np.triu(np.sign(levels - levels[:, None]))
    return float(later_is_higher.sum()) / max(math.comb(len(levels), 2), 1)
