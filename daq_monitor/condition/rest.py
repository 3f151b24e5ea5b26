"""Tells a stopped machine from a running one, by what this point has shown of both.

No level is rest by itself: one machine runs at a level at which another stands beside a busy
neighbour. Rest is a level that is low enough to be rest, and far under its running one.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from daq_monitor.model.records import TRUSTED, Reading
from daq_monitor.model.settings import PointSettings

# Machines at rest read up to 0.016 g and 0.7 mm/s, and idling ones 0.03 to 0.06 g.
_MOST_AT_REST_G, _MOST_AT_REST_MM_S, _MOST_IDLING_G = 0.025, 0.9, 0.07
# Less than this is only the instrument's own noise.
_SILENT_G, _SILENT_MM_S = 0.002, 0.02
# Noise has a kurtosis of 3 and a sine 1.5. Under this, something is turning.
_TONE_KURTOSIS = 1.8
_STOP_RATIO, _START_RATIO, _SCATTER = 4.0, 3.0, 2.0
# A start from rest, or from idling, is over within this time. Wear takes longer.
_RUN_UP_S, _LOAD_UP_S = 900.0, 30.0
# It then lasts for this long, and a knock does not.
_STARTED_AFTER_S, _STARTED_AFTER_READINGS = 60.0, 3
# A point that has read one level for longer than this was running at it.
_LONGEST_FIRST_REST_S, _LONGEST_FIRST_IDLING_S = 120 * 86_400, 2 * 86_400
# Velocity alone falls as far with a repair as with a stop, but not again and again.
_STARTS_TO_TRUST_VELOCITY = 3
_FOLLOWING, _FALLS_EVERY_S = 0.02, 600
_STILL_RPM = 1.0


@dataclass(slots=True)
class Rest:
    """Levels are of acceleration RMS, or of velocity on a point that has nothing else."""

    following: float = 0.0
    """A level that one running reading in five is over. A knock hardly moves it."""
    running: float = 0.0
    """The same, but it takes hours to fall, so that it does not follow a coast-down."""
    floor: float = 0.0
    floor_mm_s: float = 0.0
    """The usual levels at rest. Zero until the machine has been seen at rest."""
    lately: float = 0.0
    """The level that a start would rise from."""
    runs_quietly: bool = False
    """The level has crept up from one as low as rest, and has never started from there."""
    starts: int = 0
    loud_s: float = 0.0
    loud_readings: int = 0
    unproven_s: float | None = 0.0
    """For how long all that the point has shown may yet turn out to be rest or idling."""
    starting: bool = False
    """It may be starting for the first time just now."""
    has_started: bool = False
    """It just has, so all that was learnt before this reading was learnt of the wrong thing."""

    def is_stopped(self, reading: Reading, step_s: float, settings: PointSettings) -> bool:
        _, _, mm_s, accel_g, _, kurtosis, _, quality, speed_rpm, _, _ = reading
        level, most = (mm_s, _MOST_AT_REST_MM_S) if accel_g is None else (accel_g, _MOST_AT_REST_G)
        self.has_started = self.starting = False
        if level is None:
            return quality == "stopped"
        if settings.stopped_below_g is not None:
            is_quiet = accel_g is not None and accel_g < settings.stopped_below_g
            return quality == "stopped" or (is_quiet and (mm_s or 0.0) <= settings.limits.alert)
        is_turning = (speed_rpm or 0.0) >= _STILL_RPM or (kurtosis or 3.0) < _TONE_KURTOSIS
        stopped = quality == "stopped"
        if level < most and not is_turning:
            stopped |= speed_rpm is not None or self._is_rest(level, mm_s or 0.0, accel_g is None)
        elif speed_rpm is not None and speed_rpm < _STILL_RPM:
            # A lost speed reads zero too, so the vibration has to agree.
            stopped |= level < self.running / _STOP_RATIO
        if not stopped:
            step = 1 + _FOLLOWING * (4 if level > self.following else -1)
            self.following = self.following * step or level
            fall = _FOLLOWING * min(step_s / _FALLS_EVERY_S, 1)
            self.running = max(self.following, self.running * (1 - fall))
        elif level < most:
            self.floor += (level - self.floor) * (_FOLLOWING if self.floor else 1)
            self.floor_mm_s += ((mm_s or 0) - self.floor_mm_s) * (
                _FOLLOWING if self.floor_mm_s else 1
            )
        if level < most or self.lately < most or self.unproven_s is not None:
            self._look_for_start(level, most, step_s, is_turning or accel_g is None)
        return stopped

    def foresee(self, readings: Iterable[Reading], settings: PointSettings) -> None:
        """Where the readings to come are at hand, a first rest is known for one from its start."""
        scout, last_ms = replace(self), None
        for reading in readings:
            if scout.unproven_s is None:
                return
            step_s, last_ms = (
                (reading.time_ms - (last_ms or reading.time_ms)) / 1000,
                reading.time_ms,
            )
            if reading.quality in TRUSTED:
                scout.is_stopped(reading, step_s, settings)
                self.running = scout.running if scout.starts > self.starts else self.running

    @property
    def run_up_h(self) -> float:
        """A machine that has been seen to start begins each life with a run-up."""
        return _RUN_UP_S / 3600 if self.starts else 0.0

    def forget_running(self) -> None:
        """A repaired machine may run at any level. Rest belongs to the place, and stays."""
        self.running = self.following = 0.0

    def _is_rest(self, level: float, mm_s: float, by_velocity: bool) -> bool:
        if by_velocity and self.starts < _STARTS_TO_TRUST_VELOCITY:
            return level < _SILENT_MM_S
        by_contrast = 0.0 if self.runs_quietly else self.running / _STOP_RATIO
        return level < max(_SILENT_G, _SCATTER * self.floor, by_contrast) and mm_s < max(
            _MOST_AT_REST_MM_S, _START_RATIO * self.floor_mm_s
        )

    def _look_for_start(self, level: float, most: float, step_s: float, proven: bool) -> None:
        lately = self.lately or level
        from_rest = lately < most
        if self.unproven_s is not None:
            self.unproven_s += step_s
            longest_s = _LONGEST_FIRST_REST_S if from_rest else _LONGEST_FIRST_IDLING_S
            if (
                lately > _MOST_IDLING_G
                or self.unproven_s > longest_s
                or (proven and level < 2 * lately)
            ):
                self.unproven_s = None
        self.starting = self.unproven_s is not None and level > _SCATTER * lately
        if level > max(most, (_SCATTER if self.starting and from_rest else _START_RATIO) * lately):
            self.loud_s, self.loud_readings = self.loud_s + step_s, self.loud_readings + 1
            if self.loud_s < _STARTED_AFTER_S or self.loud_readings < _STARTED_AFTER_READINGS:
                return
            self.has_started, self.starting = self.unproven_s is not None, False
            self.unproven_s = 0.0 if self.has_started else None
            self.starts += from_rest
            self.runs_quietly &= not from_rest
            self.following, self.lately = max(self.following, level), level
            self.running = max(self.running, level)
        elif level * _SCATTER < lately:
            self.lately = level
        else:
            share = min(step_s / (_RUN_UP_S if from_rest else _LOAD_UP_S), 0.25)
            self.lately = lately + (level - lately) * share
            self.runs_quietly |= (
                from_rest and self.lately >= most and not (self.floor or self.starts)
            )
        self.loud_s, self.loud_readings = 0.0, 0
