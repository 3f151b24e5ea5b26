"""The events, forecasts and documents derived from a point's readings, to copy elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from sqlalchemy import Connection, bindparam, select, update

from daq_monitor.history.database.schema import documents, event_log, forecast_log, seconds
from daq_monitor.history.records.logs import append_rows
from daq_monitor.history.records.points import Point
from daq_monitor.history.records.readings import StoredSpan
from daq_monitor.history.records.summing import roll_up_again
from daq_monitor.model.records import Json

_VERDICT = seconds.c["zone", "quality", "operating_state"]


@dataclass(frozen=True, slots=True)
class LoggedEvent:
    """An event with the columns that only the history knows."""

    key: str
    time_ms: int
    kind: str
    state: str | None
    subject: str
    message: str
    live: bool
    refers_to: str | None
    life_ends_ms: int | None
    trial: str | None
    load_n: float | None

    @property
    def is_derived(self) -> bool:
        """Whether the pipeline gives it again from the stored readings alone."""
        return self.kind not in ("gap", "maintenance", "service") or self.subject == "estimator"

    @property
    def is_user_action(self) -> bool:
        by_user = self.live or self.divides_lives
        return by_user and self.state is None and self.kind in ("maintenance", "service")

    @property
    def divides_lives(self) -> bool:
        """Whether it is a mark, or the label of the trial that one begins."""
        return self.life_ends_ms is not None or self.trial is not None

    @property
    def identity(self) -> tuple[object, ...]:
        return self.time_ms, self.kind, self.state, self.subject


def logged_events(connection: Connection, point: Point) -> list[LoggedEvent]:
    """In the order they were stored."""
    query = select(*event_log.c[LoggedEvent.__slots__]).where(event_log.c.point_id == point.id)
    return [LoggedEvent(*row) for row in connection.execute(query.order_by(event_log.c.id))]


def log_events(connection: Connection, point: Point, events: Sequence[LoggedEvent]) -> None:
    own = {"point_id": point.id, "site": "", "rig_id": None}
    rows = [{name: getattr(event, name) for name in event.__slots__} | own for event in events]
    append_rows(connection, event_log, rows)


@dataclass(frozen=True, slots=True)
class DerivedRows:
    events: list[LoggedEvent]
    forecasts: list[dict[str, Any]]
    documents: dict[str, Json]

    @classmethod
    def of(cls, connection: Connection, point: Point, since_ms: int) -> Self:
        forecasts = select(forecast_log).filter_by(point_id=point.id).order_by(forecast_log.c.id)
        events = logged_events(connection, point)
        kept = select(*documents.c["kind", "body"]).filter_by(point=point.name)
        return cls(
            [e for e in events if (e.is_derived or e.kind == "gap") and e.time_ms >= since_ms],
            [
                r._asdict()
                for r in connection.execute(forecasts.where(forecast_log.c.time_ms >= since_ms))
            ],
            {row.kind: row.body for row in connection.execute(kept)},
        )


def changed_verdicts(
    old: Connection, new: Connection, point: Point, new_point: Point, stored: StoredSpan
) -> list[dict[str, Any]]:
    """The zone, quality and state in `new` of the span's readings, where they differ from `old`."""
    within = seconds.c.time_ms.between(stored.period.since_ms, stored.period.until_ms - 1)
    query = select(seconds.c.time_ms, *_VERDICT).where(within).order_by(seconds.c.time_ms)
    before = old.execute(query.filter_by(point_id=point.id, span_id=stored.id))
    after = iter(new.execute(query.filter_by(point_id=new_point.id)))
    changed, row = [], next(after, None)
    for was in before:
        while row and row.time_ms < was.time_ms:
            row = next(after, None)
        if row and row.time_ms == was.time_ms and row != was:
            changed.append(
                {"at_ms": row.time_ms} | dict(zip(_VERDICT.keys(), row[1:], strict=True))
            )
    return changed


def correct_verdicts(
    connection: Connection, point: Point, stored: StoredSpan, rows: Sequence[dict[str, Any]]
) -> None:
    reading = update(seconds).filter_by(point_id=point.id, time_ms=bindparam("at_ms"))
    connection.execute(reading, rows)
    roll_up_again(connection, point.id, stored.period)
