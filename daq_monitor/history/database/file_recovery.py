"""Putting the service's history back when its file is deleted, moved or replaced.

The system keeps a deleted file for as long as it is open, so nothing is lost until then.
"""

import sqlite3
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.open_file import file_id, open_file, side_files
from daq_monitor.history.database.sqlite import SqliteFile, connect_file, copy_file, explain
from daq_monitor.model.errors import HistoryUnavailable, MonitorError
from daq_monitor.model.times import now_ms, to_datetime


class HistoryLost(MonitorError):
    """It cannot be put back, so the service must stop."""


class FileRecovery:
    """Only the thread that writes the readings may use it, so that no write runs meanwhile."""

    def __init__(self, database: Database, hold_lock: Callable[[], None]) -> None:
        assert isinstance(database.store, SqliteFile)
        self._store, self._path = database.store, database.store.real_path
        self._hold_lock = hold_lock
        self._connection: sqlite3.Connection | None = None
        self._attach()

    def check(self) -> str | None:
        """What had happened to the file and what was done about it, if anything."""
        store = self._store
        if store.is_overwritten() or (store.is_displaced() and self._connection is None):
            self._delete_side_files()
            raise HistoryLost(
                f"{store.name} was overwritten or deleted while the service was using it, and "
                "cannot be put back. The service has stopped, and has not written to the file "
                "that is there now. Always stop the service before you restore a backup."
            )
        try:
            message = self._put_back() if store.is_displaced() else None
            self._hold_lock()
            self._attach()
        except sqlite3.Error as error:
            raise explain(store.name, error) from error
        except OSError as error:
            raise HistoryUnavailable(f"{store.name} cannot be put back: {error}.") from error
        return message

    def close(self) -> None:
        if self._store.is_overwritten():
            # The last connection to close copies the log into the file, unless it is read-only.
            self._store.close()
        if self._connection:
            self._connection.close()

    def _attach(self) -> None:
        if self._connection is None and self._store.is_prepared:
            connection = connect_file(self._path, "ro")
            if connection.execute("PRAGMA journal_mode").fetchall() == [("wal",)]:
                self._store.side_ids = list(map(file_id, side_files(self._path)))
            self._connection = connection

    def _put_back(self) -> str:
        store, path, connection = self._store, self._path, self._connection
        assert connection and store.file
        self._delete_side_files()
        path.parent.mkdir(parents=True, exist_ok=True)
        self._hold_lock()
        partial = path.with_name(f"{path.name}.partial")
        try:
            partial.unlink(missing_ok=True)
            copy_file(connection, partial, store.name, "WAL")
            partial.chmod(store.file.stat().st_mode & 0o777)
            found = file_id(path)
            other = None if found in (None, store.file.id) else self._set_aside()
            for file in side_files(path):
                file.unlink(missing_ok=True)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        store.switch_to(open_file(path))
        connection.close()
        self._connection = None
        if other:
            return (
                f"{store.name} was replaced while the service was writing to it. The service's "
                f"own history was put back whole, and the other file is now {other.name}. "
                "To restore a backup, stop the service first."
            )
        return (
            f"{store.name}{', or its -wal or -shm file,' if found else ''} was deleted or moved "
            "while the service was writing to it. It was put back whole. "
            "To delete or move a history, stop the service first."
        )

    def _set_aside(self) -> Path:
        path, at_ms = self._path, now_ms()
        stamp = f"{to_datetime(at_ms):%Y%m%dT%H%M%S}{at_ms % 1000:03}Z"
        aside = path.with_name(f"{path.stem}.displaced-{stamp}{path.suffix}")
        for old, new in zip((path, *side_files(path)), (aside, *side_files(aside)), strict=True):
            with suppress(FileNotFoundError):
                old.rename(new)
        return aside

    def _delete_side_files(self) -> None:
        """Delete our -wal and -shm files, which SQLite would apply to any file of that name."""
        for file, own in zip(side_files(self._path), self._store.side_ids, strict=False):
            if file_id(file) == own:
                file.unlink(missing_ok=True)
