"""Which columns hold the time, and in what form."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from daq_monitor.model.errors import Note
from daq_monitor.tables.cells.columns import Column
from daq_monitor.tables.cells.grid import Grid
from daq_monitor.tables.layout import DateOrder, TimeKind, TimeLayout
from daq_monitor.tables.notation import dates
from daq_monitor.tables.notation.headings import MM_S_PER, SECONDS_PER, contains, names_time
from daq_monitor.tables.notation.numbers import split_number

_ZONE_NAME = re.compile(r"time_?zone|tz|(utc|gmt|tz)_offset|zeitzone")
_OF_ARRIVAL = "receiv insert ingest upload export import modified enqueued server"
_UNIX_RANGE_S = (5e8, 5e9)  # 1985 to 2128
_SPREADSHEET_RANGE = (29_221, 73_051)  # 1980 to 2100
_TICK_RANGES: dict[TimeKind, tuple[float, float]] = {  # about 1997 to 2076
    "windows_ticks": (1.25e17, 1.5e17),
    "dotnet_ticks": (6.3e17, 6.55e17),
}
_MOST_DATES_SEARCHED = 2_000_000


def find_time_columns(grid: Grid, taken: Collection[int] = ()) -> tuple[int, ...]:
    """One column, or a date and a time of day. Dates go before elapsed time."""
    # The last are a time of arrival, and the query's start that InfluxDB repeats in every row.
    columns = sorted(
        (column for column in grid.columns if column.index not in taken),
        key=lambda c: (contains(c.name, _OF_ARRIVAL), not names_time(c), len({*c.sample}) == 1),
    )
    days = [column for column in columns if dates.is_date(column.first)]
    clocks = [column for column in columns if dates.is_clock(column.first)]
    if days and clocks and (":" not in days[0].first or days[0].first.endswith("00:00:00")):
        return days[0].index, clocks[0].index
    named = [column for column in columns if names_time(column) and any(column.sample)]
    numeric = [column for column in named if split_number(column.first)]
    stamps = [column for column in days if ":" in column.first or not numeric]
    return tuple(column.index for column in (stamps or numeric or clocks or named)[:1])


def guess_time_layout(
    grid: Grid, columns: Sequence[int], order: DateOrder | None, note: Note, unit: str | None = None
) -> TimeLayout:
    """`unit` overrides that in the heading of a column of numbers."""
    column = grid.columns[columns[0]]
    kind = _written_kind(column)
    if kind is None:
        kind, unit = _numeric_kind(grid, column, unit or column.unit, note)
    if not order and kind == "date" and dates.needs_order(column.first):
        order = dates.order_shown(_distinct_days(grid, column.index))
    zone = dates.stated_zone([grid.columns[n].text for n in columns], grid.titles)
    zone_column = next((c.index for c in grid.columns if _ZONE_NAME.fullmatch(c.name)), None)
    return TimeLayout(tuple(columns), kind, unit, order, str(zone) if zone else None, zone_column)


def _written_kind(column: Column) -> TimeKind | None:
    cell = column.first
    if dates.is_stopwatch(cell):
        return "stopwatch"
    if cell.count(":") == 1 and re.search(r"(?i)(?<![:\w])m+(in)?:s", column.text):
        return "minutes_seconds"
    if dates.is_clock(cell):
        return "clock"
    return "date" if dates.is_date(cell) or not split_number(cell) else None


def _numeric_kind(
    grid: Grid, column: Column, unit: str | None, note: Note
) -> tuple[TimeKind, str | None]:
    """Told by the size of the numbers. Elapsed time in no known unit is left open."""
    values, title = grid.first_numbers(column.index), f"{grid.path}: {column.title}"
    for kind, (low, high) in _TICK_RANGES.items():
        if low < values[0] < high and unit is None:
            return kind, None
    for name in [unit] if unit in SECONDS_PER else ["s", "ms", "µs", "ns"]:
        if _UNIX_RANGE_S[0] < values[0] * SECONDS_PER[name] < _UNIX_RANGE_S[1]:
            return "unix", name
    if unit in SECONDS_PER:
        return "elapsed", unit
    in_range = not np.any((values < _SPREADSHEET_RANGE[0]) | (values > _SPREADSHEET_RANGE[1]))
    # A waveform's seconds since midnight lie in the same range as day numbers.
    could_be_trend = len(values) <= 1000 or any(
        contains(c.name, "dat rms peak kurt vel overall") or c.unit in MM_S_PER
        for c in grid.columns
    )
    if in_range and could_be_trend and contains(column.name, "dat time zeit"):
        note(
            f"{title} is read as a spreadsheet's day numbers. If it is seconds, name it elapsed_s."
        )
        return "spreadsheet_days", None
    if "date" in column.name or unit:
        return "elapsed", None
    note(
        f"{title} has no unit and is read as seconds. If it is not, name it like 'time (ms)' or "
        "'time (h)'."
    )
    return "elapsed", "s"


def _distinct_days(grid: Grid, column: int) -> Iterator[str]:
    for rows in grid.rows():
        starts = dict.fromkeys(cell[:12] for cell in rows.texts(column).distinct)
        yield from dict.fromkeys(re.split("[ T,]", start.strip())[0] for start in starts)
        if rows.lines[-1] > _MOST_DATES_SEARCHED:
            return
