"""What a rig sends in place of every second: summaries, its latest readings, and some seconds.

A span's position moves by whole minutes while it grows, so a minute is sent once, complete. The
seconds of a minute are sent all or not at all.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection, Row, Select, Table, bindparam, select, text

from daq_monitor.history.bulk import as_table, by_column, insert_rows, overwriting
from daq_monitor.history.cursors import Backlog, Positions, backlogs
from daq_monitor.history.readings import LIVE_SOURCES
from daq_monitor.history.rollups import sum_hours
from daq_monitor.history.schema import (
    band_rollups,
    event_log,
    latest,
    rollups,
    seconds,
    spans,
)
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.times import now_ms
from daq_monitor.model.units import HOUR_MS, MINUTE_MS

Rows = list[Row[Any]]

_AROUND_MS = 30_000
_QUIET_AFTER_MS = 30_000
_MOST_MINUTES = 5000
_MOST_SECONDS = 50_000


def _of_point(table: Table) -> Select[Any]:
    return select(table).where(
        table.c.point_id == bindparam("point_id"),
        table.c.time_ms >= bindparam("since_ms"),
        table.c.time_ms < bindparam("until_ms"),
    )


_SECONDS = _of_point(seconds)
_BAND_HOURS = _of_point(band_rollups).filter_by(step_s=3600)
_MINUTES = (
    _of_point(rollups).filter_by(step_s=60).order_by(rollups.c.time_ms).limit(bindparam("most"))
)
_NEWEST = text(
    f"""SELECT {", ".join(f"r.{column.name}" for column in seconds.c)} FROM points p
    CROSS JOIN seconds r ON r.point_id = p.id
        AND r.time_ms = (SELECT max(last_ms) FROM spans WHERE point_id = p.id)"""
)
_SPAN_COLUMNS = [column for column in spans.c if column.name != "id"]


@dataclass(slots=True)
class Digest:
    """One batch, as the rig's own rows."""

    positions: Positions = field(default_factory=dict)
    leaves_more: bool = False
    minutes: dict[tuple[int, int], Row[Any]] = field(default_factory=dict)
    band_hours: dict[tuple[int, int, str], Row[Any]] = field(default_factory=dict)
    seconds: Rows = field(default_factory=list)
    newest: Rows = field(default_factory=list)
    spans: dict[int, Row[Any]] = field(default_factory=dict)
    """Those that the rest refers to, by their id on the rig."""

    @property
    def times_ms(self) -> list[int]:
        return [time_ms for _, time_ms in self.minutes] + [row.time_ms for row in self.seconds]

    def store(self, fleet: Connection, point_ids: Mapping[int, int]) -> None:
        """`point_ids` leads from the rig's to the fleet's."""
        span_ids = self._store_spans(fleet, point_ids)

        def second(row: Row[Any]) -> tuple[Any, ...]:
            return point_ids[row.point_id], row.time_ms, span_ids[row.span_id], *row[3:]

        insert_rows(fleet, seconds, list(map(second, self.seconds)), "DO NOTHING")
        newest = [(*second(row), self.spans[row.span_id].stored_ms) for row in self.newest]
        insert_rows(fleet, latest, newest, overwriting(latest))
        _store_summaries(fleet, self.minutes.values(), self.band_hours.values(), point_ids)

    def _store_spans(self, fleet: Connection, point_ids: Mapping[int, int]) -> dict[int, int]:
        """On the server, a span ends where its summaries do."""
        if not self.spans:
            return {}
        keys = {row.key: row.id for row in self.spans.values()}
        find = text("SELECT key, id FROM spans WHERE key = ANY(:keys)")
        held = {row.key: row.id for row in fleet.execute(find, {"keys": list(keys)})}
        rows = []
        for row in self.spans.values():
            if row.key in self.positions or row.key not in held:
                end_ms = self.positions.get(row.key, row.first_ms - 1)
                values = row._asdict() | {"point_id": point_ids[row.point_id], "last_ms": end_ms}
                rows.append([values[column.name] for column in _SPAN_COLUMNS])
        # Not one upsert, which would use up an id for each span in each minute.
        given, names = as_table(fleet, _SPAN_COLUMNS), ", ".join(c.name for c in _SPAN_COLUMNS)
        if new := [row for row in rows if row[0] not in held]:
            add = text(f"INSERT INTO spans ({names}) SELECT * FROM {given} RETURNING key, id")
            held |= {row.key: row.id for row in fleet.execute(add, by_column(_SPAN_COLUMNS, new))}
        if len(new) < len(rows):
            extend = f"""UPDATE spans SET last_ms = given.last_ms, stored_ms = given.stored_ms
                FROM {given} WHERE spans.key = given.key AND spans.last_ms < given.last_ms"""
            fleet.execute(text(extend), by_column(_SPAN_COLUMNS, rows))
        return {keys[key]: span_id for key, span_id in held.items()}


def make_digest(
    rig: Connection,
    positions: Positions,
    events: Iterable[tuple[int, int]],
    is_recording: bool,
    newest_sent: Mapping[int, Row[Any]],
) -> Digest:
    """`events` are the point's id and the time of each that goes in the same batch."""
    digest = Digest()
    ready = [
        (backlog, period)
        for backlog in backlogs(rig, positions, live_only=False)
        if (period := _complete_part(backlog, is_recording)).duration_s
    ]
    wanted = [(point_id, _around(time_ms)) for point_id, time_ms in events]
    wanted += _take_summaries(rig, ready, digest)
    found = {
        (row.point_id, row.time_ms): row
        for point_id, period in set(wanted)
        for row in rig.execute(_SECONDS, {"point_id": point_id, **asdict(period)})
    }
    digest.newest = [row for row in rig.execute(_NEWEST) if newest_sent.get(row.point_id) != row]
    ids = {row.span_id for row in (*found.values(), *digest.newest)}
    ids |= {each.stored.id for each, _ in ready if each.stored.span.key in digest.positions}
    for some in _in_groups(sorted(ids), 500):
        digest.spans |= {r.id: r for r in rig.execute(select(spans).where(spans.c.id.in_(some)))}
    # Later seconds go with their minute, which will find the event in the rig's log.
    reached = positions | digest.positions
    digest.seconds = [
        row
        for row in found.values()
        if row.time_ms <= reached.get(digest.spans[row.span_id].key, ALL_TIME.since_ms)
    ]
    return digest


def send_summaries_again(
    rig: Connection, fleet: Connection, ids: tuple[int, int], period: Period, reached: Positions
) -> None:
    """After a removal: the server cannot sum up again the seconds that it never had.

    `ids` are the point's, on the rig and in the fleet.
    """
    rig_id, fleet_id = ids
    for span in rig.execute(select(spans).filter_by(point_id=rig_id)):
        if span.key in reached:
            last_ms = max(min(span.last_ms, reached[span.key]), span.first_ms - 1)
            ends = {"first_ms": span.first_ms, "last_ms": last_ms}
            fleet.execute(spans.update().filter_by(key=span.key), ends)
    rest = period.widened(HOUR_MS)
    while rest.duration_s:
        minutes = _minutes(rig, rig_id, rest, _MOST_MINUTES)
        end_ms = minutes[-1].time_ms + MINUTE_MS if minutes else rest.until_ms
        hours = _band_hours(rig, rig_id, Period(rest.since_ms, end_ms))
        _store_summaries(fleet, minutes, hours, {rig_id: fleet_id})
        rest = Period(end_ms, rest.until_ms)


def _complete_part(backlog: Backlog, is_recording: bool) -> Period:
    """Without the minute that is still being filled."""
    stored, period = backlog.stored, backlog.period
    is_live = is_recording and backlog.point.live and stored.span.source in LIVE_SOURCES
    if is_live and now_ms() - stored.stored_ms < _QUIET_AFTER_MS:
        return Period(period.since_ms, (period.until_ms - 1) // MINUTE_MS * MINUTE_MS)
    return period


def _take_summaries(
    rig: Connection, ready: Sequence[tuple[Backlog, Period]], digest: Digest
) -> list[tuple[int, Period]]:
    """Returns the points and periods whose seconds go with them."""

    @cache  # A service's points have the same periods.
    def eventful(period: Period) -> set[tuple[int, int]]:
        near = select(*event_log.c["point_id", "time_ms"]).where(
            event_log.c.time_ms.between(period.since_ms - _AROUND_MS, period.until_ms + _AROUND_MS)
        )
        return {
            (point_id, minute_ms)
            for point_id, time_ms in rig.execute(near)
            for minute_ms in range(_around(time_ms).since_ms, _around(time_ms).until_ms, MINUTE_MS)
        }

    wanted, room = [], _MOST_SECONDS
    share = max(10, _MOST_MINUTES // max(1, len(ready)))
    for backlog, whole in ready:
        if room <= 0 or len(digest.minutes) >= _MOST_MINUTES:
            digest.leaves_more = True
            break
        point_id = backlog.point.id
        minutes = _minutes(rig, point_id, whole, share)
        end_ms = minutes[-1].time_ms + MINUTE_MS if len(minutes) == share else whole.until_ms
        part = whole.within(Period(until_ms=end_ms))
        digest.leaves_more |= part != whole
        digest.positions[backlog.stored.span.key] = part.until_ms - 1
        digest.minutes |= {(point_id, row.time_ms): row for row in minutes}
        is_the_end = part.until_ms == backlog.period.until_ms
        hours_end_ms = part.until_ms if is_the_end else part.until_ms // HOUR_MS * HOUR_MS
        if hours_end_ms > part.since_ms:
            hours = _band_hours(rig, point_id, Period(part.since_ms, hours_end_ms))
            digest.band_hours |= {(point_id, row.time_ms, row.band): row for row in hours}
        near = eventful(part.widened(MINUTE_MS))
        # A reading that is alone in its minute, as on an inspection round, is worth its space.
        kept = [(row.readings == 1 or (point_id, row.time_ms) in near, row) for row in minutes]
        for is_kept, same in groupby(kept, itemgetter(0)):
            if is_kept:
                run = [row for _, row in same]
                wanted.append((point_id, Period(run[0].time_ms, run[-1].time_ms + MINUTE_MS)))
                room -= sum(row.readings for row in run)
    return wanted


def _around(time_ms: int) -> Period:
    return Period(time_ms - _AROUND_MS, time_ms + _AROUND_MS).widened(MINUTE_MS)


def _minutes(rig: Connection, point_id: int, period: Period, most: int) -> Rows:
    which = {"point_id": point_id, "most": most, **asdict(period.widened(MINUTE_MS))}
    return list(rig.execute(_MINUTES, which))


def _band_hours(rig: Connection, point_id: int, period: Period) -> Rows:
    return list(rig.execute(_BAND_HOURS, {"point_id": point_id, **asdict(period.widened(HOUR_MS))}))


def _store_summaries(
    fleet: Connection,
    minutes: Iterable[Row[Any]],
    band_hours: Iterable[Row[Any]],
    point_ids: Mapping[int, int],
) -> None:
    """A summary of more readings stays: it is from before the rig's file was replaced."""
    rows: list[tuple[Any, ...]] = [(point_ids[row.point_id], *row[1:]) for row in minutes]
    insert_rows(fleet, rollups, rows, overwriting(rollups, "readings"))
    sum_hours(fleet, {(row[0], row[2] // HOUR_MS * HOUR_MS) for row in rows})
    rows = [(point_ids[row.point_id], *row[1:]) for row in band_hours]
    insert_rows(fleet, band_rollups, rows, overwriting(band_rollups, "n"))


def _in_groups(items: Sequence[int], size: int) -> Iterator[Sequence[int]]:
    return (items[first : first + size] for first in range(0, len(items), size))
