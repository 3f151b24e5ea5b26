"""Removals that a release with format 0004 listed on the rig, and had not yet forwarded.

That list names a point and a period, but no spans. So such a removal is limited to the spans that
the rig's file is known to have sent.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from sqlalchemy import Connection, select

from daq_monitor.history.corrections.changes import RemovalRecord
from daq_monitor.history.database.schema import event_log, spans
from daq_monitor.history.fleet.periods import covers, union
from daq_monitor.history.records.cursors import Positions
from daq_monitor.history.records.points import point_ids, save_document, service_record
from daq_monitor.model.period import ALL_TIME, Period

AMENDMENTS = "amendments"


@dataclass(frozen=True, slots=True)
class _Erased:
    period: Period = ALL_TIME
    forecasts: Period = ALL_TIME
    event_keys: tuple[str, ...] = ()
    resent_spans: tuple[str, ...] = ()
    """The former keys of spans that the rig now has under others."""


@dataclass(frozen=True, slots=True)
class _Amendment:
    """With neither an erasure nor a new name, the whole point was removed."""

    key: str
    point: str
    erasure: _Erased | None
    new_name: str | None


@dataclass(frozen=True, slots=True)
class _Listed:
    all: tuple[_Amendment, ...]


@dataclass(frozen=True, slots=True)
class _Applied:
    keys: tuple[str, ...]


def pending_amendments(
    rig: Connection, fleet: Connection, site: str, sent: Positions
) -> Iterator[RemovalRecord]:
    """Apply each before asking for the next. At the end they are recorded as applied."""
    if (listed := service_record(rig, AMENDMENTS, _Listed)) is None:
        return
    applied = (service_record(fleet, "amended", _Applied, site) or _Applied(())).keys
    due = [amendment for amendment in listed.all if amendment.key not in applied]
    ids: dict[str, int | None] = dict(point_ids(fleet, site))
    for amendment in due:
        point_id = ids.get(amendment.point) if amendment.erasure else ids.pop(amendment.point, None)
        if amendment.new_name:
            ids[amendment.new_name] = point_id
        elif point_id is not None:
            yield _as_removal(fleet, point_id, amendment.erasure, sent)
    if due:
        save_document(fleet, "", "amended", {"keys": [*applied, *(each.key for each in due)]}, site)


def _as_removal(
    fleet: Connection, point_id: int, erased: _Erased | None, sent: Positions
) -> RemovalRecord:
    held = fleet.execute(select(spans).filter_by(point_id=point_id)).all()
    own = {row.key: Period(row.first_ms, sent[row.key] + 1) for row in held if row.key in sent}
    times = union(own.values())
    if erased is None:
        events = fleet.execute(select(event_log).filter_by(point_id=point_id))
        keys = (row.key for row in events if len(own) == len(held) or covers(times, row.time_ms))
        erased = _Erased(event_keys=tuple(keys))
    cuts = {
        key: period if key in erased.resent_spans else period.within(erased.period)
        for key, period in own.items()
    }
    erasure = RemovalRecord.of(fleet, point_id, erased.forecasts, cuts, erased.event_keys)
    return replace(erasure, forecasts_ms=[t for t in erasure.forecasts_ms if covers(times, t)])
