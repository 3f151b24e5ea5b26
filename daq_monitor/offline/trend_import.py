"""Importing a trend table: its start, its gaps, and a row that is dated in the wrong year."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from daq_monitor.history.records.readings import Span
from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.indicators import about, is_input
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import Event
from daq_monitor.model.settings import Input, PointSettings
from daq_monitor.model.times import local, spoken
from daq_monitor.model.units import DAY_MS
from daq_monitor.offline.intake import Intake
from daq_monitor.offline.placement import FileIdentity
from daq_monitor.offline.storing import Ingest
from daq_monitor.tables import Trend

# A wait this many times the longest of the last few is a gap, however irregular the table is.
_GAP_FACTOR = 5
_WAITS_REMEMBERED = 8
_MISTYPED_LEAP_MS = 180 * DAY_MS


def import_trend(
    ingest: Ingest,
    trend: Trend,
    path: Path,
    settings: PointSettings,
    start_ms: int | None,
    note: Note,
    advance: Callable[[int], None],
) -> Intake:
    settings = _with_inputs(settings, trend, path)
    from_start = trend.readings(settings.name, 0)
    file = FileIdentity(settings.name, path.name, path, from_start)
    with ingest.locked():
        start_ms = trend.start_ms if start_ms is None else start_ms
        if start_ms is None:
            guess_ms = round(path.stat().st_mtime * 1000) - trend.duration_ms
            start_ms = ingest.place([file], guess_ms, note)
        intake = ingest.begin(settings, Span.of(settings, "import", path.name), start_ms)
        ingest.remember(intake, file, start_ms)
        readings = from_start.moved(start_ms)
        ingest.store_table(intake, readings, gaps_in(readings), advance)
    return intake


def _with_inputs(settings: PointSettings, trend: Trend, path: Path) -> PointSettings:
    """The table's inputs become the point's."""
    known = {each.name.lower(): each for each in settings.inputs}
    for name in filter(is_input, trend.values):
        found = Input(about(name).label, about(name).unit)
        if (own := known.setdefault(found.name.lower(), found)).indicator != name:
            raise InputError(
                f"{path} has {name}, and the point has {own.indicator}. If they are the same, give "
                "--point, or the unit as in --column 'NAME=input:UNIT'."
            )
    return replace(settings, inputs=tuple(known.values()))


def refuse_mistyped_year(trend: Trend, path: Path, now_ms: int) -> None:
    """One row that leaps into the future would make every real one after it count as late."""
    if trend.start_ms is None or trend.time_ms[-1] < now_ms + DAY_MS:
        return
    waits_ms = np.diff(trend.time_ms, prepend=min(now_ms, trend.start_ms))
    leaps = waits_ms > np.maximum(_MISTYPED_LEAP_MS, _GAP_FACTOR * np.r_[0, waits_ms[:-1]])
    if len(mistyped_ms := trend.time_ms[leaps & (trend.time_ms > now_ms + DAY_MS)]):
        raise InputError(
            f"{path} has a row dated {local(mistyped_ms.item(0))}, far in the future. "
            "Correct it, or if it is meant, give the first row's time as --start."
        )


def gaps_in(readings: Readings) -> list[Event]:
    """Each begins when the next row was due."""
    waits_ms, gaps = np.diff(readings.time_ms), []
    for row in (np.flatnonzero(waits_ms[1:] > _GAP_FACTOR * waits_ms[:-1]) + 1).tolist():
        if waits_ms[row] > _GAP_FACTOR * waits_ms[max(row - _WAITS_REMEMBERED, 0) : row].max():
            due_ms = int(readings.time_ms[row] + waits_ms[row - 1])
            lost = spoken(waits_ms.item(row) / 1000)
            message = f"No readings for {lost}: the table has no rows there."
            gaps.append(Event(due_ms, readings.point, "gap", None, message))
    return gaps
