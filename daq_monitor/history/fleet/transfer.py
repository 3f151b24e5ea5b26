"""One batch of a rig's readings and summaries, as the rig's own rows.

Minute summaries are always sent, since retention may have deleted their seconds. So are all the
seconds, or in summary mode only some. A batch ends on a whole minute, or at a span's last reading.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection, Table, func, select, text

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.schema import (
    band_rollups,
    event_log,
    latest,
    overwriting,
    rollups,
    seconds,
    spans,
)
from daq_monitor.history.fleet.alignment import Alignment
from daq_monitor.history.fleet.bulk import execute_with_rows, in_order, insert_rows, names
from daq_monitor.history.fleet.keys import free_keys
from daq_monitor.history.records.cursors import Backlog, Positions, backlogs
from daq_monitor.history.records.readings import LIVE_SOURCES
from daq_monitor.history.records.summing import hours_from_minutes_sql, roll_up_unless_fewer
from daq_monitor.model.period import Period
from daq_monitor.model.times import now_ms
from daq_monitor.model.units import HOUR_MS, MINUTE_MS

Values = tuple[Any, ...]

_AROUND_MS = 30_000
_QUIET_AFTER_MS = 30_000
_MOST_MINUTES = 5000
_MOST_READINGS = 10_000


def _of_point(table: Table, more: str) -> str:
    return f"""SELECT {names(list(table.c))} FROM {table.name}
        WHERE point_id = ? AND time_ms >= ? AND time_ms < ? {more}"""


_SECONDS = _of_point(seconds, "")
_SECONDS_OF_SPAN = _of_point(seconds, "AND span_id = ?")
_MINUTES = _of_point(rollups, "AND step_s = 60 ORDER BY time_ms")
_BANDS = _of_point(band_rollups, "AND step_s = ?")
_NEWEST = f"""SELECT {", ".join(f"r.{column.name}" for column in seconds.c)}, s.stored_ms
    FROM points p CROSS JOIN seconds r ON r.point_id = p.id
        AND r.time_ms = (SELECT max(last_ms) FROM spans WHERE point_id = p.id)
    JOIN spans s ON s.id = r.span_id"""
_EXTEND_SPANS = """UPDATE spans SET last_ms = given.last_ms, stored_ms = given.stored_ms
    FROM {given} WHERE spans.id = given.id"""
_MINUTES_WITH_SECONDS = text(
    f"""SELECT time_ms FROM rollups m WHERE point_id = :point_id AND step_s = 60
    AND time_ms >= :since_ms AND time_ms < :until_ms AND EXISTS (
        SELECT FROM seconds WHERE point_id = :point_id
        AND time_ms >= m.time_ms AND time_ms < m.time_ms + {MINUTE_MS})"""
)


class Transfer:
    """Make it and `take` its rows within one reading of the rig, and then `store` it."""

    def __init__(
        self, rig: Connection, fleet: Database, alignment: Alignment, every_second: bool
    ) -> None:
        self._rig, self._fleet, self._alignment = rig, fleet, alignment
        self._every_second = every_second
        self._waiting = backlogs(rig, alignment.positions, live_only=False)
        self._eventful: Callable[[Period], set[tuple[int, int]]] = cache(self._minutes_near_events)
        self._minutes: dict[Values, Values] = {}
        self._bands: dict[Values, Values] = {}
        self._seconds: dict[Values, Values] = {}
        self._mixed: list[tuple[int, Period]] = []
        """Where the fleet may have readings of another file too."""
        self.positions: Positions = {}
        self.resent: list[tuple[int, Period]] = []
        self.resend: list[tuple[int, Period]] = []
        """The periods to resend that did not fit this batch."""
        self.newest: list[Values] = []
        self.leaves_more = False

    @property
    def has_news(self) -> bool:
        return bool(self.positions or self.resent or self.newest or self._new_spans())

    @property
    def times_ms(self) -> list[int]:
        return [key[-1] for key in (*self._minutes, *self._seconds)]

    def take_backlogs(self, is_recording: bool) -> None:
        """The spans share the batch, so that a large import does not hold up the live readings."""
        ready = [
            (backlog, period)
            for backlog in self._waiting
            if (period := self._complete_part(backlog, is_recording)).duration_s
        ]
        shares = len(ready) + bool(self._alignment.resend)
        for backlog, whole in ready:
            until_ms = self._take(backlog.point.id, whole, shares, backlog)
            if until_ms > whole.since_ms:
                self.positions[backlog.stored.span.key] = until_ms - 1
        for point_id, whole in self._alignment.resend:
            until_ms = self._take(point_id, whole, shares)
            if until_ms > whole.since_ms:
                self.resent.append((point_id, Period(whole.since_ms, until_ms)))
            if until_ms < whole.until_ms:
                self.resend.append((point_id, Period(until_ms, whole.until_ms)))

    def take_around(self, events: Iterable[tuple[int, int]]) -> None:
        """Take the seconds around each event, given as a point's id and a time."""
        for point_id, period in {(point_id, _around(time_ms)) for point_id, time_ms in events}:
            self._take_seconds(_SECONDS, point_id, period)

    def take_newest(self, sent: Mapping[int, Values]) -> None:
        rows = map(tuple, self._rig.exec_driver_sql(_NEWEST))
        self.newest = [row for row in rows if sent.get(row[0]) != row]

    def store(self, fleet: Connection) -> dict[int, int]:
        """Returns the fleet's ids of the spans that it has added, by the rig's."""
        added = self._add_spans(fleet)
        point_ids, span_ids = self._alignment.point_ids, self._alignment.span_ids | added
        self._extend_spans(fleet, span_ids)

        def readings(rows: Iterable[Values]) -> list[Values]:
            return [(point_ids[row[0]], row[1], span_ids[row[2]], *row[3:]) for row in rows]

        # Seconds beyond a span's position are left for the batch that sends their minute.
        unsent_ms = {
            each.stored.id: self.positions.get(each.stored.span.key, each.period.since_ms - 1) + 1
            for each in self._waiting
        }
        due = (r for r in self._seconds.values() if r[1] < unsent_ms.get(r[2], r[1] + 1))
        insert_rows(fleet, seconds, readings(due), overwriting(seconds))
        insert_rows(fleet, latest, readings(self.newest), overwriting(latest))
        self._store_summaries(fleet)
        return added

    def _complete_part(self, backlog: Backlog, is_recording: bool) -> Period:
        """In summary mode, a live minute is sent only once it is over."""
        stored, period = backlog.stored, backlog.period
        is_live = is_recording and backlog.point.live and stored.span.source in LIVE_SOURCES
        if is_live and not self._every_second and now_ms() - stored.stored_ms < _QUIET_AFTER_MS:
            return Period(period.since_ms, (period.until_ms - 1) // MINUTE_MS * MINUTE_MS)
        return period

    def _take(
        self, point_id: int, whole: Period, shares: int, backlog: Backlog | None = None
    ) -> int:
        """Takes one share of the batch from the period's start, and returns where that ends."""
        if len(self._seconds) >= _MOST_READINGS or len(self._minutes) >= _MOST_MINUTES:
            self.leaves_more = True
            return whole.since_ms
        counts, until_ms = self._take_minutes(point_id, whole, shares)
        part = Period(whole.since_ms, until_ms)
        self.leaves_more |= part != whole
        others_until_ms = self._alignment.others_until_ms.get(point_id)
        is_mixed = others_until_ms is not None and part.widened(HOUR_MS).since_ms < others_until_ms
        self._mixed += [(point_id, part)] * is_mixed
        if backlog is None or backlog.stored.span.bands:
            ends_span = until_ms == (backlog.period if backlog else whole).until_ms
            self._take_bands(point_id, part, ends_span)
        if not self._every_second:
            held = self._minutes_held(point_id, part) if is_mixed or not backlog else ()
            self._take_some_seconds(point_id, part, counts, held)
        elif backlog:
            self._take_seconds(_SECONDS_OF_SPAN, point_id, part, backlog.stored.id)
        else:
            self._take_seconds(_SECONDS, point_id, part)
        return until_ms

    def _take_minutes(
        self, point_id: int, whole: Period, shares: int
    ) -> tuple[dict[int, int], int]:
        """Returns each minute's count of readings by its start, and where the minutes end."""
        counts: dict[int, int] = {}
        most, room = max(10, _MOST_MINUTES // shares), max(120, _MOST_READINGS // shares)
        with closing(self._query(_MINUTES, point_id, whole.widened(MINUTE_MS))) as rows:
            for row in rows:
                _, _, time_ms, readings = row[:4]
                if len(counts) == most or (self._every_second and room <= 0):
                    return counts, time_ms
                self._minutes[point_id, time_ms], counts[time_ms] = row, readings
                room -= readings
        return counts, whole.until_ms

    def _take_bands(self, point_id: int, part: Period, ends_span: bool) -> None:
        """In summary mode, only hourly bands are sent, once the hour is over."""
        steps = [(3600, part), (60, part)]
        if not self._every_second:
            until_ms = part.until_ms if ends_span else part.until_ms // HOUR_MS * HOUR_MS
            steps = [(3600, Period(part.since_ms, until_ms))] * (until_ms > part.since_ms)
        for step_s, period in steps:
            rows = self._query(_BANDS, point_id, period.widened(1000 * step_s), step_s)
            self._bands |= {row[:4]: row for row in rows}

    def _take_some_seconds(
        self, point_id: int, part: Period, counts: Mapping[int, int], held: Collection[int]
    ) -> None:
        """Take the seconds of minutes near an event, and of minutes whose seconds the fleet holds.

        A reading that is alone in its minute, as on an inspection round, is taken too.
        """
        near = self._eventful(part.widened(MINUTE_MS))
        kept = [(n == 1 or (point_id, at) in near or at in held, at) for at, n in counts.items()]
        for is_kept, same in groupby(kept, itemgetter(0)):
            if is_kept:
                run = [time_ms for _, time_ms in same]
                self._take_seconds(_SECONDS, point_id, Period(run[0], run[-1] + MINUTE_MS))

    def _take_seconds(self, query: str, point_id: int, period: Period, *more: int) -> None:
        rows = self._query(query, point_id, period, *more)
        self._seconds |= {row[:2]: row for row in rows}

    def _query(self, query: str, point_id: int, period: Period, *more: int) -> Any:
        """Through the driver: SQLAlchemy would take ten times as long as these small queries."""
        values = (point_id, period.since_ms, period.until_ms, *more)
        return self._rig.connection.cursor().execute(query, values)

    def _minutes_near_events(self, period: Period) -> set[tuple[int, int]]:
        near = select(*event_log.c["point_id", "time_ms"]).where(
            event_log.c.time_ms.between(period.since_ms - _AROUND_MS, period.until_ms + _AROUND_MS)
        )
        return {
            (point_id, minute_ms)
            for point_id, time_ms in self._rig.execute(near)
            for minute_ms in range(_around(time_ms).since_ms, _around(time_ms).until_ms, MINUTE_MS)
        }

    def _minutes_held(self, point_id: int, period: Period) -> set[int]:
        which = {"point_id": self._alignment.point_ids[point_id]}
        with self._fleet.reading() as fleet:
            return set(
                fleet.scalars(_MINUTES_WITH_SECONDS, which | asdict(period.widened(MINUTE_MS)))
            )

    def _new_spans(self) -> list[Backlog]:
        return [each for each in self._waiting if each.stored.id not in self._alignment.span_ids]

    def _add_spans(self, fleet: Connection) -> dict[int, int]:
        """Add all new spans, still empty, since a summary may count readings of any of them."""
        if not (new := self._new_spans()):
            return {}
        owners = {e.stored.span.key: self._alignment.point_ids[e.point.id] for e in new}
        keys = free_keys(fleet, spans, owners)
        rows = [
            asdict(each.stored.span)
            | {
                "key": keys[each.stored.span.key],
                "point_id": owners[each.stored.span.key],
                "first_ms": each.stored.period.since_ms,
                "last_ms": each.stored.period.since_ms - 1,
                "stored_ms": each.stored.stored_ms,
            }
            for each in new
        ]
        insert_rows(fleet, spans, in_order(spans, rows))
        added = select(*spans.c["key", "id"]).where(spans.c.key == func.any([*keys.values()]))
        ids = {row.key: row.id for row in fleet.execute(added)}
        return {each.stored.id: ids[keys[each.stored.span.key]] for each in new}

    def _extend_spans(self, fleet: Connection, span_ids: Mapping[int, int]) -> None:
        """In the fleet, a span ends where its summaries do."""
        rows = [
            (span_ids[each.stored.id], self.positions[each.stored.span.key], each.stored.stored_ms)
            for each in self._waiting
            if each.stored.span.key in self.positions
        ]
        if rows:
            execute_with_rows(
                fleet, _EXTEND_SPANS, list(spans.c["id", "last_ms", "stored_ms"]), rows
            )

    def _store_summaries(self, fleet: Connection) -> None:
        """A summary with more readings is kept: it counts some from an earlier file of the rig."""
        point_ids = self._alignment.point_ids
        for point_id, period in self._mixed:
            roll_up_unless_fewer(fleet, point_ids[point_id], period)
        minutes = [(point_ids[row[0]], *row[1:]) for row in self._minutes.values()]
        insert_rows(fleet, rollups, minutes, overwriting(rollups, "readings"))
        _sum_hours(fleet, sorted({(row[0], row[2] // HOUR_MS * HOUR_MS) for row in minutes}))
        bands = [(point_ids[row[0]], *row[1:]) for row in self._bands.values()]
        insert_rows(fleet, band_rollups, bands, overwriting(band_rollups, "n"))


def _sum_hours(fleet: Connection, hours: Sequence[tuple[int, int]]) -> None:
    if hours:
        columns = list(rollups.c["point_id", "time_ms"])
        execute_with_rows(fleet, hours_from_minutes_sql("{given}"), columns, hours)


def _around(time_ms: int) -> Period:
    return Period(time_ms - _AROUND_MS, time_ms + _AROUND_MS).widened(MINUTE_MS)
