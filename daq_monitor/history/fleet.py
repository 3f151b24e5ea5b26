"""Copying a rig's history into a fleet's PostgreSQL, exactly once.

Every write here can be repeated without effect, so a crash between the server's commit and the
rig's cursor only costs a resend.
"""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, func, select, text

from daq_monitor.history.amendments import AMENDMENTS, follow_amendments
from daq_monitor.history.cursors import Backlog, Positions, backlogs, unsent_readings
from daq_monitor.history.database import Database
from daq_monitor.history.events import insert_event_rows, standing_events, store_events
from daq_monitor.history.forecasts import insert_forecast_rows
from daq_monitor.history.formats import lock_fleet_schema
from daq_monitor.history.points import Point, all_points, point_ids, save_document, save_point
from daq_monitor.history.readings import Stretch, store_readings
from daq_monitor.history.schema import documents, event_log, forecast_log, spans
from daq_monitor.history.sites import Claim
from daq_monitor.model.period import ALL_TIME
from daq_monitor.model.records import Event, Json, Reading
from daq_monitor.model.times import now_ms, to_datetime, to_ms
from daq_monitor.model.units import DAY_MS

_MOST_READINGS = 10_000
_MOST_LOG_ROWS = 2000


@dataclass(slots=True)
class _Shipment:
    points: list[Point]
    readings: list[tuple[Backlog, list[Reading]]] = field(default_factory=list)
    logs: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    documents: dict[tuple[str, str, int], Json] = field(default_factory=dict)
    positions: Positions = field(default_factory=dict)
    leaves_more: bool = False
    standing: list[Event] | None = None
    """Sent once, with the batch that brings the event log up to date."""


class FleetLink:
    """One connection's worth of forwarding. After an error, make a new one."""

    def __init__(self, rig: Database, fleet: Database, claim: Claim, positions: Positions) -> None:
        self._rig, self._fleet, self._claim, self._site = rig, fleet, claim, claim.site
        self._points_sent: list[Point] = []
        self._revisions_sent: dict[tuple[str, str], int] = {}
        self._months: set[datetime] = set()
        self._reconciled = False
        self.positions = self._confirmed(positions)

    def send(self) -> bool:
        """Send one batch. Returns whether more is waiting."""
        shipment = self._pack()
        has_news = shipment.positions or shipment.documents or shipment.standing is not None
        if has_news or shipment.points != self._points_sent:
            self._make_partitions(shipment)
            with self._fleet.writing() as connection:
                if not self._claim.hold(connection, self._rig):
                    self._points_sent = []  # They may have been retired in our absence.
                self._unpack(connection, shipment)
        self._points_sent = shipment.points
        self._reconciled |= shipment.standing is not None
        self._revisions_sent |= {(name, kind): n for name, kind, n in shipment.documents}
        self.positions |= shipment.positions
        return shipment.leaves_more

    def _confirmed(self, positions: Positions) -> Positions:
        """What this server really has: it may be a new one, or restored from a backup."""
        with self._rig.reading() as connection:
            keys = connection.scalars(select(spans.c.key)).all()
            last_event = connection.scalar(
                select(event_log.c.key).filter_by(id=positions.get("events", 0))
            )
        with self._fleet.reading() as connection:
            query = select(spans.c.key, spans.c.last_ms).where(
                spans.c.key == func.any(keys or [""])
            )
            held = {row.key: row.last_ms for row in connection.execute(query)}
            has_events = last_event is None or connection.scalar(
                select(event_log.c.id).filter_by(key=last_event)
            )
        sent = {key: positions[key] for key in keys if key in positions}
        confirmed = {key: min(at, held.get(key, ALL_TIME.since_ms)) for key, at in sent.items()}
        if has_events and confirmed == sent:
            return dict(positions)
        return confirmed | {"events": 0, "forecasts": 0}

    def _pack(self) -> _Shipment:
        with self._rig.reading() as connection:
            shipment = _Shipment(all_points(connection))
            waiting = backlogs(connection, self.positions, live_only=False)
            for backlog, page, position in unsent_readings(connection, waiting, _MOST_READINGS):
                shipment.readings.append((backlog, page))
                shipment.positions[backlog.stored.span.key] = position
            shipment.leaves_more = any(
                shipment.positions.get(each.stored.span.key) != each.period.until_ms - 1
                for each in waiting
            )
            for stream, table in (("events", event_log), ("forecasts", forecast_log)):
                query = select(table).where(table.c.id > self.positions.get(stream, 0))
                rows = connection.execute(query.order_by(table.c.id).limit(_MOST_LOG_ROWS)).all()
                shipment.logs[stream] = [row._asdict() for row in rows]
                shipment.leaves_more |= len(rows) == _MOST_LOG_ROWS
                if rows:
                    shipment.positions[stream] = rows[-1].id
            if not self._reconciled and len(shipment.logs["events"]) < _MOST_LOG_ROWS:
                shipment.standing = standing_events(connection)
            versions = connection.execute(select(*documents.c["point", "kind", "revision"])).all()
            sent = self._revisions_sent
            if any(kind == AMENDMENTS and sent.get((n, kind)) != at for n, kind, at in versions):
                # A name may now be another point's, whose revisions count from 1 again.
                self._points_sent, self._revisions_sent = [], {}
            for name, kind, revision in versions:
                if self._revisions_sent.get((name, kind)) != revision:
                    body = select(documents.c.body).filter_by(site="", point=name, kind=kind)
                    shipment.documents[name, kind, revision] = connection.execute(body).scalar_one()
        return shipment

    def _unpack(self, connection: Connection, shipment: _Shipment) -> None:
        site = self._site
        for (_, kind, _), body in shipment.documents.items():
            if kind == AMENDMENTS:
                follow_amendments(connection, body, site)
        for point in shipment.points:
            if point not in self._points_sent:
                save_point(connection, point.settings, point.live, site)
        by_name = point_ids(connection, site)
        ids = {point.id: by_name[point.name] for point in shipment.points}
        stretches = [
            Stretch(ids[backlog.point.id], backlog.stored.span, page, backlog.stored.stored_ms)
            for backlog, page in shipment.readings
        ]
        store_readings(connection, stretches)
        events, forecasts = (
            [
                row | {"site": site, "point_id": ids.get(row["point_id"])}
                for row in shipment.logs[log]
            ]
            for log in ("events", "forecasts")
        )
        insert_event_rows(connection, [row | {"rig_id": row["id"]} for row in events])
        insert_forecast_rows(connection, forecasts)
        for (name, kind, _), body in shipment.documents.items():
            save_document(connection, name, kind, body, site)
        if shipment.standing is not None:
            self._reconcile(connection, shipment.points, shipment.standing, by_name)

    def _reconcile(
        self,
        connection: Connection,
        points: list[Point],
        standing: list[Event],
        ids: dict[str, int],
    ) -> None:
        """A rig whose file was replaced or restored no longer knows all that it once sent."""
        site, names = self._site, {point.name for point in points}
        for point in all_points(connection):
            if point.site == site and point.live and point.name not in names:
                save_point(connection, point.settings, False, site)
        on_rig = {(e.point, e.kind, e.subject): e for e in standing}
        here = {(e.point, e.kind, e.subject) for e in standing_events(connection) if e.site == site}
        time_ms, gone = now_ms(), "It does not stand on the rig."
        events = [
            Event(time_ms, name, kind, "cleared", gone, subject)
            for name, kind, subject in here - on_rig.keys()
        ] + [
            Event(time_ms, e.point, e.kind, "raised", e.message, e.subject, rig_id=e.id)
            for which, e in on_rig.items()
            if which not in here
        ]
        store_events(connection, events, ids, live=False, site=site)

    def _make_partitions(self, shipment: _Shipment) -> None:
        """One for each month, each in a short transaction of its own."""
        days = {r.time_ms // DAY_MS for _, page in shipment.readings for r in page}
        for month in sorted(
            {to_datetime(day * DAY_MS).replace(day=1) for day in days} - self._months
        ):
            name = f"seconds_{month:%Y_%m}"
            end = datetime(month.year + month.month // 12, month.month % 12 + 1, 1, tzinfo=UTC)
            with self._fleet.writing() as connection:
                lock_fleet_schema(connection)
                if connection.scalar(text("SELECT to_regclass(:name)"), {"name": name}) is None:
                    # Attaching, unlike PARTITION OF, does not wait for the table's readers.
                    connection.execute(text(f"CREATE TABLE {name} (LIKE seconds)"))
                    bounds = f"FROM ({to_ms(month)}) TO ({to_ms(end)})"
                    attach = f"ALTER TABLE seconds ATTACH PARTITION {name} FOR VALUES {bounds}"
                    connection.execute(text(attach))
            self._months.add(month)
