"""Sets of times, each a sorted list of periods that do not touch."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence

from daq_monitor.model.period import Period


def union(periods: Iterable[Period]) -> list[Period]:
    joined: list[Period] = []
    for each in sorted((p for p in periods if p.duration_s), key=lambda p: p.since_ms):
        if joined and each.since_ms <= joined[-1].until_ms:
            joined[-1] = Period(joined[-1].since_ms, max(joined[-1].until_ms, each.until_ms))
        else:
            joined.append(each)
    return joined


def intersection(these: Sequence[Period], those: Sequence[Period]) -> list[Period]:
    shared = []
    for each in these:
        index = bisect_right(those, each.since_ms, key=lambda period: period.until_ms)
        while index < len(those) and those[index].since_ms < each.until_ms:
            shared.append(each.within(those[index]))
            index += 1
    return shared


def covers(periods: Sequence[Period], time_ms: int) -> bool:
    return bool(intersection([Period(time_ms, time_ms + 1)], periods))
