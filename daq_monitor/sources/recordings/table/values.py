"""A table's samples, read as its layout says, and what the table says about their timing."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from datetime import timedelta
from functools import partial

import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.times import to_ms
from daq_monitor.sources.recordings.contents import Channel, Contents
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.sources.recordings.pieces import Array, Piece, StoredPiece
from daq_monitor.sources.recordings.table import titles
from daq_monitor.sources.recordings.timing.decision import Timing
from daq_monitor.sources.recordings.timing.rates import TIMES_JUDGED, rate_from_times
from daq_monitor.tables.cells.columns import is_empty
from daq_monitor.tables.cells.grid import Grid, Rows
from daq_monitor.tables.files import ignore
from daq_monitor.tables.layout import DateOrder, TimeLayout, WaveformLayout
from daq_monitor.tables.notation.dates import stated_zone
from daq_monitor.tables.notation.numbers import is_blank, over_range
from daq_monitor.tables.values.times import Timeline

_OVERFLOW = 9e37  # SCPI instruments write 9.9E37
_MOST_TIMES_JUDGED = 1_000_000


def contents_of(grid: Grid, layout: WaveformLayout, options: ReadOptions, note: Note) -> Contents:
    timings, start_problems = {}, []
    for time in dict.fromkeys(column.time for column in layout.columns):
        times = layout.start_times if time is None or time in layout.start_times else (time,)
        start_ms, problem = _start(grid, times, options.date_order)
        fitted_hz = _fitted_hz(grid, time, options, note) if time else None
        nominal_hz, is_counted = titles.rate_in_titles(grid.titles), layout.counter is not None
        timings[time] = Timing(None, fitted_hz, nominal_hz, start_ms, is_counted, group=time)
        start_problems.append(problem)
    (samples, is_estimate), mv_per_g = grid.length(), titles.sensitivity_in_titles(grid.titles)
    channels = [
        Channel(
            c.name, c.unit, c.holds, c.excluded_as, c.quantity, samples, timings[c.time], mv_per_g
        )
        for c in layout.columns
    ]
    return Contents(
        grid.format,
        channels,
        partial(_pieces, grid, layout, note),
        length_is_estimate=is_estimate,
        needs_channel=layout.needs_channel,
        start_problem=start_problems[0],
        marks_over_range=True,
        row_word=grid.row_word,
    )


def head_times_s(grid: Grid, time: TimeLayout) -> Array:
    return Timeline(grid, time).seconds(next(_filled_rows([grid.head], time.columns), grid.head))


def _fitted_hz(grid: Grid, time: TimeLayout, options: ReadOptions, note: Note) -> float | None:
    timeline, times_s = Timeline(grid, time, ignore if options.rate_hz else note), np.empty(0)
    with closing(grid.rows()) as batches:
        for rows in _filled_rows(batches, time.columns):
            times_s = np.append(times_s, timeline.seconds(rows))
            has_ticked = np.count_nonzero(np.diff(times_s)) > 4
            if len(times_s) > (TIMES_JUDGED if has_ticked else _MOST_TIMES_JUDGED):
                break
    rate_hz = rate_from_times(times_s)
    if rate_hz is None and len(times_s) > 2:
        title = grid.columns[time.columns[0]].title
        note(f"{grid.path}: {title} does not rise evenly, so it gives no sample rate and no gaps.")
    return rate_hz


def _start(
    grid: Grid, times: Sequence[TimeLayout], order: DateOrder | None
) -> tuple[int | None, str | None]:
    """The first sample's time, or else what keeps the titles from giving it."""
    firsts_s = {time: float(head_times_s(grid, time)[0]) for time in times}
    for time in (time for time in times if time.is_dated):
        return round(firsts_s[time] * 1000), None
    try:
        start = titles.start_in_titles(grid.titles, order)
    except InputError as problem:
        return None, f"{grid.path}: {problem}"
    if start is None or not 1971 <= start.year < 2200:
        return None, None
    elapsed_s = next((firsts_s[time] for time in times if time.kind == "elapsed"), 0)
    if abs(elapsed_s) < 86_400:  # a part of a record, or time from a trigger
        start += timedelta(seconds=elapsed_s)
    return to_ms(start.replace(tzinfo=start.tzinfo or stated_zone([], grid.titles))), None


def _pieces(
    grid: Grid, layout: WaveformLayout, note: Note, chosen: Sequence[int]
) -> Iterator[StoredPiece]:
    if layout.sensor_column is not None:
        raise InputError(
            f"{grid.path}: {grid.columns[layout.sensor_column].title} tells several sensors or "
            "axes apart, whose rows take turns. Save each as a column or a file of its own."
        )
    time, counter = layout.columns[chosen[0]].time, layout.counter
    timeline = Timeline(grid, time) if time else None
    for rows in _filled_rows(grid.rows(note), chosen):
        yield StoredPiece(
            Piece(_samples(rows, chosen)),
            rows.lines.view,
            partial(timeline.seconds, rows) if timeline else None,
            None if counter is None else partial(rows.numbers, counter),
        )


def _samples(rows: Rows, columns: Sequence[int]) -> Array:
    """Infinity where the instrument marks its range as exceeded."""
    samples = np.stack([rows.numbers(column, over_range) for column in columns])
    if not -_OVERFLOW < samples.min() <= samples.max() < _OVERFLOW:
        samples[abs(samples) >= _OVERFLOW] *= np.inf
        for column, is_unknown in zip(columns, np.isnan(samples), strict=True):
            is_missing = is_unknown.any() and is_unknown & rows.texts(column).map(is_blank)
            for row in np.flatnonzero(is_missing)[:1]:
                where = f"{rows.where(row)} has no sample in {rows.grid.columns[column].title}"
                raise InputError(f"{where}. Write NaN for a lost one.")
    return samples


def _filled_rows(batches: Iterable[Rows], columns: Sequence[int]) -> Iterator[Rows]:
    """An oscilloscope leaves its first and last rows empty, and a slower channel ends before the
    others. An empty row between filled ones is passed on, to be refused by its line."""
    first_empty: Rows | None = None
    has_begun = False
    for rows in batches:
        empty = is_empty(rows.columns[columns[0]])
        for column in columns[1:] if empty.any() else ():
            empty &= is_empty(rows.columns[column])
        if len(filled := np.flatnonzero(~empty)):
            if first_empty:
                yield first_empty
            yield rows.only(np.arange(0 if has_begun else filled[0], filled[-1] + 1))
            has_begun, first_empty = True, None
        if has_begun and empty[-1] and not first_empty:
            first_empty = rows.only(np.array([filled[-1] + 1 if len(filled) else 0]))
