"""Sensor events: a fault of the measurement, apart from any fault of the machine."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from daq_monitor.condition.latch import Latch
from daq_monitor.condition.quality import FLAT_BELOW_G, floor_g
from daq_monitor.condition.standing import Subject
from daq_monitor.model.readings import Readings, runs
from daq_monitor.model.records import (
    QUALITIES,
    STOPPED,
    TRUSTED,
    Event,
    EventState,
    Floats,
    Reading,
)
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.units import INPUT_RANGE_MV

_SOUND = TRUSTED | STOPPED
# The subject of each sensor event, and the qualities that raise it. `floor` is flat with noise.
_SHOWN_BY = {
    "signal": ("flat", "railed"),
    "dead": ("floor",),
    "swing": ("settling",),
    "range": ("clipped",),
}
_SWING_IS_A_FAULT_AFTER_S = 60
_SENSOR_SOUND_AFTER_S = 5
# A shaft that coasts or creeps up may well be silent, so it must hold its speed for this long.
_TURNS_IN_SILENCE_S = 5
_SPEED_HELD = (0.995, 1.05)
_TURNING_FROM_RPM = 60
ONLY_A_FLOOR = (
    "The input shows nothing but its own noise floor. Either the machine is at rest, or no sensor "
    "is connected: tap the sensor and watch the level."
)
_SENSOR_FAULTS = {
    "dead": "The input fell to its own noise after a step, as it does when a cable is cut or "
    "shorted. The machine is unwatched: check the cable and the sensor.",
    "deaf": "The input shows only its own noise while the tachometer turns. "
    "The machine is unwatched: check the cable and the sensor.",
    "flat": "The signal is flat: the sensor is silent. Check its cable and its power.",
    "railed": "The input is stuck at a rail. Look for an open or shorted cable or sensor.",
    "non-finite": "The source delivers samples that are not finite numbers.",
    "settling": "The signal keeps swinging slowly and does not settle. Check the connector.",
    "clipped": "Peaks reach the input's range, so levels are lower bounds. "
    "If the machine is sound, use a less sensitive sensor.",
}


def is_floor(reading: Reading, settings: PointSettings) -> bool:
    """Whether it holds nothing but the input's own noise: the machine rests, or no sensor is on."""
    sensitivity, accel_g = settings.sensitivity_mv_per_g, reading.accel_rms_g
    return accel_g is not None and accel_g <= floor_g(sensitivity and INPUT_RANGE_MV / sensitivity)


def tachometer_turns(reading: Reading, settings: PointSettings) -> bool:
    """A speed from a drive or a broker may be a set point, or old, so only a tachometer counts."""
    has_one = bool(settings.speed and settings.speed.tach)
    return has_one and (reading.speed_rpm or 0) >= _TURNING_FROM_RPM


@dataclass(slots=True)
class SensorAlarms:
    latches: dict[str, Latch] = field(default_factory=lambda: {each: Latch() for each in _SHOWN_BY})
    silent_s: int = 0
    """For how long the input has shown only its floor while the tachometer held its speed."""
    silent_from_rpm: float = 0.0

    def check(
        self, measured: Readings, steps_s: Floats, settings: PointSettings
    ) -> tuple[Readings, list[Event]]:
        """The floor becomes `flat` while the sensor is known to be dead, or the shaft to turn."""
        has_tachometer = bool(settings.speed and settings.speed.tach)
        flat, events = [], list[Event]()
        for first, end in runs(measured.quality):
            is_sound = QUALITIES[measured.quality.item(first)] in _SOUND
            for row in range(first, end):
                if is_sound and not (has_tachometer or self._is_busy()):
                    break
                reading = measured.row(row)
                if self._is_dead(reading, settings):
                    flat.append(row)
                    reading = reading._replace(quality="flat")
                events += self._events(reading, steps_s.item(row), settings)
        return measured.with_quality("flat", flat) if flat else measured, events

    def standing(self) -> list[Subject]:
        return [("sensor", subject) for subject, latch in self.latches.items() if latch.raised]

    def agree_with(self, logged: Collection[Subject]) -> None:
        for subject, latch in self.latches.items():
            if latch.raised != (("sensor", subject) in logged):
                latch.set(not latch.raised)

    def _is_busy(self) -> bool:
        return any(latch.raised or latch.held_s for latch in self.latches.values())

    def _is_dead(self, reading: Reading, settings: PointSettings) -> bool:
        is_silent = reading.quality in TRUSTED and is_floor(reading, settings)
        speed_rpm = reading.speed_rpm or 0
        if not (is_silent and tachometer_turns(reading, settings)):
            self.silent_s = 0
        elif self.silent_s and _SPEED_HELD[0] <= speed_rpm / self.silent_from_rpm <= _SPEED_HELD[1]:
            self.silent_s += 1
        else:
            self.silent_s, self.silent_from_rpm = 1, speed_rpm
        return is_silent and (self.latches["dead"].raised or self.silent_s >= _TURNS_IN_SILENCE_S)

    def _events(self, reading: Reading, step_s: float, settings: PointSettings) -> Iterator[Event]:
        has_noise = reading.quality == "flat" and (reading.accel_rms_g or 0) >= FLAT_BELOW_G
        shown = "floor" if has_noise else reading.quality
        on_delays_s = {"swing": _SWING_IS_A_FAULT_AFTER_S, "range": settings.on_delay_s}
        for subject, latch in self.latches.items():
            faulty, on_s = shown in _SHOWN_BY[subject], on_delays_s.get(subject, 0.0)
            is_sound = shown in _SOUND or (shown == "clipped" and not faulty)
            if latch.flips(faulty, is_sound, step_s, on_s, _SENSOR_SOUND_AFTER_S):
                state: EventState = "raised" if latch.raised else "cleared"
                message = self._message(reading, subject, latch.raised)
                yield Event(reading.time_ms, reading.point, "sensor", state, message, subject)

    def _message(self, reading: Reading, subject: str, raised: bool) -> str:
        if not raised:
            return (
                "Peaks are back in range." if subject == "range" else "The signal is sound again."
            )
        if subject == "dead":
            return _SENSOR_FAULTS["deaf" if self.silent_s else "dead"]
        non_finite = reading.quality == "railed" and all(v is None for v in reading.levels)
        return _SENSOR_FAULTS["non-finite" if non_finite else reading.quality]
