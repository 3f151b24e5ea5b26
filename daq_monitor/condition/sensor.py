"""Sensor events: a fault of the measurement, apart from any fault of the machine."""

from collections.abc import Collection

from daq_monitor.condition.latch import Latch
from daq_monitor.condition.quality import FLAT_BELOW_G, floor_g
from daq_monitor.condition.standing import Subject
from daq_monitor.model.records import RUNNING, TRUSTED, Event, Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.units import INPUT_RANGE_MV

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


class SensorAlarms:
    def __init__(self, settings: PointSettings, standing: Collection[Subject] = ()) -> None:
        self._faults = {
            "signal": (("flat", "railed"), 0.0),
            "dead": (("floor",), 0.0),
            "swing": (("settling",), _SWING_IS_A_FAULT_AFTER_S),
            "range": (("clipped",), settings.on_delay_s),
        }
        self._latches = {each: Latch(("sensor", each) in standing) for each in self._faults}
        self._quiet = False
        self._settings, self._dead = settings, self._latches["dead"]
        self._has_tachometer = bool(settings.speed and settings.speed.tach)
        self._silent_s, self._silent_from_rpm = 0, 0.0

    def standing(self) -> list[Subject]:
        return [("sensor", subject) for subject, latch in self._latches.items() if latch.raised]

    def vetted(self, measured: Reading) -> Reading:
        """The floor is `flat` while the sensor is known to be dead, or the shaft to be turning."""
        if not (self._dead.raised or self._has_tachometer):
            return measured
        is_silent = measured.quality in TRUSTED and is_floor(measured, self._settings)
        speed_rpm = measured.speed_rpm or 0
        if not (is_silent and tachometer_turns(measured, self._settings)):
            self._silent_s = 0
        elif (
            self._silent_s and _SPEED_HELD[0] <= speed_rpm / self._silent_from_rpm <= _SPEED_HELD[1]
        ):
            self._silent_s += 1
        else:
            self._silent_s, self._silent_from_rpm = 1, speed_rpm
        is_dead = self._dead.raised or self._silent_s >= _TURNS_IN_SILENCE_S
        return measured._replace(quality="flat") if is_silent and is_dead else measured

    def add(self, reading: Reading, step_s: float) -> list[Event]:
        sound = reading.quality in ("ok", "short", "stopped")
        if sound and self._quiet:
            return []
        events = []
        has_noise = reading.quality == "flat" and (reading.accel_rms_g or 0) >= FLAT_BELOW_G
        shown = "floor" if has_noise else reading.quality
        for subject, (faults, on_s) in self._faults.items():
            faulty, latch = shown in faults, self._latches[subject]
            is_sound = sound or (not faulty and reading.quality in RUNNING)
            if latch.flips(faulty, is_sound, step_s, on_s, _SENSOR_SOUND_AFTER_S):
                events.append(_sensor_event(reading, subject, latch.raised, self._silent_s > 0))
        self._quiet = sound and not any(latch.raised for latch in self._latches.values())
        return events


def _sensor_event(reading: Reading, subject: str, raised: bool, turns: bool) -> Event:
    if not raised:
        message = "Peaks are back in range." if subject == "range" else "The signal is sound again."
        return Event(reading.time_ms, reading.point, "sensor", "cleared", message, subject)
    non_finite = reading.quality == "railed" and not any(v is not None for v in reading.levels)
    message = _SENSOR_FAULTS["non-finite" if non_finite else reading.quality]
    if subject == "dead":
        message = _SENSOR_FAULTS["deaf" if turns else "dead"]
    return Event(reading.time_ms, reading.point, "sensor", "raised", message, subject)
