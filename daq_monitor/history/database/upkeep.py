"""Backups, finding who holds the write lock, and deleting old per-second rows."""

import os
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from sqlalchemy import select

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.locks import writer_of
from daq_monitor.history.database.open_file import open_file
from daq_monitor.history.database.schema import seconds
from daq_monitor.history.database.sqlite import connect_file, connect_to_read, copy_file, explain
from daq_monitor.history.records.cursors import backlogs, positions_of
from daq_monitor.history.records.points import all_points, document, save_document
from daq_monitor.history.records.readings import extents
from daq_monitor.model.errors import InputError
from daq_monitor.model.units import HOUR_MS

_ROWS_PER_DELETE = 20_000
# Longer than any one of our own transactions, but for `remove`.
_LOCKED_AFTER_S = 2.0


def back_up(database: Database, target: Path, overwrite: bool = False) -> None:
    """Copy one moment of the history. `target` appears only once it is whole and checked."""
    if (source := database.path) is None:
        raise InputError(f"{database.name} is a fleet's PostgreSQL. Back it up with pg_dump.")
    if not target.parent.is_dir() or target.is_dir():
        raise InputError(f"The backup cannot be written to {target}: name a file in a folder.")
    if target.exists() and (target.samefile(source) or not overwrite):
        advice = "is the history itself" if target.samefile(source) else "exists; add --force"
        raise InputError(f"{target} {advice}. Nothing was written.")
    if target.with_name(f"{target.name}-wal").exists():
        raise InputError(f"{target} is a database in use. Nothing was written.")
    partial = target.with_name(f"{target.name}.{os.getpid()}.partial")
    try:
        with open_file(source), closing(connect_to_read(source, "ro")) as connection:
            copy_file(connection, partial, str(source), "DELETE")
        partial.replace(target)
    except sqlite3.Error as error:
        raise explain(str(target), error) from error
    finally:
        partial.unlink(missing_ok=True)


def lock_on(database: Database) -> str | None:
    """A sentence if another program holds the write lock, which the service cannot record."""
    if database.path:
        try:
            with closing(connect_file(database.path, "rw", _LOCKED_AFTER_S)) as connection:
                connection.execute("BEGIN IMMEDIATE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
                holder = writer_of(database.path) or "another program"
                return f"{database.name} is locked by {holder}"
    return None


def prune(database: Database, before_ms: int, keep_ms: int, outputs: Mapping[str, bool]) -> int:
    """Delete some per-second rows older than `before_ms`, and return how many. Roll-ups stay.

    A point always keeps its last `keep_ms` of readings, so a clock set years ahead deletes
    nothing early, and whatever an output has not sent. `outputs` says of each output whether it
    takes only live readings.
    """
    deleted = 0
    with database.writing() as connection:
        unsent = [
            backlog
            for output, live_only in outputs.items()
            for backlog in backlogs(connection, positions_of(connection, output), live_only)
        ]
        known = extents(connection)
        for point in all_points(connection):
            if point.id not in known or deleted >= _ROWS_PER_DELETE:
                continue
            waiting = [each.period.since_ms for each in unsent if each.point.id == point.id]
            # The estimators' saved state is always less than an hour behind the last reading.
            edge_ms = min(before_ms, known[point.id].until_ms - max(keep_ms, HOUR_MS), *waiting)
            old = (seconds.c.point_id == point.id) & (seconds.c.time_ms < edge_ms)
            times = select(seconds.c.time_ms).where(old).order_by(seconds.c.time_ms)
            edge_ms = connection.scalar(times.offset(_ROWS_PER_DELETE).limit(1)) or edge_ms
            count = connection.execute(
                seconds.delete().where(old, seconds.c.time_ms < edge_ms)
            ).rowcount
            if count:
                earlier = document(connection, point, "pruned") or {"before_ms": edge_ms}
                pruned = {"before_ms": max(edge_ms, earlier["before_ms"])}
                save_document(connection, point.name, "pruned", pruned)
            deleted += count
    return deleted
