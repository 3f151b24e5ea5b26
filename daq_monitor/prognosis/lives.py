"""What age and a point's earlier lives say, before and after the onset of wear."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daq_monitor.prognosis.maintenance import LIFE_SCATTER
from daq_monitor.prognosis.onset import Rise
from daq_monitor.prognosis.passage import CHANCES, Passage
from daq_monitor.prognosis.series import Series

_CELLS = 32
# A bearing is changed a little short of the limit. Its climb is extended by up to this ratio.
_NEARLY = 1.35


@dataclass(frozen=True, slots=True)
class Outline:
    """A finished life in a few dozen points, closest together at its end."""

    hours: list[float]
    levels: list[float]

    @classmethod
    def of(cls, life: Series) -> Outline:
        cells = life.in_cells(_CELLS)
        hours, levels = cells.hours.tolist(), cells.levels.tolist()
        if cells.counts[-1] > 1:
            hours.append(float(life.hours[-1]))
            levels.append(life.present_level)
        return cls([float(f"{h:.6g}") for h in hours], [float(f"{x:.4g}") for x in levels])

    def series(self) -> Series:
        return Series(np.array(self.hours), np.array(self.levels), np.ones(len(self.hours)))


def age_at(life: Series, level: float) -> float | None:
    """When a finished life last rose through `level`. None if it ended well short of it."""
    hours, levels = life.hours, life.levels
    if levels[-1] < level:
        start = max(len(life) - 6, 0)
        gained = levels[-1] - levels[start]
        if levels[-1] * _NEARLY < level or gained < (level - levels[-1]) / 4:
            return None
        return float(hours[-1] + (hours[-1] - hours[start]) * (level - levels[-1]) / gained)
    below = np.flatnonzero(levels < level)
    if not len(below):
        return float(hours[0])
    crossing = slice(below[-1], below[-1] + 2)
    return float(np.interp(level, levels[crossing], hours[crossing]))


def _like(durations_h: Sequence[float]) -> Passage:
    """The next of a few lognormal durations. The usual scatter counts as one more of them."""
    logs = np.log(durations_h)
    variance = (LIFE_SCATTER**2 + np.sum((logs - logs.mean()) ** 2)) / len(logs)
    return Passage.lognormal(np.exp(logs.mean()), np.sqrt(variance * (1 + 1 / len(logs))))


def passage_by_age(age_h: float, earlier: Sequence[Series], limit: float) -> tuple[Passage, bool]:
    """The time left to a bearing that shows no wear, and whether earlier lives date it.

    With nothing else known, now is any moment of the life with equal chance: one time in ten it
    is in the last tenth, which leaves a ninth of the age.
    """
    odds = CHANCES / (1 - CHANCES)
    ages_h = [age_at(life, limit) for life in earlier]
    if ended_h := [age for age in ages_h if age]:
        lives_h = np.exp(_like(ended_h).log_hours)
        left_h = lives_h[lives_h > age_h] - age_h
        if len(left_h) >= 10:  # else this bearing has outlived what they can tell
            return Passage.from_hours(np.quantile(left_h, CHANCES)), True
    # Lives that ended short of the limit are hours survived, too.
    survived_h = [life.hours[-1] for life, age in zip(earlier, ages_h, strict=True) if age is None]
    return Passage.from_hours(max([age_h, *survived_h]) * odds), False


@dataclass(frozen=True, slots=True)
class EarlierClimbs:
    """How long this point's earlier bearings took from the present level to the target."""

    earlier: Sequence[Series]
    rise: Rise

    def passage(self, target: float, cell: int) -> Passage | None:
        level = float(self.rise.smoothed[cell])
        spans = [(age_at(life, level), age_at(life, target)) for life in self.earlier]
        took_h = [end - start for start, end in spans if start is not None and end and end > start]
        return _like(took_h) if took_h else None
