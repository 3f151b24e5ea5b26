"""What age and the user's own finished lives say, before and after the onset of wear."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from daq_monitor.model.indicators import Indicator
from daq_monitor.model.records import Floats, UserAction
from daq_monitor.model.trials import Trial
from daq_monitor.prognosis.passage import CHANCES, LOGISTIC, Passage
from daq_monitor.prognosis.series import LevelSeries

# Identical bearings under one load differ in life by about this much, as a deviation of log life.
LIFE_SCATTER = 0.6
_CELLS = 32
# A bearing is changed a little short of the limit. Its climb is extended by up to this ratio.
_NEARLY = 1.35
_NO_OPINION = 3.0
_SCORES = np.linspace(-3, 3, 61)
_SCATTER_SCORES = np.linspace(-2, 2, 5)


@dataclass(frozen=True, slots=True)
class Outline:
    """One indicator of a finished life in a few dozen points, closest together at its end."""

    hours: list[float]
    levels: list[float]
    healthy: float

    @classmethod
    def of(cls, life: LevelSeries, healthy: float) -> Outline:
        cells = life.in_cells(_CELLS)
        hours, levels = cells.hours.tolist(), cells.levels.tolist()
        if cells.counts[-1] > 1:
            hours.append(float(life.hours[-1]))
            levels.append(life.present_level)
        return cls([float(f"{h:.6g}") for h in hours], [float(f"{x:.4g}") for x in levels], healthy)

    def series(self) -> LevelSeries:
        return LevelSeries(np.array(self.hours), np.array(self.levels), np.ones(len(self.hours)))

    def age_at(self, level: float) -> float | None:
        """When it last rose through `level`. None if it ended well short of it."""
        hours, levels = self.hours, self.levels
        if levels[-1] < level:
            start = max(len(hours) - 6, 0)
            gained = levels[-1] - levels[start]
            if levels[-1] * _NEARLY < level or gained < (level - levels[-1]) / 4:
                return None
            return hours[-1] + (hours[-1] - hours[start]) * (level - levels[-1]) / gained
        last = max((i for i, each in enumerate(levels) if each < level), default=None)
        if last is None:
            return hours[0]
        return float(np.interp(level, levels[last : last + 2], hours[last : last + 2]))


@dataclass(frozen=True, slots=True)
class FinishedLife:
    age_h: float
    failed: bool
    """False for a bearing that was taken out sound, which would have lasted longer."""
    outlines: dict[Indicator, Outline]
    began_ms: int | None = None
    """The time of the mark that began it, by which a correction finds it."""
    trial: Trial | None = None
    alarm_h: float | None = None
    ended_by: UserAction | None = None

    @property
    def load_n(self) -> float | None:
        return self.trial.load_n if self.trial else None

    def stretched(self, factor: float) -> FinishedLife:
        """As if all of it had taken this many times as long."""
        outlines = {
            name: replace(each, hours=[factor * hours for hours in each.hours])
            for name, each in self.outlines.items()
        }
        return replace(self, age_h=factor * self.age_h, outlines=outlines)


@dataclass(slots=True)
class Durations:
    """How long something took in earlier lives: to its end, or for at least this long."""

    ended_h: list[float] = field(default_factory=list)
    survived_h: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, spans: Iterable[tuple[float | None, float, bool]]) -> Durations:
        """Each span is a start, if it came at all, an end, and whether that was the real end."""
        found = cls()
        for start_h, end_h, ended in spans:
            if start_h is not None and end_h > start_h:
                (found.ended_h if ended else found.survived_h).append(end_h - start_h)
        return found

    def __len__(self) -> int:
        return len(self.ended_h) + len(self.survived_h)

    def next_one(self, prior: Passage | None = None, beyond_h: float = 0.0) -> Passage:
        """The time left in a further life, which has lasted `beyond_h` so far.

        Lives scatter around this site's own typical duration, and `prior` is an estimate of that
        from elsewhere. Both the typical duration and the scatter are learnt, on a grid.
        """
        ended, survived = np.log(self.ended_h), np.log(self.survived_h)
        centre, spread = prior.log_moments() if prior else (float(ended.mean()), _NO_OPINION)
        typical = (centre + spread * _SCORES * (0.5 if prior is None else 1))[:, None, None]
        scatter = (min(spread, LIFE_SCATTER) * np.exp(0.6 * _SCATTER_SCORES))[None, :, None]

        def surviving(log_hours: Floats) -> Floats:
            scores = np.clip(LOGISTIC * (log_hours - typical) / scatter, -50, 50)
            return np.asarray(1 / (1 + np.exp(scores)))

        at_ends = surviving(ended)
        logs = np.log(at_ends * (1 - at_ends) / scatter + 1e-300).sum(axis=2)
        logs += np.log(surviving(survived)).sum(axis=2)
        logs -= (((typical[..., 0] - centre) / spread) ** 2 + _SCATTER_SCORES**2) / 2
        weights = np.exp(logs - logs.max())
        middle = max(
            float((weights * typical[..., 0]).sum() / weights.sum()), math.log(beyond_h or 1e-9)
        )
        left_h = np.exp(middle + np.sinh(np.linspace(-2.8, 2.2, 70)))
        alive = np.tensordot(weights, surviving(np.log(np.r_[beyond_h + 1e-12, beyond_h + left_h])))
        return Passage(np.interp(CHANCES, 1 - alive[1:] / alive[0], np.log(left_h)))


def passage_by_age(age_h: float, lives: Durations) -> Passage:
    """The time left to a bearing that shows no wear.

    With no life that ended, now is any moment of this one with equal chance: one time in ten it is
    in the last tenth, which leaves a ninth of the age. Only that tail means anything.
    """
    if lives.ended_h:
        return lives.next_one(beyond_h=age_h)
    return Passage.from_hours(max([age_h, *lives.survived_h]) * CHANCES / (1 - CHANCES))
