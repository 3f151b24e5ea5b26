"""Tells a stopped machine from a running one, by what this point has shown of both.

No level is rest by itself: one machine runs at a level at which another stands beside a busy
neighbour. Rest is a level that is low enough to be rest, and far under its running one.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Literal, NamedTuple

import numpy as np

from daq_monitor.model.indicators import ACCELERATION, KURTOSIS, SPEED, VELOCITY
from daq_monitor.model.readings import Readings, runs
from daq_monitor.model.records import STOPPED, TRUSTED, Floats, Reading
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
    from_rest_to: float = 0.0
    """The level that it runs at, if it has started from rest and not from idling."""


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
        self, readings: Readings, steps_s: Floats, settings: PointSettings
    ) -> tuple[Readings, dict[int, Start]]:
        """Mark the readings at rest as `stopped`. Also returns the starts, by their rows."""
        accel_g, mm_s, speed_rpm = map(readings.column, (ACCELERATION, VELOCITY, SPEED))
        by_velocity = np.isnan(accel_g)
        levels = np.where(by_velocity, mm_s, accel_g)
        judged = readings.has_quality(_JUDGED) & ~np.isnan(levels)
        if settings.stopped_below_g is not None:
            self.starting = False
            is_quiet = (accel_g < settings.stopped_below_g) & ~(mm_s > settings.limits.alert)
            return readings.with_quality("stopped", judged & is_quiet), {}
        most = np.where(by_velocity, _MOST_AT_REST_MM_S, _MOST_AT_REST_G)
        is_loud = readings.has_quality(TRUSTED) & (levels >= most) & ~(speed_rpm < _STILL_RPM)
        stopped, starts = list[int](), dict[int, Start]()
        for first, end in runs(is_loud, by_velocity):
            for row in range(first, end):
                if is_loud[row] and self.lately >= most[row] and self.unproven_s is None:
                    self._learn_running(levels[row:end].tolist(), steps_s[row:end].tolist())
                    break
                if judged[row]:
                    is_stopped, start = self._add(readings.row(row), steps_s.item(row))
                    stopped += [row] * is_stopped
                    starts |= {row: start} if start else {}
                if self.starting:
                    starts[row] = Start("possible", self.run_up_h)
        return readings.with_quality("stopped", stopped) if stopped else readings, starts

    def _add(self, reading: Reading, step_s: float) -> tuple[bool, Start | None]:
        """Whether the machine is at rest, and its start if this reading completes one."""
        mm_s, accel_g, rpm = (
            reading.velocity_rms_mm_s or 0.0,
            reading.accel_rms_g,
            reading.speed_rpm,
        )
        level, most = (mm_s, _MOST_AT_REST_MM_S) if accel_g is None else (accel_g, _MOST_AT_REST_G)
        is_turning = (rpm or 0.0) >= _STILL_RPM or (reading.level(KURTOSIS) or 3) < _TONE_KURTOSIS
        stopped = reading.quality == "stopped"
        if level < most and not is_turning:
            stopped |= rpm is not None or self._is_rest(level, mm_s, accel_g is None)
        elif rpm is not None and rpm < _STILL_RPM:
            # A lost speed reads zero too, so the vibration has to agree.
            stopped |= level < self.running / _STOP_RATIO
        if not stopped:
            self._learn_running([level], [step_s])
        elif level < most:
            self.floor += (level - self.floor) * (_FOLLOWING if self.floor else 1)
            self.floor_mm_s += (mm_s - self.floor_mm_s) * (_FOLLOWING if self.floor_mm_s else 1)
        if level < most or self.lately < most or self.unproven_s is not None:
            return stopped, self._look_for_start(level, most, step_s, is_turning or accel_g is None)
        return stopped, None

    def foresee(self, blocks: Iterable[Readings], settings: PointSettings) -> bool:
        """Look ahead in a file for the machine's first start, so that the rest before it is known
        for rest from its first reading. True if there is such a start."""
        scout, last_ms = replace(self), None
        pieces = (block[row : row + 500] for block in blocks for row in range(0, len(block), 500))
        for piece in takewhile(lambda _: scout.unproven_s is not None, pieces):
            steps_s = np.diff(piece.time_ms, prepend=last_ms or piece.time_ms[0]) / 1000
            last_ms, starts = piece.time_ms[-1], scout.check(piece, steps_s, settings)[1]
            for start in starts.values():
                if start.kind == "first" and start.from_rest_to:
                    self.running = start.from_rest_to
                    return True
        return False

    @property
    def run_up_h(self) -> float:
        """A machine that has been seen to start begins each life with a run-up."""
        return _RUN_UP_S / 3600 if self.starts else 0.0

    def forget_running(self) -> None:
        """A repaired machine may run at any level. Rest belongs to the place, and stays."""
        self.running = self.following = 0.0

    def _learn_running(self, levels: list[float], steps_s: list[float]) -> None:
        following, running, up, down = (
            self.following,
            self.running,
            1 + 4 * _FOLLOWING,
            1 - _FOLLOWING,
        )
        for level, step_s in zip(levels, steps_s, strict=True):
            following = following * (up if level > following else down) or level
            running *= (
                1 - _FOLLOWING * (step_s / _FALLS_EVERY_S) if step_s < _FALLS_EVERY_S else down
            )
            running = following if following > running else running
        self.following, self.running = following, running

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
            start = Start("first" if is_first else "later", self.run_up_h, self.running * from_rest)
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
