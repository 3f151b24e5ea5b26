"""Opening a history: finding it, refusing what is not ours, and migrating what is."""

import json
import os
import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from functools import partial
from os import PathLike
from pathlib import Path, PurePath
from typing import Any, Literal, Self
from urllib.parse import quote

from sqlalchemy import URL, Connection, Engine, QueuePool, create_engine, event, make_url
from sqlalchemy import exc as sql_errors

from daq_monitor.history import formats
from daq_monitor.history.locks import service_is_running, writer_of
from daq_monitor.model.errors import HistoryUnavailable, InputError, MonitorError, missing_extra

Access = Literal["read", "write", "create"]

# A year's file takes too long to check in full at every start. `backup` checks all of it.
_CHECK_FOR_S = 3.0
# The summaries need aggregates with FILTER.
_OLDEST_SQLITE = (3, 30, 0)
_QUERY_START = re.compile(r"\s*(?:(WITH)\b|(?=SELECT\b|\())", re.IGNORECASE)
_TO_JSON = partial(json.dumps, allow_nan=False, separators=(",", ":"))


class NoHistory(InputError):
    """The database is there, and empty."""

    def __init__(self, name: str, can_be_made: bool) -> None:
        super().__init__(f"{name} holds no history yet.")
        self.can_be_made = can_be_made


class Database:
    """A rig's SQLite file or a fleet's PostgreSQL. Any thread may use it."""

    def __init__(self, engine: Engine, name: str, path: Path | None, access: Access) -> None:
        self._engine, self._access = engine, access
        self._stand_ins: dict[str, str] = {}
        self.name = name
        """For messages. It never holds a password."""
        self.path = path
        if access == "read" and path:
            event.listen(engine, "connect", self._prepare_file_for_reading)
        elif access == "read":
            event.listen(
                engine, "before_cursor_execute", self._with_stand_ins, retval=True, named=True
            )

    @classmethod
    def open(cls, where: str | PathLike[str], access: Access = "read", wait_s: float = 10) -> Self:
        """`wait_s` is how long a write waits for another writer."""
        location = locate(where)
        if isinstance(location, Path):
            _refuse_old_sqlite()
            _vet_file(location, access)
            database = cls(_file_engine(location, access, wait_s), str(location), location, access)
        else:
            database = cls(_server_engine(location), _server_name(location), None, access)
        try:
            database._bring_up_to_date(access)
        except BaseException:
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
        if self._stand_ins:
            self._drop_stand_ins_if_migrated()
        with self._explained(), self._engine.connect() as connection:
            connection.exec_driver_sql(
                "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ" if self.is_fleet else "BEGIN"
            )
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction: all of it is stored, or none."""
        with self._explained(), self._engine.begin() as connection:
            if not self.is_fleet:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def close(self) -> None:
        self._engine.dispose()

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

    def _bring_up_to_date(self, access: Access) -> None:
        with self.reading() as connection:
            revision = formats.revision_of(connection, self.name)
            if revision is None and access != "create":
                raise NoHistory(self.name, formats.may_create_tables(connection))
        if formats.is_behind(revision):
            self._migrate(access)
        if access == "create" and not self.is_fleet:
            with self._explained(), self._engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")

    def _migrate(self, access: Access) -> None:
        """Reading changes nothing: it may be a backup, or be in an older service's hands."""
        if access == "read":
            with self.reading() as connection:
                self._stand_ins = formats.stand_ins(connection)
            self._engine.dispose()
        elif self.path and self.path.stat().st_size and service_is_running(self.path):
            raise MonitorError(
                f"A service of an earlier release is running on {self.name}. "
                "Restart it with this release, which upgrades the history."
            )
        else:
            with self.writing() as connection:
                formats.migrate(connection, self.name)

    def _prepare_file_for_reading(self, driver: sqlite3.Connection, _: object) -> None:
        for table, query in self._stand_ins.items():
            driver.execute(f"CREATE TEMP VIEW {table} AS {query}")
        driver.execute("PRAGMA query_only = ON")

    def _with_stand_ins(self, statement: str, parameters: Any, **_: object) -> tuple[str, Any]:
        """On a server, a user who may only read cannot make even a temporary view."""
        if self._stand_ins and (start := _QUERY_START.match(statement)):
            tables = ", ".join(f"{t} AS NOT MATERIALIZED ({q})" for t, q in self._stand_ins.items())
            statement = f"WITH {tables}{',' if start[1] else ''} {statement[start.end() :]}"
        return statement, parameters

    def _drop_stand_ins_if_migrated(self) -> None:
        with self._explained(), self._engine.connect() as connection:
            is_behind = formats.is_behind(formats.revision_of(connection, self.name))
        if not is_behind:
            self._stand_ins = {}
            self._engine.dispose()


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


def explain(name: str, error: BaseException) -> MonitorError:
    """Sort a driver's error into "wait and retry" and "stop"."""
    cause = (str(error).strip().splitlines() or [type(error).__name__])[0]
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return _damaged(name, cause)
    if code == sqlite3.SQLITE_BUSY:
        cause += f" by {writer_of(Path(name)) or 'another program'}"
    if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
        cause += "; check the permissions of the file and its folder"
    return HistoryUnavailable(f"{name} cannot be used: {cause}.")


def connect_file(path: Path, mode: str, wait_s: float = 10) -> sqlite3.Connection:
    return sqlite3.connect(
        f"{file_uri(path.resolve())}?mode={mode}",
        uri=True,
        timeout=wait_s,
        isolation_level=None,
        check_same_thread=False,
    )


def file_uri(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so a network share's server goes in the path."""
    text = path.as_posix()
    if path.drive:
        text = re.sub(r"^//\?/(UNC/)?", lambda long: "//" if long[1] else "", text)
    return f"file://{'/' * (not text.startswith('/'))}{quote(os.fsencode(text), safe='/:')}"


def _refuse_old_sqlite() -> None:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        found, oldest = (
            ".".join(map(str, v)) for v in (sqlite3.sqlite_version_info, _OLDEST_SQLITE)
        )
        raise InputError(
            f"This Python has SQLite {found}, and daq-monitor needs {oldest} or later. "
            "Install a Python that is built with a newer one."
        )


def check_pages(connection: sqlite3.Connection, name: str, for_s: float = float("inf")) -> None:
    deadline = time.monotonic() + for_s
    connection.set_progress_handler(lambda: time.monotonic() > deadline, 10_000)
    try:
        (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_INTERRUPT:
            raise
    else:
        if verdict != "ok":
            raise _damaged(name, verdict.splitlines()[-1])


def _damaged(name: str, cause: str) -> InputError:
    return InputError(
        f"{name} is corrupt or not a database ({cause}). It was left untouched: "
        "restore a backup, or name another file."
    )


def _vet_file(path: Path, access: Access) -> None:
    """Look through a read-only connection first, so that a refused file is never changed."""
    if not path.exists():
        if access != "create":
            raise InputError(f"There is no history at {path}. Name one with --db or --config.")
        if not path.parent.is_dir():
            raise InputError(f"The history {path} cannot be made: its folder does not exist.")
        # SQLite would make it read-only to the group, whatever the umask allows.
        path.touch()
        return
    if not path.is_file():
        raise InputError(f"{path} is not a file, so it cannot be a history.")
    try:
        with closing(connect_file(path, "ro")) as connection:
            if not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
                return
            if connection.execute("PRAGMA application_id").fetchone()[0] != formats.APPLICATION_ID:
                raise InputError(
                    f"{path} is another program's database, not a daq-monitor history. "
                    "It was left untouched: name another file."
                )
            for (revision,) in connection.execute("SELECT version_num FROM alembic_version"):
                formats.refuse_newer(revision, str(path))
            if access == "create":
                check_pages(connection, str(path), _CHECK_FOR_S)
    except sqlite3.Error as error:
        # A journal left by a crash during creation: only a writer can roll it back.
        if error.sqlite_errorcode != sqlite3.SQLITE_READONLY_ROLLBACK:
            raise explain(str(path), error) from error


def _file_engine(path: Path, access: Access, wait_s: float) -> Engine:
    def connect() -> sqlite3.Connection:
        connection = connect_file(path, "rwc" if access == "create" else "rw", wait_s)
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute(f"PRAGMA journal_size_limit = {16 * 2**20}")
        return connection

    return create_engine(
        "sqlite://",
        creator=connect,
        poolclass=QueuePool,
        max_overflow=-1,
        pool_use_lifo=True,
        json_serializer=_TO_JSON,
    )


def _server_name(url: URL) -> str:
    host = url.host or url.query.get("host", "")
    return f"postgresql://{host}{f':{url.port}' if url.port else ''}/{url.database or ''}"


def _server_engine(url: URL) -> Engine:
    # A server that vanishes without a word must not hold a thread for ever.
    timeouts = {
        "connect_timeout": 5,
        "keepalives_idle": 15,
        "keepalives_interval": 5,
        "tcp_user_timeout": 30_000,
    }
    try:
        return create_engine(
            url,
            connect_args={name: value for name, value in timeouts.items() if name not in url.query},
            pool_pre_ping=True,
            json_serializer=_TO_JSON,
        )
    except ImportError:
        raise missing_extra("PostgreSQL", "postgres") from None
