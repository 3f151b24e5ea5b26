"""One point's shaft speed for each second, from whichever source it has, if it can be believed."""

from collections import deque
from itertools import pairwise

from daq_monitor.dsp.speedometer import PulseSpeedometer, VibrationSpeedometer
from daq_monitor.model.records import Block
from daq_monitor.model.settings import PointSettings, SpeedSource

_FASTEST_RPM = 30_000.0
_OVER_NAMEPLATE = 4
_JUMP = 0.2
_JUMPS_REMEMBERED = 6
_MOST_REVERSALS = 2


class ShaftSpeed:
    def __init__(self, point: PointSettings, channel: int, rate_hz: float) -> None:
        source = point.speed or SpeedSource()
        self._channel, self._tach = channel, source.tach
        self._pulses = source.tach and PulseSpeedometer(rate_hz, source.pulses_per_turn)
        self._lines = source.rpm_range and VibrationSpeedometer(rate_hz, *source.rpm_range)
        usual_rpm = _OVER_NAMEPLATE * point.shaft_rpm if point.shaft_rpm else _FASTEST_RPM
        self._fastest_rpm = max(usual_rpm, 1.1 * (point.top_rpm or 0))
        self._recent_rpm: deque[float] = deque(maxlen=_JUMPS_REMEMBERED + 1)

    def rpm(self, second: Block, external_rpm: float | None) -> float | None:
        """`external_rpm` is what a broker or a drive says."""
        rpm = external_rpm
        if self._pulses:
            volts = second.voltages_v.get(self._tach or "")
            rpm = None if volts is None else self._pulses.rpm(volts)
        elif self._lines:
            rpm = self._lines.rpm(second.samples_g[self._channel])
        if rpm is None or not 0 <= rpm <= self._fastest_rpm:
            return None
        self._recent_rpm.append(rpm)
        return None if self._is_erratic() else round(rpm, 1)

    def _is_erratic(self) -> bool:
        """A machine may change its speed quickly, but not to and fro from second to second."""
        rises = [b > a for a, b in pairwise(self._recent_rpm) if abs(b - a) > _JUMP * max(a, b, 30)]
        return sum(a != b for a, b in pairwise(rises)) >= _MOST_REVERSALS
