"""Opening a history: finding it, refusing other databases, and migrating older formats."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Self

from sqlalchemy import URL, Connection, make_url
from sqlalchemy import exc as sql_errors

from daq_monitor.history.database import formats
from daq_monitor.history.database.formats import Access
from daq_monitor.history.database.locks import service_is_running
from daq_monitor.history.database.postgres import PostgresServer
from daq_monitor.history.database.sqlite import DiskFull, SqliteFile, explain
from daq_monitor.model.errors import InputError, MonitorError

_TO_JSON = partial(json.dumps, allow_nan=False, separators=(",", ":"))


class NoHistory(InputError):
    """The database is there, and empty."""

    def __init__(self, name: str, can_be_made: bool) -> None:
        super().__init__(f"{name} holds no history yet.")
        self.can_be_made = can_be_made


class Database:
    """A rig's SQLite file or a fleet's PostgreSQL. Any thread may use it."""

    def __init__(self, store: SqliteFile | PostgresServer, access: Access) -> None:
        self.store, self._access = store, access
        self.name = store.name
        """For messages. It never holds a password."""
        self.path = store.path if isinstance(store, SqliteFile) else None

    @classmethod
    def open(
        cls,
        where: str | PathLike[str],
        access: Access = "read",
        wait_s: float = 10,
        on_full_disk: bool = False,
    ) -> Self:
        """`wait_s` is how long a write waits for another writer.

        With `on_full_disk` it opens on a full disk too. It can be read, and each write tries again.
        """
        location = locate(where)
        database = cls(
            SqliteFile(location, access, wait_s, _TO_JSON)
            if isinstance(location, Path)
            else PostgresServer(location, access, _TO_JSON),
            access,
        )
        try:
            database._bring_up_to_date()
        except BaseException as error:
            if not (on_full_disk and isinstance(error, DiskFull)):
                database.close()
                raise
        return database

    @property
    def is_fleet(self) -> bool:
        return self.path is None

    def file(self, action: str) -> Path:
        """The SQLite file, for an action that a fleet's copy cannot take."""
        if self.path is None:
            raise InputError(
                f"{self.name} is a fleet's copy. {action} on the rig's own history file, "
                "and its service forwards the result."
            )
        return self.path

    def writable(self, action: str) -> AbstractContextManager["Database"]:
        """For a user's action on a history that may have been opened only for reading."""
        path = self.file(action)
        return Database.open(path, "write") if self._access == "read" else nullcontext(self)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """All queries inside see the same moment."""
        with self._explained(), self.store.reading() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction: all of it is stored, or none."""
        with self._explained(), self.store.writing() as connection:
            yield connection

    def close(self) -> None:
        self.store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sql_errors.DBAPIError as error:
            raise explain(self.name, error.orig or error) from error
        except sqlite3.Error as error:
            raise explain(self.name, error) from error

    def _bring_up_to_date(self) -> None:
        """Reading never migrates: the file may be a backup, or in use by an older service."""
        with self.reading() as connection:
            revision = formats.revision_of(connection, self.name)
            if revision is None and self._access != "create":
                raise NoHistory(self.name, formats.may_create_tables(connection))
        is_behind = formats.is_behind(revision)
        may_be_in_use = self._access != "read" and is_behind and revision is not None
        if may_be_in_use and self.path and service_is_running(self.path):
            raise MonitorError(
                f"A service of an earlier release is running on {self.name}. "
                "Restart it with this release, which upgrades the history."
            )
        with self._explained():
            self.store.prepare(is_behind)


def locate(where: str | PathLike[str]) -> Path | URL:
    if not isinstance(where, str) or "://" not in where:
        return Path(where).expanduser()
    try:
        url = make_url(where)
    except (sql_errors.ArgumentError, ValueError):
        raise InputError(
            "The database URL cannot be read. Write it as postgresql://user@host:5432/name."
        ) from None
    if url.get_backend_name() == "sqlite" and url.database:
        return Path(url.database)
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    raise InputError(
        f"A {url.get_backend_name()} URL is no history. Give a file or a postgresql:// URL."
    )
