"""Upgrade a fleet one rig at a time, from a real earlier release.

    python scripts/upgrade_trial.py [COMMIT]

The commit is taken from this repository's history and installed apart. Two of its services fill a
PostgreSQL. One is upgraded while the other runs on, the server crashes, and in the end the fleet
must hold every reading and summary of both, once. Then a year of one point's readings is
migrated, and timed.
"""

import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

from daq_monitor import History  # noqa: E402
from daq_monitor.history.database.connection import Database  # noqa: E402
from daq_monitor.history.database.schema import REVISIONS  # noqa: E402
from tests.support.rig import Rig, eventually  # noqa: E402
from tests.support.servers import Postgres, query  # noqa: E402

YEAR = """WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 31557599)
INSERT INTO seconds (point_id, time_ms, span_id, velocity_rms_mm_s, accel_rms_g, accel_peak_g,
    kurtosis, zone, quality)
SELECT 1, 1000 * i, 1, 1.1, 0.3, 1.2, 3.1, 1, 0 FROM n"""
IS_UPGRADED = f"SELECT * FROM format_revision WHERE version_num = '{REVISIONS[-1]}'"
SUMMARIES = """SELECT step_s, time_ms, count, velocity_rms_mm_s_max FROM summaries WHERE {}
ORDER BY 1, 2"""


def install(commit, folder):
    """The environment in which `daq_monitor` is that commit's."""
    source, target = folder / "source", folder / "installed"
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "--quiet", commit], check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", target, source], check=True)
    return os.environ | {"PYTHONPATH": str(target)}


def forwarded(url, site):
    return sum(n for (n,) in query(url, f"SELECT count(*) FROM readings WHERE site = '{site}'"))


def fleet_trial(first, second, old):
    with Postgres() as server:
        url = server.new_database()
        rigs = {"first": first, "second": second}
        for site, rig in rigs.items():
            rig.configure(site=site, forward={"postgres": url})
        upgraded, staying = (rig.start(env=old) for rig in rigs.values())
        eventually(lambda: min(forwarded(url, site) for site in rigs) > 100)
        upgraded.stop()
        before = query(url, "SELECT * FROM readings WHERE site = 'first' ORDER BY time")
        with History.open(url) as fleet:  # The new release reads the old format as it is.
            assert len(fleet.readings("first/bearing")) == len(before)
        query(url, "CREATE USER reader PASSWORD 'word'")
        query(url, "GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader")
        upgraded = first.start()
        eventually(lambda: query(url, IS_UPGRADED))
        wanted = len(second.readings()) + 40
        eventually(lambda: forwarded(url, "second") > wanted)
        as_reader = url.replace(f"daq:{server.PASSWORD}", "reader:word")
        assert len(query(as_reader, "SELECT * FROM present")) == 2
        status = first.spawn("status", "--db", as_reader)
        assert status.wait() == 0, status.log
        server.crash()  # The old service must connect anew, to the new format.
        server.start()
        wanted = len(second.readings()) + 100
        eventually(lambda: forwarded(url, "second") > wanted)
        upgraded.stop()
        staying.stop()
        after = query(url, "SELECT * FROM readings WHERE site = 'first' ORDER BY time")
        assert after[: len(before)] == before
        assert not second.sql(IS_UPGRADED), "the old release did not run"
        for site, rig in rigs.items():
            assert forwarded(url, site) == len(rig.readings())
            own = [tuple(row.values()) for row in rig.sql(SUMMARIES.format("true"))]
            assert own and query(url, SUMMARIES.format(f"site = '{site}'")) == own
            print(f"{site}: the fleet has all {forwarded(url, site)} readings and their summaries")


def year_trial(rig):
    with closing(sqlite3.connect(rig.db)) as connection, connection:
        connection.execute(YEAR)
    started = time.monotonic()
    Database.open(rig.db, "write").close()
    size_gb = rig.db.stat().st_size / 1e9
    print(f"A year ({size_gb:.1f} GB) is migrated in {time.monotonic() - started:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, name) for name in ("first", "second")]
        for each in folders:
            each.mkdir()
        release = install(sys.argv[1] if sys.argv[1:] else "3c2acee", Path(scratch))
        with Rig(folders[0]) as one, Rig(folders[1]) as other:
            fleet_trial(one, other, release)
            year_trial(other)
