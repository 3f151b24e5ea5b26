"""Summing readings into steps of time, and keeping the sums by minute and by hour.

Every indicator is summed alike. Those of `OWN_COLUMNS` are stored as columns of `rollups`, and each
other one has its own rows in `band_rollups`.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, Table, text

from daq_monitor.history.database.schema import band_rollups, overwriting, rollups
from daq_monitor.history.records.readings import pages_of_readings
from daq_monitor.history.records.rollups import (
    BAND_TOTALS,
    COMBINED,
    COUNTS,
    IN_PERIOD,
    ROLLUP_COLUMNS,
    STEPS_S,
    Totals,
    combiner,
    step_start_sql,
)
from daq_monitor.model.indicators import OWN_COLUMNS, Indicator, is_input
from daq_monitor.model.period import Period
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import RUNNING, STOPPED
from daq_monitor.model.units import HOUR_MS
from daq_monitor.model.zones import ZONES

_ZONE_CODES = np.arange(len(ZONES))[:, None]
_INSERT = f"INSERT INTO rollups (point_id, step_s, time_ms, {', '.join(ROLLUP_COLUMNS)})"
_UNLESS_FEWER = f"ON CONFLICT {overwriting(rollups, 'readings')}"
_SUM_HOURS = text(
    f"""{_INSERT} SELECT min(point_id), 3600, {step_start_sql(3600)}, {COMBINED}
    FROM rollups WHERE step_s = 60 AND {IN_PERIOD} GROUP BY 3 {_UNLESS_FEWER}"""
)
_SUM_BAND_HOURS = text(
    f"""INSERT INTO band_rollups SELECT min(point_id), 3600, {step_start_sql(3600)}, band,
    {BAND_TOTALS} FROM band_rollups WHERE step_s = 60 AND {IN_PERIOD} GROUP BY 3, 4
    ON CONFLICT {overwriting(band_rollups, "n")}"""
)


class Sums(NamedTuple):
    """Columns, with an item for each step that holds a reading."""

    start_ms: list[int]
    counts: list[list[int]]
    """In the order of `COUNTS`."""
    totals: dict[Indicator, tuple[list[Any], ...]]
    """The fields of `Totals`. A step without the indicator has a count of 0, and None."""

    def steps(self) -> Iterator[tuple[int, dict[str, int], dict[Indicator, Totals]]]:
        for row, start_ms in enumerate(self.start_ms):
            counts = {name: each[row] for name, each in zip(COUNTS, self.counts, strict=True)}
            totals = {n: Totals(*(c[row] for c in each)) for n, each in self.totals.items()}
            yield start_ms, counts, {name: each for name, each in totals.items() if each.n}


def sums_of(readings: Readings, step_ms: int, offset_ms: int = 0) -> Sums:
    """Vibration is summed over running readings only, since a settling sensor reads very high."""
    start_ms = readings.time_ms - (readings.time_ms + offset_ms) % step_ms
    firsts = np.flatnonzero(np.concatenate(([True], start_ms[1:] != start_ms[:-1])))
    running, stopped = readings.has_quality(RUNNING), readings.has_quality(STOPPED)
    counts_always = np.array([is_input(name) for name in readings.names], bool)[:, None]
    known = (running | counts_always) & ~np.isnan(readings.values)
    counted = np.concatenate(([running | True, running, stopped], readings.zone == _ZONE_CODES))
    values = np.where(known, readings.values, np.nan)
    n = np.add.reduceat(known, firsts, axis=1, dtype=np.int64)
    figures = np.array(
        [
            np.fmin.reduceat(values, firsts, axis=1),
            np.add.reduceat(np.where(known, values, 0), firsts, axis=1),
            np.fmax.reduceat(values, firsts, axis=1),
        ],
        object,
    )
    figures[:, n == 0] = None
    return Sums(
        start_ms[firsts].tolist(),
        np.add.reduceat(counted, firsts, axis=1, dtype=np.int64).tolist(),
        dict(zip(readings.names, zip(n.tolist(), *figures.tolist(), strict=True), strict=True)),
    )


def sums_of_seconds(
    connection: Connection, point_id: int, period: Period, step_ms: int, offset_ms: int = 0
) -> Iterator[Sums]:
    """Of the stored readings, a page at a time. No step is split between two pages."""
    waiting = None
    for page in map(Readings.of, pages_of_readings(connection, point_id, "", period)):
        last_ms = page.time_ms.item(-1)
        readings = waiting + page if waiting else page
        whole, waiting = readings.split(last_ms - (last_ms + offset_ms) % step_ms - 1)
        if whole:
            yield sums_of(whole, step_ms, offset_ms)
    if waiting:
        yield sums_of(waiting, step_ms, offset_ms)


def roll_up(connection: Connection, new: Sequence[tuple[int, Readings]]) -> None:
    """Add readings that have just been stored, given with their point's id.

    Minutes are added to and not summed again, since retention may have deleted their seconds.
    """
    minutes = [(point_id, sums_of(readings, 60_000)) for point_id, readings in new]
    _store(connection, rollups, _rows(minutes), _adding(rollups))
    _store(connection, band_rollups, _band_rows(minutes, STEPS_S), _adding(band_rollups))
    hours = [
        {"point_id": point_id}
        | asdict(Period(sums.start_ms[0], sums.start_ms[-1] + 1).widened(HOUR_MS))
        for point_id, sums in minutes
    ]
    connection.execute(_SUM_HOURS, hours)


def roll_up_again(connection: Connection, point_id: int, period: Period) -> None:
    """From the seconds, after some in the period were deleted or corrected."""
    for table, step_s in product(("rollups", "band_rollups"), STEPS_S):
        steps = {"point_id": point_id, **asdict(period.widened(step_s * 1000))}
        connection.execute(
            text(f"DELETE FROM {table} WHERE step_s = {step_s} AND {IN_PERIOD}"), steps
        )
    roll_up_unless_fewer(connection, point_id, period)


def roll_up_unless_fewer(connection: Connection, point_id: int, period: Period) -> None:
    """From the seconds. A summary of more readings than are now there stays as it is."""
    for sums in sums_of_seconds(connection, point_id, period.widened(60_000), 60_000):
        minutes = [(point_id, sums)]
        _store(connection, rollups, _rows(minutes), overwriting(rollups, "readings"))
        _store(connection, band_rollups, _band_rows(minutes, [60]), overwriting(band_rollups, "n"))
    for summing in (_SUM_HOURS, _SUM_BAND_HOURS):
        connection.execute(summing, {"point_id": point_id, **asdict(period.widened(HOUR_MS))})


def _rows(minutes: Iterable[tuple[int, Sums]]) -> Iterator[tuple[Any, ...]]:
    for point_id, (start_ms, counts, totals) in minutes:
        count = len(start_ms)
        absent = ([0] * count, *[[None] * count] * 3)
        figures = (column for name in OWN_COLUMNS for column in totals.get(name, absent))
        yield from zip([point_id] * count, [60] * count, start_ms, *counts, *figures, strict=True)


def _band_rows(
    minutes: Iterable[tuple[int, Sums]], steps_s: Sequence[int]
) -> Iterator[tuple[Any, ...]]:
    """Each minute's totals, as a row for the step of each length that the minute lies in."""
    for point_id, sums in minutes:
        for name in sums.totals.keys() - OWN_COLUMNS:
            for start_ms, *totals in zip(sums.start_ms, *sums.totals[name], strict=True):
                for step_s in steps_s if totals[0] else ():
                    yield point_id, step_s, start_ms - start_ms % (1000 * step_s), name, *totals


@cache
def _adding(table: Table) -> str:
    def merged(column: str) -> str:
        old, new = f"{table.name}.{column}", f"excluded.{column}"
        both = (
            f"{old} + {new}" if combiner(column) == "sum" else f"{combiner(column)}({old}, {new})"
        )
        return f"{column} = coalesce({both}, {old}, {new})"

    key = ", ".join(column.name for column in table.primary_key)
    return (
        f"({key}) DO UPDATE SET {', '.join(merged(c.name) for c in table.c if not c.primary_key)}"
    )


def _store(
    connection: Connection, table: Table, rows: Iterable[tuple[Any, ...]], on_conflict: str
) -> None:
    if rows := list(rows):
        marks = ", ".join(["?" if connection.dialect.name == "sqlite" else "%s"] * len(rows[0]))
        insert = _INSERT if table is rollups else "INSERT INTO band_rollups"
        connection.exec_driver_sql(f"{insert} VALUES ({marks}) ON CONFLICT {on_conflict}", rows)


def hours_from_minutes_sql(given: str) -> str:
    """For PostgreSQL. `given` is a table of that name, of points' ids and hours' starts."""
    return f"""{_INSERT} SELECT given.point_id, 3600, given.time_ms, hour.* FROM {given}, LATERAL (
        SELECT {COMBINED} FROM rollups WHERE point_id = given.point_id AND step_s = 60
        AND time_ms >= given.time_ms AND time_ms < given.time_ms + {HOUR_MS}) hour
        {_UNLESS_FEWER}"""
