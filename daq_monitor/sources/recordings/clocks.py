"""Which column of a table times its samples."""

import re
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace

import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.sources.recordings.contents import Array
from daq_monitor.sources.recordings.filled_rows import filled_rows
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.sources.recordings.timebase import LONGEST_HOLE, TIMES_JUDGED, rate_from_times
from daq_monitor.tables.dates import is_clock, is_date
from daq_monitor.tables.grid import Grid, ignore
from daq_monitor.tables.headings import SECONDS_PER
from daq_monitor.tables.rows import Rows
from daq_monitor.tables.timeline import Timeline, find_time_columns, names_time

_MOST_TIMES_JUDGED = 1_000_000
_MOST_COMPARED = 4
_UPTIME_NS, _LEAST_STEP_NS = (3e10, 5e14), 10_000  # Unix time in µs begins above them
_CHIP_TIME = re.compile(r"(time(stamp)?|clock|ticks?)_(sensor|chip|device|imu)|sample_?time_?fine")


@dataclass(frozen=True, slots=True)
class Clock:
    columns: tuple[int, ...]
    """Those that time the samples: one, or a date and a time of day."""
    all_times: tuple[int, ...]
    """All the table's columns of time."""
    rate_hz: float | None
    start_ms: int | None
    first_s: float | None
    """The first row's elapsed time."""
    time_of_day_s: float | None


def find_clocks(table: Grid, options: ReadOptions, note: Note) -> list[Clock | None]:
    """For each column. Some programs write a column of times before each channel."""
    columns = range(len(table.headings))
    main = find_time_columns(table) or _unnamed_time_column(table)
    if not main:
        return [None for _ in columns]
    others = [n for n in columns if n not in main and _holds_time(table, n)]
    own = _before_own_channels(table, main, others)
    clocks: list[Clock | None] = []
    clock: Clock | None = _clock(table, main, [n for n in others if n not in own], options, note)
    for column in columns:
        if column in own:
            is_alike = table.sample[column] == table.sample[main[0]]
            clock = clocks[0] if is_alike else _clock(table, (column,), [], options, note)
        clocks.append(clock)
    return [each and replace(each, all_times=(*main, *others)) for each in clocks]


def _before_own_channels(table: Grid, main: Sequence[int], others: Sequence[int]) -> list[int]:
    """Those that stand between channels, if the first stands before them all."""
    signals = [
        n
        for n in range(len(table.headings))
        if n not in (*main, *others) and _swings(first_values(table, n))
    ]
    if len(main) > 1 or not signals or main[0] > signals[0]:
        return []
    unit = table.headings[main[0]].unit
    return [
        n for n in others if signals[0] < n and n + 1 in signals and table.headings[n].unit == unit
    ]


def _swings(values: Array) -> bool:
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(values)
    return bool(len(steps) and min(np.mean(steps > 0), np.mean(steps < 0)) > 0.01)


def _clock(
    table: Grid, main: tuple[int, ...], others: list[int], options: ReadOptions, note: Note
) -> Clock:
    """A logger may write both when a sample arrived and when its chip took it. The steadier one
    gives the rate, and the first with dates gives the start."""
    heads = {main: _head_times(table, main, options)}
    for column in others[:_MOST_COMPARED]:
        with suppress(InputError):  # a chip's clock that was never set
            heads[column,] = _head_times(table, (column,), options)
    columns = min(heads, key=lambda each: _unsteadiness(heads[each][1]))
    timeline = timeline_of(table, columns, options, ignore if options.rate_hz else note)
    times_s = _first_times(table, timeline, columns)
    rate_hz = rate_from_times(times_s)
    if rate_hz is None and len(times_s) > 2:
        note(
            f"{table.path}: {table.title(columns[0])} does not rise evenly, so it gives no sample "
            "rate and no gaps."
        )
    firsts = {line.kind: float(seconds[0]) for line, seconds in reversed(heads.values())}
    dated_s = next((seconds[0] for line, seconds in heads.values() if line.dated), None)
    return Clock(
        columns,
        (),
        rate_hz,
        None if dated_s is None else round(dated_s * 1000),
        firsts.get("elapsed"),
        firsts.get("clock"),
    )


def _holds_time(table: Grid, column: int) -> bool:
    heading, cell = table.headings[column], table.first_cell(column)
    is_named = names_time(heading) or _CHIP_TIME.fullmatch(heading.name)
    if is_date(cell) or is_clock(cell):
        return True
    if heading.unit not in (None, *SECONDS_PER) or not _rises(table, column):
        return False
    values = first_values(table, column)
    return bool(is_named or not (heading.name or is_counter(values) or not rate_from_times(values)))


def _rises(table: Grid, column: int) -> bool:
    values = first_values(table, column)
    values = values[: len(values) - np.argmin(np.isnan(values[::-1]))]  # it may end before others
    return bool(np.all(np.diff(values) >= 0))


def timeline_of(table: Grid, columns: Sequence[int], options: ReadOptions, note: Note) -> Timeline:
    """A phone counts nanoseconds since it was switched on, which are too many to be seconds."""
    first = first_values(table, columns[0])[0]
    is_uptime = table.headings[columns[0]].unit is None and _UPTIME_NS[0] < first < _UPTIME_NS[1]
    is_uptime = is_uptime and np.median(np.diff(first_values(table, columns[0]))) > _LEAST_STEP_NS
    return Timeline(table, columns, options.date_order, note, "ns" if is_uptime else None)


def _head_times(
    table: Grid, columns: Sequence[int], options: ReadOptions
) -> tuple[Timeline, Array]:
    timeline = timeline_of(table, columns, options, ignore)
    return timeline, timeline.seconds(next(filled_rows([table.head], columns), table.head))


def _unsteadiness(times_s: Array) -> float:
    """Rounded, so that of two good clocks the first is taken."""
    steps = np.diff(times_s)
    if not len(steps) or not 1e-8 < steps.mean() < 0.1:  # not in seconds, or no sample clock
        return np.inf
    return round(float(np.quantile(abs(steps / steps.mean() - 1), 0.8)), 1)


def _first_times(table: Grid, timeline: Timeline, columns: Sequence[int]) -> Array:
    times_s: Array = np.empty(0)
    with closing(table.rows(ignore)) as batches:
        for rows in filled_rows(batches, columns):
            times_s = np.append(times_s, timeline.seconds(rows))
            has_ticked = np.count_nonzero(np.diff(times_s)) > 4
            if len(times_s) > (TIMES_JUDGED if has_ticked else _MOST_TIMES_JUDGED):
                break
    return times_s


def first_values(table: Grid, column: int) -> Array:
    with suppress(InputError):
        return table.head.numbers_or(column, lambda _: None)[0]
    return np.full(2, np.nan)


def is_counter(values: Array) -> bool:
    """It goes up by 1, except where samples are lost or it starts again."""
    with np.errstate(invalid="ignore", over="ignore"):
        return len(values) > 2 and bool(np.mean(np.diff(values) == 1) > 0.7)


def _unnamed_time_column(table: Grid) -> tuple[int, ...]:
    """The first filled column, if it is unnamed or called x, and rises evenly but is no count."""
    filled = [n for n, cells in enumerate(table.sample) if cells[-1] or cells[len(cells) // 2]]
    if len(filled) < 2:
        return ()
    heading, values = table.headings[filled[0]], first_values(table, filled[0])
    could_be = heading.name in ("", "x", "x_axis") or heading.unit in SECONDS_PER
    is_time = could_be and _rises(table, filled[0]) and not is_counter(values)
    return (filled[0],) if is_time and rate_from_times(values) else ()


class Counter:
    """Times from a column that numbers the samples, so that the lost ones show."""

    def __init__(self, column: int, rate_hz: float) -> None:
        self._column, self._rate_hz = column, rate_hz
        self._previous: float | None = None
        self._count = 0.0

    def seconds(self, rows: Rows) -> Array:
        numbers = rows.numbers(self._column)
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(
                numbers, prepend=numbers[0] if self._previous is None else self._previous
            )
            # A counter of 8, 16 or 32 bits that runs over may have lost a few on the way.
            wrapped = steps + 2 ** np.ceil(np.log2(np.maximum(-steps, 1)))
            steps = np.where((steps < -128) & (wrapped <= LONGEST_HOLE / 4), wrapped, steps)
            counts = self._count + np.cumsum(np.where((steps >= 1) & (steps < 1e12), steps, 1))
        self._previous, self._count = numbers[-1], counts[-1]
        return np.asarray(counts / self._rate_hz)
