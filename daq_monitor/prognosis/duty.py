"""The share of the calendar that a machine runs, which turns running hours into dates."""

from dataclasses import dataclass, field

from daq_monitor.model.units import DAY_MS, HOUR_MS

_DAYS_KEPT, _WEEK_MS = 29, 7 * DAY_MS
# A table with only elapsed times starts in 1970, and has no calendar.
_DATED_FROM_MS = 3653 * DAY_MS
_FARTHEST_H = 100 * 8766


@dataclass(slots=True)
class Duty:
    days: list[tuple[int, int]] = field(default_factory=list)
    """The time and the running time, about once a day."""
    next_ms: int = 0

    def add(self, time_ms: int, running_ms: int) -> None:
        self.days = [*self.days[-_DAYS_KEPT:], (time_ms, running_ms)]
        self.next_ms = (time_ms // DAY_MS + 1) * DAY_MS

    def share(self, time_ms: int, running_ms: int) -> float | None:
        """Over the last four weeks. It uses whole weeks where it can, to count weekends fairly."""
        if not self.days or time_ms < _DATED_FROM_MS or time_ms <= self.days[0][0]:
            return None
        span_ms = time_ms - self.days[0][0]
        since_ms = time_ms - (min(span_ms // _WEEK_MS, 4) * _WEEK_MS or span_ms)
        then_ms, ran_ms = max(day for day in self.days if day[0] <= since_ms)
        return min((running_ms - ran_ms) / (time_ms - then_ms), 1.0) or None


def date_ms(time_ms: int, hours: float | None, share: float | None) -> int | None:
    if hours is None or share is None or hours / share > _FARTHEST_H:
        return None
    return time_ms + round(hours / share * HOUR_MS)
