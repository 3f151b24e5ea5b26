"""Running time: the hours a machine has turned, told from the times of its readings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from statistics import median_low
from typing import NamedTuple

from daq_monitor.model.indicators import Indicator
from daq_monitor.model.records import RUNNING, Quality
from daq_monitor.model.units import HOUR_MS, SECOND_MS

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
    """Where each reading of a block stands in the bearing's life."""

    running_ms: list[int]
    gains: list[Mapping[Indicator, float] | None]
    """The logarithms of the factors that take the speed and the setup out of its levels. None for
    a reading that says nothing of wear: the machine is not running, or its speed is a new one."""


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

    def tick(self, time_ms: int, quality: Quality) -> bool:
        """Advance to a reading. False if it is no new evidence of a running machine."""
        if quality not in RUNNING:
            self.last_ms = None
            return False
        last_ms, self.last_ms = self.last_ms, time_ms
        if last_ms is None:
            self.running_ms += self._usual_ms()
            return True
        wait_ms = time_ms - last_ms
        if wait_ms > CONTINUOUS_MS:
            wait_ms = self._credit_ms(wait_ms)
        elif wait_ms > 0:
            self.streak += 1
        else:
            return False
        self.running_ms += wait_ms
        return True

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


def running_hours(times_ms: Iterable[int], qualities: Iterable[Quality]) -> list[float]:
    """The age at each reading of a life."""
    clock, hours = RunningClock(), []
    for time_ms, quality in zip(times_ms, qualities, strict=True):
        clock.tick(time_ms, quality)
        hours.append(clock.running_ms / HOUR_MS)
    return hours
