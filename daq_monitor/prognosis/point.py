"""What is kept for a point's forecasts: its readings and its finished lives, in bounded space."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from daq_monitor.model.indicators import INDICATORS, Indicator
from daq_monitor.model.records import Reading
from daq_monitor.model.running import RunningClock
from daq_monitor.model.units import HOUR_MS
from daq_monitor.prognosis.duty import Duty
from daq_monitor.prognosis.lives import FinishedLife, Outline
from daq_monitor.prognosis.memory import LifeMemory
from daq_monitor.prognosis.outlook import FEWEST_READINGS
from daq_monitor.prognosis.rise import healthy_level
from daq_monitor.prognosis.series import LevelSeries

_NO_GAINS: dict[Indicator, float] = {}
_LIVES_KEPT = 12


@dataclass(slots=True)
class Lives:
    """Levels and never zones or fits, so that any limit can be asked for afterwards."""

    clock: RunningClock = field(default_factory=RunningClock)
    memory: LifeMemory = field(default_factory=LifeMemory)
    gains: dict[Indicator, float] = field(default_factory=dict)
    duty: Duty = field(default_factory=Duty)
    last_ms: int = 0
    earlier: list[FinishedLife] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Prognosis:
    state: Lives = field(default_factory=Lives)
    peers: dict[str, list[FinishedLife]] = field(default_factory=dict)
    """The finished lives of other points that have the same bearing."""

    @property
    def running_h(self) -> float:
        """The age of this life."""
        return self.state.clock.running_ms / HOUR_MS

    def add(self, reading: Reading, gains: Mapping[Indicator, float] | None = _NO_GAINS) -> None:
        """`gains` are the logarithms of what takes the reading's speed out of its levels. While
        they are not known, the reading only adds to the age."""
        state = self.state
        state.last_ms = time_ms = reading.time_ms
        is_running = state.clock.tick(time_ms, reading.quality)
        if time_ms >= state.duty.next_ms:
            state.duty.add(time_ms, state.clock.running_ms)
        if not is_running or gains is None:
            return
        levels, bands = reading.levels, reading.bands
        if gains or state.gains:
            state.gains = dict(gains)
            levels = tuple(
                level and level * math.exp(gains.get(name, 0.0))
                for name, level in zip(INDICATORS, levels, strict=True)
            )
            bands = bands and {n: v * math.exp(gains.get(n, 0.0)) for n, v in bands.items()}
        state.memory.add(state.clock.running_ms, levels, bands)

    def accept(self) -> None:
        """What the level did so far was not wear. The bearing keeps its age."""
        self.state.memory = LifeMemory()

    def replace(self, failed: bool) -> None:
        """End this life, and keep its outline."""
        life, earlier = self.series(), self.state.earlier
        outlines = {
            name: Outline.of(series, healthy_level(series))
            for name, series in life.items()
            if len(series) >= FEWEST_READINGS
        }
        if outlines:
            earlier.append(FinishedLife(self.running_h, failed, outlines))
            del earlier[:-_LIVES_KEPT]
        self.forget_life()

    def forget_life(self) -> None:
        state = self.state
        state.clock, state.memory, state.duty, state.gains = (
            RunningClock(),
            LifeMemory(),
            Duty(),
            {},
        )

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
