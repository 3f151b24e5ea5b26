"""`kill -9` a service that is recording and forwarding, at random moments, checking after each.

python -m scripts.kill_test [ROUNDS]     # 1,000 by default

Each service is forked from this process, which has the modules loaded already. That saves the
seconds of a start in which nothing is open yet, and needs a POSIX system.
"""

import os
import signal
import sys
import tempfile
from importlib import import_module
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from daq_monitor.cli.app import main
from daq_monitor.history.database.connection import Database
from daq_monitor.outputs.forward import Forwarder
from tests.support.crashes import kill_repeatedly
from tests.support.rig import Rig
from tests.support.servers import Postgres, query

SOURCE = {"kind": "simulator", "speed": 300, "sample_rate_hz": 2560}
# One wears out, so that kills also fall among alarms and captures.
POINTS = [{"name": "a", "simulate": {"life_h": 4}}, {"name": "b", "simulate": {"defect": "none"}}]
READINGS = "SELECT point, time_ms, velocity_rms_mm_s FROM readings_in_full ORDER BY 1, 2"
SUMMARIES = "SELECT point, step_s, time_ms, count FROM summaries ORDER BY 1, 2, 3"
EVENTS = "SELECT key FROM event_log ORDER BY id"


class Forked:
    def __init__(self, rig):
        self._pid = os.fork()
        if self._pid == 0:
            try:
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
                sys.argv = ["daq-monitor", "run", "-c", str(rig.config)]
                main()
            finally:
                os._exit(1)

    def kill(self):
        os.kill(self._pid, signal.SIGKILL)
        assert os.WIFSIGNALED(os.waitpid(self._pid, 0)[1]), "the service had ended by itself"


def forward_the_rest(rig, url):
    with Database.open(rig.db, "write") as database:
        forwarder = Forwarder(database, url, "rig")
        while forwarder.send():
            pass
        forwarder.close()


if __name__ == "__main__":
    rounds = int(sys.argv[1]) if sys.argv[1:] else 1000
    for module in (
        "daq_monitor.service.service", "sqlalchemy.dialects.postgresql.psycopg",
        "sqlalchemy.dialects.sqlite", "scipy.signal",
    ):  # fmt: skip
        import_module(module)
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig, Postgres() as server:
        url = server.new_database()
        while_recording = kill_repeatedly(
            rig, rounds, start=lambda: Forked(rig), starts_in_s=0.3, runs_for_s=0.25,
            source=SOURCE, points=POINTS, forward={"postgres": url},
        )  # fmt: skip
        ((sent,),) = query(url, "SELECT count(*) FROM seconds")
        forward_the_rest(rig, url)
        for rows in (READINGS, SUMMARIES, EVENTS):
            assert query(url, rows) == [tuple(row.values()) for row in rig.sql(rows)], rows
        print(
            f"{rounds:,} kills, {while_recording:,} of them while recording. The history is sound. "
            f"None of its {len(rig.readings()):,} readings and {len(rig.sql(EVENTS)):,} events was "
            f"lost or doubled, there or in PostgreSQL, which the services sent {sent:,} of them."
        )
