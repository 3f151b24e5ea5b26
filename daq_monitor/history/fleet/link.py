"""Copying a rig's history into a fleet's PostgreSQL, exactly once.

Every write here can be repeated without effect, so a crash between the server's commit and the
rig's cursor only costs a resend.
"""

import json
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, Row, Text, cast, func, select, text

from daq_monitor.history.amendments import AMENDMENTS, follow_amendments
from daq_monitor.history.bulk import insert_rows, overwriting
from daq_monitor.history.cursors import Backlog, Positions, backlogs, unsent_readings
from daq_monitor.history.database import Database
from daq_monitor.history.digest import Digest, make_digest, send_summaries_again
from daq_monitor.history.events import insert_event_rows, standing_events, store_events
from daq_monitor.history.fleet.partitions import make_partitions, month_of, months_of
from daq_monitor.history.fleet.sites import Claim
from daq_monitor.history.forecasts import insert_forecast_rows
from daq_monitor.history.points import Point, all_points, point_ids, save_point, service_document
from daq_monitor.history.readings import Stretch, store_readings
from daq_monitor.history.schema import documents, event_log, forecast_log, spans
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.records import Event, Reading
from daq_monitor.model.times import now_ms
from daq_monitor.model.units import HOUR_MS

_MOST_READINGS = 10_000
_MOST_LOG_ROWS = 2000
# With summaries only, so many revisions of a recording point's document make one worth sending.
# Each is revised about once a minute, and the estimators' state is ten times the size of the rest.
_REVISIONS_APART = {"state": 60, "normal": 5, "diagnosis": 5, "forecasts": 5}
_HOURLY_FORECASTS = text(
    f"""SELECT id FROM forecast_log f WHERE id BETWEEN :first AND :last AND (
        NOT EXISTS (SELECT 1 FROM forecast_log
            WHERE point_id = f.point_id AND indicator = f.indicator
            AND time_ms < f.time_ms AND time_ms >= f.time_ms - f.time_ms % {HOUR_MS})
        OR EXISTS (SELECT 1 FROM event_log WHERE time_ms = f.time_ms AND +point_id = f.point_id))"""
)


@dataclass(slots=True)
class _Shipment:
    points: list[Point]
    readings: list[tuple[Backlog, list[Reading]]] = field(default_factory=list)
    digest: Digest = field(default_factory=Digest)
    logs: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    documents: dict[tuple[str, str, int], str] = field(default_factory=dict)
    """As JSON, by point, kind and revision."""
    positions: Positions = field(default_factory=dict)
    leaves_more: bool = False
    standing: list[Event] | None = None
    """Sent once, with the batch that brings the event log up to date."""

    @property
    def has_news(self) -> bool:
        has_rows = self.positions or self.documents or self.digest.newest
        return bool(has_rows) or self.standing is not None

    @property
    def months(self) -> set[Period]:
        times_ms = [reading.time_ms for _, page in self.readings for reading in page]
        return months_of(times_ms + self.digest.times_ms)


class FleetLink:
    """One connection's worth of forwarding. After an error, make a new one."""

    def __init__(
        self,
        rig: Database,
        fleet: Database,
        claim: Claim,
        positions: Positions,
        every_second: bool = True,
    ) -> None:
        self._rig, self._fleet, self._claim, self._site = rig, fleet, claim, claim.site
        self._every_second = every_second
        self._points_sent: list[Point] = []
        self._revisions_sent: dict[tuple[str, str], int] = {}
        self._newest_sent: dict[int, Row[Any]] = {}
        self._months: set[Period] = set()
        self._reconciled = False
        self.positions = self._confirmed(positions)
        with fleet.reading() as connection:
            held = select(*documents.c["point", "revision"]).filter_by(
                site=self._site, kind="state"
            )
            self._states_held = {row.point: row.revision for row in connection.execute(held)}

    def send(self) -> bool:
        """Send one batch. Returns whether more is waiting."""
        shipment = self._pack()
        if shipment.has_news or shipment.points != self._points_sent:
            self._make_partitions(shipment.months)
            with self._fleet.writing() as connection:
                if not self._claim.hold(connection, self._rig):
                    self._points_sent = []  # They may have been retired in our absence.
                self._unpack(connection, shipment)
        self._points_sent = shipment.points
        self._reconciled |= shipment.standing is not None
        self._revisions_sent |= {(name, kind): n for name, kind, n in shipment.documents}
        self._newest_sent |= {row.point_id: row for row in shipment.digest.newest}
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
            is_recording = bool(service_document(connection, "health").get("running"))
            self._pack_logs(connection, shipment)
            self._pack_documents(connection, shipment, is_recording)
            if self._every_second:
                self._pack_readings(connection, shipment)
            else:
                events = [(e["point_id"], e["time_ms"]) for e in shipment.logs["events"]]
                digest = shipment.digest = make_digest(
                    connection, self.positions, events, is_recording, self._newest_sent
                )
                shipment.positions |= digest.positions
                shipment.leaves_more |= digest.leaves_more
        return shipment

    def _pack_readings(self, rig: Connection, shipment: _Shipment) -> None:
        waiting = backlogs(rig, self.positions, live_only=False)
        for backlog, page, position in unsent_readings(rig, waiting, _MOST_READINGS):
            shipment.readings.append((backlog, page))
            shipment.positions[backlog.stored.span.key] = position
        shipment.leaves_more |= any(
            shipment.positions.get(each.stored.span.key) != each.period.until_ms - 1
            for each in waiting
        )

    def _pack_logs(self, rig: Connection, shipment: _Shipment) -> None:
        # An event brings two minutes of seconds with it, where they have not gone anyway.
        most_events = _MOST_LOG_ROWS if self._every_second else _MOST_LOG_ROWS // 8
        for stream, table, most in (
            ("events", event_log, most_events),
            ("forecasts", forecast_log, _MOST_LOG_ROWS),
        ):
            query = select(table).where(table.c.id > self.positions.get(stream, 0))
            rows = rig.execute(query.order_by(table.c.id).limit(most)).all()
            shipment.leaves_more |= len(rows) == most
            if rows:
                shipment.positions[stream] = rows[-1].id
            if rows and table is forecast_log and not self._every_second:
                kept = set(
                    rig.scalars(_HOURLY_FORECASTS, {"first": rows[0].id, "last": rows[-1].id})
                )
                rows = [row for row in rows if row.id in kept]
            shipment.logs[stream] = [row._asdict() for row in rows]
        if not self._reconciled and len(shipment.logs["events"]) < most_events:
            shipment.standing = standing_events(rig)

    def _pack_documents(self, rig: Connection, shipment: _Shipment, is_recording: bool) -> None:
        versions = rig.execute(select(*documents.c["point", "kind", "revision"])).all()
        sent = self._revisions_sent
        if any(kind == AMENDMENTS and sent.get((n, kind)) != at for n, kind, at in versions):
            # A name may now be another point's, whose revisions count from 1 again.
            self._points_sent, self._newest_sent, self._states_held = [], {}, {}
            sent.clear()
        changed = [(name, kind, at) for name, kind, at in versions if sent.get((name, kind)) != at]
        if is_recording and not self._every_second:
            changed = self._worth_sending(changed, shipment)
        for kind in {kind for _, kind, _ in changed}:
            names = [name for name, its_kind, _ in changed if its_kind == kind]
            query = select(documents.c.point, documents.c.revision, cast(documents.c.body, Text))
            for first in range(0, len(names), 500):
                some = documents.c.point.in_(names[first : first + 500])
                rows = rig.execute(query.filter_by(site="", kind=kind).where(some))
                shipment.documents |= {(name, kind, at): body for name, at, body in rows}

    def _worth_sending(
        self, changed: list[tuple[str, str, int]], shipment: _Shipment
    ) -> list[tuple[str, str, int]]:
        """All of a point's documents go with an event or with its state, so none lags for long."""

        def is_due(name: str, kind: str, revision: int) -> bool:
            held = self._states_held.get(name) if kind == "state" else None
            last = self._revisions_sent.get((name, kind), held)
            return last is None or not 0 <= revision - last < _REVISIONS_APART.get(kind, 1)

        eventful = {event["point_id"] for event in shipment.logs["events"]}
        calm = {point.name for point in shipment.points if point.live and point.id not in eventful}
        calm -= {name for name, kind, at in changed if kind == "state" and is_due(name, kind, at)}
        return [each for each in changed if each[0] not in calm or is_due(*each)]

    def _unpack(self, connection: Connection, shipment: _Shipment) -> None:
        site, amended = self._site, []
        for (_, kind, _), body in shipment.documents.items():
            if kind == AMENDMENTS:
                amended = follow_amendments(connection, json.loads(body), site)
        sent = {point.id: point for point in self._points_sent}
        for point in shipment.points:
            if sent.get(point.id) != point:
                save_point(connection, point.settings, point.live, site)
        by_name = point_ids(connection, site)
        ids = {point.id: by_name[point.name] for point in shipment.points}
        shipment.digest.store(connection, ids)
        if amended and not self._every_second:
            self._sum_up_again(connection, amended, ids, self.positions | shipment.positions)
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
        rows = [(site, *which, body) for which, body in shipment.documents.items()]
        insert_rows(connection, documents, rows, overwriting(documents))
        if shipment.standing is not None:
            self._reconcile(connection, shipment.points, shipment.standing, by_name)

    def _sum_up_again(
        self,
        fleet: Connection,
        amended: list[tuple[int, Period]],
        ids: dict[int, int],
        reached: Positions,
    ) -> None:
        rig_ids = {fleet_id: rig_id for rig_id, fleet_id in ids.items()}
        with self._rig.reading() as rig:
            for point_id, period in amended:
                if point_id in rig_ids:
                    send_summaries_again(rig, fleet, (rig_ids[point_id], point_id), period, reached)

    def _reconcile(
        self,
        connection: Connection,
        points: list[Point],
        standing: list[Event],
        ids: dict[str, int],
    ) -> None:
        """A rig whose file was replaced or restored no longer knows all that it once sent."""
        site, names = self._site, {point.name for point in points}
        for point in all_points(connection, site):
            if point.live and point.name not in names:
                save_point(connection, point.settings, False, site)
        on_rig = {(e.point, e.kind, e.subject): e for e in standing}
        here = {(e.point, e.kind, e.subject) for e in standing_events(connection, site=site)}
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

    def _make_partitions(self, months: set[Period]) -> None:
        """Next month's too, before a service of an earlier release can write to it."""
        this_month = month_of(now_ms())
        if this_month in months:
            months = months | {month_of(this_month.until_ms)}
        for month in sorted(months - self._months, key=lambda month: month.since_ms):
            make_partitions(self._fleet, month)
            self._months.add(month)
