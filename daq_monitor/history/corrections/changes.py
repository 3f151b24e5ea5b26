"""Changes to what is already stored: removing a period or a point, and renaming a point.

A rig's file records what each removal deleted, so that its fleet deletes that and no more.
"""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from sqlalchemy import Connection, Table, func, insert, select, update

from daq_monitor.history.database.schema import (
    band_rollups,
    documents,
    event_log,
    forecast_log,
    metadata,
    points,
    removals,
    rollups,
    seconds,
    spans,
    within,
)
from daq_monitor.history.records.points import Point, document
from daq_monitor.history.records.readings import StoredSpan, extents, spans_of
from daq_monitor.history.records.summing import roll_up_again
from daq_monitor.model.codec import to_json
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.units import HOUR_MS, MINUTE_MS

_KEYS_AT_ONCE = 500

Counts = list[tuple[int, int]]
"""For each summary, its start and its number of readings."""


@dataclass(frozen=True, slots=True)
class Additions:
    """The events and forecasts that a removal stores in place of those that it deletes."""

    events: dict[str, int] = field(default_factory=dict)
    """Their times, by key."""
    forecasts_ms: list[int] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class RemovalRecord:
    """What one removal deleted and added."""

    changed: Period
    """Outside it, no reading, summary or forecast of the point has changed."""
    cuts: dict[str, Period]
    """By the key of each span in `changed`, the part that was deleted, which may be empty."""
    minutes: Counts
    hours: Counts
    forecasts_ms: list[int]
    event_keys: list[str]
    added: Additions = field(default_factory=Additions)

    @classmethod
    def of(
        cls,
        connection: Connection,
        point_id: int,
        changed: Period,
        cuts: Mapping[str, Period],
        event_keys: Collection[str],
    ) -> Self:
        """Call it before the summaries and forecasts are deleted."""
        gone = [cut for cut in cuts.values() if cut.duration_s] or [Period(0, 0)]
        extent = Period(min(cut.since_ms for cut in gone), max(cut.until_ms for cut in gone))

        def counts(step_ms: int) -> Counts:
            query = select(*rollups.c["time_ms", "readings"]).filter_by(
                point_id=point_id, step_s=step_ms // 1000
            )
            query = query.where(within(rollups.c.time_ms, extent.widened(step_ms)))
            return [(row[0], row[1]) for row in connection.execute(query.order_by("time_ms"))]

        forecasts = select(forecast_log.c.time_ms).filter_by(point_id=point_id).distinct()
        times_ms = connection.scalars(forecasts.where(within(forecast_log.c.time_ms, changed)))
        minutes, hours = counts(MINUTE_MS), counts(HOUR_MS)
        return cls(changed, dict(cuts), minutes, hours, sorted(times_ms), sorted(event_keys))


def remove_point(rig: Connection, point: Point) -> None:
    cuts = {stored.span.key: stored.period for stored in spans_of(rig, point)}
    keys = rig.scalars(select(event_log.c.key).filter_by(point_id=point.id)).all()
    changed = extents(rig, point).get(point.id, Period(0, 0))
    _record(rig, RemovalRecord.of(rig, point.id, changed, cuts, keys))
    delete_point(rig, point)


def remove_period(
    rig: Connection,
    point: Point,
    period: Period,
    forecasts: Period,
    event_keys: Collection[str],
    added: Additions,
) -> None:
    """`forecasts` includes `period`. The caller then stores what is `added`."""
    changed = forecasts.within(extents(rig, point).get(point.id, ALL_TIME))
    for table in _tables_with("point_id"):
        time_ms = table.c.get("time_ms", table.c.get("start_ms"))
        if time_ms is not None and table not in (event_log, forecast_log, rollups, band_rollups):
            rig.execute(table.delete().filter_by(point_id=point.id).where(within(time_ms, period)))
    is_pruned = document(rig, point, "pruned") is not None
    cuts = {
        stored.span.key: _trim_span(rig, point, stored, period, is_pruned)
        for stored in spans_of(rig, point, changed)
    }
    removal = RemovalRecord.of(rig, point.id, changed, cuts, event_keys)
    _record(rig, replace(removal, added=added))
    roll_up_again(rig, point.id, period)
    of_point = forecast_log.delete().filter_by(point_id=point.id)
    rig.execute(of_point.where(within(forecast_log.c.time_ms, forecasts)))
    for first in range(0, len(event_keys), _KEYS_AT_ONCE):
        keys = removal.event_keys[first : first + _KEYS_AT_ONCE]
        rig.execute(event_log.delete().where(event_log.c.key.in_(keys)))


def _record(rig: Connection, removal: RemovalRecord) -> None:
    rig.execute(
        insert(removals), {"site": "", "key": os.urandom(12).hex(), "body": to_json(removal)}
    )


def _trim_span(
    rig: Connection, point: Point, stored: StoredSpan, gone: Period, is_pruned: bool
) -> Period:
    """Shorten a span to the readings that are left, counting those that retention has deleted.

    Returns the part of the span that was cut off.
    """
    was, cut = stored.period, stored.period.within(gone)
    if not cut.duration_s:
        return Period(0, 0)
    left = select(func.min(seconds.c.time_ms), func.max(seconds.c.time_ms))
    left = left.where(seconds.c.point_id == point.id, seconds.c.span_id == stored.id)
    first_ms, last_ms = rig.execute(left.where(within(seconds.c.time_ms, was))).one()
    if is_pruned and was.since_ms < gone.since_ms:
        first_ms, last_ms = was.since_ms, last_ms or gone.since_ms - 1
    if is_pruned and was.until_ms > gone.until_ms:
        first_ms, last_ms = min(first_ms or gone.until_ms, gone.until_ms), was.until_ms - 1
    if first_ms is None:
        rig.execute(spans.delete().filter_by(id=stored.id))
        return was
    rig.execute(update(spans).filter_by(id=stored.id), {"first_ms": first_ms, "last_ms": last_ms})
    return Period(min(cut.since_ms, last_ms + 1), max(cut.until_ms, first_ms))


def delete_point(connection: Connection, point: Point) -> None:
    for table in _tables_with("point_id"):
        connection.execute(table.delete().filter_by(point_id=point.id))
    for table in _tables_with("point"):
        connection.execute(table.delete().filter_by(site=point.site or "", point=point.name))
    connection.execute(points.delete().filter_by(id=point.id))


def rename_point(connection: Connection, point: Point, name: str) -> None:
    values = {"name": name, "settings": to_json(replace(point.settings, name=name))}
    connection.execute(update(points).filter_by(id=point.id), values)
    its = {"site": point.site or "", "point": point.name}
    for kind in connection.scalars(select(documents.c.kind).filter_by(**its)).all():
        if body := document(connection, point, kind):
            renamed = update(documents).filter_by(**its, kind=kind)
            connection.execute(renamed.values(body=_renamed(body, point.name, name)))
    for table in _tables_with("point"):
        connection.execute(update(table).filter_by(**its).values(point=name))


def _renamed(body: Any, old: str, new: str) -> Any:
    if isinstance(body, dict):
        return {
            key: new if (key, value) == ("point", old) else _renamed(value, old, new)
            for key, value in body.items()
        }
    return [_renamed(each, old, new) for each in body] if isinstance(body, list) else body


def _tables_with(column: str) -> list[Table]:
    """From the schema, so that no table which is added to it is forgotten here."""
    return [table for table in metadata.tables.values() if column in table.c]
