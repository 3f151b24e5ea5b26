"""A table of indicators against time, checked whole and then given out as readings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.indicators import INDICATORS, Indicator
from daq_monitor.model.records import QUALITIES, Reading
from daq_monitor.tables.dates import DateOrder
from daq_monitor.tables.grid import Grid, open_grid
from daq_monitor.tables.headings import words
from daq_monitor.tables.indicators import IndicatorColumn, find_indicators
from daq_monitor.tables.numbers import Decimal
from daq_monitor.tables.points import PointPicker
from daq_monitor.tables.rows import Rows
from daq_monitor.tables.timeline import Timeline, find_day_column, find_time_columns

MOST_ROWS = 50_000_000
HIGHEST_LEVEL = 1e6
_BATCH = 10_000


@dataclass(frozen=True, slots=True)
class Trend:
    start_ms: int | None
    """The first row's time. None when the table has only elapsed time."""
    point: str | None
    """The point that the table itself names."""
    indicators: tuple[Indicator, ...]
    _rows: NDArray[np.void]

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def duration_ms(self) -> int:
        """From elapsed 0, or from the first dated row, to the last row."""
        return int(self._rows["time_ms"][-1]) - (self.start_ms or 0)

    @property
    def span_ms(self) -> int:
        """From the first row to the last."""
        return int(self._rows["time_ms"][-1] - self._rows["time_ms"][0])

    def readings(self, point: str, start_ms: int | None = None) -> Iterator[Reading]:
        """`start_ms` is the time of elapsed 0 (1970 by default), or moves the first dated row."""
        shift_ms = 0 if start_ms is None else start_ms - (self.start_ms or 0)
        for first in range(0, len(self), _BATCH):
            rows = self._rows[first : first + _BATCH]
            levels = [
                _with_none(rows[name]) if name in self.indicators else repeat(None)
                for name in INDICATORS
            ]
            times = (rows["time_ms"] + shift_ms).tolist()
            qualities = map(QUALITIES.__getitem__, rows["quality"].tolist())
            speeds = _with_none(rows["speed_rpm"])
            fields = zip(
                times, repeat(point), *levels, repeat(None), qualities, speeds, repeat(None)
            )
            yield from map(tuple.__new__, repeat(Reading), fields)  # skips a call for each row


def read_trend(
    path: Path,
    *,
    note: Note,
    point: str | None = None,
    date_order: DateOrder | None = None,
    decimal: Decimal | None = None,
    columns: Sequence[str] = (),
    by_date: bool = False,
) -> Trend:
    """`point` picks among several points or sheets, and `columns` among columns of the same
    indicator. `by_date` prefers a column of days to one of running hours."""
    table = open_grid(path, note, decimal, sheet=point)
    indicators = find_indicators(table, columns, note)
    if not (time_columns := find_time_columns(table)):
        raise InputError(
            f"{path} has no time column. Name one time (dates) or elapsed_s (seconds)."
        )
    if by_date and (days := find_day_column(table)) is not None and days not in time_columns:
        note(f"{path}: time is read from {table.title(days)}, not {table.title(time_columns[0])}.")
        time_columns = (days,)
    timeline = Timeline(table, time_columns, date_order, note)
    name, batches = _one_point(table, point, partial(_parsed, timeline, indicators), note)
    kept = _in_order(
        path, _with_levels(path, np.concatenate(batches), list(indicators), note), note
    )
    filled = tuple(name for name in indicators if not np.isnan(kept[name]).all())
    return Trend(int(kept["time_ms"][0]) if timeline.dated else None, name, filled, kept)


def _one_point(
    table: Grid, wanted: str | None, parse: Callable[[Rows], NDArray[np.void]], note: Note
) -> tuple[str | None, list[NDArray[np.void]]]:
    picker = PointPicker(table, wanted)
    batches: list[NDArray[np.void]] = []
    for rows in table.rows(note):
        before = picker.chosen
        kept = picker.keep(rows)
        if picker.chosen != before:
            batches.clear()
        batches += [parse(kept)] if kept else []
        if sum(map(len, batches)) > MOST_ROWS:
            raise InputError(f"{table.path} has more than {MOST_ROWS:,} rows. Split it.")
    if not batches:
        raise InputError(f"{table.path} has no rows of numbers.")
    return picker.name(), batches


def _column(table: Grid, name: str) -> int | None:
    return next((n for n, heading in enumerate(table.headings) if heading.name == name), None)


def _parsed(
    timeline: Timeline, indicators: dict[Indicator, IndicatorColumn], rows: Rows
) -> NDArray[np.void]:
    fields = [("time_ms", "i8"), ("line", "u4"), ("quality", "u1"), ("speed_rpm", "f8")]
    parsed = np.zeros(len(rows), fields + [(name, "f8") for name in indicators])
    parsed["time_ms"] = np.rint(timeline.seconds(rows) * 1000)
    parsed["line"] = rows.lines
    for name, column in indicators.items():
        with np.errstate(over="ignore"):
            parsed[name] = levels = rows.numbers(column.index) * column.scale + column.shift
        for row in np.flatnonzero((levels < 0) | (levels > HIGHEST_LEVEL))[:1]:
            problem = (
                "is negative, which a level cannot be"
                if levels[row] < 0
                else "is too large to be a level"
            )
            raise rows.fault(row, column.index, problem)
    speed = next((n for n, h in enumerate(rows.source.headings) if h.label == "speed_rpm"), None)
    parsed["speed_rpm"] = np.nan if speed is None else np.abs(rows.numbers(speed))
    if (quality := _column(rows.source, "quality")) is not None:
        parsed["quality"] = _qualities(rows, quality)
    return parsed


def _qualities(rows: Rows, column: int) -> list[int]:
    cells, codes = rows.cells(column), {}
    for cell in dict.fromkeys(cells):
        word = "".join(words(cell))
        word = "ok" if word in ("", "good") else word
        if word not in QUALITIES:
            raise rows.fault(cells.index(cell), column, f"is not one of {', '.join(QUALITIES)}")
        codes[cell] = QUALITIES.index(word)
    return list(map(codes.__getitem__, cells))


def _with_levels(
    path: Path, rows: NDArray[np.void], indicators: list[Indicator], note: Note
) -> NDArray[np.void]:
    """A row without a level is kept only where its quality says why."""
    empty = np.all([np.isnan(rows[name]) for name in indicators], axis=0) & (rows["quality"] == 0)
    if empty.all():
        raise InputError(f"{path} has no levels in any row.")
    if not empty.any():
        return rows
    note(f"{path}: rows without a level are left out: {_counted(rows['line'][empty])}.")
    return np.compress(~empty, rows)


def _in_order(path: Path, rows: NDArray[np.void], note: Note) -> NDArray[np.void]:
    early = np.diff(rows["time_ms"]) < 0
    if early.any():
        note(f"{path}: rows out of order are sorted by time: {_counted(rows['line'][1:][early])}.")
        rows = rows[np.argsort(rows["time_ms"], kind="stable")]
    replaced = np.append(np.diff(rows["time_ms"]) == 0, False)
    if replaced.any():
        note(
            f"{path}: rows whose time comes again give way to the later row: "
            f"{_counted(rows['line'][replaced])}. If a column tells points apart, name it point."
        )
        rows = rows[~replaced]
    return rows


def _counted(lines: NDArray[Any]) -> str:
    return f"line {lines[0]}" + (f" and {len(lines) - 1:,} more" if len(lines) > 1 else "")


def _with_none(levels: NDArray[Any]) -> list[float | None]:
    values: list[float | None] = levels.tolist()
    for row in np.flatnonzero(np.isnan(levels)).tolist():
        values[row] = None
    return values
