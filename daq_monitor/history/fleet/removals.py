"""Applying a rig's removals in its fleet, and undoing those that a restored backup does not have.

A removal names spans and events by their keys. So it cannot touch another site, nor the readings
that the fleet has from a file which the rig has since replaced.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Row, func, insert, select, text, update

from daq_monitor.history.corrections.changes import Counts, RemovalRecord
from daq_monitor.history.database.damage import decoded
from daq_monitor.history.database.schema import (
    event_log,
    forecast_log,
    latest,
    points,
    removals,
    seconds,
    spans,
    within,
)
from daq_monitor.history.fleet.keys import has_rig_key, rig_key
from daq_monitor.history.fleet.periods import covers, union
from daq_monitor.history.records.points import as_stored
from daq_monitor.history.records.summing import roll_up_unless_fewer
from daq_monitor.model.codec import to_json
from daq_monitor.model.period import Period
from daq_monitor.model.units import HOUR_MS, MINUTE_MS

_OWN_STEP = "point_id = t.point_id AND time_ms >= t.time_ms AND time_ms < t.time_ms + {step_ms}"
# Each table's count of readings, and how many of them the fleet has in finer detail.
_SUMMARIES = {
    HOUR_MS: {
        "rollups": ("readings", "sum(readings) FROM rollups WHERE step_s = 60 AND"),
        "band_rollups": ("n", "sum(n) FROM band_rollups WHERE step_s = 60 AND band = t.band AND"),
    },
    MINUTE_MS: {
        "rollups": ("readings", "count(*) FROM seconds WHERE"),
        "band_rollups": ("n", "count(*) FROM seconds WHERE"),
    },
}
_DROP_EMPTY_SPANS = text(
    f"""WITH dropped AS (
        DELETE FROM spans s WHERE id = ANY(:ids) AND (last_ms < first_ms OR NOT EXISTS (
            SELECT FROM rollups WHERE point_id = s.point_id AND step_s = 3600
            AND time_ms > s.first_ms - {HOUR_MS} AND time_ms <= s.last_ms)) RETURNING id)
    DELETE FROM latest WHERE span_id IN (SELECT id FROM dropped)"""
)


class Removals:
    """The removals of one site, within one of the fleet's transactions."""

    def __init__(self, fleet: Connection, site: str) -> None:
        self._fleet, self._site = fleet, site
        self._cut_spans: set[int] = set()
        self.changed: dict[int, list[Period]] = defaultdict(list)
        """By the fleet's id of each point that was touched, what the rig must send again."""

    def apply_new(self, rig: Connection) -> None:
        """Apply those that the rig lists and the fleet does not."""
        applied = _keys(self._fleet, self._site)
        for key, removal in _records(rig, "", _keys(rig, "") - applied):
            self.apply(removal)
            record = {"site": self._site, "key": key, "body": to_json(removal)}
            self._fleet.execute(insert(removals), record)
        self._fleet.execute(_DROP_EMPTY_SPANS, {"ids": list(self._cut_spans)})

    def undo_unlisted(
        self, rig: Connection, rig_spans: Mapping[str, Period], rig_events: Collection[str]
    ) -> None:
        """Undo removals that the rig does not list although it has their spans or events.

        That happens when its file was restored from a backup made before the removal.
        """
        unlisted = _keys(self._fleet, self._site) - _keys(rig, "")
        for key, removal in _records(self._fleet, self._site, unlisted):
            held = [rig_spans[each] for each in removal.cuts if each in rig_spans]
            if held or any(each in rig_events for each in removal.event_keys):
                # An event may be dated at the end of a span's last second.
                self._undo(removal, union(Period(p.since_ms, p.until_ms + 1000) for p in held))
                self._fleet.execute(removals.delete().filter_by(site=self._site, key=key))

    def apply(self, removal: RemovalRecord) -> None:
        for point_id in self._delete_events(removal.event_keys):
            self.changed.setdefault(point_id, [])
        for point_id, its_spans in self._spans_of(removal).items():
            self.changed[point_id].append(removal.changed.widened(HOUR_MS))
            self._delete_forecasts(point_id, removal.forecasts_ms)
            cuts = [(span, cut) for span in its_spans if (cut := removal.cuts[span.key]).duration_s]
            gone = [cut for _, cut in cuts]
            hours = self._delete_summaries(point_id, HOUR_MS, removal.hours, gone)
            self._delete_summaries(point_id, MINUTE_MS, removal.minutes, gone)
            for span, cut in cuts:
                self._cut(span, cut)
            for period in hours:
                roll_up_unless_fewer(self._fleet, point_id, period)

    def _undo(self, removal: RemovalRecord, restored: Sequence[Period]) -> None:
        """Delete what the removal added, but only in periods that the rig can send again."""
        added = removal.added
        self._delete_events([key for key, at_ms in added.events.items() if covers(restored, at_ms)])
        for point_id in self._spans_of(removal):
            self.changed[point_id].append(removal.changed.widened(HOUR_MS))
            self._delete_forecasts(point_id, [t for t in added.forecasts_ms if covers(restored, t)])

    def _spans_of(self, removal: RemovalRecord) -> dict[int, list[Row[Any]]]:
        """The removal's spans that the site has, by point."""
        query = select(rig_key(spans), *spans.c["id", "point_id", "first_ms", "last_ms"])
        query = query.join_from(spans, points, points.c.id == spans.c.point_id)
        query = query.where(points.c.site == self._site, has_rig_key(spans, removal.cuts))
        found = defaultdict(list)
        for span in self._fleet.execute(query):
            found[span.point_id].append(span)
        return found

    def _delete_events(self, keys: Sequence[str]) -> set[int]:
        """Returns the ids of their points."""
        these = event_log.delete().filter_by(site=self._site)
        these = these.where(has_rig_key(event_log, keys))
        return set(self._fleet.scalars(these.returning(event_log.c.point_id)))

    def _delete_forecasts(self, point_id: int, times_ms: list[int]) -> None:
        if times_ms:
            these = forecast_log.delete().filter_by(point_id=point_id)
            self._fleet.execute(these.where(forecast_log.c.time_ms == func.any(times_ms)))

    def _delete_summaries(
        self, point_id: int, step_ms: int, counts: Counts, cuts: Sequence[Period]
    ) -> list[Period]:
        """Returns the periods that they cover.

        A summary is kept if it counts more readings than both the rig's summary and the fleet's
        finer rows. It is then the only record of some readings from an earlier file of the rig.
        """
        steps = union(cut.widened(step_ms) for cut in cuts)
        counts = [each for each in counts if covers(steps, each[0])]
        values = {"point_id": point_id, "times_ms": [time_ms for time_ms, _ in counts]}
        for table, (count, finer) in _SUMMARIES[step_ms].items() if counts else ():
            statement = f"""DELETE FROM {table} t USING unnest(
                    CAST(:times_ms AS bigint[]), CAST(:counts AS bigint[])) rig (time_ms, readings)
                WHERE t.point_id = :point_id AND t.step_s = {step_ms // 1000}
                AND t.time_ms = rig.time_ms AND (t.{count} <= rig.readings
                    OR t.{count} <= (SELECT {finer} {_OWN_STEP.format(step_ms=step_ms)}))"""
            self._fleet.execute(text(statement), values | {"counts": [n for _, n in counts]})
        return union(Period(time_ms, time_ms + step_ms) for time_ms, _ in counts)

    def _cut(self, span: Row[Any], cut: Period) -> None:
        for table in (seconds, latest):
            rows = table.delete().filter_by(point_id=span.point_id, span_id=span.id)
            self._fleet.execute(rows.where(within(table.c.time_ms, cut)))
        this = update(spans).filter_by(id=span.id)
        if cut.since_ms <= span.first_ms:
            self._fleet.execute(this, {"first_ms": max(span.first_ms, cut.until_ms)})
        elif cut.until_ms > span.last_ms:
            self._fleet.execute(this, {"last_ms": min(span.last_ms, cut.since_ms - 1)})
        self._cut_spans.add(span.id)


def _keys(connection: Connection, site: str) -> set[str]:
    return set(connection.scalars(select(removals.c.key).filter_by(site=site)))


def _records(
    connection: Connection, site: str, keys: Collection[str]
) -> Iterator[tuple[str, RemovalRecord]]:
    """Oldest first, without any that is damaged."""
    listed = select(removals.c.key).filter_by(site=site).order_by(removals.c.id)
    for key in connection.scalars(listed).all() if keys else ():
        if key in keys:
            body = select(as_stored(connection, removals.c.body)).filter_by(site=site, key=key)
            stored = connection.execute(body).scalar_one()
            if removal := decoded(connection, (site, "", "removal"), RemovalRecord, stored):
                yield key, removal
