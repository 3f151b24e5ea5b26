"""A fleet's months: making their partitions, and dropping the old ones."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from sqlalchemy import Connection, text

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.formats import lock_fleet_schema, may_write
from daq_monitor.history.database.schema import latest, overwriting, seconds
from daq_monitor.history.records.points import save_document, service_document
from daq_monitor.model.errors import HistoryUnavailable, InputError, MonitorError
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.times import to_datetime, to_ms
from daq_monitor.model.units import DAY_MS

Detail = Literal["seconds", "minutes"]

_TABLES: dict[Detail, tuple[str, ...]] = {
    "seconds": ("seconds",),
    "minutes": ("rollups", "band_rollups"),
}
# A statement that waits for a table's lock blocks all later ones, so it gives up soon.
_SHORT_LOCK_TIMEOUT = text("SET LOCAL lock_timeout = '3s'")
_PARTITIONS = text(
    """SELECT relname, pg_total_relation_size(oid) FROM pg_inherits JOIN pg_class ON oid = inhrelid
    WHERE inhparent = CAST(:table AS regclass) AND relname ~ '_[0-9]{4}_[0-9]{2}$' ORDER BY 1"""
)
_MINUTES_OF_POINT = """FROM {table}_other
    WHERE point_id = {point} AND step_s = 60 AND time_ms >= :since_ms AND time_ms < :until_ms"""


def month_of(time_ms: int) -> Period:
    """The calendar month in UTC."""
    day = to_datetime(time_ms)
    start = datetime(day.year, day.month, 1, tzinfo=UTC)
    end = datetime(day.year + day.month // 12, day.month % 12 + 1, 1, tzinfo=UTC)
    return Period(to_ms(start), to_ms(end))


def months_of(times_ms: Iterable[int]) -> set[Period]:
    return {month_of(day * DAY_MS) for day in {time_ms // DAY_MS for time_ms in times_ms}}


def make_partitions(fleet: Database, month: Period) -> None:
    """Each in a short transaction of its own."""
    with fleet.writing() as connection:
        if _lacks(connection, "seconds", month):
            _attach(connection, "seconds", month, "")
    for table in _TABLES["minutes"]:
        # If this fails, minutes go to the default partition, and are later deleted by row.
        with suppress(HistoryUnavailable), fleet.writing() as connection:
            if _lacks(connection, table, month) and not _has_unpartitioned(
                connection, table, month
            ):
                connection.execute(_SHORT_LOCK_TIMEOUT)
                _attach(connection, table, month, "60, ")


def _name(table: str, month: Period) -> str:
    start = to_datetime(month.since_ms)
    return f"{table}_{start.year:04}_{start.month:02}"


def _lacks(connection: Connection, table: str, month: Period) -> bool:
    lock_fleet_schema(connection)
    found = text("SELECT to_regclass(:name)")
    return connection.scalar(found, {"name": _name(table, month)}) is None


def _has_unpartitioned(connection: Connection, table: str, period: Period) -> bool:
    rows = _MINUTES_OF_POINT.format(table=table, point="p.id")
    query = text(f"SELECT 1 FROM points p, LATERAL (SELECT {rows} LIMIT 1) one LIMIT 1")
    bounds = {"since_ms": period.since_ms, "until_ms": period.until_ms}
    return bool(connection.scalar(query, bounds))


def _attach(connection: Connection, table: str, month: Period, step: str) -> None:
    # Attaching, unlike PARTITION OF, does not wait for the table's readers.
    name, bounds = _name(table, month), f"({step}{month.since_ms}) TO ({step}{month.until_ms})"
    connection.execute(text(f"CREATE TABLE {name} (LIKE {table})"))
    connection.execute(
        text(f"ALTER TABLE {table} ATTACH PARTITION {name} FOR VALUES FROM {bounds}")
    )


@dataclass(frozen=True, slots=True)
class Partition:
    name: str
    detail: Detail
    month: Period
    size_bytes: int


@dataclass(frozen=True, slots=True)
class Pruning:
    before_ms: dict[Detail, int]
    """The start of the oldest month that is kept."""
    partitions: list[Partition]
    has_unpartitioned_minutes: bool
    """Some old minutes are in the default partition, where an earlier release writes them."""


def survey(fleet: Database, before_ms: dict[Detail, int]) -> Pruning:
    """What `prune` would drop: the whole months that end by those times."""
    if not fleet.is_fleet:
        raise InputError(
            f"{fleet.name} is a rig's file, and prune is for a fleet's PostgreSQL. "
            "Set retention_days in the rig's configuration."
        )
    edges_ms = {detail: month_of(time_ms).since_ms for detail, time_ms in before_ms.items()}
    found = []
    with fleet.reading() as connection:
        for detail, edge_ms in edges_ms.items():
            for table in _TABLES[detail]:
                for name, size_bytes in connection.execute(_PARTITIONS, {"table": table}):
                    month = month_of(
                        to_ms(datetime(int(name[-7:-3]), int(name[-2:]), 1, tzinfo=UTC))
                    )
                    if month.until_ms <= edge_ms:
                        found.append(Partition(name, detail, month, size_bytes))
        old = Period(until_ms=edges_ms.get("minutes", ALL_TIME.since_ms))
        is_partitioned = connection.scalar(text("SELECT to_regclass('rollups_other')"))
        names = [table for table in _TABLES["minutes"] if is_partitioned and "minutes" in edges_ms]
        unpartitioned = any(_has_unpartitioned(connection, table, old) for table in names)
    return Pruning(edges_ms, found, unpartitioned or ("minutes" in edges_ms and not is_partitioned))


def prune(fleet: Database, pruning: Pruning) -> None:
    """In short transactions. After an interruption, the next run drops what is left."""
    with fleet.writing() as connection:
        if not may_write(connection):
            raise MonitorError(f"Only the owner of the tables of {fleet.name} may drop them.")
        edges_ms = dropped_before_ms(connection)
        edges_ms |= {d: max(at_ms, edges_ms[d]) for d, at_ms in pruning.before_ms.items()}
        save_document(connection, "", "dropped", dict(edges_ms.items()))
    for partition in pruning.partitions:
        if partition.detail == "seconds":
            with fleet.writing() as connection:
                _keep_latest(connection, partition.name)
        with fleet.writing() as connection:
            connection.execute(_SHORT_LOCK_TIMEOUT)
            connection.execute(text(f'DROP TABLE IF EXISTS "{partition.name}"'))
    if pruning.has_unpartitioned_minutes:
        _delete_unpartitioned(fleet, pruning.before_ms["minutes"])


def dropped_before_ms(connection: Connection) -> dict[Detail, int]:
    dropped = service_document(connection, "dropped")
    return {detail: dropped.get(detail, ALL_TIME.since_ms) for detail in _TABLES}


def _keep_latest(connection: Connection, partition: str) -> None:
    """A point that has been silent since that month still shows its last reading."""
    columns = ", ".join(seconds.c.keys())
    connection.execute(
        text(
            f"""INSERT INTO latest ({columns}, stored_ms)
            SELECT last.*, spans.stored_ms FROM points p, spans, LATERAL (
                SELECT {columns} FROM "{partition}" WHERE point_id = p.id
                ORDER BY time_ms DESC LIMIT 1) last
            WHERE spans.id = last.span_id AND NOT EXISTS (
                SELECT FROM spans s WHERE s.point_id = p.id AND s.last_ms > last.time_ms)
            ON CONFLICT {overwriting(latest, "time_ms")}"""
        )
    )


def _delete_unpartitioned(fleet: Database, before_ms: int) -> None:
    with fleet.reading() as connection:
        ids = connection.scalars(text("SELECT id FROM points")).all()
    old = {"since_ms": ALL_TIME.since_ms, "until_ms": before_ms}
    for point_id in ids:
        with fleet.writing() as connection:
            for table in _TABLES["minutes"]:
                rows = _MINUTES_OF_POINT.format(table=table, point=":point_id")
                connection.execute(text(f"DELETE {rows}"), old | {"point_id": point_id})
