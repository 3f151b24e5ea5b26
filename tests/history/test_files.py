"""The history as a file: its address, its lock and the SQLite that opens it."""

import os
import sqlite3
import sys
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from daq_monitor.history.database import upkeep
from daq_monitor.history.database.sqlite import file_uri
from tests.support.signals import write_trend


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\nas\back ups\rig#1.db", "file:////nas/back%20ups/rig%231.db"),
        (r"\\?\UNC\nas\backups\rig.db", "file:////nas/backups/rig.db"),
        (r"C:\daq\100%.db", "file:///C:/daq/100%25.db"),
        (r"\\?\C:\daq\rig.db", "file:///C:/daq/rig.db"),
    ],
)
def test_a_windows_path_becomes_a_uri_with_no_host(path, uri):
    assert file_uri(PureWindowsPath(path)) == uri


def test_sqlite_opens_a_path_that_starts_as_a_share_does(tmp_path):
    uri = file_uri(PurePosixPath(f"/{tmp_path}/ä ?.db"))
    assert uri.startswith("file:////")
    sqlite3.connect(f"{uri}?mode=rwc", uri=True).close()
    assert (tmp_path / "ä ?.db").exists()


def test_an_old_sqlite_is_refused_by_name(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 26, 0))
    outcome = cli("import", write_trend(tmp_path / "t.csv", [1, 1]), "--point", "p")
    assert (outcome.code, "SQLite 3.26.0" in outcome.err, "3.30" in outcome.err) == (2, True, True)
    assert not (tmp_path / "history.db").exists()


def test_status_names_a_lock_and_its_holder(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(upkeep, "_LOCKED_AFTER_S", 0.01)
    trend = write_trend(tmp_path / "t.csv", [0.5] * 3, 600)
    assert cli("import", trend, "--point", "p", "--start", "20m").code == 0
    assert cli("status", "--check").code == 0
    with closing(sqlite3.connect("history.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        holder = f"process {os.getpid()} (" if sys.platform == "linux" else "another program"
        assert f"history.db is locked by {holder}" in cli("status").out
        verdict = cli("status", "--check")
        assert (verdict.code, "is locked" in verdict.out) == (1, True)
    assert cli("status", "--json").json["lock"] is None
