import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from itertools import cycle, pairwise

import psutil

from tests.support.ni_stand_in import StandIn
from tests.support.rig import Rig

# Two whole rounds of the once-a-minute work.
WINDOW_S = 120
BEARING = {"shaft_rpm": 1465, "bearing": 6202}
SOURCE_ALONE = """
import sys, time, pathlib
from daq_monitor.config.loading import load_config
from daq_monitor.service.wiring import make_source
began = time.monotonic()
for block in make_source(load_config(pathlib.Path(sys.argv[1]))).blocks():
    time.sleep(max(0, began + block.offset_s - time.monotonic()))
"""


def watch(pid, warm_up_s, window_s):
    """The share of a core, and megabytes at the start and the end of the window."""
    process = psutil.Process(pid)
    time.sleep(warm_up_s)
    cpu_s, before = sum(process.cpu_times()[:2]), process.memory_info().rss
    time.sleep(window_s)
    share = (sum(process.cpu_times()[:2]) - cpu_s) / window_s
    return share, before / 1e6, process.memory_info().rss / 1e6


def cost(rig, window_s):
    """The service's share of a core beyond its source's, and its memory."""
    alone = subprocess.Popen([sys.executable, "-c", SOURCE_ALONE, rig.config])
    source_share, _, _ = watch(alone.pid, 5, 15)
    alone.kill()
    alone.wait()
    return source_share, *measured(rig, window_s)


def measured(rig, window_s):
    service = rig.start()
    figures = watch(service.pid, 25, window_s)
    service.stop()
    return figures


def seconds_lost(rig, point):
    times = [row["time_ms"] for row in rig.readings(point)]
    return sum(round((later - earlier) / 1000) - 1 for earlier, later in pairwise(times))


def four_channels(folder):
    with Rig(folder) as rig, StandIn() as device:
        points = [
            {"name": f"p{n}", "channel": f"cDAQ1Mod1/ai{n}", "sensitivity_mv_per_g": 100, **BEARING}
            for n in range(4)
        ]
        rig.configure({"kind": "ni", "grpc": device.address}, points, web={"port": 0})
        source, whole, before_mb, after_mb = cost(rig, WINDOW_S)
    yield (
        "The service, 4 channels over gRPC, with bands, spectra, diagnosis, forecasts and web",
        "1.5 % of a core beyond the source; 200 MB, flat",
        f"{100 * (whole - source):.1f} % (the source takes {100 * source:.1f} %); "
        f"{before_mb:.0f} MB, and {after_mb:.0f} MB {WINDOW_S} s later",
    )


def many_channels(folder):
    results = {}
    for count in (16, 256):
        (folder / str(count)).mkdir()
        with Rig(folder / str(count)) as rig:
            points = [{"name": f"p{n}", **BEARING} for n in range(count)]
            rig.configure({"kind": "simulator"}, points, web={"port": 0})
            source, whole, _, megabytes = cost(rig, WINDOW_S)
            lost = sum(seconds_lost(rig, point["name"]) for point in points)
            results[count] = whole - source, source, megabytes, lost
    (few, _, few_mb, _), (many, source, many_mb, lost) = results.values()
    yield (
        "256 simulated channels in real time",
        "No lost second; linear cost",
        f"{lost} lost. {100 * many:.1f} % of a core beyond the simulator's {100 * source:.0f} %, "
        f"and {many_mb:.0f} MB, against {100 * few:.1f} % and {few_mb:.0f} MB for 16",
    )


def ask_without_pause(address, until_s, first):
    routes = ["points", "readings?point=p0", "forecast?horizon_h=1", "events", "analysis?point=p1"]
    connection, answers = HTTPConnection(address.removeprefix("http://")), 0
    for route in cycle(routes[first % 5 :] + routes[: first % 5]):
        if time.monotonic() > until_s:
            break
        connection.request("GET", f"/api/v1/{route}")
        answer = connection.getresponse()
        assert answer.read() and answer.status == 200
        answers += 1
    return answers


def busy_clients(folder):
    with Rig(folder) as rig, ThreadPoolExecutor(20) as clients:
        points = [{"name": f"p{n}", **BEARING} for n in range(4)]
        rig.configure({"kind": "simulator"}, points, web={"port": 0})
        service = rig.start()
        rig.more_readings(20)
        until_s, oldest_s = time.monotonic() + 60, 0
        asking = [clients.submit(ask_without_pause, service.address, until_s, n) for n in range(20)]
        while time.monotonic() < until_s:
            (newest,) = rig.sql("SELECT max(last_ms) AS ms FROM spans")
            # The first second that is not stored ended two seconds after the newest one began.
            oldest_s = max(oldest_s, time.time() - newest["ms"] / 1000 - 2)
            time.sleep(0.02)
        answers = sum(each.result() for each in asking)
        service.stop()
        yield (
            "20 clients asking without pause for a minute",
            "No reading lost; each durable within 2 s",
            f"{seconds_lost(rig, 'p0')} lost over {answers:,} answers; "
            f"durable within {oldest_s:.2f} s of the second's end",
        )
