"""A trend table as a delivery for the history."""

from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from daq_monitor.history.records.readings import Span
from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.times import local, spoken
from daq_monitor.model.units import DAY_MS
from daq_monitor.offline.delivery import Delivery
from daq_monitor.tables import Trend

# A wait this many times the longest of the last few is a gap, however irregular the table is.
_GAP_FACTOR = 5
_WAITS_REMEMBERED = 8
_MISTYPED_LEAP_MS = 180 * DAY_MS


def delivery_of(trend: Trend, path: Path, settings: PointSettings) -> Delivery:
    readings = partial(trend.readings, settings.name)
    span = Span.of(settings, "import", path.name)
    return Delivery(settings, span, readings, len(trend), gaps_in(readings(0)), path)


def refuse_mistyped_year(trend: Trend, path: Path, now_ms: int) -> None:
    """One row that leaps into the future would make every real one after it count as late."""
    if trend.start_ms is None or trend.start_ms + trend.span_ms < now_ms + DAY_MS:
        return
    before_ms, usual_ms = min(now_ms, trend.start_ms), 0
    for reading in trend.readings(""):
        wait_ms = reading.time_ms - before_ms
        leaps = wait_ms > max(_MISTYPED_LEAP_MS, _GAP_FACTOR * usual_ms)
        if leaps and reading.time_ms > now_ms + DAY_MS:
            raise InputError(
                f"{path} has a row dated {local(reading.time_ms)}, far in the future. Correct it, "
                "or if it is meant, give the first row's time as --start."
            )
        before_ms, usual_ms = reading.time_ms, wait_ms


def gaps_in(readings: Iterator[Reading]) -> dict[int, tuple[int, str]]:
    gaps = {}
    waits_ms: deque[int] = deque(maxlen=_WAITS_REMEMBERED)
    last_ms = next(readings).time_ms
    for reading in readings:
        wait_ms = reading.time_ms - last_ms
        if (
            waits_ms
            and wait_ms > _GAP_FACTOR * waits_ms[-1]
            and wait_ms > _GAP_FACTOR * max(waits_ms)
        ):
            message = f"No readings for {spoken(wait_ms / 1000)}: the table has no rows there."
            gaps[reading.time_ms] = (last_ms + waits_ms[-1], message)
        waits_ms.append(wait_ms)
        last_ms = reading.time_ms
    return gaps
