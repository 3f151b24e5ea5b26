"""Storing, thinning and fetching a point's spectra."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, bindparam, func, select, text

from daq_monitor.history.database.schema import spectra, within
from daq_monitor.history.records.points import Point
from daq_monitor.model.period import Period
from daq_monitor.model.spectra import Lines, PointSpectra, outlived
from daq_monitor.model.units import HOUR_MS

_KINDS = ("velocity", "envelope")
_ROWS_AT_ONCE = 100
_SAME_SPEED = 0.05
_INSERT = text(
    f"""INSERT INTO spectra ({", ".join(spectra.c.keys())})
    VALUES ({", ".join(f":{column.name}" for column in spectra.c)}) ON CONFLICT DO NOTHING"""
)
_DELETE = spectra.delete().where(
    spectra.c.point_id == bindparam("id"), spectra.c.time_ms == bindparam("at_ms")
)


def store_spectra(
    connection: Connection, new: Sequence[PointSpectra], ids: Mapping[str, int]
) -> None:
    """A point's older ones are thinned out whenever an hour has turned."""
    for name in {each.point for each in new}:
        own = [each for each in new if each.point == name]
        newest = select(func.max(spectra.c.time_ms)).filter_by(point_id=ids[name])
        hours = {(connection.scalar(newest) or 0) // HOUR_MS, *(s.time_ms // HOUR_MS for s in own)}
        connection.execute(_INSERT, [_row(each, ids[name]) for each in own])
        if len(hours) > 1:
            _thin(connection, ids[name])


def spectra_of(
    connection: Connection, point: Point, period: Period, most: int | None = None
) -> Iterator[PointSpectra]:
    """Oldest first. If there are more than `most`, those nearest to equal steps of time."""
    times_ms = [row.time_ms for row in _index(connection, point.id, period)]
    if most and len(times_ms) > most:
        steps_ms = np.linspace(times_ms[-1], times_ms[0], most).tolist()
        times_ms = sorted({times_ms[bisect_left(times_ms, round(at))] for at in steps_ms})
    return _fetch(connection, point, times_ms)


def now_and_baseline(
    connection: Connection, point: Point, period: Period, life_began_ms: int
) -> list[PointSpectra]:
    """The period's last spectra, after their baseline: this life's first at that speed."""
    rows = _index(connection, point.id, Period(life_began_ms, period.until_ms))
    if not rows or rows[-1].time_ms < period.since_ms:
        return []
    now_rpm = rows[-1].speed_rpm or 0
    first = next(r for r in rows if abs((r.speed_rpm or 0) - now_rpm) <= _SAME_SPEED * now_rpm)
    return list(_fetch(connection, point, sorted({first.time_ms, rows[-1].time_ms})))


def _index(connection: Connection, point_id: int, period: Period) -> Sequence[Row[Any]]:
    query = select(*spectra.c["time_ms", "reason", "speed_rpm"]).where(
        spectra.c.point_id == point_id, within(spectra.c.time_ms, period)
    )
    return connection.execute(query.order_by(spectra.c.time_ms)).all()


def _fetch(connection: Connection, point: Point, times_ms: list[int]) -> Iterator[PointSpectra]:
    for first in range(0, len(times_ms), _ROWS_AT_ONCE):
        wanted = spectra.c.time_ms.in_(times_ms[first : first + _ROWS_AT_ONCE])
        query = select(spectra).filter_by(point_id=point.id).where(wanted)
        for row in connection.execute(query.order_by(spectra.c.time_ms)).mappings().all():
            velocity, envelope = (_unpacked(row, kind) for kind in _KINDS)
            yield PointSpectra(
                point.name,
                row["time_ms"],
                row["reason"],
                row["speed_rpm"],
                row["defect"],
                velocity,
                envelope,
                (row["band_low_hz"], row["band_high_hz"]),
            )


def _thin(connection: Connection, point_id: int) -> None:
    kept = [(row.time_ms, row.reason) for row in _index(connection, point_id, Period())]
    if gone := outlived(kept):
        connection.execute(_DELETE, [{"id": point_id, "at_ms": kept[index][0]} for index in gone])


def _row(each: PointSpectra, point_id: int) -> dict[str, Any]:
    row: dict[str, Any] = {
        "point_id": point_id,
        "time_ms": each.time_ms,
        "reason": each.reason,
        "speed_rpm": each.speed_rpm,
        "defect": each.defect,
        "band_low_hz": each.band_hz[0],
        "band_high_hz": each.band_hz[1],
    }
    for kind, lines in zip(_KINDS, (each.velocity_mm_s, each.envelope_g), strict=True):
        # Half precision has three digits, over nine decades below the scale's upper end.
        scale = float(lines.values.max()) / 2**15 or 1.0
        row |= {
            f"{kind}_start_hz": lines.start_hz,
            f"{kind}_step_hz": lines.step_hz,
            f"{kind}_scale": scale,
            f"{kind}_lines": (lines.values / scale).astype("<f2").tobytes(),
        }
    return row


def _unpacked(row: Mapping[Any, Any], kind: str) -> Lines:
    values = np.frombuffer(row[f"{kind}_lines"], "<f2").astype(np.float64) * row[f"{kind}_scale"]
    return Lines(row[f"{kind}_start_hz"], row[f"{kind}_step_hz"], values)
