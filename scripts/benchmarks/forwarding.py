import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from daq_monitor.history.database.connection import Database
from daq_monitor.outputs.forward import Forwarder
from scripts.benchmarks.batch import trend
from scripts.benchmarks.peers import environment
from scripts.benchmarks.timing import DAQ_MONITOR, run
from tests.support.rig import Rig, eventually
from tests.support.servers import Postgres, query

SERVICES = 50
LIVE_POINTS, LIVE_PEER = 200, "3c2acee"
ON_DEMAND = Path(__file__).with_name("forward_on_demand.py")
COUNTS = "SELECT site, count(*) FROM readings GROUP BY site"


def fifty_services(folder):
    with Postgres() as server, ExitStack() as stack:
        url, rigs = server.new_database(), {}
        for number in range(SERVICES):
            (folder / str(number)).mkdir()
            rig = rigs[f"rig-{number}"] = stack.enter_context(Rig(folder / str(number)))
            source = {"kind": "simulator", "sample_rate_hz": 2560}
            rig.configure(source, list("abcd"), site=f"rig-{number}", forward={"postgres": url})
        services = [rig.start() for rig in rigs.values()]
        eventually(lambda: time.sleep(2) or len(query(url, COUNTS)) == SERVICES, 600)
        time.sleep(30)
        server.crash()
        time.sleep(10)
        server.start()
        time.sleep(30)
        for service in services:
            service.stop()
        held, stored = (
            dict(query(url, COUNTS)),
            {site: len(r.readings()) for site, r in rigs.items()},
        )
        yield (
            f"{SERVICES} services of 4 points into one empty PostgreSQL, which crashes midway",
            "Nothing lost",
            f"{sum(abs(held[site] - count) for site, count in stored.items())} of "
            f"{sum(stored.values()):,} readings lost or doubled",
        )
        yield (
            "Forwarding a backlog from one service",
            "",
            f"{backlog_rate(folder, url):,.0f} rows a second",
        )


def forward_all(forwarder):
    began = time.perf_counter()
    while forwarder.send():
        pass
    return time.perf_counter() - began


def backlog_rate(folder, url, rows=300_000):
    header = "elapsed_s,velocity_rms_mm_s,accel_rms_g,accel_peak_g,kurtosis"
    np.savetxt(folder / "t.csv", trend(rows), "%.8g", ",", header=header, comments="")
    run(*DAQ_MONITOR, "import", folder / "t.csv", "--point", "p", "--db", folder / "backlog.db")
    with Database.open(folder / "backlog.db", "write") as database:
        return rows / forward_all(Forwarder(database, url, "backlog"))


def live_points(folder):
    """Small batches are the real cost of a fleet: each point brings only two readings."""
    releases = [environment(folder), environment(folder, LIVE_PEER)]
    costs_s = [[], []]
    with Postgres() as server:
        for turn in range(2):
            for number, env in enumerate(releases):
                (own := folder / f"rig-{turn}-{number}").mkdir()
                costs_s[number] += seconds_per_row(own, server.new_database(), env)
    now, peer = (1 / np.median(each) for each in costs_s)
    yield (
        f"Forwarding {LIVE_POINTS} live points, 2 s at a time",
        f"As fast as {LIVE_PEER}",
        f"{now:,.0f} rows a second on one connection, against {peer:,.0f}: {now / peer:.2f}×",
    )


def seconds_per_row(folder, url, env, batches=8):
    """Of each batch, while that release's service records in real time."""
    with Rig(folder) as rig:
        source = {"kind": "simulator", "sample_rate_hz": 2560}
        rig.configure(source, [f"p{n}" for n in range(LIVE_POINTS)])
        service = rig.start(env=env)
        rig.more_readings(2 * LIVE_POINTS)
        command, pipe = [sys.executable, ON_DEMAND, rig.db, url], subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=env, text=True) as forwarder:
            times_s, counts = [], []
            for _ in range(1 + batches):
                print(file=forwarder.stdin, flush=True)
                times_s.append(float(forwarder.stdout.readline()))
                counts.append(query(url, COUNTS)[0][1])
                time.sleep(2)
        service.stop()
    return list(times_s[1:] / np.diff(counts))
