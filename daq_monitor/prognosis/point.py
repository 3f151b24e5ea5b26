"""What is kept for a point's forecasts: its readings and its finished lives, in bounded space."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from daq_monitor.model.indicators import Indicator, about
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import UserAction
from daq_monitor.model.running import Ages
from daq_monitor.model.trials import Mark, Trial
from daq_monitor.model.units import HOUR_MS
from daq_monitor.prognosis.duty import Duty
from daq_monitor.prognosis.lives import FinishedLife, Outline
from daq_monitor.prognosis.memory import LifeMemory
from daq_monitor.prognosis.outlook import FEWEST_READINGS
from daq_monitor.prognosis.rise import healthy_level
from daq_monitor.prognosis.series import LevelSeries

_LIVES_KEPT = 12


@dataclass(slots=True)
class Lives:
    """It holds levels, and no zones or fits, so that any limit can be asked for afterwards."""

    running_ms: int = 0
    memory: LifeMemory = field(default_factory=LifeMemory)
    gains: dict[Indicator, float] = field(default_factory=dict)
    duty: Duty = field(default_factory=Duty)
    last_ms: int = 0
    earlier: list[FinishedLife] = field(default_factory=list)
    began_ms: int | None = None
    trial: Trial | None = None
    alarm_h: float | None = None
    """The age at this life's first alarm."""


@dataclass(frozen=True, slots=True)
class Prognosis:
    state: Lives = field(default_factory=Lives)
    peers: dict[str, list[FinishedLife]] = field(default_factory=dict)
    """The finished lives of other points that have the same bearing."""

    @property
    def running_h(self) -> float:
        """The age of this life."""
        return self.state.running_ms / HOUR_MS

    def add(self, readings: Readings, ages: Ages) -> None:
        state, time_ms = self.state, readings.time_ms
        state.last_ms, state.running_ms = time_ms.item(-1), ages.running_ms.item(-1)
        while state.last_ms >= state.duty.next_ms:
            row = int(time_ms.searchsorted(state.duty.next_ms))
            state.duty.add(time_ms.item(row), ages.running_ms.item(row))
        names = tuple(name for name in readings.names if about(name).is_vibration)
        levels, counted, first = readings.columns(names).T.copy(), np.ones(len(time_ms), bool), 0
        for end, gains in ages.gains:
            if gains is None:
                counted[first:end] = False
            elif (gains or state.gains) and end > first:
                levels[first:end] *= [math.exp(gains.get(name, 0.0)) for name in names]
                state.gains = dict(gains)
            first = end
        state.memory.add(ages.running_ms[counted], names, levels[counted])

    def accept(self) -> None:
        """What the level did so far was not wear. The bearing keeps its age."""
        self.state.memory = LifeMemory()

    def reach_alarm(self) -> None:
        if self.state.alarm_h is None:
            self.state.alarm_h = self.running_h

    def replace(self, failed: bool, ended_by: UserAction) -> None:
        """End this life, and keep its outline."""
        state, life, earlier = self.state, self.series(), self.state.earlier
        outlines = {
            name: Outline.of(series, healthy_level(series))
            for name, series in life.items()
            if len(series) >= FEWEST_READINGS
        }
        if outlines:
            as_trial = (state.began_ms, state.trial, state.alarm_h, ended_by)
            earlier.append(FinishedLife(self.running_h, failed, outlines, *as_trial))
            del earlier[:-_LIVES_KEPT]
        state.began_ms = state.trial = None
        self.forget_life()

    def begin(self, mark: Mark) -> None:
        self.state.began_ms, self.state.trial = mark.time_ms, mark.trial

    def correct_trials(self, marks: Iterable[Mark]) -> bool:
        """Take each life's label, load and outcome as they now stand. Returns if any changed."""
        state = self.state
        trials: dict[int | None, Trial | None] = {
            mark.time_ms: mark.trial for mark in marks if mark.what != "accepted"
        }
        before = [state.trial, *(life.trial for life in state.earlier)]
        now = [trials.get(state.began_ms), *(trials.get(life.began_ms) for life in state.earlier)]
        if now != before:
            state.trial, *others = now
            # In place, since other points share the list.
            state.earlier[:] = [
                replace(x, trial=t) for x, t in zip(state.earlier, others, strict=True)
            ]
        return now != before

    def forget_life(self) -> None:
        state = self.state
        state.running_ms, state.memory, state.duty, state.gains = 0, LifeMemory(), Duty(), {}
        state.alarm_h = None

    def forget_band(self, band: Indicator) -> None:
        self.state.memory.forget(band)
        for life in self.state.earlier:
            life.outlines.pop(band, None)

    def series(self) -> dict[Indicator, LevelSeries]:
        """This life, as it would have read at the present speed."""
        gains = self.state.gains
        return {
            name: LevelSeries(each.hours, each.levels / math.exp(gains.get(name, 0.0)), each.counts)
            for name, each in self.state.memory.series().items()
        }
