"""Which columns of a table are signals, and which time them."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.sources.recordings.naming import COUNT, MAGNITUDE, SPECTRUM, channel_named
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.sources.recordings.pieces import Array
from daq_monitor.sources.recordings.table.titles import units_in_titles
from daq_monitor.sources.recordings.table.values import head_times_s
from daq_monitor.sources.recordings.timing.rates import rate_from_times
from daq_monitor.tables.cells.columns import Column
from daq_monitor.tables.cells.grid import Grid
from daq_monitor.tables.files import ignore
from daq_monitor.tables.guess.times import find_time_columns, guess_time_layout
from daq_monitor.tables.layout import TimeLayout, WaveformColumn, WaveformLayout
from daq_monitor.tables.notation.dates import is_clock, is_date
from daq_monitor.tables.notation.headings import (
    G_PER,
    MM_S_PER,
    SECONDS_PER,
    names_time,
    unit_named,
)
from daq_monitor.tables.notation.numbers import is_blank, is_value, over_range

_MOST_TIMES_COMPARED, _MOST_AXES_COMPARED, _MOST_SENSORS = 4, 8, 64
_UPTIME_NS, _LEAST_STEP_NS = (3e10, 5e14), 10_000  # Unix time in µs begins above them
_CHIP_TIME = re.compile(r"(time(stamp)?|clock|ticks?)_(sensor|chip|device|imu)|sample_?time_?fine")
_SENSOR = re.compile(
    r"(sensor|device|node|channel|axis|point|imu)_?(id|no|name|number|sn|serial|address)"
    r"|id|serial(_n\w+)?|mac|tag|axis|device|node"
)

Columns = tuple[int, ...]


@np.errstate(invalid="ignore", over="ignore")  # cells may hold NaN, or any size of number
def guess_waveform_layout(grid: Grid, options: ReadOptions, note: Note) -> WaveformLayout:
    def time_layout(
        columns: Columns, note: Note = ignore if options.rate_hz else note
    ) -> TimeLayout:
        unit = "ns" if _is_uptime(grid, columns[0]) else None
        return guess_time_layout(grid, columns, options.date_order, note, unit)

    main = find_time_columns(grid) or _unnamed_time(grid)
    others = [c.index for c in grid.columns if main and c.index not in main and _is_time(grid, c)]
    own = _before_own_channels(grid, main, others)
    shared = [main, *[(n,) for n in others if n not in own][:_MOST_TIMES_COMPARED]] if main else []
    ranked = _unsteadiness_of(grid, shared, lambda columns: time_layout(columns, ignore))
    time = first = time_layout(min(ranked, key=ranked.__getitem__).columns) if ranked else None
    columns = _described(grid, [*main, *others])
    for column in grid.columns:
        if column.index in own:
            is_alike = column.sample == grid.columns[main[0]].sample
            time = first if is_alike else time_layout((column.index,))
        columns[column.index] = replace(columns[column.index], time=time)
    return WaveformLayout(
        tuple(columns),
        start_times=tuple(ranked),
        counter=next((n for n, column in enumerate(columns) if column.holds == COUNT), None),
        sensor_column=next((c.index for c in grid.columns if _names_sensors(grid, c)), None),
        needs_channel=_needs_channel(grid, columns),
    )


def _unnamed_time(grid: Grid) -> Columns:
    """The first filled column, if it is unnamed or called x, and rises evenly but is no count."""
    filled = [c for c in grid.columns if c.sample[-1] or c.sample[len(c.sample) // 2]]
    if len(filled) < 2:
        return ()
    could_be = filled[0].name in ("", "x", "x_axis") or filled[0].unit in SECONDS_PER
    return (filled[0].index,) if could_be and _rises_evenly(grid, filled[0]) else ()


def _is_time(grid: Grid, column: Column) -> bool:
    if is_date(column.first) or is_clock(column.first):
        return True
    if column.unit not in (None, *SECONDS_PER):
        return False
    if names_time(column) or _CHIP_TIME.fullmatch(column.name):
        return _rises(grid.first_numbers(column.index))
    return not column.name and _rises_evenly(grid, column)


def _rises(values: Array) -> bool:
    filled = values[: len(values) - np.argmin(np.isnan(values[::-1]))]  # it may end before others
    return bool(np.all(np.diff(filled) >= 0))


def _rises_evenly(grid: Grid, column: Column) -> bool:
    values = grid.first_numbers(column.index)
    return _rises(values) and not _is_counter(values) and bool(rate_from_times(values))


def _is_counter(values: Array) -> bool:
    """It goes up by 1, except where samples are lost or it starts again."""
    return len(values) > 2 and bool(np.mean(np.diff(values) == 1) > 0.7)


def _swing(values: Array) -> float:
    """The share of steps that go in the rarer direction, which is near a half for a vibration."""
    steps = np.diff(values[np.isfinite(values)])
    return float(min(np.mean(steps > 0), np.mean(steps < 0))) if len(steps) > 1 else np.nan


def _is_uptime(grid: Grid, column: int) -> bool:
    """A phone counts nanoseconds since it was switched on, which are too many to be seconds."""
    values = grid.first_numbers(column)
    is_large = grid.columns[column].unit is None and _UPTIME_NS[0] < values[0] < _UPTIME_NS[1]
    return bool(is_large and np.median(np.diff(values)) > _LEAST_STEP_NS)


def _before_own_channels(grid: Grid, main: Columns, others: Sequence[int]) -> list[int]:
    """Some programs write a column of times before each channel."""
    rest = (column.index for column in grid.columns if column.index not in (*main, *others))
    signals = [n for n in rest if others and _swing(grid.first_numbers(n)) > 0.01]
    if len(main) > 1 or not signals or main[0] > signals[0]:
        return []
    alike = (n for n in others if grid.columns[n].unit == grid.columns[main[0]].unit)
    return [n for n in alike if signals[0] < n and n + 1 in signals]


def _unsteadiness_of(
    grid: Grid, candidates: Sequence[Columns], layout_of: Callable[[Columns], TimeLayout]
) -> dict[TimeLayout, float]:
    """A logger may write both when a sample arrived and when its chip took it. The figure is
    rounded, so that of two good clocks the first is taken."""
    found = {layout_of(columns): np.inf for columns in candidates[:1]}
    for time in map(layout_of, candidates if candidates[1:] else ()):
        with suppress(InputError):  # a chip's clock that was never set
            steps = np.diff(head_times_s(grid, time))
            is_sampling = len(steps) and 1e-8 < steps.mean() < 0.1
            spread = np.quantile(abs(steps / steps.mean() - 1), 0.8) if is_sampling else np.inf
            found[time] = round(float(spread), 1)
    return found


def _described(grid: Grid, times: Sequence[int]) -> list[WaveformColumn]:
    named = [channel_named(c.label or f"ch{c.index + 1}", c) for c in grid.columns]
    holds = [
        "time" if column.index in times else _shown_by_cells(grid, column) or channel.holds
        for column, channel in zip(grid.columns, named, strict=True)
    ]
    signals = [n for n, what in enumerate(holds) if what not in ("time", "nothing", COUNT)]
    titled = dict(zip(signals, units_in_titles(grid.titles, len(signals)), strict=True))
    is_spectrum, common_unit = not times and _is_frequency_axis(grid), _unit_in_column(grid)
    columns = []
    for n, (channel, what) in enumerate(zip(named, holds, strict=True)):
        unit = channel.unit or titled.get(n) or (None if what else common_unit)
        what = SPECTRUM if is_spectrum else what
        is_steady = unit in MM_S_PER and not what and _is_steady(grid.first_numbers(n))
        excluded_as = "a steady motion" if is_steady else channel.excluded_as
        columns.append(WaveformColumn(channel.name, unit, what, excluded_as, channel.quantity))
    axes = [n for n, c in enumerate(columns) if not c.holds and c.unit in (None, *G_PER)]
    for n in _magnitudes({n: grid.first_numbers(n)[:500] for n in axes[:_MOST_AXES_COMPARED]}):
        columns[n] = replace(columns[n], excluded_as=MAGNITUDE)
    return columns


def _shown_by_cells(grid: Grid, column: Column) -> str | None:
    """What it holds, whatever its heading says."""
    cells = [cell for cell in column.sample[:20] if not is_blank(cell)]
    if not cells or (len(column.sample) > 40 and not any(column.sample[20:])):
        return "nothing"
    if not any(is_value(cell) or over_range(cell) for cell in cells):
        return "text"
    return COUNT if _is_counter(grid.first_numbers(column.index)) else None


def _unit_in_column(grid: Grid) -> str | None:
    """That of a table such as `time, value, unit`."""
    by_name = {column.name: column for column in reversed(grid.columns)}
    units = by_name.get("unit") or by_name.get("units")
    is_one = units and "value" in by_name and len({*units.sample}) == 1
    return unit_named(units.sample[0]) if units and is_one else None


def _is_frequency_axis(grid: Grid) -> bool:
    is_named = grid.columns[0].unit == "Hz" or grid.columns[0].name in ("freq", "frequency")
    return is_named and bool(np.all(np.diff(grid.first_numbers(0)) > 0))


def _is_steady(values: Array) -> bool:
    """A vibration's velocity swings about 0. That of a belt or a car does not."""
    return bool(abs(values.mean()) > 2 * values.std())


def _magnitudes(axes: dict[int, Array]) -> Iterator[int]:
    """The columns that are the length of others, by whatever name or language.

    Two will do only without gravity, or the axis that bears it would pass for their length.
    """
    for column, own in axes.items():
        others = [values for n, values in axes.items() if n != column and len(values) == len(own)]
        sizes = () if not own.min() >= 0 else (3, 2) if own.min() < own.std() else (3,)
        groups = (parts for size in sizes for parts in combinations(others, size))
        if any(np.std(own - np.linalg.norm(parts, axis=0)) < 0.1 * own.std() for parts in groups):
            yield column


def _names_sensors(grid: Grid, column: Column) -> bool:
    """Their rows take turns, and would be measured as one signal."""
    is_named = bool(_SENSOR.fullmatch(column.name)) and column.unit is None
    if not all(column.sample) or (not is_named and any(map(is_value, column.sample[:20]))):
        return False
    codes = grid.head.texts(column.index).codes
    turns, labels = np.count_nonzero(np.diff(codes)), len(np.unique(codes))
    is_cycle = np.array_equal(codes[labels:], codes[:-labels])
    return bool(2 <= labels <= min(_MOST_SENSORS, turns / 2)) and (is_cycle or is_named)


def _needs_channel(grid: Grid, columns: Sequence[WaveformColumn]) -> bool:
    """Columns without a unit are all taken as signals only if each of them swings like one."""
    if any(column.unit for column in columns if not column.holds):
        return False
    signals = (n for n, column in enumerate(columns) if not (column.holds or column.excluded_as))
    return any(_swing(grid.first_numbers(n)) < 0.05 for n in signals)
