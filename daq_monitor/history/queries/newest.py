"""The newest reading of many points at once."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cache
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, text

from daq_monitor.history.records.points import Point, are_few
from daq_monitor.history.records.readings import Span
from daq_monitor.history.records.values import READING_COLUMNS, stored_reading
from daq_monitor.model.records import Reading


class Newest(NamedTuple):
    reading: Reading
    span: Span
    """Shared by the points whose settings are equal, so its `key` is not the stored one."""
    stored_ms: int
    """By the wall clock."""
    previous_ms: int | None
    """The time of the reading before it. It is not looked up for a live point."""


_OWN = ", ".join((*READING_COLUMNS, "span_id"))
_SELECT = f"""SELECT p.id, coalesce({{stored_ms}}, s.stored_ms),
    CASE WHEN NOT p.live THEN (SELECT time_ms FROM seconds WHERE point_id = p.id
        AND time_ms < r.time_ms ORDER BY time_ms DESC LIMIT 1) END,
    {", ".join(f"r.{name}" for name in READING_COLUMNS)},
    {", ".join(f's."{each.name}"' for each in fields(Span) if each.compare)}
    FROM points p CROSS JOIN {{newest}} JOIN spans s ON s.id = r.span_id"""
_QUERIES = {
    "sqlite": _SELECT.format(
        stored_ms="NULL",
        newest="""seconds r ON r.point_id = p.id
            AND r.time_ms = (SELECT max(time_ms) FROM seconds WHERE point_id = p.id)""",
    ),
    "postgresql": _SELECT.format(
        stored_ms="r.stored_ms",
        newest=f"""LATERAL (SELECT {_OWN}, stored_ms FROM latest WHERE point_id = p.id UNION ALL
            (SELECT {_OWN}, NULL FROM seconds WHERE point_id = p.id ORDER BY time_ms DESC LIMIT 1)
            ORDER BY time_ms DESC LIMIT 1) r""",
    ),
}


def newest_readings(connection: Connection, points: Sequence[Point]) -> dict[int, Newest]:
    """By the point's id."""
    names = {point.id: point.name for point in points}
    query = text(_QUERIES[connection.dialect.name])
    if are_few(points):
        query = text(f"{query.text} WHERE p.id IN :ids")
        query = query.bindparams(bindparam("ids", list(names), expanding=True))
    elif connection.dialect.name == "postgresql":
        # Compiling the query would take longer than running it.
        connection.execute(text("SET LOCAL jit = off"))
    found, end, shared_span = {}, 3 + len(READING_COLUMNS), cache(Span)
    for row in map(tuple, connection.execute(query).all()):
        point_id, stored_ms, previous_ms = row[:3]
        if point_id in names:
            span = shared_span(*row[end:])
            reading = stored_reading(names[point_id], span.bands, row[3:end])
            found[point_id] = Newest(reading, span, stored_ms, previous_ms)
    return found
