"""Tells a broken or settling sensor from a sound one."""

import math
from typing import Literal

from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.records import Measurement, Quality, Reading

# No accelerometer's own noise is this low: the NI-9234 alone adds 0.0005 g at 100 mV/g.
FLAT_BELOW_G = 2e-5
# Where the range is unknown, a constant beyond gravity is stuck rather than silent.
_STUCK_ABOVE_G = 2.0
# Real inputs saturate a little above their nominal range: the NI-9234 at 5.1 V or so.
_CLIPS_FROM, _CLIPS_TO = 0.99, 1.06
_SWING_G = 0.05

_USUAL_RANGE_G = 50.0
# Three times the NI-9234's own 50 µV, as a share of its 5 V.
_FLOOR_SHARE = 3e-5
# A cut or a short moves the mean of two seconds by half the range between them. A knock, which
# is over in milliseconds, moves it by a hundredth.
_STEP_SHARE = 0.1
# The coupling's 0.32 s takes 3.5 s to bring a step down to the floor.
_STEP_LASTS_S = 3.0


def floor_g(range_g: float | None) -> float:
    """At or under this RMS, an input shows nothing but its own noise."""
    return _FLOOR_SHARE * (range_g or _USUAL_RANGE_G)


class SignalJudge:
    """Gives each second of one channel its quality, from the signal alone.

    `settle_s` is how long the sensor takes to settle once it is powered or reconnected.

    An AC coupled input with a cut or shorted cable reads like a machine at rest. What tells them
    apart is the step in the sensor's bias that came just before.
    """

    def __init__(self, range_g: float | None = None, settle_s: float = 0.0) -> None:
        self._range_g = range_g or math.inf
        self._settle_s = self._unsettled_s = settle_s
        self._floor_g, self._step_g = floor_g(range_g), _STEP_SHARE * (range_g or _USUAL_RANGE_G)
        self._offset_g: float | None = None
        # Switching the sensor's current on is a step too, and proves nothing.
        self._since: Literal["power", "step", "signal"] = "power" if settle_s else "signal"

    def judge(self, point: str, time_ms: int, second: Measurement, channel: int) -> Reading:
        """A reading with its quality and no zone yet."""
        rms_g = float(second.accel_rms_g[channel])
        if math.isnan(rms_g):
            return Reading(time_ms, point, {}, "railed")
        self._look_for_step(float(second.offset_g[channel]), rms_g, second.extreme_g[channel])
        quality = self._quality(
            rms_g,
            abs(second.offset_g[channel]),
            second.extreme_g[channel],
            abs(second.drift_g[channel]),
        )
        levels = {name: getattr(second, name).item(channel) for name in INDICATORS}
        values = {name: _rounded(level) for name, level in levels.items() if not math.isnan(level)}
        return Reading(time_ms, point, values, quality)

    def _look_for_step(self, offset_g: float, rms_g: float, extreme_g: float) -> None:
        moved_g = 0.0 if self._offset_g is None else abs(offset_g - self._offset_g)
        self._offset_g = offset_g
        # Violent vibration that clips on one side moves the mean too, but by little of its RMS.
        is_step = moved_g > max(self._step_g, 0.3 * rms_g)
        is_step &= math.isinf(self._range_g) or extreme_g > 0.9 * self._range_g
        if is_step and self._since != "power" and self._unsettled_s <= 0:
            self._since, self._unsettled_s = "step", max(_STEP_LASTS_S, self._settle_s)

    def _quality(self, rms_g: float, offset_g: float, extreme_g: float, drift_g: float) -> Quality:
        flat = rms_g < FLAT_BELOW_G
        at_rail = offset_g > 0.9 * self._range_g and extreme_g <= _CLIPS_TO * self._range_g
        if flat or at_rail:
            # The second in which the signal returns holds a step, which is not vibration.
            self._unsettled_s = max(self._settle_s, 1.0)
            return "railed" if at_rail or offset_g > _STUCK_ABOVE_G else "flat"
        if self._unsettled_s > 0:
            self._unsettled_s -= 1
            return "settling"
        # A ramp moves its mean by 1.7 times its RMS; vibration from 2 Hz up, by 0.6 at most.
        if drift_g > max(_SWING_G if self._since == "signal" else self._floor_g, 0.8 * rms_g):
            return "settling"
        if self._since == "step" and rms_g <= self._floor_g:
            return "flat"
        self._since = "signal"
        return "clipped" if _CLIPS_FROM <= extreme_g / self._range_g <= _CLIPS_TO else "ok"


def _rounded(value: float) -> float:
    """The meter works in single precision: further digits would be noise."""
    return float(f"{value:.6g}")
