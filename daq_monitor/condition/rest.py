"""Tells a stopped machine from a running one."""

from dataclasses import dataclass

from daq_monitor.model.records import RUNNING, TRUSTED, Reading
from daq_monitor.model.settings import PointSettings

_REST_SHARE = 0.2
_REST_BELOW_G = (0.002, 0.02)
_REST_BELOW_MM_S = 0.15
_REST_BELOW_MM_S_ALONE = 0.02
_STARTED_AFTER_S = 5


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
