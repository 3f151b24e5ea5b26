"""Sensor events: a fault of the measurement, apart from any fault of the machine."""

from collections.abc import Collection

from daq_monitor.condition.latch import Latch
from daq_monitor.condition.standing import Subject
from daq_monitor.model.records import RUNNING, Event, Reading
from daq_monitor.model.settings import PointSettings

_SWING_IS_A_FAULT_AFTER_S = 60
_SENSOR_SOUND_AFTER_S = 5
_SENSOR_FAULTS = {
    "flat": "The signal is flat: the sensor is silent. Check its cable and its power.",
    "railed": "The input is stuck at a rail. Look for an open or shorted cable or sensor.",
    "non-finite": "The source delivers samples that are not finite numbers.",
    "settling": "The signal keeps swinging slowly and does not settle. Check the connector.",
    "clipped": "Peaks reach the input's range, so levels are lower bounds. "
    "If the machine is sound, use a less sensitive sensor.",
}


class SensorAlarms:
    def __init__(self, settings: PointSettings, standing: Collection[Subject] = ()) -> None:
        def latch(subject: str, on_delay_s: float) -> Latch:
            return Latch(on_delay_s, _SENSOR_SOUND_AFTER_S, ("sensor", subject) in standing)

        self._latches = {
            "signal": (("flat", "railed"), latch("signal", 0)),
            "swing": (("settling",), latch("swing", _SWING_IS_A_FAULT_AFTER_S)),
            "range": (("clipped",), latch("range", settings.on_delay_s)),
        }
        self._quiet = False

    def add(self, reading: Reading, step_s: float) -> list[Event]:
        sound = reading.quality in ("ok", "short", "stopped")
        if sound and self._quiet:
            return []
        events = []
        for subject, (faults, latch) in self._latches.items():
            faulty = reading.quality in faults
            if latch.flips(faulty, sound or (not faulty and reading.quality in RUNNING), step_s):
                events.append(_sensor_event(reading, subject, latch.raised))
        self._quiet = sound and not any(latch.raised for _, latch in self._latches.values())
        return events


def _sensor_event(reading: Reading, subject: str, raised: bool) -> Event:
    if not raised:
        message = "Peaks are back in range." if subject == "range" else "The signal is sound again."
        return Event(reading.time_ms, reading.point, "sensor", "cleared", message, subject)
    non_finite = reading.quality == "railed" and not any(v is not None for v in reading.levels)
    message = _SENSOR_FAULTS["non-finite" if non_finite else reading.quality]
    return Event(reading.time_ms, reading.point, "sensor", "raised", message, subject)
