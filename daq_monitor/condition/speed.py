"""Whether a point's speed can be believed, and one event while it cannot."""

from dataclasses import dataclass, field

from daq_monitor.condition.latch import Latch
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
    lost: Latch = field(default_factory=Latch)
    expected: bool = False
    """The point has a source of speed, or its tables have had one."""
    faults: int = 0

    def add(self, running: Reading, step_s: float) -> list[Event]:
        self.expected = True
        missing, lost = running.speed_rpm is None, self.lost
        if lost.raised:  # Each fault doubles the wait, up to most of a day.
            off_s = _SOUND_AFTER_S * 2 ** min(self.faults - 1, 10)
        else:
            off_s, step_s = _LOST_AFTER_S, min(step_s, _LOST_AFTER_S / (_LOST_AFTER_READINGS - 1))
        if not lost.flips(missing, lost.raised and not missing, step_s, _LOST_AFTER_S, off_s):
            return []
        self.faults += lost.raised
        if not lost.raised:
            message = "The speed is sound again."
            return [Event(running.time_ms, running.point, "sensor", "cleared", message, "speed")]
        message = (
            "The speed is missing, stale or not believable while the machine runs. Check its "
            "source. Vibration is still measured and alarmed."
        )
        return [Event(running.time_ms, running.point, "sensor", "raised", message, "speed")]
