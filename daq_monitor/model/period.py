"""A stretch of time to ask the history about."""

from dataclasses import dataclass
from datetime import datetime
from typing import Self

from daq_monitor.model.errors import InputError
from daq_monitor.model.times import local, now_ms, parse_time_ms, to_ms

When = str | datetime | None

_FOREVER_MS = 2**50


@dataclass(frozen=True, slots=True)
class Period:
    """From `since_ms` up to, but not including, `until_ms`."""

    since_ms: int = -_FOREVER_MS
    until_ms: int = _FOREVER_MS

    @classmethod
    def between(cls, since: When, until: When, prefix: str = "") -> Self:
        """Each end is an ISO time, an age or a datetime. `prefix` starts their names in errors."""
        now = now_ms()

        def end_ms(when: When, name: str, open_end: int) -> int:
            if when is None:
                return open_end
            if isinstance(when, datetime):
                return to_ms(when)
            return parse_time_ms(str(when), now, prefix + name)

        period = cls(end_ms(since, "since", -_FOREVER_MS), end_ms(until, "until", _FOREVER_MS))
        if period.since_ms > period.until_ms:
            raise InputError(
                f"{prefix}since ({local(period.since_ms)}) is later than "
                f"{prefix}until ({local(period.until_ms)})."
            )
        return period

    @property
    def duration_s(self) -> float:
        return max(0, self.until_ms - self.since_ms) / 1000

    def widened(self, step_ms: int) -> Self:
        """Out to whole steps."""
        return type(self)(
            self.since_ms // step_ms * step_ms, -(-self.until_ms // step_ms) * step_ms
        )

    def narrowed(self, step_ms: int) -> Self:
        """In to whole steps."""
        return type(self)(
            -(-self.since_ms // step_ms) * step_ms, self.until_ms // step_ms * step_ms
        )

    def within(self, other: Self) -> Self:
        return type(self)(max(self.since_ms, other.since_ms), min(self.until_ms, other.until_ms))

    def without(self, other: Self) -> list[Self]:
        """The parts before and after it, where there are any."""
        sides = (type(self)(until_ms=other.since_ms), type(self)(since_ms=other.until_ms))
        return [part for side in sides if (part := self.within(side)).duration_s]

    def __contains__(self, time_ms: int) -> bool:
        return self.since_ms <= time_ms < self.until_ms

    def closed_by(self, other: Self) -> Self:
        """With any open end taken from `other`."""
        since_ms = other.since_ms if self.since_ms == -_FOREVER_MS else self.since_ms
        return type(self)(
            since_ms, other.until_ms if self.until_ms == _FOREVER_MS else self.until_ms
        )


ALL_TIME = Period()
