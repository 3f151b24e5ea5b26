"""Tells a stopped machine from a running one, by what this point has shown of both.

No level is rest by itself: one machine runs at a level at which another stands beside a busy
neighbour. Rest is a level that is low enough to be rest, and far under its running one.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from daq_monitor.model.indicators import ACCELERATION, KURTOSIS, SPEED, VELOCITY
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import STOPPED, TRUSTED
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
_JUDGED = TRUSTED | STOPPED


class Start(NamedTuple):
    kind: Literal["possible", "first", "later"]
    """Before a `first` start the machine only rested or idled, so what was learnt then is void.
    While one is `possible`, nothing should be learnt."""
    run_up_h: float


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

    def check(
        self, readings: Readings, steps_s: list[float], settings: PointSettings
    ) -> tuple[Readings, dict[int, Start]]:
        """Mark the readings at rest as `stopped`. Also returns the starts, by their rows."""
        stopped, starts = [], {}
        columns = (readings.column(name).tolist() for name in (ACCELERATION, VELOCITY, SPEED))
        is_tone = (readings.column(KURTOSIS) < _TONE_KURTOSIS).tolist()
        rows = zip(readings.qualities(), steps_s, is_tone, *columns, strict=True)
        for row, (quality, step_s, has_tone, accel_g, mm_s, speed_rpm) in enumerate(rows):
            by_velocity = math.isnan(accel_g)
            level, most = (mm_s, _MOST_AT_REST_MM_S) if by_velocity else (accel_g, _MOST_AT_REST_G)
            if quality not in _JUDGED or math.isnan(level):
                pass
            elif settings.stopped_below_g is not None:
                self.starting = False
                if accel_g < settings.stopped_below_g and not mm_s > settings.limits.alert:
                    stopped.append(row)
            else:
                is_turning = has_tone or speed_rpm >= _STILL_RPM
                is_stopped = quality == "stopped"
                if level < most and not is_turning:
                    is_stopped |= speed_rpm < _STILL_RPM or self._is_rest(level, mm_s, by_velocity)
                elif speed_rpm < _STILL_RPM:
                    # A lost speed reads zero too, so the vibration has to agree.
                    is_stopped |= level < self.running / _STOP_RATIO
                if not is_stopped:
                    self._learn_running(level, step_s)
                else:
                    stopped.append(row)
                    if level < most:
                        self._learn_floor(level, mm_s)
                if level < most or self.lately < most or self.unproven_s is not None:
                    proven = is_turning or by_velocity
                    if start := self._look_for_start(level, most, step_s, proven):
                        starts[row] = start
            if self.starting:
                starts[row] = Start("possible", self.run_up_h)
        return readings.with_quality("stopped", stopped) if stopped else readings, starts

    def foresee(self, blocks: Iterable[Readings], settings: PointSettings) -> bool:
        """Look ahead in a file for the machine's first start, so that the rest before it is known
        for rest from its first reading. True if there is such a start."""
        scout, last_ms = replace(self), None
        for block in blocks:
            if scout.unproven_s is None:
                break
            steps_s = np.diff(block.time_ms, prepend=last_ms or block.time_ms[0]) / 1000
            ahead, last_ms = replace(scout), block.time_ms[-1]
            _, starts = scout.check(block, steps_s.tolist(), settings)
            if scout.starts > self.starts and (
                rows := [row for row, start in starts.items() if start.kind == "first"]
            ):
                ahead.check(block[: rows[0] + 1], steps_s[: rows[0] + 1].tolist(), settings)
                self.running = ahead.running
                return True
        return False

    @property
    def run_up_h(self) -> float:
        """A machine that has been seen to start begins each life with a run-up."""
        return _RUN_UP_S / 3600 if self.starts else 0.0

    def forget_running(self) -> None:
        """A repaired machine may run at any level. Rest belongs to the place, and stays."""
        self.running = self.following = 0.0

    def _learn_running(self, level: float, step_s: float) -> None:
        step = 1 + _FOLLOWING * (4 if level > self.following else -1)
        self.following = following = self.following * step or level
        fall = _FOLLOWING * (step_s / _FALLS_EVERY_S if step_s < _FALLS_EVERY_S else 1)
        fallen = self.running * (1 - fall)
        self.running = following if following > fallen else fallen

    def _learn_floor(self, level: float, mm_s: float) -> None:
        self.floor += (level - self.floor) * (_FOLLOWING if self.floor else 1)
        mm_s = 0.0 if math.isnan(mm_s) else mm_s
        self.floor_mm_s += (mm_s - self.floor_mm_s) * (_FOLLOWING if self.floor_mm_s else 1)

    def _is_rest(self, level: float, mm_s: float, by_velocity: bool) -> bool:
        if by_velocity and self.starts < _STARTS_TO_TRUST_VELOCITY:
            return level < _SILENT_MM_S
        by_contrast = 0.0 if self.runs_quietly else self.running / _STOP_RATIO
        shakes = mm_s >= max(_MOST_AT_REST_MM_S, _START_RATIO * self.floor_mm_s)
        return level < max(_SILENT_G, _SCATTER * self.floor, by_contrast) and not shakes

    def _look_for_start(
        self, level: float, most: float, step_s: float, proven: bool
    ) -> Start | None:
        lately, start = self.lately or level, None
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
                return None
            is_first, self.starting = self.unproven_s is not None, False
            self.unproven_s = 0.0 if is_first else None
            self.starts += from_rest
            self.runs_quietly &= not from_rest
            self.following, self.lately = max(self.following, level), level
            self.running = max(self.running, level)
            start = Start("first" if is_first else "later", self.run_up_h)
        elif level * _SCATTER < lately:
            self.lately = level
        else:
            share = min(step_s / (_RUN_UP_S if from_rest else _LOAD_UP_S), 0.25)
            self.lately = lately + (level - lately) * share
            self.runs_quietly |= (
                from_rest and self.lately >= most and not (self.floor or self.starts)
            )
        self.loud_s, self.loud_readings = 0.0, 0
        return start
