"""Copying a rig's history into a fleet's PostgreSQL, a batch at a time.

Each batch is one transaction on the server, and the server is asked what it holds before the
first. So a crash at any moment loses nothing and doubles nothing.
"""

from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, Row, func, select, text

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.schema import (
    event_log,
    forecast_log,
    overwriting,
    removals,
    within,
)
from daq_monitor.history.fleet.alignment import Alignment, align
from daq_monitor.history.fleet.bulk import in_order, insert_rows
from daq_monitor.history.fleet.documents import Documents, Version
from daq_monitor.history.fleet.keys import with_fleet_keys
from daq_monitor.history.fleet.partitions import make_partitions, month_of, months_of
from daq_monitor.history.fleet.sites import Claim
from daq_monitor.history.fleet.transfer import Transfer, Values
from daq_monitor.history.records.cursors import Positions
from daq_monitor.history.records.events import standing_events, store_events
from daq_monitor.history.records.points import Point, all_points, point_ids, service_document
from daq_monitor.model.period import Period
from daq_monitor.model.records import Event
from daq_monitor.model.times import now_ms
from daq_monitor.model.units import HOUR_MS

_MOST_LOG_ROWS = 2000
_HOURLY_FORECASTS = text(
    f"""SELECT id FROM forecast_log f WHERE id BETWEEN :first AND :last AND (
        NOT EXISTS (SELECT 1 FROM forecast_log
            WHERE point_id = f.point_id AND indicator = f.indicator
            AND time_ms < f.time_ms AND time_ms >= f.time_ms - f.time_ms % {HOUR_MS})
        OR EXISTS (SELECT 1 FROM event_log WHERE time_ms = f.time_ms AND +point_id = f.point_id))"""
)
_OVERWRITE_FORECAST = overwriting(forecast_log, key=("point_id", "indicator", "time_ms"))


@dataclass(slots=True)
class _Batch:
    transfer: Transfer
    events: list[Row[Any]] = field(default_factory=list)
    forecasts: dict[int, Row[Any]] = field(default_factory=dict)
    documents: dict[Version, str | None] = field(default_factory=dict)
    positions: Positions = field(default_factory=dict)
    leaves_more: bool = False
    standing: list[Event] | None = None
    """Sent once, with the batch that brings the event log up to date."""

    @property
    def has_news(self) -> bool:
        has_rows = self.positions or self.documents or self.transfer.has_news
        return bool(has_rows) or self.standing is not None


class FleetLink:
    """Forwarding over one connection. After an error, make a new one."""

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
        self._alignment = Alignment({}, dict(positions))
        self._aligned_with: tuple[list[Point], int | None] | None = None
        """The rig's points and its last removal. A change to either needs a new alignment."""
        self._documents = Documents(self._site)
        self._newest_sent: dict[int, Values] = {}
        self._months: set[Period] = set()
        self._is_reconciled = False

    @property
    def positions(self) -> Positions:
        return self._alignment.positions

    def send(self) -> bool:
        """Send one batch. Returns whether more is waiting."""
        with self._rig.reading() as rig:
            points = all_points(rig)
            now = points, rig.scalar(select(func.max(removals.c.id)))
            if now != self._aligned_with:
                self._align(rig, points)
                self._aligned_with = now
                return True
            batch = self._collect(rig, points)
        if batch.has_news:
            self._make_partitions(months_of(batch.transfer.times_ms))
            if not self._store(batch):
                self._aligned_with = None
                return True
        return batch.leaves_more or batch.transfer.leaves_more

    def _align(self, rig: Connection, points: list[Point]) -> None:
        with self._fleet.writing() as fleet:
            self._claim.hold(fleet, self._rig)
            found = align(rig, fleet, self._site, points, self.positions)
            self._documents = Documents(self._site, fleet if found.is_unchanged else None)
        found.positions = self.positions | found.positions
        self._alignment, self._newest_sent, self._is_reconciled = found, {}, False

    def _collect(self, rig: Connection, points: list[Point]) -> _Batch:
        batch = _Batch(transfer := Transfer(rig, self._fleet, self._alignment, self._every_second))
        is_recording = bool(service_document(rig, "health").get("running"))
        transfer.take_backlogs(is_recording)
        self._collect_events(rig, batch)
        self._collect_forecasts(rig, batch)
        uneventful: set[str] = set()
        if not self._every_second:
            transfer.take_around((event.point_id, event.time_ms) for event in batch.events)
            eventful = {event.point_id for event in batch.events}
            uneventful = {
                p.name for p in points if is_recording and p.live and p.id not in eventful
            }
        # When all seconds are sent, `latest` is written once, to replace rows from summary mode.
        if not (self._every_second and self._newest_sent):
            transfer.take_newest(self._newest_sent)
        batch.documents = self._documents.changed(rig, uneventful)
        return batch

    def _next_rows(self, rig: Connection, batch: _Batch, stream: str, most: int) -> list[Row[Any]]:
        log = event_log if stream == "events" else forecast_log
        query = select(log).where(log.c.id > self.positions[stream]).order_by(log.c.id)
        rows = list(rig.execute(query.limit(most)))
        batch.leaves_more |= len(rows) == most
        if rows:
            batch.positions[stream] = rows[-1].id
        return rows

    def _collect_events(self, rig: Connection, batch: _Batch) -> None:
        # In summary mode each event is sent with two minutes of seconds, so fewer fit a batch.
        most = _MOST_LOG_ROWS if self._every_second else _MOST_LOG_ROWS // 8
        rows = self._next_rows(rig, batch, "events", most)
        batch.events = [row for row in rows if row.id not in self._alignment.events_held]
        if not self._is_reconciled and len(rows) < most:
            batch.standing = standing_events(rig)

    def _collect_forecasts(self, rig: Connection, batch: _Batch) -> None:
        rows = self._next_rows(rig, batch, "forecasts", _MOST_LOG_ROWS)
        if rows and not self._every_second:
            kept = set(rig.scalars(_HOURLY_FORECASTS, {"first": rows[0].id, "last": rows[-1].id}))
            rows = [row for row in rows if row.id in kept]
        for point_id, period in batch.transfer.resent:
            of_point = select(forecast_log).filter_by(point_id=point_id)
            rows += rig.execute(of_point.where(within(forecast_log.c.time_ms, period)))
        batch.forecasts = {row.id: row for row in rows}

    def _store(self, batch: _Batch) -> bool:
        """Returns False, and stores nothing, if the site's claim was lost since the alignment."""
        aligned, transfer = self._alignment, batch.transfer
        positions = batch.positions | transfer.positions
        forecasts = positions.get("forecasts", self.positions["forecasts"])
        progress = aligned.progress(forecasts, transfer.resend, self.positions["batch"])
        with self._fleet.writing() as fleet:
            if not self._claim.hold(fleet, self._rig):
                return False
            span_ids = transfer.store(fleet)
            self._store_logs(fleet, batch)
            self._documents.store(fleet, batch.documents)
            if batch.standing is not None:
                self._reconcile(fleet, batch.standing)
            progress.save(fleet, self._site)
        aligned.span_ids |= span_ids
        aligned.positions |= positions | {"batch": progress.batch}
        aligned.resend = transfer.resend
        self._is_reconciled |= batch.standing is not None
        self._newest_sent |= {row[0]: row for row in transfer.newest}
        return True

    def _store_logs(self, fleet: Connection, batch: _Batch) -> None:
        """An event that is sent again takes a new id, and so its place after the earlier ones."""
        events, forecasts = (
            [
                row._asdict()
                | {"site": self._site, "rig_id": row.id}
                | {"point_id": self._alignment.point_ids.get(row.point_id)}
                for row in rows
            ]
            for rows in (batch.events, batch.forecasts.values())
        )
        if events:
            events = with_fleet_keys(fleet, self._site, events)
            again = event_log.c.key == func.any([event["key"] for event in events])
            fleet.execute(event_log.delete().filter_by(site=self._site).where(again))
        insert_rows(fleet, event_log, in_order(event_log, events))
        insert_rows(fleet, forecast_log, in_order(forecast_log, forecasts), _OVERWRITE_FORECAST)

    def _reconcile(self, fleet: Connection, standing: list[Event]) -> None:
        """Make what stands in the fleet match the rig, whose file may be new or restored."""
        on_rig = {(e.point, e.kind, e.subject): e for e in standing}
        here = {(e.point, e.kind, e.subject) for e in standing_events(fleet, site=self._site)}
        time_ms, gone = now_ms(), "It does not stand on the rig."
        events = [
            Event(time_ms, name, kind, "cleared", gone, subject)
            for name, kind, subject in here - on_rig.keys()
        ] + [
            Event(time_ms, e.point, e.kind, "raised", e.message, e.subject, rig_id=e.id)
            for which, e in on_rig.items()
            if which not in here
        ]
        store_events(fleet, events, point_ids(fleet, self._site), live=False, site=self._site)

    def _make_partitions(self, months: set[Period]) -> None:
        """Next month's are made early, since an earlier release makes none for summaries."""
        this_month = month_of(now_ms())
        if this_month in months:
            months = months | {month_of(this_month.until_ms)}
        for month in sorted(months - self._months, key=lambda month: month.since_ms):
            make_partitions(self._fleet, month)
            self._months.add(month)
