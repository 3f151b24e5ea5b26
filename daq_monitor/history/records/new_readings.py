"""Storing blocks of readings in a rig's history, with their spans and roll-ups."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, insert, select, text

from daq_monitor.history.database.schema import seconds, spans
from daq_monitor.history.records.readings import Span
from daq_monitor.history.records.summing import roll_up
from daq_monitor.history.records.values import packing
from daq_monitor.model.indicators import OWN_COLUMNS
from daq_monitor.model.readings import NO_ZONE, Readings

_FIND_SPANS = "SELECT key, id, last_ms FROM spans WHERE key IN (SELECT value FROM json_each(?))"
_EXTEND_SPAN = text("UPDATE spans SET last_ms = :last_ms, stored_ms = :stored_ms WHERE id = :id")
# One statement for many rows is twice as quick. Old builds of SQLite allow it 999 values.
_ROWS_PER_STATEMENT = 64


class Stretch(NamedTuple):
    """The next readings of a span."""

    point_id: int
    span: Span
    readings: Readings


def store_readings(connection: Connection, stretches: Sequence[Stretch], stored_ms: int) -> int:
    """Returns how many were new. A time that a point already has is left as it is."""
    known = _spans_by_key(connection, stretches) if stretches else {}
    extended, added = [], []
    for point_id, span, readings in stretches:
        if span.key in known:
            span_id, last_ms = known[span.key]
            readings = readings.split(last_ms)[1] if readings.time_ms[0] <= last_ms else readings
        else:
            span_id = _add_span(connection, point_id, span, readings.time_ms.item(0), stored_ms)
        if len(readings) and len(new := _insert(connection, point_id, span_id, span, readings)):
            last_ms = readings.time_ms.item(-1)
            extended.append({"id": span_id, "last_ms": last_ms, "stored_ms": stored_ms})
            added.append((point_id, new))
        elif span.key not in known:
            connection.execute(spans.delete().filter_by(id=span_id))
    if added:
        connection.execute(_EXTEND_SPAN, extended)
        roll_up(connection, added)
    return sum(len(readings) for _, readings in added)


def _spans_by_key(
    connection: Connection, stretches: Sequence[Stretch]
) -> dict[str, tuple[int, int]]:
    keys = json.dumps([each.span.key for each in stretches])
    rows = connection.exec_driver_sql(_FIND_SPANS, (keys,)).all()
    return {key: (span_id, last_ms) for key, span_id, last_ms in rows}


def _add_span(
    connection: Connection, point_id: int, span: Span, first_ms: int, stored_ms: int
) -> int:
    times = {"first_ms": first_ms, "last_ms": first_ms - 1, "stored_ms": stored_ms}
    add = insert(spans).values(point_id=point_id, **asdict(span), **times)
    return int(connection.execute(add).lastrowid)


def _insert(
    connection: Connection, point_id: int, span_id: int, span: Span, readings: Readings
) -> Readings:
    """Returns those that were new."""
    columns = _columns(span, readings)
    one_row = f"({point_id:d}, {span_id:d}{', ?' * len(columns)})"
    cells = list(chain.from_iterable(zip(*columns.values(), strict=True)))
    added, first = 0, 0
    for rows in (_ROWS_PER_STATEMENT, 1):
        size = rows * len(columns)
        starts = range(first, len(cells) - size + 1, size)
        if starts:
            statement = f"""INSERT INTO seconds (point_id, span_id, {", ".join(columns)})
                VALUES {", ".join([one_row] * rows)} ON CONFLICT DO NOTHING"""
            groups = [tuple(cells[start : start + size]) for start in starts]
            added += connection.exec_driver_sql(statement, groups).rowcount
            first += size * len(starts)
    if added == len(readings):
        return readings
    during = seconds.c.time_ms.between(readings.time_ms.item(0), readings.time_ms.item(-1))
    own = select(seconds.c.time_ms).filter_by(point_id=point_id, span_id=span_id).where(during)
    return readings[np.isin(readings.time_ms, connection.scalars(own).all())]


def _columns(span: Span, readings: Readings) -> dict[str, list[Any]]:
    """Without those that hold nothing. SQLite stores NaN as NULL, and binds it faster than None."""
    values = dict(zip(readings.names, readings.values.tolist(), strict=True))
    columns = {name: values[name] for name in OWN_COLUMNS if name in values}
    columns["time_ms"], columns["quality"] = readings.time_ms.tolist(), readings.quality.tolist()
    columns["zone"] = [math.nan if code == NO_ZONE else code for code in readings.zone.tolist()]
    if any(states := readings.operating_state.tolist()):
        columns["operating_state"] = states
    if span.bands:
        packer = packing(span.bands)
        columns["bands"] = list(map(packer.pack, readings.columns(packer.names).T.tolist()))
    return columns
