"""The time column of a table, as seconds: elapsed, or since 1970 where it holds dates."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache, lru_cache
from typing import Any

import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.cells.columns import Numbers, Stamps
from daq_monitor.tables.cells.grid import Grid, Rows
from daq_monitor.tables.files import ignore
from daq_monitor.tables.layout import TimeLayout
from daq_monitor.tables.notation import dates
from daq_monitor.tables.notation.headings import SECONDS_PER

_DAY_S = 86_400
_QUARTER_S = 900  # clocks change only on a quarter of an hour
_LATEST_S = 32_503_680_000  # the year 3000
_PERIOD_S = {"clock": _DAY_S, "stopwatch": 3600, "minutes_seconds": 3600}
# The length of a count, the time from its zero to 1970, and whether it follows the local clock.
_COUNTS = {
    "spreadsheet_days": (_DAY_S, 25_569 * _DAY_S, True),
    "windows_ticks": (1e-7, 11_644_473_600, False),
    "dotnet_ticks": (1e-7, 62_135_596_800, True),
}
_1970 = datetime.fromtimestamp(0, UTC)
_ORDER_WORDS = {"dmy": " with the day first", "mdy": " with the month first", None: ""}


class Timeline:
    """Reads the time of consecutive batches of rows, in one pass over the table."""

    def __init__(self, grid: Grid, layout: TimeLayout, note: Note = ignore) -> None:
        self._layout, self._column, self._note = layout, layout.columns[0], cache(note)
        self._zone = dates.zone_in(layout.zone or "")
        self._latest_s = -np.inf
        self._day_s = cache(self._stamp)
        column = grid.columns[self._column]
        if layout.kind in ("elapsed", "unix") and layout.unit not in SECONDS_PER:
            raise InputError(
                f"{grid.path}: {column.title} holds {column.first!r}, which is not a date or a "
                "time in a known unit."
            )
        if layout.kind == "date" and not layout.date_order and dates.needs_order(column.first):
            raise InputError(
                f"{grid.head.where(0)}: {column.first!r} could have the day or the month first, "
                "and no later date settles it. Give --date-order dmy or mdy."
            )

    def seconds(self, rows: Rows) -> Numbers:
        kind = self._layout.kind
        if kind == "date":
            seconds = self._to_utc_s(rows, self._dates(rows))
        elif kind in _PERIOD_S:
            seconds = self._parsed(rows, self._column, dates.read_clock_s)
            seconds = self._unwrapped(seconds / 60 if kind == "minutes_seconds" else seconds)
        else:
            plain = SECONDS_PER.get(self._layout.unit or "", 1), 0, False
            unit_s, zero_s, is_local = _COUNTS.get(kind, plain)
            with np.errstate(over="ignore"):
                seconds = rows.numbers(self._column) * unit_s - zero_s
            if is_local:
                local = self._checked(rows, seconds).round(3)
                seconds = self._to_utc_s(rows, Stamps(local, np.zeros(len(rows), bool)))
        self._latest_s = seconds[-1]
        return self._checked(rows, seconds)

    def _dates(self, rows: Rows) -> Stamps:
        stamps = rows.columns[self._column]
        if not isinstance(stamps, Stamps):
            seconds, has_zone = self._parsed(rows, self._column, self._day_and_clock).T
            stamps = Stamps(seconds, has_zone > 0)
        for column in self._layout.columns[1:]:
            clock_s = self._parsed(rows, column, _clock_s)
            stamps = Stamps(stamps.seconds + clock_s, stamps.has_zone)
        return stamps

    def _day_and_clock(self, cell: str) -> tuple[float, bool]:
        """Days and times of day repeat, so reading them apart is several times faster."""
        day, _, clock = cell.partition(" ")
        if clock[-1:].isdigit() and clock[-3:-2] == ":" and len(clock) <= 8 and cell[4:5] != "-":
            try:
                if (clock_s := _clock_s(clock)) < _DAY_S:
                    return self._day_s(day)[0] + clock_s, False
            except ValueError:
                pass
        return self._stamp(cell)

    def _stamp(self, cell: str) -> tuple[float, bool]:
        time = dates.read_date(cell, self._layout.date_order)
        has_zone = time.tzinfo is not None
        return ((time if has_zone else time.replace(tzinfo=UTC)) - _1970).total_seconds(), has_zone

    def _parsed(self, rows: Rows, column: int, read: Callable[[str], Any]) -> Numbers:
        texts, parsed = rows.texts(column), list[Any]()
        with suppress(ValueError, OverflowError):
            parsed.extend(map(read, texts.distinct))
            return np.array(parsed, np.float64)[texts.codes]
        problem = f"is not a date or time{_ORDER_WORDS[self._layout.date_order]}"
        raise rows.fault(np.argmax(texts.codes == len(parsed)), column, problem)

    def _to_utc_s(self, rows: Rows, stamps: Stamps) -> Numbers:
        seconds, column = self._checked(rows, stamps.seconds), self._layout.zone_column
        if stamps.has_zone.all():
            return seconds
        if self._zone or column is None:
            if not self._zone:
                self._note(f"{rows.grid.path}: times without an offset are read as local time.")
            return _from_local(stamps, self._zone, self._latest_s)
        zones, seconds = rows.texts(column), np.empty(len(rows))
        for code, cell in enumerate(zones.distinct):
            members = np.flatnonzero(zones.codes == code)
            if (zone := dates.zone_in(cell[:100])) is None:
                raise rows.fault(members[0], column, "is no zone like +01:00 or Europe/Berlin")
            seconds[members] = _from_local(stamps[members], zone, self._latest_s)
        return seconds

    def _unwrapped(self, seconds: Numbers) -> Numbers:
        """A clock that falls by more than half its period has begun the next day or hour."""
        period_s = _PERIOD_S[self._layout.kind]
        previous = self._latest_s if np.isfinite(self._latest_s) else seconds[0]
        steps = np.diff(seconds, prepend=previous)
        has_wrapped = (steps < -period_s / 2) & (seconds < period_s)
        periods = np.where(has_wrapped, np.ceil(-steps / period_s - 0.5), 0)
        return np.asarray(seconds + period_s * np.cumsum(periods))

    def _checked(self, rows: Rows, seconds: Numbers) -> Numbers:
        earliest = 0 if self._layout.is_dated else -_LATEST_S
        if earliest <= seconds.min() and seconds.max() < _LATEST_S:
            return seconds
        row = np.argmin((earliest <= seconds) & (seconds < _LATEST_S))
        span = " between 1970 and 3000" if self._layout.is_dated else ""
        raise rows.fault(row, self._column, f"is not a time{span}")


_clock_s = lru_cache(_DAY_S)(dates.read_clock_s)


def _from_local(stamps: Stamps, zone: tzinfo | None, before_s: float) -> Numbers:
    """`before_s` is the time of the row before the first."""
    quarters, index = np.unique(stamps.seconds // _QUARTER_S, return_inverse=True)
    shifts_s = np.array([_shifts_s(quarter * _QUARTER_S, zone) for quarter in quarters.tolist()])
    seconds, later = stamps.seconds + np.where(stamps.has_zone, 0, shifts_s[index].T)
    steps = np.diff(seconds, prepend=before_s)
    if np.count_nonzero(steps < 0) < len(steps) / 2:
        _move_repeated_hour(seconds, later, steps)
    return np.asarray(seconds)


def _shifts_s(local_s: float, zone: tzinfo | None) -> tuple[float, float]:
    """What to add for UTC: the first time that the clock shows this, and the second."""
    time = (_1970 + timedelta(seconds=local_s)).replace(tzinfo=zone)
    return time.timestamp() - local_s, time.replace(fold=1).timestamp() - local_s


def _move_repeated_hour(seconds: Numbers, later: Numbers, steps: Numbers) -> None:
    """When summer time ends, local clocks repeat an hour. Its second pass gets the later times."""
    for start in np.flatnonzero((steps <= 0) & (later > seconds)).tolist():
        if steps[start] == 0 and (start < 2 or steps[start - 1] < 3600):
            continue  # a repeated time, unless the rows are an hour apart
        for row in range(start, len(seconds)):
            if later[row] <= seconds[row]:
                break
            seconds[row] = later[row]
