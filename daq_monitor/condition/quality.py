"""Tells a broken sensor and a stopped machine from a running one."""

import math
from dataclasses import dataclass

from daq_monitor.model.records import RUNNING, TRUSTED, Measurement, Quality, Reading
from daq_monitor.model.settings import PointSettings

# No accelerometer's own noise is this low: the NI-9234 alone adds 0.0005 g at 100 mV/g.
FLAT_BELOW_G = 2e-5
# Where the range is unknown, a constant beyond gravity is stuck rather than silent.
_STUCK_ABOVE_G = 2.0
# Real inputs saturate a little above their nominal range: the NI-9234 at 5.1 V or so.
_CLIPS_FROM, _CLIPS_TO = 0.99, 1.06
_SWING_G = 0.05

_REST_SHARE = 0.2
_REST_BELOW_G = (0.002, 0.02)
_REST_BELOW_MM_S = 0.15
_REST_BELOW_MM_S_ALONE = 0.02
_STARTED_AFTER_S = 5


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


@dataclass(slots=True)
class Rest:
    """Marks readings taken at rest, and gives the others their zone.

    Unless `stopped_below_g` is set, rest is a fifth of the acceleration at which the point
    has been running, within fixed bounds, together with next to no velocity.
    """

    running_g: float = 0.0

    def judge(self, reading: Reading, settings: PointSettings) -> Reading:
        time_ms, point, velocity, accel, peak, kurtosis, _, quality, *more = reading
        if quality in TRUSTED:
            if self._at_rest(velocity, accel, settings):
                quality = "stopped"
            elif accel is not None:
                self.running_g += (accel - self.running_g) * (0.01 if self.running_g else 1)
        zone = (
            None if velocity is None or quality not in RUNNING else settings.limits.zone(velocity)
        )
        return Reading(time_ms, point, velocity, accel, peak, kurtosis, zone, quality, *more)  # type: ignore[arg-type]

    def _at_rest(
        self, velocity_mm_s: float | None, accel_g: float | None, settings: PointSettings
    ) -> bool:
        if settings.stopped_below_g is not None:
            is_quiet = accel_g is not None and accel_g < settings.stopped_below_g
            return is_quiet and (velocity_mm_s or 0.0) <= settings.limits.alert
        if accel_g is None:
            return velocity_mm_s is not None and velocity_mm_s < _REST_BELOW_MM_S_ALONE
        least_g, most_g = _REST_BELOW_G
        return (
            accel_g < most_g
            and accel_g < max(least_g, _REST_SHARE * self.running_g)
            and (velocity_mm_s or 0.0) < _REST_BELOW_MM_S
        )


@dataclass(slots=True)
class FirstStart:
    """A point set up on a machine at rest cannot know that, until the machine first starts."""

    first_g: float | None = None
    loud_s: int = 0

    def is_now(self, reading: Reading) -> bool:
        """True at most once: when all that came before turns out to have been rest."""
        accel_g = reading.accel_rms_g
        if self.loud_s == _STARTED_AFTER_S or reading.quality not in RUNNING or not accel_g:
            return False
        if accel_g < _REST_BELOW_G[1] and (reading.velocity_rms_mm_s or 0) < _REST_BELOW_MM_S:
            self.first_g, self.loud_s = self.first_g or accel_g, 0
            return False
        self.loud_s += 1
        was_rest = self.first_g is not None and self.first_g < _REST_SHARE * accel_g
        return self.loud_s == _STARTED_AFTER_S and was_rest
