"""Ten thousand points into one PostgreSQL, through the real forwarder, sending summaries.

One real service records 70 minutes of 64 simulated bearings. Its rows are then played into 157
histories, each with a forwarder of its own: an hour as a backlog, and the rest in real time.
"""

import math
import os
import sqlite3
import subprocess
import threading
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from functools import partial

import httpx
import psutil

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.schema import metadata
from daq_monitor.model.errors import HistoryUnavailable
from daq_monitor.model.times import now_ms
from daq_monitor.outputs.forward import Forwarder
from scripts.benchmarks.peers import environment
from scripts.benchmarks.timing import DAQ_MONITOR, best_of, run
from tests.support.rig import Rig
from tests.support.servers import Postgres, query

RIGS, POINTS = 157, 64
WARM_UP_S, LIVE_S, OUTAGE_S = 600, 180, 30
STATUS_PEER = "d2ea3fb"
WHOLE_S = WARM_UP_S + 3600
SIZES = """SELECT relname, pg_total_relation_size(oid) FROM pg_class
    WHERE relkind = 'r' AND relnamespace = CAST('public' AS regnamespace)"""
OLDEST_S = "SELECT extract(epoch FROM now()) - min(stored_ms) / 1000 FROM latest"
SUMMED = """SELECT count(*), sum(count), sum(time_ms / 1000), max(velocity_rms_mm_s_max),
    sum(velocity_rms_mm_s_mean) FROM summaries"""
CHECKS = (
    f"{SUMMED} WHERE step_s = 60",
    f"{SUMMED} WHERE step_s = 3600",
    "SELECT count(*), sum(level_mean), sum(level_max) FROM band_summaries WHERE step_s = 3600",
    "SELECT count(*), sum(length(message)) FROM events WHERE true",
    """SELECT count(*), sum(accel_peak_g) FROM event_log e JOIN seconds s ON s.point_id = e.point_id
        AND s.time_ms >= e.time_ms - 30000 AND s.time_ms < e.time_ms + 30000 WHERE true""",
)


def record(folder, duration_s=WHOLE_S):
    """Two of the bearings wear out, at different times."""
    points = [
        {
            "name": f"bearing-{n}",
            "machine": f"machine-{n // 4}",
            "shaft_rpm": 1465,
            "bearing": 6202,
            "simulate": {"life_h": (1.2 + n / 2) * duration_s / WHOLE_S}
            if n < 2
            else {"defect": "none"},
        }
        for n in range(POINTS)
    ]
    with Rig(folder) as rig:
        rig.configure({"kind": "simulator", "sample_rate_hz": 5120, "speed": 1000}, points)
        service = rig.start("--duration", f"{duration_s}s")
        assert service.wait(3600) == 0, service.log
    return rig.db


class PlayedRig:
    """A history that grows as the recorded one did."""

    def __init__(self, recorded, site, url):
        path, self.site = recorded.with_name(f"{site}.db"), site
        self._database = Database.open(path, "create")
        self._sql = sqlite3.connect(path)
        self._sql.execute("PRAGMA synchronous = OFF")
        self._sql.execute("ATTACH ? AS recorded", [str(recorded)])
        with self._sql:
            for table in ("points", "spans", "documents"):
                self._copy(table, "true")
        (self._start_ms,) = self._sql.execute("SELECT min(first_ms) FROM spans").fetchone()
        self._until_ms = 0
        self.forwarder = Forwarder(self._database, url, site, every_second=False)

    def _copy(self, table, which, **values):
        columns = [
            f"key || '{self.site}'" if name == "key" else f'"{name}"'
            for name in metadata.tables[table].c.keys()  # noqa: SIM118
        ]
        rows = f"SELECT {', '.join(columns)} FROM recorded.{table} WHERE {which}"
        self._sql.execute(f"INSERT INTO main.{table} {rows}", values)

    def play(self, until_s):
        is_running = until_s < WHOLE_S
        until_ms = self._start_ms + 1000 * int(until_s) if is_running else 2**62
        values = {"since": self._until_ms, "until": until_ms, "now": now_ms()}
        new, of_points = "time_ms >= :since AND time_ms < :until", "IN (SELECT id FROM points)"
        with self._sql:
            self._copy("seconds", f"point_id {of_points} AND {new}", **values)
            for table in ("rollups", "band_rollups"):
                which = f"point_id {of_points} AND step_s IN (60, 3600) AND {new}"
                self._copy(table, which, **values)
            for table in ("event_log", "forecast_log"):
                # In the order of their ids, by which they are followed.
                which = f"""id > (SELECT coalesce(max(id), 0) FROM main.{table}) AND id <=
                    (SELECT max(id) FROM recorded.{table} WHERE time_ms < :until
                    AND (point_id IS NOT NULL OR {not is_running}))"""
                self._copy(table, which, **values)
            for statement in (
                """UPDATE main.spans SET stored_ms = :now, last_ms =
                    (SELECT max(time_ms) FROM main.seconds WHERE point_id = spans.point_id)""",
                f"""UPDATE main.documents SET revision = revision + 1, body = json_set(
                    body, '$.time', :now, '$.running', json('{str(is_running).lower()}'))
                    WHERE kind = 'health'""",
            ):
                self._sql.execute(statement, values)
            self._revise(until_s)
        self._until_ms = until_ms

    def _revise(self, until_s):
        """Each document once a minute. The points are at all stages of the hour between states."""
        number = "(SELECT id FROM points WHERE name = point)"
        # The forwarder counts from the revision that it first sees.
        stage = f"({int(until_s)} + {number}) / 60" if self._until_ms else f"{number} % 60"
        changed = f"point != '' AND revision != {stage}"
        self._sql.execute(f"UPDATE main.documents SET revision = {stage} WHERE {changed}")

    def send(self):
        """The CPU seconds that it took."""
        began = time.process_time()
        with suppress(HistoryUnavailable):
            while self.forwarder.send():
                pass
        return time.process_time() - began

    def close(self):
        self.forwarder.close()
        self._database.close()
        self._sql.close()


@dataclass
class Stretch:
    wall_s: float = 0
    forwarders_s: float = 0
    server_s: float = 0
    oldest_s: list[float] = field(default_factory=list)


class Fleet:
    def __init__(self, server, url, rigs):
        self.server, self.url, self.rigs = server, url, rigs
        self.at_s = 0

    def server_cpu_s(self):
        chief = psutil.Process(self.server.pid)
        total = 0
        for process in (chief, *chief.children()):
            with suppress(psutil.NoSuchProcess):
                total += sum(process.cpu_times()[:4])
        return total

    def catch_up(self, until_s):
        """The CPU seconds of the forwarders and the server together."""
        self.at_s, before_s, forwarders_s = until_s, self.server_cpu_s(), 0
        for rig in self.rigs:
            rig.play(until_s)
            forwarders_s += rig.send()
        return forwarders_s + self.server_cpu_s() - before_s

    def live(self, for_s, watched=True):
        """Each rig has its turn as often as a service would give it one."""
        every_s, began = self.rigs[0].forwarder.every_s, time.monotonic()
        stretch = Stretch(server_s=-self.server_cpu_s() if watched else 0)
        while (due := time.monotonic()) < began + for_s:
            for rig in self.rigs:
                time.sleep(max(0, due - time.monotonic()))
                due += every_s / len(self.rigs)
                rig.play(min(self.at_s + time.monotonic() - began, WHOLE_S - 1))
                stretch.forwarders_s += rig.send()
            if watched:
                stretch.oldest_s.append(float(query(self.url, OLDEST_S)[0][0]))
        stretch.wall_s = time.monotonic() - began
        stretch.server_s += self.server_cpu_s() if watched else 0
        self.at_s += stretch.wall_s
        return stretch

    def crash(self):
        """In the midst of the sending."""
        threading.Timer(2, self.server.crash).start()
        self.live(OUTAGE_S, watched=False)
        starting = threading.Thread(target=self.server.start)
        starting.start()
        while starting.is_alive():
            self.live(1, watched=False)
        self.live(1, watched=False)


def differences(recorded, url):
    """How many sums are not, for some site, those of the recorded history; and how many rows."""
    wrong = rows = 0
    with closing(sqlite3.connect(recorded)) as connection:
        for check in CHECKS:
            own, held = connection.execute(check).fetchone(), query(url, f"{check} GROUP BY site")
            assert own[0] > 0, check
            wrong += RIGS - sum(all(map(math.isclose, own, each)) for each in held)
            rows += sum(each[0] for each in held)
    return wrong, rows


def growth_gb_a_day(url, an_hour_ago):
    """By the first word of the tables that grow. The others only have their rows replaced."""
    daily_gb = dict.fromkeys(("seconds", "rollups", "band", "event", "forecast"), 0)
    for table, size in query(url, SIZES):
        hourly = size - an_hour_ago.get(table, 0)
        if table.endswith("_hours"):  # An hour that was only begun has its rows too.
            hourly = size / query(url, f"SELECT count(DISTINCT time_ms) FROM {table}")[0][0]
        if (kind := table.split("_")[0]) in daily_gb:
            daily_gb[kind] += 24e-9 * hourly
    return daily_gb


def answer_times(folder, fleet):
    """By the wall clock, and in the CPU of the program and the server together."""
    status = (*DAQ_MONITOR, "status", "--db", fleet.url)
    with Rig(folder) as rig, httpx.Client(timeout=60) as client:
        web = rig.spawn("serve", "--port", 0, "--db", fleet.url)
        address = f"{web.address}/api/v1/overview"

        def cpu_s():
            own = (*os.times()[2:4], *psutil.Process(web.pid).cpu_times()[:2])
            return sum(own) + fleet.server_cpu_s()

        works = (
            lambda: client.get(address).raise_for_status(),
            lambda: client.get(f"{address}?sort=life_left").raise_for_status(),
            lambda: run(*status),
            lambda: run(*status, "--json"),
        )
        times = zip(best_of(5, *works), best_of(5, *works, clock=cpu_s), strict=True)
        return [f"{wall:.2f} s ({cpu:.2f} s of CPU)" for wall, cpu in times]


def status_against_peer(folder):
    """On a quarter of an hour of the same fleet, start-up included."""
    recorded, releases = (
        record(folder, 900),
        (environment(folder), environment(folder, STATUS_PEER)),
    )
    with Postgres() as server:
        url = server.new_database()
        for number in range(RIGS):
            with closing(PlayedRig(recorded, f"rig-{number}", url)) as rig:
                rig.play(900)
                rig.send()
        query(url, "VACUUM ANALYZE")
        for options, target in (((), "3×"), (("--json",), "")):
            command = (*DAQ_MONITOR, "status", "--db", url, *options)
            status = partial(subprocess.run, command, stdout=subprocess.DEVNULL, check=True)
            now_s, peer_s = best_of(7, *(partial(status, env=env) for env in releases))
            yield (
                f"`{' '.join(('status', *options))}` on {RIGS * POINTS:,} points",
                target and f"{target} as fast as {STATUS_PEER}",
                f"{now_s:.2f} s against {peer_s:.2f} s: {peer_s / now_s:.2f}×",
            )


def ten_thousand_points(folder):
    recorded, cores = record(folder), os.sched_getaffinity(0)
    with ExitStack() as stack:
        os.sched_setaffinity(0, {max(cores)})  # The server is started from here, and inherits it.
        stack.callback(os.sched_setaffinity, 0, cores)
        server = stack.enter_context(Postgres(f"max_connections={RIGS + 40}"))
        url = server.new_database()
        rigs = [
            stack.enter_context(closing(PlayedRig(recorded, f"rig-{n}", url))) for n in range(RIGS)
        ]
        fleet = Fleet(server, url, rigs)
        yield from measure(fleet, recorded)
        os.sched_setaffinity(0, cores)
        overview, by_life, status, as_json = answer_times(folder, fleet)
        yield "That fleet's overview; sorted by life left", "1 s", f"{overview}; {by_life}"
        yield "Its `status`; with `--json`", "2 s", f"{status}; {as_json}"


def measure(fleet, recorded):
    fleet.catch_up(WARM_UP_S)
    before, backlog_s = dict(query(fleet.url, SIZES)), 3600 - 2 * LIVE_S - 4 * OUTAGE_S
    backlog_cpu_s = fleet.catch_up(WARM_UP_S + backlog_s)
    fleet.live(10, watched=False)
    stretches = [fleet.live(LIVE_S)]
    fleet.crash()
    stretches.append(fleet.live(LIVE_S))
    fleet.catch_up(WHOLE_S)

    wall_s, count = sum(each.wall_s for each in stretches), RIGS * POINTS
    yield (
        f"{count:,} points of {RIGS} rigs, sending summaries in real time",
        "One core",
        f"{sum(each.server_s for each in stretches) / wall_s:.0%} of a core for the server, and "
        f"{sum(each.forwarders_s for each in stretches) / wall_s:.0%} for all the forwarders. "
        f"No point more than {max(max(each.oldest_s) for each in stretches):.0f} s behind",
    )
    yield "A backlog of those points", "", f"{backlog_s / backlog_cpu_s:.0f}× real time on one core"
    wrong, rows = differences(recorded, fleet.url)
    yield (
        f"The same run, with the server down for {OUTAGE_S} s after a crash",
        "Nothing lost or doubled",
        f"{wrong} of {RIGS * len(CHECKS)} checksums wrong, over {rows:,} rows",
    )
    daily_gb = growth_gb_a_day(fleet.url, before)
    ((events,),) = query(fleet.url, "SELECT count(*) FROM events WHERE point IS NOT NULL")
    yield (
        "The server's growth",
        "5 GB a day",
        f"{sum(daily_gb.values()):.1f} GB a day: summaries {daily_gb['rollups']:.1f}, bands "
        f"{daily_gb['band']:.1f}, and {daily_gb['seconds']:.1f} for the seconds around "
        f"{events / count * 86_400 / WHOLE_S:.1f} events a point and day. The present state "
        f"takes {dict(query(fleet.url, SIZES))['documents'] / 1e9:.1f} GB",
    )
