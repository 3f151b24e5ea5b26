"""Running time: the hours a machine has turned, told from the times of its readings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median_low
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq_monitor.model.indicators import Indicator
from daq_monitor.model.readings import Readings, Times, runs
from daq_monitor.model.records import RUNNING
from daq_monitor.model.units import SECOND_MS

# Readings this close come from one continuous recording.
CONTINUOUS_MS = 1500
# A recording of up to this many readings is a snapshot, which stands for the time until the next.
_LONGEST_SNAPSHOT = 60
# A wait this many times the usual one is a gap. A weekend in daily rounds is not.
_GAP_FACTOR = 4
_USUAL_OF_LAST = 5
# Enough to see three long waits when each round takes up to four readings.
_SPACINGS_KEPT = 12
_TIMES_TO_BE_A_SCHEDULE = 3


class Ages(NamedTuple):
    """Where the readings of a block stand in the bearing's life."""

    running_ms: Times
    """For each reading."""
    gains: list[tuple[int, Mapping[Indicator, float] | None]]
    """For each stretch: its end, and the logarithms of the factors that take the speed and the
    setup out of its levels. None where the machine does not run, or its speed is a new one."""


@dataclass(slots=True)
class RunningClock:
    """Counts the time between running readings, and a gap as one usual spacing.

    The usual spacing is the median of the last five. A longer wait is no gap once it has shown
    itself three times of late: it is a new schedule, or the time between rounds.
    """

    running_ms: int = 0
    last_ms: int | None = None
    streak: int = 0
    spacings_ms: list[int] = field(default_factory=list)

    def copy(self) -> "RunningClock":
        return RunningClock(self.running_ms, self.last_ms, self.streak, self.spacings_ms.copy())

    def advance(self, readings: Readings) -> Times:
        """Move on over these readings, and return the age at each."""
        return self.advance_over(readings.time_ms, readings.has_quality(RUNNING))

    def advance_continuously(self, since_ms: int, until_ms: int, ran_ms: int) -> None:
        """Move on over a reading a second, of which only the time that the machine ran is known."""
        self._tick(since_ms, ran_ms > 0)
        if ran_ms:
            self.running_ms += max(ran_ms - SECOND_MS, 0)
            self.last_ms, self.streak = until_ms - SECOND_MS, self.streak + ran_ms // SECOND_MS

    def advance_over(self, time_ms: Times, running: NDArray[np.bool_]) -> Times:
        ages_ms = np.empty(len(time_ms), np.int64)
        # Any wait within a continuous recording counts as one spacing.
        spacings = np.maximum(time_ms - np.concatenate((time_ms[:1], time_ms[:-1])), CONTINUOUS_MS)
        for first, end in runs(running, spacings):
            steady = min(end, first + _SPACINGS_KEPT + 1)
            for row in range(first, steady):
                self._tick(time_ms.item(row), running.item(row))
                ages_ms[row] = self.running_ms
            if steady < end:  # By now this spacing is the usual one, and counts in full.
                waits_ms = running[first] * (time_ms[steady:end] - time_ms[steady - 1])
                ages_ms[steady:end] = self.running_ms + waits_ms
                if running[first]:
                    self.running_ms, self.last_ms = ages_ms.item(end - 1), time_ms.item(end - 1)
                    self.streak += (end - steady) * (spacings.item(first) == CONTINUOUS_MS)
        return ages_ms

    def _tick(self, time_ms: int, is_running: bool) -> None:
        if not is_running:
            self.last_ms = None
            return
        last_ms, self.last_ms = self.last_ms, time_ms
        if last_ms is None:
            self.running_ms += self._usual_ms()
        elif time_ms - last_ms > CONTINUOUS_MS:
            self.running_ms += self._credit_ms(time_ms - last_ms)
        elif time_ms > last_ms:
            self.running_ms, self.streak = self.running_ms + time_ms - last_ms, self.streak + 1

    def _usual_ms(self) -> int:
        """Zero until there have been two readings in a row."""
        spacings_ms = self.spacings_ms
        if self.streak > _LONGEST_SNAPSHOT or (self.streak and not spacings_ms):
            spacings_ms[:] = [SECOND_MS] * 2
        return median_low(spacings_ms[-_USUAL_OF_LAST:] or [0])

    def _credit_ms(self, wait_ms: int) -> int:
        usual_ms = self._usual_ms() or wait_ms
        is_gap = wait_ms > _GAP_FACTOR * usual_ms and (
            sum(wait_ms <= _GAP_FACTOR * each for each in self.spacings_ms)
            < _TIMES_TO_BE_A_SCHEDULE
        )
        self.streak = 0
        self.spacings_ms.append(wait_ms)
        del self.spacings_ms[:-_SPACINGS_KEPT]
        return usual_ms if is_gap else wait_ms
