"""The public, read-only view of a history."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from heapq import merge
from itertools import repeat
from os import PathLike
from typing import NamedTuple, Self

from sqlalchemy import Connection

from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.events import events_in
from daq_monitor.history.records.points import Point, all_points, points_named
from daq_monitor.history.records.readings import readings_of
from daq_monitor.model.period import Period, When
from daq_monitor.model.records import EventKind, EventState, Quality, Reading
from daq_monitor.model.times import to_datetime
from daq_monitor.model.zones import Zone


class ReadingRecord(NamedTuple):
    time: datetime
    point: str
    velocity_rms_mm_s: float | None
    accel_rms_g: float | None
    accel_peak_g: float | None
    kurtosis: float | None
    zone: Zone | None
    quality: Quality
    site: str | None


class EventRecord(NamedTuple):
    id: int | None
    time: datetime
    point: str | None
    kind: EventKind
    state: EventState | None
    message: str
    site: str | None


class History:
    """A history, which a service may be writing at the same time.

    `since` and `until` take a datetime, an ISO time or an age such as "2h". Results are oldest
    first, with times in UTC. `site` is set only when the history is a fleet's.
    """

    def __init__(self, database: Database) -> None:
        self._database = database

    @classmethod
    def open(cls, database: str | PathLike[str]) -> Self:
        """Open an existing file or a postgresql:// URL. Nothing is created."""
        return cls(Database.open(database))

    def points(self) -> list[str]:
        """The points' names; in a fleet, as "site/name"."""
        with self._database.reading() as connection:
            return [point.label for point in all_points(connection)]

    def readings(
        self, point: str | None = None, *, since: When = None, until: When = None
    ) -> list[ReadingRecord]:
        period = Period.between(since, until)
        with self._database.reading() as connection:
            found = in_time_order(connection, points_named(connection, point), period)
            return [
                ReadingRecord._make((to_datetime(r.time_ms), r.point, *r.cells[:6], p.site))
                for r, p in found
            ]

    def events(
        self, point: str | None = None, *, since: When = None, until: When = None
    ) -> list[EventRecord]:
        period = Period.between(since, until)
        with self._database.reading() as connection:
            chosen = None if point is None else points_named(connection, point)
            return [
                EventRecord(
                    e.id, to_datetime(e.time_ms), e.point, e.kind, e.state, e.message, e.site
                )
                for e in events_in(connection, period, chosen)
            ]

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def in_time_order(
    connection: Connection, points: Sequence[Point], period: Period
) -> Iterator[tuple[Reading, Point]]:
    page = max(100, 5000 // max(1, len(points)))
    streams = [zip(readings_of(connection, p, period, page), repeat(p)) for p in points]
    return merge(*streams, key=lambda pair: pair[0].time_ms)
