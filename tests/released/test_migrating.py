"""A migration is all or nothing, and locks out only the releases that it must."""

import math
import shutil
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy

from daq_monitor.history.database import formats, sqlite
from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.locks import as_the_service
from daq_monitor.history.database.schema import REVISIONS
from daq_monitor.model.errors import HistoryUnavailable
from tests.released.conftest import RELEASES

CHANGES = ("ALTER", "CREATE", "UPDATE format")
KILLED_AT = """
import os, sqlalchemy
left = [{}]
@sqlalchemy.event.listens_for(sqlalchemy.Engine, "after_cursor_execute")
def die(_connection, _cursor, statement, *_):
    left[0] -= statement.lstrip().startswith({})
    if not left[0]:
        os.kill(os.getpid(), 9)
"""


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return list(connection.iterdump())


def revision(path):
    with Database.open(path) as opened, opened.reading() as connection:
        return formats.revision_of(connection, "")


def is_older(release):
    uri = f"{(release / 'history.db').as_uri()}?immutable=1"
    engine = sqlalchemy.create_engine("sqlite://", creator=lambda: sqlite3.connect(uri, uri=True))
    try:
        with engine.connect() as connection:
            return formats.is_behind(formats.revision_of(connection, ""))
    finally:
        engine.dispose()


def pending_changes(path):
    """How many statements its migration takes, counted on a copy."""
    statements = []

    def note(_connection, _cursor, statement, *_):
        statements.append(statement.lstrip())

    sqlalchemy.event.listen(sqlalchemy.Engine, "after_cursor_execute", note)
    try:
        Database.open(shutil.copy(path, path.with_name("copy.db")), "write").close()
    finally:
        sqlalchemy.event.remove(sqlalchemy.Engine, "after_cursor_execute", note)
    return sum(statement.startswith(CHANGES) for statement in statements)


older_releases = pytest.mark.parametrize(
    "released",
    list(filter(is_older, RELEASES)) or [None],
    ids=lambda release: release and release.name,
    indirect=True,
)


@older_releases
@pytest.mark.parametrize("share", [0.1, 0.5, 1])
def test_a_kill_in_mid_migration_changes_nothing(released, rig, share):
    before, statements = dump(rig.db), math.ceil(share * pending_changes(rig.db))
    assert statements > 0
    assert rig.start(prelude=KILLED_AT.format(statements, CHANGES)).wait() == -9
    assert dump(rig.db) == before
    Database.open(rig.db, "write").close()
    assert revision(rig.db) == REVISIONS[-1]


@older_releases
def test_a_full_disk_changes_nothing(released, rig, monkeypatch):
    def connect_to_a_full_disk(*arguments):
        connection = connect(*arguments)
        connection.execute("PRAGMA max_page_count = 1")  # As many as the file has.
        return connection

    with closing(sqlite3.connect(rig.db)) as connection:
        connection.execute("VACUUM")
    before, connect = dump(rig.db), sqlite.connect_file
    monkeypatch.setattr(sqlite, "connect_file", connect_to_a_full_disk)
    with pytest.raises(HistoryUnavailable, match="disk is full"):
        Database.open(rig.db, "write")
    assert dump(rig.db) == before


@older_releases
def test_a_file_is_read_but_not_migrated_under_an_older_service(released, rig, cli):
    before = dump(rig.db)
    with as_the_service(rig.db):
        assert cli("status").code == cli("forecast").code == 0
        refused = cli("maintenance", "drive-end")
    assert (refused.code, "Restart it" in refused.err) == (1, True)
    assert dump(rig.db) == before


def test_a_later_migration_that_only_adds_does_not_lock_this_release_out(rig):
    rig.configure()
    rig.run("2s")
    with closing(sqlite3.connect(rig.db)) as connection, connection:
        for table in ("seconds", "rollups", "event_log", "forecast_log", "points", "spans"):
            connection.execute(f"ALTER TABLE {table} ADD COLUMN later REAL")
        for table in ("documents", "cursors", "placements"):
            connection.execute(f"ALTER TABLE {table} ADD COLUMN later REAL")
        connection.execute("UPDATE format_revision SET version_num = '9999'")
    rig.run("2s")
    assert (len(rig.readings()), revision(rig.db)) == (4, "9999")
