"""A history to work in, which leaves no file behind even if the process is killed."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, StaticPool, create_engine

from daq_monitor.history.database import formats
from daq_monitor.history.database.connection import Database


class ScratchHistory(Database):
    """SQLite keeps it in the system's temporary folder, in a file that has no name.

    So it has just one connection, and serves one transaction at a time.
    """

    def __init__(self, original: Database) -> None:
        self.name, self.path = f"A temporary copy of {original.name}", original.path
        self._engine = create_engine(
            "sqlite://",
            creator=lambda: sqlite3.connect("", isolation_level=None),
            poolclass=StaticPool,
        )
        with self.writing() as connection:
            formats.migrate(connection, self.name)

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self._explained(), self._engine.begin() as connection:
            connection.exec_driver_sql("BEGIN")
            yield connection

    reading = writing

    def close(self) -> None:
        self._engine.dispose()
