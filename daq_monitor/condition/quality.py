"""Tells a broken or settling sensor from a sound one."""

import math

from daq_monitor.model.records import Measurement, Quality, Reading

# No accelerometer's own noise is this low: the NI-9234 alone adds 0.0005 g at 100 mV/g.
FLAT_BELOW_G = 2e-5
# Where the range is unknown, a constant beyond gravity is stuck rather than silent.
_STUCK_ABOVE_G = 2.0
# Real inputs saturate a little above their nominal range: the NI-9234 at 5.1 V or so.
_CLIPS_FROM, _CLIPS_TO = 0.99, 1.06
_SWING_G = 0.05


class SignalJudge:
    """Gives each second of one channel its quality, from the signal alone.

    `settle_s` is how long the sensor takes to settle once it is powered or reconnected.
    """

    def __init__(self, range_g: float | None = None, settle_s: float = 0.0) -> None:
        self._range_g = range_g or math.inf
        self._settle_s = self._unsettled_s = settle_s

    def judge(self, point: str, time_ms: int, second: Measurement, channel: int) -> Reading:
        """A reading with its quality and no zone yet."""
        rms_g = float(second.accel_rms_g[channel])
        if math.isnan(rms_g):
            return Reading(time_ms, point, None, None, None, None, None, "railed")
        quality = self._quality(
            rms_g,
            abs(second.offset_g[channel]),
            second.extreme_g[channel],
            abs(second.drift_g[channel]),
        )
        kurtosis = float(second.kurtosis[channel])
        return Reading(
            time_ms,
            point,
            _rounded(second.velocity_rms_mm_s[channel]),
            _rounded(rms_g),
            _rounded(second.accel_peak_g[channel]),
            None if math.isnan(kurtosis) else _rounded(kurtosis),
            None,
            quality,
        )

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
        if drift_g > max(_SWING_G, 0.8 * rms_g):
            return "settling"
        return "clipped" if _CLIPS_FROM <= extreme_g / self._range_g <= _CLIPS_TO else "ok"


def _rounded(value: float) -> float:
    """The meter works in single precision: further digits would be noise."""
    return float(f"{value:.6g}")
