"""The time column of a table, as seconds: elapsed, or since 1970 where it holds dates."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables import dates
from daq_monitor.tables.grid import Grid, ignore
from daq_monitor.tables.headings import MM_S_PER, SECONDS_PER, Heading
from daq_monitor.tables.numbers import split_number
from daq_monitor.tables.rows import Rows, Stamps
from daq_monitor.tables.zones import stated_zone, to_utc_s, zone_in

Seconds = NDArray[np.float64]
Parsed = TypeVar("Parsed")
Kind = Literal["elapsed", "clock", "stopwatch", "date", "epoch", "serial"]

_TIME_NAME = re.compile(
    r"t|ts|t_?stamp|x_value|(.*_)?(time|timestamp|datetime|date|elapsed|epoch|age|runtime|zeit"
    r"|zeitstempel|datum|temps|tiempo)"
    r"(_(stamp|utc|gmt|local|iso|in|unix|elapsed))*|(running|operating|run|service)"
)
_UNIT_ALONE = re.compile(
    r"s|ms|secs?|seconds?|milliseconds|millis|microseconds|micros|minutes?|h|hours?|days?"
)
_OF_ARRIVAL = re.compile(r"receiv|insert|ingest|upload|export|import|modified|enqueued|server")
_ZONE_NAME = re.compile(r"time_?zone|tz|(utc|gmt|tz)_offset|zeitzone")
_DAY_S = 86_400
_ROUND_S = {"clock": _DAY_S, "stopwatch": 3600}
_LATEST_S = 32_503_680_000  # the year 3000
_EPOCH_RANGE_S = (5e8, 5e9)  # 1985 to 2128
_SERIAL_RANGE = (29_221, 73_051)  # 1980 to 2100, in a spreadsheet's days
_SERIAL_1970 = 25_569
# Windows counts 100 ns from 1601, and .NET from the year 1. These are 1997 to 2076 or so.
_TICKS_1970_S = {(1.25e17, 1.5e17): 11_644_473_600, (6.3e17, 6.55e17): 62_135_596_800}
_1970 = datetime(1970, 1, 1)  # noqa: DTZ001  for times without a zone
_1970_UTC = _1970.replace(tzinfo=UTC)
_MOST_DATES_SEARCHED = 2_000_000


def names_time(heading: Heading) -> bool:
    return bool(_TIME_NAME.fullmatch(heading.name) or _UNIT_ALONE.fullmatch(heading.name))


def find_time_columns(table: Grid, taken: Collection[int] = ()) -> tuple[int, ...]:
    """One column, or a date and a time of day. Dates go before elapsed time."""
    columns = [n for n in range(len(table.headings)) if n not in taken]
    # A query's first and last time, which InfluxDB repeats in every row, come last.
    columns.sort(
        key=lambda n: (
            bool(_OF_ARRIVAL.search(table.headings[n].name)),
            not names_time(table.headings[n]),
            len({*table.sample[n]}) == 1,
        )
    )
    days = [n for n in columns if dates.is_date(table.first_cell(n))]
    clocks = [n for n in columns if dates.is_clock(table.first_cell(n))]
    if days and clocks and re.search(r"^[^:]*$|00:00:00$", table.first_cell(days[0])):
        return days[0], clocks[0]
    named = [n for n in columns if names_time(table.headings[n]) and any(table.sample[n])]
    numeric = [n for n in named if split_number(table.first_cell(n))]
    named_days = [n for n in days if ":" in table.first_cell(n) or not numeric]
    return tuple((named_days or numeric or clocks or named)[:1])


def find_day_column(table: Grid) -> int | None:
    """One of dates that can serve as the time, because no two rows share one."""
    for column, cells in enumerate(table.sample):
        is_dated = names_time(table.headings[column]) and dates.is_date(table.first_cell(column))
        if is_dated and len(set(cells)) == len(cells):
            return column
    return None


class Timeline:
    """Reads the time of consecutive batches of rows, in one pass over the table.

    `unit` is the user's word on a column of numbers.
    """

    def __init__(
        self,
        table: Grid,
        columns: Sequence[int],
        order: dates.DateOrder | None,
        note: Note,
        unit: str | None = None,
    ) -> None:
        self._table, self._columns, self._note = table, columns, note
        self._column = columns[0]
        self._heading = table.headings[self._column]
        self._unit = unit or self._heading.unit
        self._zone = stated_zone([table.headings[n].text for n in columns], table.titles)
        self._zones = next(
            (n for n, each in enumerate(table.headings) if _ZONE_NAME.fullmatch(each.name)), None
        )
        self._latest_s, self._said_local, self._origin_s = -np.inf, False, 0
        self.kind, self._unit_s = self._classify(table.first_cell(self._column))
        self.order = order or self._find_order()

    @property
    def dated(self) -> bool:
        return self.kind in ("date", "epoch", "serial")

    def seconds(self, rows: Rows) -> Seconds:
        if self.kind == "date":
            seconds = self._since_1970(rows, self._dates(rows))
        elif self.kind in _ROUND_S:
            seconds = self._wound_on(self._clock_s(rows, self._column) * self._unit_s)
        else:
            seconds = rows.numbers(self._column) * self._unit_s - self._origin_s
            if self.kind == "serial":
                on_the_wall = seconds.round(3)
                seconds = self._since_1970(rows, Stamps(on_the_wall, np.zeros(len(rows), bool)))
        self._latest_s = seconds[-1]
        return self._checked(rows, seconds)

    def _classify(self, cell: str) -> tuple[Kind, float]:
        number = split_number(cell)
        if dates.is_stopwatch(cell):
            return "stopwatch", 1.0
        if cell.count(":") == 1 and re.search(r"(?i)(?<![:\w])m+(in)?:s", self._heading.text):
            return "stopwatch", 1 / 60  # whole seconds, which look like hours and minutes
        if dates.is_clock(cell):
            return "clock", 1.0
        if dates.is_date(cell) or number is None:
            return "date", 1.0
        values = self._table.head.numbers(self._column)
        first, unit = values[0], self._unit
        title = f"{self._table.path}: {self._table.title(self._column)}"
        for (low, high), origin_s in _TICKS_1970_S.items():
            if low < first < high and unit is None:
                self._origin_s = origin_s
                return "epoch" if high < 2e17 else "serial", 1e-7  # .NET's are on the wall clock
        for name in [unit] if unit in SECONDS_PER else ["s", "ms", "µs", "ns"]:
            if _EPOCH_RANGE_S[0] < first * SECONDS_PER[name] < _EPOCH_RANGE_S[1]:
                return "epoch", SECONDS_PER[name]
        if unit in SECONDS_PER:
            return "elapsed", SECONDS_PER[unit]
        in_range = not np.any((values < _SERIAL_RANGE[0]) | (values > _SERIAL_RANGE[1]))
        if (
            in_range
            and re.search("dat|time|zeit", self._heading.name)
            and not self._is_sampled(values)
        ):
            self._note(
                f"{title} is read as a spreadsheet's day numbers. If it is seconds, name it "
                "elapsed_s."
            )
            self._origin_s = _SERIAL_1970 * _DAY_S
            return "serial", _DAY_S
        if "date" in self._heading.name or unit:
            raise InputError(
                f"{title} holds {cell!r}, which is not a date or a time in a known unit."
            )
        self._note(
            f"{title} has no unit and is read as seconds. If it is not, name it like 'time (ms)' "
            "or 'time (h)'."
        )
        return "elapsed", 1.0

    def _is_sampled(self, values: Seconds) -> bool:
        """Seconds since midnight lie among the day numbers, but head a column of samples."""
        levels = re.compile("dat|rms|peak|kurt|vel|overall")
        is_trend = any(levels.search(h.name) or h.unit in MM_S_PER for h in self._table.headings)
        return len(values) > 1000 and not is_trend

    def _find_order(self) -> dates.DateOrder | None:
        first = self._table.first_cell(self._column)
        if self.kind != "date" or not dates.needs_order(first):
            return None
        if order := dates.order_shown(self._distinct_days()):
            return order
        raise InputError(
            f"{self._table.head.where(0)}: {first!r} could have the day or the month first, and "
            "no later date settles it. Give --date-order dmy or mdy."
        )

    def _distinct_days(self) -> Iterator[str]:
        for rows in self._table.rows(ignore):
            yield from dict.fromkeys(
                re.split("[ T,]", cell.strip())[0]
                for cell in dict.fromkeys(cell[:12] for cell in rows.texts(self._column).distinct)
            )
            if rows.lines[-1] > _MOST_DATES_SEARCHED:
                return

    def _dates(self, rows: Rows) -> Stamps:
        stamps = rows.columns[self._column]
        if not isinstance(stamps, Stamps):
            times = self._parse(rows, self._column, self._read_date)
            stamps = Stamps(
                np.array([(t - (_1970_UTC if t.tzinfo else _1970)).total_seconds() for t in times]),
                np.array([time.tzinfo is not None for time in times]),
            )[rows.texts(self._column).codes]
        if len(self._columns) == 1:
            return stamps
        return Stamps(stamps.seconds + self._clock_s(rows, self._columns[1]), stamps.has_zone)

    def _read_date(self, cell: str) -> datetime:
        if cell[4:5] == "-":
            with suppress(ValueError):
                return datetime.fromisoformat(cell)  # many times faster
        return dates.read_date(cell, self.order)

    def _clock_s(self, rows: Rows, column: int) -> Seconds:
        seconds = self._parse(rows, column, dates.read_clock_s)
        return np.array(seconds, np.float64)[rows.texts(column).codes]

    def _parse(self, rows: Rows, column: int, read: Callable[[str], Parsed]) -> list[Parsed]:
        """One for each distinct cell."""
        texts, parsed = rows.texts(column), []
        for code, cell in enumerate(texts.distinct):
            try:
                parsed.append(read(cell))
            except (ValueError, OverflowError):
                order = {"dmy": " with the day first", "mdy": " with the month first", None: ""}
                problem = f"is not a date or time{order[self.order]}"
                raise rows.fault(texts.first_row(code), column, problem) from None
        return parsed

    def _since_1970(self, rows: Rows, stamps: Stamps) -> Seconds:
        seconds = self._checked(rows, stamps.seconds)
        if stamps.has_zone.all():
            return seconds
        if not self._zone and self._zones is not None:
            return self._in_own_zones(rows, stamps, self._zones)
        if not self._zone and not self._said_local:
            self._said_local = True
            self._note(f"{self._table.path}: times without an offset are read as local time.")
        return to_utc_s(stamps, self._zone, self._latest_s)

    def _in_own_zones(self, rows: Rows, stamps: Stamps, column: int) -> Seconds:
        texts, seconds = rows.texts(column), np.empty(len(rows))
        for code, cell in enumerate(texts.distinct):
            members = np.flatnonzero(texts.codes == code)
            if (zone := zone_in(cell[:100])) is None:
                raise rows.fault(members[0], column, "is no zone like +01:00 or Europe/Berlin")
            seconds[members] = to_utc_s(stamps[members], zone, self._latest_s)
        return seconds

    def _wound_on(self, seconds: Seconds) -> Seconds:
        """A clock that falls by more than half its round has begun the next: a day, or an hour."""
        round_s = _ROUND_S[self.kind]
        previous = self._latest_s if np.isfinite(self._latest_s) else seconds[0]
        steps = np.diff(seconds, prepend=previous)
        has_wrapped = (steps < -round_s / 2) & (seconds < round_s)
        rounds = np.where(has_wrapped, np.ceil(-steps / round_s - 0.5), 0)
        return np.asarray(seconds + round_s * np.cumsum(rounds))

    def _checked(self, rows: Rows, seconds: Seconds) -> Seconds:
        earliest = 0 if self.dated else -_LATEST_S
        if earliest <= seconds.min() and seconds.max() < _LATEST_S:
            return seconds
        row = np.argmin((earliest <= seconds) & (seconds < _LATEST_S))
        span = " between 1970 and 3000" if self.dated else ""
        raise rows.fault(row, self._column, f"is not a time{span}")
