"""Whether a point's speed can be believed, and one event while it cannot."""

from dataclasses import dataclass

from daq_monitor.model.records import Event, Reading

_SLOWEST_RPM, _FASTEST_RPM = 1, 200_000
_LOST_AFTER_S, _LOST_AFTER_READINGS = 10, 3
# A speed that comes and goes is one fault. It is sound again only after this much unbroken running.
_SOUND_AFTER_S = 60


def believable(speed_rpm: float | None, stopped: bool) -> float | None:
    """A machine that shakes does not stand still."""
    if speed_rpm is None or not speed_rpm < _FASTEST_RPM:
        return None
    return speed_rpm if stopped or speed_rpm >= _SLOWEST_RPM else None


@dataclass(slots=True)
class SpeedWatch:
    raised: bool = False
    expected: bool = False
    """The point has a source of speed, or its tables have had one."""
    lost_s: float = 0.0
    lost_readings: int = 0
    sound_s: float = 0.0
    faults: int = 0

    def add(self, running: Reading, step_s: float) -> list[Event]:
        self.expected = True
        if running.speed_rpm is None:
            self.lost_s, self.lost_readings = self.lost_s + step_s, self.lost_readings + 1
            self.sound_s = 0.0
        else:
            self.sound_s += step_s
            # Each fault doubles the wait, up to most of a day.
            needed_s = _SOUND_AFTER_S * 2 ** min(self.faults - 1, 10)
            if self.sound_s >= (needed_s if self.raised else _LOST_AFTER_S):
                self.lost_s, self.lost_readings = 0.0, 0
        lost = self.lost_s >= _LOST_AFTER_S and self.lost_readings >= _LOST_AFTER_READINGS
        if lost == self.raised:
            return []
        self.raised, self.faults = lost, self.faults + lost
        if not lost:
            message = "The speed is sound again."
            return [Event(running.time_ms, running.point, "sensor", "cleared", message, "speed")]
        message = (
            "The speed is missing, stale or not believable while the machine runs. Check its "
            "source. Vibration is still measured and alarmed."
        )
        return [Event(running.time_ms, running.point, "sensor", "raised", message, "speed")]
