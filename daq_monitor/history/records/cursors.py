"""How far each output has followed the history, and what it has still to send."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from sqlalchemy import Connection, select, text

from daq_monitor.history.database.schema import cursors, spans
from daq_monitor.history.records.points import Point, all_points
from daq_monitor.history.records.readings import LIVE_SOURCES, StoredSpan, page_of_readings
from daq_monitor.model.period import Period
from daq_monitor.model.records import Reading

Positions = dict[str, int]
"""By stream: "events" and "forecasts" hold a row's id, and a span's key a reading's time."""

_SAVE = text(
    """INSERT INTO cursors (output, stream, position) VALUES (:output, :stream, :position)
    ON CONFLICT (output, stream) DO UPDATE SET position = excluded.position"""
)


@dataclass(frozen=True, slots=True)
class Backlog:
    """The part of one span that an output has not sent."""

    point: Point
    stored: StoredSpan
    period: Period


def positions_of(connection: Connection, output: str) -> Positions:
    rows = connection.execute(select(cursors).filter_by(output=output))
    return {row.stream: row.position for row in rows}


def save_positions(connection: Connection, output: str, positions: Mapping[str, int]) -> None:
    if positions:
        rows = [{"output": output, "stream": s, "position": p} for s, p in positions.items()]
        connection.execute(_SAVE, rows)


def forget_positions(connection: Connection, output: str, streams: Iterable[str]) -> None:
    for stream in streams:
        connection.execute(cursors.delete().filter_by(output=output, stream=stream))


def backlogs(connection: Connection, positions: Positions, live_only: bool) -> list[Backlog]:
    ends = select(spans.c.id, spans.c.key, spans.c.last_ms).order_by(spans.c.id)
    if live_only:
        ends = ends.where(spans.c.source.in_(LIVE_SOURCES))
    behind = [
        span_id
        for span_id, key, last_ms in connection.execute(ends).all()
        if key not in positions or positions[key] < last_ms
    ]
    known = {point.id: point for point in all_points(connection)} if behind else {}
    found = []
    for first in range(0, len(behind), 500):
        query = select(spans).where(spans.c.id.in_(behind[first : first + 500]))
        for row in connection.execute(query.order_by(spans.c.id)):
            since_ms = max(row.first_ms, positions.get(row.key, row.first_ms - 1) + 1)
            period = Period(since_ms, row.last_ms + 1)
            found.append(Backlog(known[row.point_id], StoredSpan.from_row(row), period))
    return found


def unsent_readings(
    connection: Connection, waiting: list[Backlog], most: int
) -> Iterator[tuple[Backlog, list[Reading], int]]:
    """The next readings of each backlog, and the position once they are sent.

    The backlogs share `most`, so that a large import does not hold up the live readings.
    """
    share = max(50, most // max(1, len(waiting)))
    for backlog in waiting[: most // 50]:
        page = page_of_readings(connection, backlog.point, backlog.period, share, backlog.stored.id)
        yield backlog, page, page[-1].time_ms if len(page) == share else backlog.period.until_ms - 1
