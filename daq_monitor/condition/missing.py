"""A sensor event while the shaft speed or an input is missing. Vibration is watched regardless."""

from dataclasses import dataclass, field, replace

import numpy as np

from daq_monitor.condition.latch import Latch
from daq_monitor.model.indicators import SPEED, Indicator, about
from daq_monitor.model.readings import Mask, Readings, runs
from daq_monitor.model.records import RUNNING, Event, EventState, Floats

_SLOWEST_RPM, _FASTEST_RPM = 1, 200_000
_LOST_AFTER_S, _LOST_AFTER_READINGS = 10, 3
# A value that comes and goes is one fault. It is sound again only after this long without a break.
_SOUND_AFTER_S = 60
_GOES_ON = "Check its source. Vibration is still measured and alarmed."


@dataclass(slots=True)
class ValueWatch:
    lost: Latch = field(default_factory=Latch)
    faults: int = 0

    def check_input(self, name: Indicator, readings: Readings, steps_s: Floats) -> list[Event]:
        label, present = about(name).label, ~np.isnan(readings.column(name))
        messages = f"The input {label} is missing or stale.", f"The input {label} is back."
        return self._events(readings, steps_s, present | True, present, name, messages)

    def _events(
        self,
        readings: Readings,
        steps_s: Floats,
        watched: Mask,
        present: Mask,
        subject: str,
        messages: tuple[str, str],
    ) -> list[Event]:
        events = []
        for first, end in runs(watched, present):
            for row in range(first, end) if watched[first] else ():
                if present[row] and not (self.lost.raised or self.lost.held_s):
                    break
                if self._flips(not present[row], steps_s.item(row)):
                    state: EventState = "raised" if self.lost.raised else "cleared"
                    message = f"{messages[0]} {_GOES_ON}" if self.lost.raised else messages[1]
                    time_ms = readings.time_ms.item(row)
                    events.append(Event(time_ms, readings.point, "sensor", state, message, subject))
        return events

    def _flips(self, missing: bool, step_s: float) -> bool:
        lost = self.lost
        if lost.raised:  # Each fault doubles the wait, up to most of a day.
            off_s = _SOUND_AFTER_S * 2 ** min(self.faults - 1, 10)
        else:
            off_s, step_s = _LOST_AFTER_S, min(step_s, _LOST_AFTER_S / (_LOST_AFTER_READINGS - 1))
        flips = lost.flips(missing, lost.raised and not missing, step_s, _LOST_AFTER_S, off_s)
        self.faults += flips and lost.raised
        return flips


@dataclass(slots=True)
class SpeedWatch(ValueWatch):
    expected: bool = False
    """The point has a source of speed, or its tables have had one."""

    def check(self, readings: Readings, steps_s: Floats) -> tuple[Readings, list[Event]]:
        """A speed that cannot be believed is left out, such as zero while the machine runs."""
        if not (self.expected or SPEED in readings.names):
            return readings, []
        rpm, running = readings.column(SPEED), readings.has_quality(RUNNING)
        believed = (rpm < _FASTEST_RPM) & (~running | (rpm >= _SLOWEST_RPM))
        watched = running & (self.expected | np.logical_or.accumulate(running & ~np.isnan(rpm)))
        self.expected |= bool(watched.any())
        missing = "The speed is missing, stale or not believable while the machine runs."
        messages = missing, "The speed is sound again."
        events = self._events(readings, steps_s, watched, believed, "speed", messages)
        if SPEED in readings.names and not believed.all():
            readings = replace(readings, values=readings.values.copy())
            readings.column(SPEED)[~believed] = np.nan
        return readings, events
