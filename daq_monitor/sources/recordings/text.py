"""A table, as text, a workbook or Parquet: a column to a channel, with or without a time column."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import combinations
from pathlib import Path

import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.times import to_ms
from daq_monitor.sources.recordings import titles
from daq_monitor.sources.recordings.clocks import (
    Clock,
    Counter,
    find_clocks,
    first_values,
    is_counter,
    timeline_of,
)
from daq_monitor.sources.recordings.contents import Array, Channel, Contents, Piece
from daq_monitor.sources.recordings.filled_rows import filled_rows
from daq_monitor.sources.recordings.naming import MAGNITUDE, channel_named
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.sources.recordings.spacing import Origin, Timed, evenly
from daq_monitor.tables.cells import is_value
from daq_monitor.tables.grid import Grid, ignore, open_grid
from daq_monitor.tables.headings import G_PER, MM_S_PER, unit_named
from daq_monitor.tables.numbers import is_blank, over_range
from daq_monitor.tables.rows import Rows
from daq_monitor.tables.timeline import Timeline
from daq_monitor.tables.zones import stated_zone

_A_COUNT = "a count"
_OVERFLOW = 9e37  # SCPI instruments write 9.9E37
_MOST_AXES_COMPARED = 8
_MOST_SENSORS = 64
_A_SENSOR = re.compile(
    r"(sensor|device|node|channel|axis|point|imu)_?(id|no|name|number|sn|serial|address)"
    r"|id|serial(_n\w+)?|mac|tag|axis|device|node"
)


def survey(path: Path, options: ReadOptions, note: Note) -> Contents:
    table = open_grid(path, note, options.decimal)
    clocks = find_clocks(table, options, note)
    samples, is_estimate = table.length()
    starts = {clock: _start(table, clock, options) for clock in clocks}
    stated_hz = titles.rate_in_titles(table.titles)
    sensitivity = titles.sensitivity_in_titles(table.titles)
    channels = [
        replace(
            channel,
            rate_hz=(clock and clock.rate_hz) or stated_hz,
            samples=samples,
            start_ms=starts[clock][0],
            sensitivity_mv_per_g=sensitivity,
            timing=clock,
        )
        for channel, clock in zip(_channels(table, clocks[0]), clocks, strict=True)
    ]
    counter = next((n for n, channel in enumerate(channels) if channel.kind == _A_COUNT), None)

    def read(chosen: Sequence[int]) -> Iterator[Piece]:
        _refuse_several_sensors(table)
        clock, batches = clocks[chosen[0]], filled_rows(table.rows(note), chosen)
        times: Timeline | Counter
        if clock and clock.rate_hz:
            times, pace_hz = timeline_of(table, clock.columns, options, ignore), clock.rate_hz
        elif counter is not None and (pace_hz := stated_hz or options.rate_hz or 0):
            times = Counter(counter, pace_hz)
        else:
            return (Piece(_samples(rows, chosen)) for rows in batches)
        timed = (Timed(times.seconds(r), _samples(r, chosen), r.lines) for r in batches)
        return evenly(timed, pace_hz, Origin(path, table.row_word, note, bool(options.rate_hz)))

    return Contents(
        table.format,
        channels,
        read,
        length_is_estimate=is_estimate,
        doubt=_doubt(table, channels),
        start_doubt=starts[clocks[0]][1],
        marks_over_range=True,
    )


def _refuse_several_sensors(table: Grid) -> None:
    """Their rows take turns, and would be measured as one signal."""
    for column, heading in enumerate(table.headings):
        is_named = _A_SENSOR.fullmatch(heading.name) and heading.unit is None
        cells = table.sample[column]
        if not all(cells) or not (is_named or not any(map(is_value, cells[:20]))):
            continue
        codes = table.head.texts(column).codes
        turns, labels = np.count_nonzero(np.diff(codes)), len(np.unique(codes))
        is_cycle = np.array_equal(codes[labels:], codes[:-labels])
        if 2 <= labels <= min(_MOST_SENSORS, turns / 2) and (is_cycle or is_named):
            raise InputError(
                f"{table.path}: {table.title(column)} tells several sensors or axes apart, whose "
                "rows take turns. Save each as a column or a file of its own."
            )


def _samples(rows: Rows, columns: Sequence[int]) -> Array:
    """Infinity where the instrument marks its range as exceeded."""
    samples = np.empty((len(columns), len(rows)))
    for values, column in zip(samples, columns, strict=True):
        values[:], unread = rows.numbers_or(column, over_range)
        if len(unread):
            raise rows.not_a_number(unread[0], column)
        if not -_OVERFLOW < values.min() <= values.max() < _OVERFLOW:
            values[abs(values) >= _OVERFLOW] *= np.inf
            _refuse_blanks(rows, column, np.flatnonzero(np.isnan(values)))
    return samples


def _refuse_blanks(rows: Rows, column: int, unknown: Array) -> None:
    cells = rows.cells(column) if len(unknown) else []
    for row in (row for row in unknown.tolist() if is_blank(cells[row])):
        title = rows.source.title(column)
        raise InputError(f"{rows.where(row)} has no sample in {title}. Write NaN for a lost one.")


def _start(table: Grid, clock: Clock | None, options: ReadOptions) -> tuple[int | None, str | None]:
    """The first sample's time, or else what keeps the titles from giving it."""
    if clock and clock.start_ms is not None:
        return clock.start_ms, None
    try:
        start = titles.start_in_titles(table.titles, options.date_order)
    except InputError as doubt:
        return None, f"{table.path}: {doubt}"
    if start is None or not 1971 <= start.year < 2200:
        return None, None
    if clock and clock.first_s is not None and abs(clock.first_s) < 86_400:
        start += timedelta(seconds=clock.first_s)  # a part of a record, or time from a trigger
    return to_ms(start.replace(tzinfo=start.tzinfo or stated_zone([], table.titles))), None


def _channels(table: Grid, clock: Clock | None) -> list[Channel]:
    times = clock.all_times if clock else ()
    channels = [
        replace(channel, kind="time" if n in times else _kind(table, n) or channel.kind)
        for n, heading in enumerate(table.headings)
        for channel in [channel_named(heading.label or f"ch{n + 1}", heading)]
    ]
    signals = [n for n, c in enumerate(channels) if c.kind not in ("time", "nothing", _A_COUNT)]
    for n, unit in zip(signals, titles.units_in_titles(table.titles, len(signals)), strict=True):
        channels[n] = replace(channels[n], unit=channels[n].unit or unit)
    if unit := _unit_in_column(table):
        channels = [c if c.kind or c.unit else replace(c, unit=unit) for c in channels]
    if not times and _is_frequency_axis(table):
        channels = [replace(channel, kind="a spectrum") for channel in channels]
    for n, channel in enumerate(channels):
        if channel.unit in MM_S_PER and not channel.kind and _is_steady(first_values(table, n)):
            channels[n] = replace(channel, aside="a steady motion")
    for n in _magnitudes(table, channels):
        channels[n] = replace(channels[n], aside=MAGNITUDE)
    return channels


def _unit_in_column(table: Grid) -> str | None:
    """That of a table such as `time, value, unit`."""
    names = [heading.name for heading in table.headings]
    if "value" in names and (found := {"unit", "units"} & {*names}):
        cells = {*table.sample[names.index(found.pop())]}
        return unit_named(cells.pop()) if len(cells) == 1 else None
    return None


def _is_frequency_axis(table: Grid) -> bool:
    heading = table.headings[0]
    is_named = heading.unit == "Hz" or heading.name in ("freq", "frequency")
    return is_named and bool(np.all(np.diff(first_values(table, 0)) > 0))


def _kind(table: Grid, column: int) -> str | None:
    """What the cells show, whatever the heading says."""
    sample = table.sample[column]
    cells = [cell for cell in sample[:20] if not is_blank(cell)]
    if not cells or (len(sample) > 40 and not any(sample[20:])):
        return "nothing"
    if not any(is_value(cell) or over_range(cell) for cell in cells):
        return "text"
    return _A_COUNT if is_counter(first_values(table, column)) else None


def _is_steady(values: Array) -> bool:
    """A vibration's velocity swings about 0. That of a belt or a car does not."""
    with np.errstate(invalid="ignore", over="ignore"):
        return bool(abs(values.mean()) > 2 * values.std())


def _magnitudes(table: Grid, channels: Sequence[Channel]) -> Iterator[int]:
    """The columns that are the length of others, by whatever name or language.

    Two will do only without gravity, or the axis that bears it would pass for their length.
    """
    axes = [n for n, c in enumerate(channels) if not c.kind and c.unit in (None, *G_PER)]
    values = {n: first_values(table, n)[:500] for n in axes[:_MOST_AXES_COMPARED]}
    with np.errstate(invalid="ignore", over="ignore"):
        for column, own in values.items():
            others = [v for n, v in values.items() if n != column and len(v) == len(own)]
            groups = [
                *combinations(others, 3),
                *(combinations(others, 2) if own.min() < np.std(own) else ()),
            ]
            for parts in groups if own.min() >= 0 else ():
                if np.std(own - np.linalg.norm(parts, axis=0)) < 0.1 * np.std(own):
                    yield column
                    break


def _doubt(table: Grid, channels: Sequence[Channel]) -> str | None:
    """Columns without a unit are all taken as signals only if each of them swings like one."""
    if any(channel.unit for channel in channels if not channel.kind):
        return None
    for column in (n for n, channel in enumerate(channels) if not (channel.kind or channel.aside)):
        values = first_values(table, column)
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(values[np.isfinite(values)])
        if len(steps) > 1 and min(np.mean(steps > 0), np.mean(steps < 0)) < 0.05:
            return "not every column looks like vibration, and none has a unit"
    return None
