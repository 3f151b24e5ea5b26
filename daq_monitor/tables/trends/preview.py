"""What each column of a trend would become, without storing anything."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.dates import DateOrder
from daq_monitor.tables.grid import Grid, ignore
from daq_monitor.tables.timeline import Timeline, find_time_columns
from daq_monitor.tables.trend import Trend
from daq_monitor.tables.trends.indicators import Level, Unread
from daq_monitor.tables.trends.reader import TrendReader
from daq_monitor.tables.trends.roles import Roles, find_roles
from daq_monitor.tables.trends.series import Series

_MOST_ROWS_A_SECOND = 20
_MOST_TAGS = 1000


@dataclass(frozen=True, slots=True)
class Fate:
    """Of a column, or in a long table of the rows with one tag."""

    column: int
    tag: str | None
    role: str | None
    """As `--column` names it, or `unit`, `tag` or `value`. None if it is not read."""
    unit: str | None = None
    reason: str | None = None


@dataclass(frozen=True, slots=True)
class Preview:
    fates: list[Fate]
    outcome: Trend | InputError


def is_trend(table: Grid) -> bool:
    """Its rows are too far apart for a waveform, and none of its columns swings about 0."""
    if not (columns := find_time_columns(table)):
        return False
    for column in (n for n in range(len(table.headings)) if n not in columns):
        cells = table.sample[column]
        is_signed = [cell.startswith("-") for cell in cells]
        if (
            len(cells) > 50
            and np.count_nonzero(np.diff(is_signed)) > len(cells) / 50
            and _is_number(cells)
        ):
            return False
    with suppress(InputError):
        seconds = Timeline(table, columns, None, ignore).seconds(table.head)
        steps = max(len(np.unique(seconds)), 1)
        is_slow = np.ptp(seconds) * _MOST_ROWS_A_SECOND >= steps - 1
        return bool(
            is_slow and (len(seconds) / steps < 100 or not all(map(_is_number, table.sample[1:])))
        )
    return True


def _is_number(cells: Sequence[str]) -> bool:
    return cells[0].lstrip("+-")[:1].isdigit()


def preview(
    table: Grid, point: str | None, columns: Sequence[str], order: DateOrder | None, note: Note
) -> Preview:
    roles = find_roles(table, columns, by_date=True, note=note)
    reader = TrendReader(table, roles, point)
    outcome: Trend | InputError
    try:
        outcome = reader.read(order, note)
    except InputError as error:
        outcome = error
    shown = reader.found if roles.tags else reader.chosen or reader.found
    fates = [fate for n in range(len(table.headings)) for fate in _fates(roles, shown, n)]
    return Preview(fates, outcome)


def _fates(roles: Roles, found: Sequence[Series], column: int) -> list[Fate]:
    if column not in roles.values:
        role = _role(roles, column)
        return [Fate(column, None, role, reason=None if role else "is not used")]
    is_long = column in roles.tagged and bool(roles.tags)
    fates = dict.fromkeys(
        _fate(series, column, "/".join(series.tags) if is_long else None) for series in found
    )
    return [Fate(column, None, "value")] * is_long + list(fates)[:_MOST_TAGS]


def _fate(series: Series, column: int, tag: str | None) -> Fate:
    verdict: Level | Unread = series.verdicts[column]
    if isinstance(verdict, Unread):
        return Fate(column, tag, None, reason=verdict.reason)
    best = dict(series.levels()[verdict.field])
    if column not in best:
        return Fate(column, tag, None, verdict.unit, "gives way to a better column")
    return Fate(column, tag, verdict.field, verdict.unit, "has a rival" if len(best) > 1 else None)


def _role(roles: Roles, column: int) -> str | None:
    for status in roles.statuses:
        if status.index == column:
            return "state" if status.kind in ("state", "running", "operating_state") else "quality"
    places = (*roles.places, *roles.identifiers)
    tags = (*roles.tags, *roles.descriptions)
    named = {"time": roles.time, "tag": tags, "point": places, "unit": roles.units}
    return next((role for role, columns in named.items() if column in columns), None)
