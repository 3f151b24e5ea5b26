"""Changes to what is already stored. Each is made in a rig's file, and again in its fleet.

A rig keeps the list of them as a document. The fleet makes those it has not made yet before it
takes any further rows, so both end up alike however long the server was away.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, func, select, update

from daq_monitor.history.points import Point, all_points, save_document, service_document
from daq_monitor.history.rollups import roll_up_again
from daq_monitor.history.schema import (
    band_rollups,
    documents,
    event_log,
    forecast_log,
    metadata,
    points,
    rollups,
    seconds,
    spans,
)
from daq_monitor.model.codec import from_json, to_json
from daq_monitor.model.period import Period
from daq_monitor.model.records import Json

AMENDMENTS = "amendments"
_KEYS_AT_ONCE = 500


@dataclass(frozen=True, slots=True)
class Erasure:
    period: Period
    forecasts: Period
    event_keys: tuple[str, ...] = ()
    resent_spans: tuple[str, ...] = ()
    """The former keys of spans that were judged anew, and go to the fleet again under others."""


@dataclass(frozen=True, slots=True)
class Amendment:
    """With neither an erasure nor a new name, the whole point goes."""

    point: str
    erasure: Erasure | None = None
    new_name: str | None = None
    key: str = field(default_factory=lambda: os.urandom(12).hex())


def amend(rig: Connection, amendment: Amendment) -> None:
    _make(rig, amendment, "")
    earlier = service_document(rig, AMENDMENTS).get("all", [])
    save_document(rig, "", AMENDMENTS, {"all": [*earlier, to_json(amendment)]})


def follow_amendments(fleet: Connection, listed: Json, site: str) -> list[tuple[int, Period]]:
    """Returns the ids of the points, and the periods, whose summaries were made again."""
    made = service_document(fleet, "amended", site).get("keys", [])
    due = [from_json(Amendment, each) for each in listed["all"] if each["key"] not in made]
    summed = [each for amendment in due for each in _make(fleet, amendment, site)]
    if due:
        save_document(fleet, "", "amended", {"keys": [*made, *(e.key for e in due)]}, site)
    return summed


def _make(connection: Connection, amendment: Amendment, site: str) -> list[tuple[int, Period]]:
    known = {point.name: point for point in all_points(connection, site)}
    if (point := known.get(amendment.point)) is None:
        return []
    if amendment.erasure:
        return [(point.id, period) for period in _erase(connection, point, amendment.erasure)]
    if name := amendment.new_name:
        # A fleet may still have that name from a history which the rig has replaced.
        if name in known:
            _rename(connection, known[name], f"{name[:80]} (former {amendment.key[:6]})")
        _rename(connection, point, name)
    else:
        for table in _tables_with("point_id"):
            connection.execute(table.delete().filter_by(point_id=point.id))
        for table in _tables_with("point"):
            connection.execute(table.delete().filter_by(site=site, point=point.name))
        connection.execute(points.delete().filter_by(id=point.id))
    return []


def _tables_with(column: str) -> list[Table]:
    """From the schema, so that no table which is added to it is forgotten here."""
    return [table for table in metadata.tables.values() if column in table.c]


def _within(time_ms: ColumnElement[int], period: Period) -> ColumnElement[bool]:
    return (time_ms >= period.since_ms) & (time_ms < period.until_ms)


def _erase(connection: Connection, point: Point, erasure: Erasure) -> list[Period]:
    for table in _tables_with("point_id"):
        time_ms = table.c.get("time_ms", table.c.get("start_ms"))
        if time_ms is not None and table not in (event_log, rollups, band_rollups):
            period = erasure.forecasts if table is forecast_log else erasure.period
            rows = table.delete().filter_by(point_id=point.id).where(_within(time_ms, period))
            connection.execute(rows)
    _trim_spans(connection, point, erasure.period)
    roll_up_again(connection, point, erasure.period)
    for first in range(0, len(erasure.event_keys), _KEYS_AT_ONCE):
        keys = erasure.event_keys[first : first + _KEYS_AT_ONCE]
        connection.execute(event_log.delete().where(event_log.c.key.in_(keys)))
    return [erasure.period, *_drop_spans(connection, point, erasure.resent_spans)]


def _trim_spans(connection: Connection, point: Point, gone: Period) -> None:
    """Each ends with a reading that is left, or at the edge where retention has deleted those."""
    touched = select(spans).where(
        spans.c.point_id == point.id,
        spans.c.last_ms >= gone.since_ms,
        spans.c.first_ms < gone.until_ms,
    )
    # A fleet may have dropped its old months, or never have been sent every second.
    is_pruned = point.site or connection.scalar(
        select(documents.c.kind).filter_by(site=point.site or "", point=point.name, kind="pruned")
    )
    for span in connection.execute(touched).all():
        own = _within(seconds.c.time_ms, Period(span.first_ms, span.last_ms + 1))
        left = select(func.min(seconds.c.time_ms), func.max(seconds.c.time_ms)).where(own)
        first_ms, last_ms = connection.execute(
            left.where(seconds.c.point_id == point.id, seconds.c.span_id == span.id)
        ).one()
        if is_pruned and span.first_ms < gone.since_ms:
            first_ms, last_ms = span.first_ms, last_ms or gone.since_ms - 1
        if is_pruned and span.last_ms >= gone.until_ms:
            first_ms, last_ms = min(first_ms or gone.until_ms, gone.until_ms), span.last_ms
        if first_ms is None:
            connection.execute(spans.delete().filter_by(id=span.id))
        else:
            ends = {"first_ms": first_ms, "last_ms": last_ms}
            connection.execute(update(spans).filter_by(id=span.id), ends)


def _drop_spans(connection: Connection, point: Point, keys: Sequence[str]) -> list[Period]:
    periods = []
    for key in keys:
        if span := connection.execute(select(spans).filter_by(key=key)).first():
            period = Period(span.first_ms, span.last_ms + 1)
            rows = seconds.delete().filter_by(point_id=point.id, span_id=span.id)
            connection.execute(rows.where(_within(seconds.c.time_ms, period)))
            connection.execute(spans.delete().filter_by(id=span.id))
            roll_up_again(connection, point, period)
            periods.append(period)
    return periods


def _rename(connection: Connection, point: Point, name: str) -> None:
    values = {"name": name, "settings": to_json(replace(point.settings, name=name))}
    connection.execute(update(points).filter_by(id=point.id), values)
    its = {"site": point.site or "", "point": point.name}
    for kind, body in connection.execute(
        select(*documents.c["kind", "body"]).filter_by(**its)
    ).all():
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
