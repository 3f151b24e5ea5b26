"""Connections to a rig's SQLite file, and what its errors mean."""

import os
import re
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from sqlalchemy import Connection, NullPool, QueuePool, create_engine

from daq_monitor.history.database import formats
from daq_monitor.history.database.formats import Access
from daq_monitor.history.database.locks import writer_of
from daq_monitor.history.database.open_file import FileId, OpenFile, file_id, open_file, side_files
from daq_monitor.model.errors import HistoryUnavailable, InputError, MonitorError

# A year's file takes too long to check in full at every start. `backup` checks all of it.
_CHECK_FOR_S = 3.0
# The summaries need aggregates with FILTER.
_OLDEST_SQLITE = (3, 30, 0)
_NO_SPACE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


class DiskFull(HistoryUnavailable):
    """The disk is full or failing. SQLite does not always tell the two apart."""


class SqliteFile:
    """A reader opens whatever is at the path, each time. A writer keeps to the file it opened."""

    def __init__(
        self, path: Path, access: Access, wait_s: float, to_json: Callable[[Any], str]
    ) -> None:
        _refuse_old_sqlite()
        _vet_file(path, access)
        self.path, self.name, self.real_path = path, str(path), path.resolve()
        self._access, self._wait_s = access, wait_s
        self.file = None if access == "read" else open_file(self.real_path)
        self.side_ids: list[FileId | None] = []
        """Of the -wal and -shm files, while an open connection keeps them in place."""
        self.is_prepared = False
        self._preparing = threading.Lock()
        self._writers = create_engine(
            "sqlite://",
            creator=self._connect_to_write,
            poolclass=QueuePool,
            max_overflow=-1,
            pool_use_lifo=True,
            json_serializer=to_json,
        )
        self._readers = create_engine(
            "sqlite://",
            creator=lambda: connect_to_read(self.real_path, "rw", wait_s),
            poolclass=NullPool,
        )

    def prepare(self, is_behind: bool = True) -> None:
        """Do the writing that opening needs."""
        with self._preparing:
            if self._access == "read" or self.is_prepared:
                return
            if is_behind:
                with self._transaction() as connection:
                    formats.migrate(connection, self.name)
            with self._writers.connect() as connection:
                if self._access == "create":
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL").all()
                formats.revision_of(connection, self.name)  # The first read makes the side files.
            self.is_prepared = True

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        self._refuse_displaced()
        engine = self._writers if self.is_prepared else self._readers
        with self.file or open_file(self.real_path), engine.connect() as connection:
            if not self.is_prepared:
                self._only_read(connection)
            connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        if self._access == "read":
            raise HistoryUnavailable(f"{self.name} was opened only for reading.")
        self._refuse_displaced()
        self.prepare()
        with self._transaction() as connection:
            yield connection
        self._refuse_displaced()

    def is_displaced(self) -> bool:
        """Whether the file, or one of its side files, has been deleted, moved or replaced."""
        if self.file is None:
            return False
        ids = map(file_id, (self.real_path, *side_files(self.real_path)))
        return any(a != b for a, b in zip((self.file.id, *self.side_ids), ids, strict=False))

    def is_overwritten(self) -> bool:
        return bool(self.side_ids and self.file and not self.file.is_in_wal_mode())

    def switch_to(self, file: OpenFile | None) -> None:
        self._writers.dispose()
        self.file, self.side_ids = file, []

    def close(self) -> None:
        self.switch_to(None)

    def _refuse_displaced(self) -> None:
        if self.is_displaced() or self.is_overwritten():
            raise HistoryUnavailable(f"{self.name} was deleted or replaced while it was in use.")

    def _connect_to_write(self) -> sqlite3.Connection:
        self._refuse_displaced()
        connection = connect_file(self.real_path, "rw", self._wait_s)
        try:
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute(f"PRAGMA journal_size_limit = {16 * 2**20}")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        with self._writers.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def _only_read(self, connection: Connection) -> None:
        if formats.is_behind(formats.revision_of(connection, self.name)):
            for table, query in formats.stand_ins(connection).items():
                connection.exec_driver_sql(f"CREATE TEMP VIEW {table} AS {query}")
        connection.exec_driver_sql("PRAGMA query_only = ON")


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
    if code == sqlite3.SQLITE_IOERR:
        cause += "; the disk may be full"
    return (DiskFull if code in _NO_SPACE else HistoryUnavailable)(
        f"{name} cannot be used: {cause}."
    )


def connect_file(path: Path, mode: str, wait_s: float = 10) -> sqlite3.Connection:
    return sqlite3.connect(
        f"{file_uri(path.resolve())}?mode={mode}",
        uri=True,
        timeout=wait_s,
        isolation_level=None,
        check_same_thread=False,
    )


def connect_to_read(path: Path, mode: str, wait_s: float = 10) -> sqlite3.Connection:
    """On a full disk SQLite cannot write the log's index. With the file locked it needs none."""

    def connect(mode: str, locking: str) -> sqlite3.Connection:
        connection = connect_file(path, mode, wait_s)
        try:
            connection.execute(f"PRAGMA locking_mode = {locking}")
            connection.execute("PRAGMA schema_version").fetchall()
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    try:
        return connect(mode, "NORMAL")
    except sqlite3.Error as error:
        if error.sqlite_errorcode & 0xFF not in _NO_SPACE:
            raise
    return connect("rw", "EXCLUSIVE")


def copy_file(source: sqlite3.Connection, target: Path, name: str, journal_mode: str) -> None:
    """Copy a consistent snapshot, and check its pages. `name` is the source's, for errors."""
    with closing(connect_file(target, "rwc")) as copy:
        source.backup(copy)
        copy.execute(f"PRAGMA journal_mode = {journal_mode}").fetchall()
        check_pages(copy, name)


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
    if access == "create" and not path.exists():
        if not path.parent.is_dir():
            raise InputError(f"The history {path} cannot be made: its folder does not exist.")
        # SQLite would make it read-only to the group, whatever the umask allows.
        path.touch()
        return
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file, so it cannot be a history.")
    try:
        with open_file(path), closing(connect_to_read(path, "ro")) as connection:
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
