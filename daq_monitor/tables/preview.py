"""What each column of a trend would become, without storing anything."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.cells.columns import Column
from daq_monitor.tables.cells.grid import Grid
from daq_monitor.tables.files import ignore
from daq_monitor.tables.guess.times import find_time_columns, guess_time_layout
from daq_monitor.tables.layout import Skipped, TrendLayout
from daq_monitor.tables.trend import Trend
from daq_monitor.tables.values.row_groups import RowGroup
from daq_monitor.tables.values.times import Timeline
from daq_monitor.tables.values.trend_reader import TrendReader

_MOST_ROWS_A_SECOND = 20
_MOST_TAGS = 1000


@dataclass(frozen=True, slots=True)
class ColumnUse:
    """Of a column, or in a long table of the rows with one tag."""

    number: int
    name: str
    tag: str | None
    role: str | None
    """As `--column` names it, or `unit`, `tag` or `value`. None if it is not read."""
    unit: str | None = None
    reason: str | None = None


def is_trend(grid: Grid) -> bool:
    """Its rows are too far apart for a waveform, and none of its columns swings about 0."""
    times = find_time_columns(grid)
    if not times or any(_changes_sign(c) for c in grid.columns if c.index not in times):
        return False
    with suppress(InputError):
        seconds = Timeline(grid, guess_time_layout(grid, times, None, ignore)).seconds(grid.head)
        steps = len(np.unique(seconds))
        is_slow = bool(np.ptp(seconds) * _MOST_ROWS_A_SECOND >= steps - 1)
        has_labels = not all(column.is_numeric for column in grid.columns[1:])
        return is_slow and (len(seconds) / steps < 100 or has_labels)
    return True


def _changes_sign(column: Column) -> bool:
    """A filler such as -9999 makes no swing: it is always the same number."""
    cells = column.sample
    changes = sum(a != b for a, b in pairwise(cell.startswith("-") for cell in cells))
    negatives = {cell for cell in cells if cell.startswith("-")}
    return column.is_numeric and len(negatives) > 2 and 50 < len(cells) < 50 * changes


def preview(
    grid: Grid, layout: TrendLayout, point: str | None, note: Note
) -> tuple[list[ColumnUse], Trend | InputError]:
    reader = TrendReader(grid, layout, point, note)
    outcome: Trend | InputError
    try:
        outcome = reader.read()
    except InputError as error:
        outcome = error
    shown = reader.chosen if reader.chosen and not layout.tags else [*reader.groups.values()]
    return [use for column in grid.columns for use in _uses(layout, shown, column)], outcome


def _uses(layout: TrendLayout, groups: Sequence[RowGroup], column: Column) -> Iterator[ColumnUse]:
    if column.index not in layout.values:
        role = _role(layout, column.index)
        yield ColumnUse(
            column.index + 1, column.label, None, role, None, None if role else "is not used"
        )
        return
    if is_long := bool(layout.tags) and column.index in layout.tagged:
        yield ColumnUse(column.index + 1, column.label, None, "value")
    uses = dict.fromkeys(_use(group, column, is_long) for group in groups)
    yield from list(uses)[:_MOST_TAGS]


def _use(group: RowGroup, column: Column, is_long: bool) -> ColumnUse:
    which = column.index + 1, column.label, "/".join(group.tags) if is_long else None
    level = group.values[column.index]
    if isinstance(level, Skipped):
        return ColumnUse(*which, None, None, level.reason)
    if column.index not in (best := group.best[level.field]):
        return ColumnUse(*which, None, level.unit, "gives way to a better column")
    return ColumnUse(*which, level.field, level.unit, "has a rival" if len(best) > 1 else None)


def _role(layout: TrendLayout, column: int) -> str | None:
    states = ("state", "running", "operating_state")
    named = {
        "state": [status.index for status in layout.statuses if status.kind in states],
        "quality": [status.index for status in layout.statuses],
        "time": layout.time.columns if layout.time else (),
        "tag": (*layout.tags, *layout.descriptions),
        "point": (*layout.places, *layout.identifiers),
        "unit": layout.units,
    }
    return next((role for role, columns in named.items() if column in columns), None)
