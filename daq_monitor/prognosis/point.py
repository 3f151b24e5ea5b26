"""One point's prognosis: takes its readings, keeps bounded state, and answers on request."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from daq_monitor.model.errors import InputError
from daq_monitor.model.forecast import Forecast
from daq_monitor.model.indicators import INDICATORS, VELOCITY, Indicator
from daq_monitor.model.records import Reading
from daq_monitor.model.running import RunningClock
from daq_monitor.model.units import HOUR_MS
from daq_monitor.prognosis.lives import Outline
from daq_monitor.prognosis.memory import LifeMemory
from daq_monitor.prognosis.outlook import FEWEST_READINGS, Outlook
from daq_monitor.prognosis.series import Series
from daq_monitor.prognosis.settings import PrognosisSettings

_NO_GAINS: dict[Indicator, float] = {}
_LIVES_KEPT = 4
_LARGEST_QUESTION = 1e9


@dataclass(slots=True)
class Lives:
    """Levels and never zones or fits, so that any limit can be asked for afterwards."""

    clock: RunningClock = field(default_factory=RunningClock)
    memory: LifeMemory = field(default_factory=LifeMemory)
    gains: dict[Indicator, float] = field(default_factory=dict)
    earlier: list[dict[Indicator, Outline]] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Prognosis:
    point: str
    settings: PrognosisSettings
    state: Lives = field(default_factory=Lives)

    @property
    def running_h(self) -> float:
        """The age of this life."""
        return self.state.clock.running_ms / HOUR_MS

    def add(self, reading: Reading, gains: Mapping[Indicator, float] | None = _NO_GAINS) -> None:
        """`gains` are the logarithms of what takes the reading's speed out of its levels. None
        while they are not known, when the reading only adds to the age."""
        state = self.state
        if not state.clock.tick(reading.time_ms, reading.quality) or gains is None:
            return
        levels = reading.levels
        if gains or state.gains:
            state.gains = dict(gains)
            levels = tuple(
                level and level * math.exp(gains.get(name, 0.0))
                for name, level in zip(INDICATORS, levels, strict=True)
            )
        state.memory.add(state.clock.running_ms, levels)

    def accept(self) -> None:
        """What the level did so far was not wear. The bearing keeps its age."""
        self.state.memory = LifeMemory()

    def series(self, indicator: Indicator) -> Series:
        """This life, as it would have read at the present speed."""
        life = self.state.memory.series(indicator)
        gain = math.exp(self.state.gains.get(indicator, 0.0))
        return Series(life.hours, life.levels / gain, life.counts)

    def replace(self) -> None:
        """End this life, and keep its outline to inform the next."""
        outline = {
            indicator: Outline.of(life)
            for indicator in INDICATORS
            if len(life := self.series(indicator)) >= FEWEST_READINGS
        }
        if outline:
            self.state.earlier = [*self.state.earlier, outline][-_LIVES_KEPT:]
        self.forget_life()

    def forget_life(self) -> None:
        self.state.clock, self.state.memory = RunningClock(), LifeMemory()

    def forecast(
        self,
        indicator: Indicator = VELOCITY,
        limit: float | None = None,
        horizon_h: float | None = None,
    ) -> Forecast:
        for name, value in (("limit", limit), ("horizon", horizon_h)):
            if value is not None and not 0 < value < _LARGEST_QUESTION:
                raise InputError(f"The {name} must be above 0 and under a billion, not {value:g}.")
        if limit is None and indicator == VELOCITY:
            limit = self.settings.limits.alarm
        earlier = [old[indicator].series() for old in self.state.earlier if indicator in old]
        return Outlook(
            self.point,
            indicator,
            None if limit is None else float(limit),
            horizon_h,
            self.running_h,
            self.series(indicator),
            earlier,
            self.settings,
        ).forecast()
