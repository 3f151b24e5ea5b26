import shutil
import time
from contextlib import ExitStack

import numpy as np

from daq_monitor.history.database.connection import Database
from daq_monitor.outputs.forward import Forwarder
from scripts.benchmarks.batch import trend
from scripts.benchmarks.timing import DAQ_MONITOR, run
from tests.support.rig import Rig, eventually
from tests.support.servers import Postgres, query

SERVICES = 50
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
        yield "Forwarding 200 live points, 2 s at a time", "", live_rate(folder, url)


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


def live_rate(folder, url, points=200):
    """Small batches are the real cost of a fleet: each point brings only two readings."""
    shutil.rmtree(folder / "0")
    (folder / "0").mkdir()
    with Rig(folder / "0") as rig:
        source = {"kind": "simulator", "sample_rate_hz": 2560, "speed": 100}
        rig.configure(source, [f"p{n}" for n in range(points)])
        rig.run("2s")
        with Database.open(rig.db, "write") as database:
            forwarder = Forwarder(database, url, "live")
            forward_all(forwarder)
            rig.configure(source | {"speed": 1}, [f"p{n}" for n in range(points)])
            service, times_s = rig.start(), []
            rig.more_readings(points)
            for _ in range(8):
                time.sleep(2)
                before = query(url, "SELECT count(*) FROM readings WHERE site = 'live'")[0][0]
                took_s = forward_all(forwarder)
                sent = (
                    query(url, "SELECT count(*) FROM readings WHERE site = 'live'")[0][0] - before
                )
                times_s.append(took_s / sent)
            service.stop()
    return f"{1 / np.median(times_s):,.0f} rows a second on one connection"
