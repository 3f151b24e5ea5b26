"""Comparing a rig's file with its site in the fleet, to learn what is still to be sent.

Either may be new, restored from a backup or corrected since they were last compared.
"""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from sqlalchemy import Connection, Row, func, select, update

from daq_monitor.history.database.schema import (
    documents,
    event_log,
    forecast_log,
    points,
    rollups,
    spans,
)
from daq_monitor.history.fleet.amendments import pending_amendments
from daq_monitor.history.fleet.keys import rig_key
from daq_monitor.history.fleet.names import match_points
from daq_monitor.history.fleet.periods import intersection, union
from daq_monitor.history.fleet.removals import Removals
from daq_monitor.history.records.cursors import Positions
from daq_monitor.history.records.points import Point, save_document, service_record
from daq_monitor.model.codec import to_json
from daq_monitor.model.period import Period
from daq_monitor.model.units import HOUR_MS, MINUTE_MS

Rows = Sequence[Row[Any]]

_SPANS = select(*spans.c["id", "point_id", "first_ms", "last_ms"])
_EVENTS = select(*event_log.c["id", "point_id", "rig_id", "message"]).order_by("id")
# Sums are left out: their last digits depend on the order of adding.
_HOURS = select(*(c for c in rollups.c[2:] if not c.name.endswith("_sum"))).filter_by(step_s=3600)


@dataclass(frozen=True, slots=True)
class Progress:
    """How far a site has been forwarded. The fleet stores it with each batch."""

    forecasts: int
    resend: tuple[tuple[int, Period], ...]
    """By the fleet's id of the point."""
    previous: int | None = None
    """The batch before this one. After a crash, the rig's cursor may still name that."""
    batch: int = field(default_factory=lambda: secrets.randbits(52))

    def save(self, fleet: Connection, site: str) -> None:
        save_document(fleet, "", "progress", to_json(self), site)


@dataclass(slots=True)
class Alignment:
    """What is left to send. `point_ids` and `span_ids` map the rig's ids to the fleet's."""

    point_ids: dict[int, int]
    positions: Positions = field(default_factory=dict)
    span_ids: dict[int, int] = field(default_factory=dict)
    resend: list[tuple[int, Period]] = field(default_factory=list)
    """Points and periods before the positions in which the fleet's rows are missing or differ."""
    events_held: set[int] = field(default_factory=set)
    """The ids of events after the position that the fleet has already."""
    others_until_ms: dict[int, int] = field(default_factory=dict)
    """By point, the end of the readings that only the fleet has."""
    is_unchanged: bool = False
    """The fleet is as this file's last batch left it, and no removal was applied."""

    def progress(
        self, forecasts: int, resend: Iterable[tuple[int, Period]], previous: int | None = None
    ) -> Progress:
        return Progress(forecasts, tuple((self.point_ids[p], at) for p, at in resend), previous)

    def rewind_forecasts(self, position: int) -> None:
        self.positions["forecasts"] = min(self.positions["forecasts"], position)


@dataclass(frozen=True, slots=True)
class _SpansAndEvents:
    """The spans and events of a rig's file, or of its site in the fleet."""

    spans: Rows
    events: Rows

    @classmethod
    def of_rig(cls, rig: Connection) -> Self:
        queries = _SPANS.add_columns(spans.c.key), _EVENTS.add_columns(event_log.c.key)
        return cls(*(rig.execute(query).all() for query in queries))

    @classmethod
    def of_site(cls, fleet: Connection, site: str) -> Self:
        its_points = spans.c.point_id.in_(select(points.c.id).filter_by(site=site))
        queries = (
            _SPANS.add_columns(rig_key(spans)).where(its_points),
            _EVENTS.add_columns(rig_key(event_log)).where(event_log.c.site == site),
        )
        return cls(*(fleet.execute(query).all() for query in queries))

    def shared_with(self, other: Self) -> Iterator[tuple[int, int]]:
        """For each span or event that both have, the id of its point here and in `other`."""
        owners = {row.key: row.point_id for row in (*self.spans, *self.events) if row.point_id}
        for row in (*other.spans, *other.events):
            if row.key in owners:
                yield owners[row.key], row.point_id

    def spans_by_point(self) -> dict[int, list[Row[Any]]]:
        found = defaultdict(list)
        for span in self.spans:
            found[span.point_id].append(span)
        return found


def align(
    rig: Connection, fleet: Connection, site: str, on_rig: Sequence[Point], cursor: Positions
) -> Alignment:
    """Apply the rig's removals and renames, and find what to send. Hold the site's claim first."""
    before = service_record(fleet, "progress", Progress, site)
    is_continued = before is not None and cursor.get("batch", -1) in (before.batch, before.previous)
    own = _SpansAndEvents.of_rig(rig)

    removals = Removals(fleet, site)
    if not is_continued:
        periods = {span.key: _period(span) for span in own.spans}
        removals.undo_unlisted(rig, periods, {event.key for event in own.events})
    for removal in pending_amendments(rig, fleet, site, cursor):
        removals.apply(removal)
    removals.apply_new(rig)

    held = _SpansAndEvents.of_site(fleet, site)
    found = Alignment(match_points(fleet, site, on_rig, own.shared_with(held), removals.changed))
    found.is_unchanged = is_continued and not removals.changed
    found.positions["forecasts"] = cursor.get("forecasts", 0)
    _drop_documents(
        rig, fleet, site, [*removals.changed, *(() if is_continued else found.point_ids.values())]
    )
    _compare_events(found, own.events, held.events)
    due = defaultdict(list, removals.changed)
    if before:
        found.rewind_forecasts(before.forecasts)
        for fleet_id, period in before.resend:
            due[fleet_id].append(period)
    _compare_readings(rig, fleet, found, own, held, due, thoroughly=not is_continued)

    progress = found.progress(found.positions["forecasts"], found.resend)
    progress.save(fleet, site)
    found.positions["batch"] = progress.batch
    return found


def _period(span: Row[Any]) -> Period:
    return Period(span.first_ms, span.last_ms + 1)


def _compare_events(found: Alignment, own: Rows, held: Rows) -> None:
    """Order decides what stands, so a point's events are resent from the first that differs."""
    copies = {row.key: row for row in held}
    last_ids: dict[int | None, float] = defaultdict(int)
    due = []
    for event in own:
        copy, wanted = copies.get(event.key), found.point_ids.get(event.point_id)
        if (
            copy
            and (copy.point_id, copy.rig_id, copy.message) == (wanted, event.id, event.message)
            and copy.id > last_ids[wanted]
        ):
            last_ids[wanted] = copy.id
        else:
            last_ids[wanted] = float("inf")
            due.append(event.id)
    position = found.positions["events"] = due[0] - 1 if due else own[-1].id if own else 0
    found.events_held = {event.id for event in own if event.id > position} - set(due)


def _compare_readings(
    rig: Connection,
    fleet: Connection,
    found: Alignment,
    own: _SpansAndEvents,
    held: _SpansAndEvents,
    due: Mapping[int, list[Period]],
    thoroughly: bool,
) -> None:
    """`due` is known to need sending again, by the fleet's id of the point.

    With `thoroughly`, hourly summaries are compared too. Otherwise the spans' ends are trusted.
    """
    own_spans, held_spans = own.spans_by_point(), held.spans_by_point()
    for rig_id, fleet_id in found.point_ids.items():
        its, copies = own_spans[rig_id], held_spans[fleet_id]
        wanted = due.get(fleet_id, []) + _set_positions(fleet, found, its, copies)
        edges = [(span, found.positions[span.key] + 1) for span in its]
        sent = union(Period(span.first_ms, edge_ms) for span, edge_ms in edges)
        if others := _only_in_the_fleet(its, copies):
            found.others_until_ms[rig_id] = others[-1].until_ms
        if thoroughly and sent:
            # Another file's readings may have overwritten this one's, even with equal ones.
            wanted += others + _differing_hours(rig, fleet, rig_id, fleet_id)
        if thoroughly and (unsent_ms := [at for span, at in edges if at <= span.last_ms]):
            first = select(func.min(forecast_log.c.id)).filter_by(point_id=rig_id)
            if first_id := rig.scalar(first.where(forecast_log.c.time_ms >= min(unsent_ms))):
                found.rewind_forecasts(first_id - 1)
        minutes = (union(each.widened(MINUTE_MS) for each in periods) for periods in (wanted, sent))
        found.resend += [(rig_id, period) for period in intersection(*minutes)]


def _set_positions(fleet: Connection, found: Alignment, own: Rows, held: Rows) -> list[Period]:
    """Continue each span where the fleet's copy ends. Returns what the copies lack at the start."""
    copies, missing = {row.key: row for row in held}, []
    for span in own:
        found.positions[span.key] = span.first_ms - 1
        if copy := copies.get(span.key):
            found.span_ids[span.id] = copy.id
            found.positions[span.key] = max(span.first_ms - 1, min(span.last_ms, copy.last_ms))
            if span.first_ms < copy.first_ms:
                fleet.execute(update(spans).filter_by(id=copy.id), {"first_ms": span.first_ms})
                missing.append(Period(span.first_ms, copy.first_ms))
    return missing


def _only_in_the_fleet(own: Rows, held: Rows) -> list[Period]:
    periods = {span.key: _period(span) for span in own}
    return union(
        part for copy in held for part in _period(copy).without(periods.get(copy.key, Period(0, 0)))
    )


def _differing_hours(
    rig: Connection, fleet: Connection, rig_id: int, fleet_id: int
) -> list[Period]:
    held = set(map(tuple, fleet.execute(_HOURS.filter_by(point_id=fleet_id))))
    own = map(tuple, rig.execute(_HOURS.filter_by(point_id=rig_id)))
    return [Period(hour[0], hour[0] + HOUR_MS) for hour in own if hour not in held]


def _drop_documents(rig: Connection, fleet: Connection, site: str, ids: Sequence[int]) -> None:
    """Delete these points' documents that the rig lacks, since they describe other readings."""
    kinds = select(*documents.c["point", "kind"])
    own = set(map(tuple, rig.execute(kinds)))
    names = select(points.c.name).where(points.c.id == func.any([*ids, 0]))
    held = fleet.execute(kinds.filter_by(site=site).where(documents.c.point.in_(names))).all()
    for name, kind in held:
        if (name, kind) not in own:
            fleet.execute(documents.delete().filter_by(site=site, point=name, kind=kind))
