"""Random sequences of commands at two sites, which hold the rule of docs/fleet.md.

    FLEET_SEEDS=200 FLEET_STEPS=60 pytest tests/outputs/test_fleet_sequences.py

Every reading has its own value, so plain SQL can follow it through renames and copies.
"""

import os
import random
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, replace

import psycopg
import pytest
import yaml

from daq_monitor.history.database.connection import Database
from daq_monitor.history.fleet import transfer
from daq_monitor.model.times import iso
from daq_monitor.outputs.forward import Forwarder
from tests.support.signals import write_trend

pytestmark = pytest.mark.xdist_group("postgres")

SEEDS, STEPS = int(os.environ.get("FLEET_SEEDS", 1)), int(os.environ.get("FLEET_STEPS", 30))
START_MS = 1_764_547_200_000 + 50 * 60_000  # Ten minutes before an hour ends.
NAMES = ("a", "b", "c")
ACTIONS = {
    "bring": 6,
    "remove": 5,
    "rename": 2,
    "backup": 3,
    "restore": 3,
    "clone": 1,
    "start_anew": 1,
    "run": 1,
}
QUERIES = {
    "readings": "SELECT time_ms, velocity_rms_mm_s, point, zone, quality FROM readings_in_full",
    "summaries": "SELECT time_ms, step_s, point, count, velocity_rms_mm_s_max, zone FROM summaries",
    "forecasts": """SELECT time_ms, name, indicator, level, p50_h
        FROM forecast_log JOIN points p ON p.id = point_id""",
    "events": """SELECT * FROM (
        SELECT e.id, substr(key, 1, 24) AS key, name, kind, subject, state, message, e.site
        FROM event_log e LEFT JOIN points p ON p.id = point_id) log""",
    "points": "SELECT name, live FROM points",
    "documents": """SELECT * FROM (SELECT point, kind, revision, site FROM documents
        WHERE point != '') of_points""",
}


class Rows:
    """All that a rig's file holds, or that the fleet holds of a site."""

    def __init__(self, rows_of):
        self.all = {name: set(rows_of(query)) for name, query in QUERIES.items()}
        self.readings = {row[:2] for row in self.all["readings"]}
        self.events = {row[1] for row in self.all["events"]}
        self.names = sorted(name for name, _ in self.all["points"])

    @property
    def standing(self):
        last = {row[2:5]: row[5] for row in sorted(self.all["events"]) if row[5]}
        return {what for what, state in last.items() if state == "raised"}


@dataclass(frozen=True)
class Past:
    """What `remove` has done to a file. A backup takes it along."""

    readings: frozenset = frozenset()
    events: frozenset = frozenset()


def steps_of(readings):
    return {(t // 1000 // s * s * 1000, s) for t, _ in readings for s in (60, 3600)}


class Site:
    def __init__(self, name, world, modes):
        self.name, self.world, self.modes = name, world, modes
        self.choice, self.db = world.choice, world.folder / f"{name}.db"
        self.past, self.backups = Past(), []
        self.offered_events, self.offered = set(), set()
        """The events and readings that may have reached the fleet. Removed readings leave."""
        self.start_anew()

    def on_rig(self):
        with closing(sqlite3.connect(self.db)) as connection:
            return Rows(connection.execute)

    def in_fleet(self):
        return Rows(lambda query: self.world.fleet.execute(f"{query} WHERE site = %s", [self.name]))

    def note(self, *words):
        """After a failure, this file has the steps that led to it."""
        with (self.world.folder / "steps.txt").open("a") as steps:
            print(self.name, *words, file=steps)

    def command(self, *words):
        self.note(*words)
        outcome = self.world.cli(*words, "--db", self.db)
        assert outcome.code == 0, outcome.err

    def some_time_ms(self):
        return START_MS + 1000 * self.choice.choice([0, 300, self.choice.randrange(1200)])

    def bring(self):
        count, top = self.choice.randint(5, 90), self.choice.choice([0.5, 0.5, 9])
        levels = [0.4 + top * n / count + self.choice.random() / 100 for n in range(count)]
        file = write_trend(self.world.folder / "t.csv", levels, self.choice.choice([1, 7, 61]))
        point, start = self.choice.choice(NAMES[:2]), iso(self.some_time_ms())
        self.command("import", file, "--point", point, "--start", start)

    def remove(self):
        before = self.on_rig()
        if before.names:
            since_ms, until_ms = sorted([self.some_time_ms(), self.some_time_ms() + 20_000])
            since, until = ("--since", iso(since_ms)), ("--until", iso(until_ms))
            period = self.choice.choice([since + until, since + until, since, until, ()])
            name = self.choice.choice(before.names)
            self.command("remove", name, *period, "--yes")
            after, past = self.on_rig(), self.past
            self.past = replace(
                past,
                readings=past.readings | (before.readings - after.readings),
                events=past.events | (before.events - after.events),
            )
            # An event that comes again under its old key counts as added too.
            added = {row[1] for row in after.all["events"] - before.all["events"]}
            self.world.added_events |= added
            # Any of the point's forecasts in this file may be made again, and so be sent again.
            forecasts = before.all["forecasts"] | after.all["forecasts"]
            self.world.rewritten |= {row[0] for row in forecasts if row[1] == name}

    def rename(self):
        names = self.on_rig().names
        if names and (free := sorted(set(NAMES) - set(names))):
            self.command("rename", self.choice.choice(names), self.choice.choice(free))

    def backup(self):
        file = self.world.folder / f"{self.name}-{len(self.backups)}.backup"
        self.command("backup", file)
        self.backups.append((file, self.past))

    def restore(self, backups=None):
        if backups := backups or self.backups:
            file, past = self.choice.choice(backups[-3:])
            self.start_anew(file)
            self.past = past

    def clone(self):
        other = self.world.other(self)
        other.backup()
        self.restore(other.backups[-1:])

    def start_anew(self, file=None):
        for old in self.db.parent.glob(f"{self.db.name}*"):
            old.unlink()
        shutil.copy(file or self.world.empty, self.db)
        self.past = Past()
        self.note("starts from", file)

    def run(self):
        simulate = {"defect": "none", "healthy_mm_s": 0.4 + self.choice.random()}
        config, mode = self.world.folder / "rig.yaml", self.choice.choice(self.modes)
        settings = {
            "site": self.name,
            "source": {"kind": "simulator", "speed": 1000, "sample_rate_hz": 2560},
            "points": [{"name": "a", "simulate": simulate}],
            "forward": {"postgres": self.world.url, "send": mode},
        }
        config.write_text(yaml.safe_dump(settings))
        self.check(lambda: self.command("run", "-c", config, "--duration", "3s") or True, mode)

    def forward(self, batches=None):
        """As the service does. It may be stopped after a few batches."""
        batches, mode = (
            batches or self.choice.choice([1, 2, 3, 999, 999, 999, 999]),
            self.choice.choice(self.modes),
        )
        self.note("forwards", mode, batches)

        def send():
            with (
                Database.open(self.db, "write") as rig,
                closing(Forwarder(rig, self.world.url, self.name, mode == "everything")) as out,
            ):
                return not all(out.send() for _ in range(batches))

        self.check(send, mode)

    def check(self, send, mode):
        other = self.world.other(self)
        before, others = self.in_fleet(), other.in_fleet()
        is_done = send()
        rig, after = self.on_rig(), self.in_fleet()
        assert other.in_fleet().all == others.all
        self.offered = (self.offered | rig.readings) - self.past.readings
        self.assert_nothing_else_went(rig, before, after)
        assert not after.readings & self.past.readings
        assert not after.events & self.past.events - rig.events
        if is_done:
            self.assert_the_rig_is_there(rig, after)

    def assert_nothing_else_went(self, rig, before, after):
        overwritten = {time_ms for time_ms, _ in rig.readings & after.readings}
        lost = before.readings - after.readings - self.past.readings
        assert {time_ms for time_ms, _ in lost} <= overwritten
        excused = after.events | self.past.events | self.world.added_events
        # The fleet's own events, which clear or raise, go with a point that has nothing else left.
        self.offered_events |= rig.events
        assert before.events & self.offered_events <= excused
        was, now = ({row[0] for row in each.all["forecasts"]} for each in (before, after))
        assert was - now <= self.world.rewritten
        counts, named = Counter(), steps_of(self.past.readings)
        for rows, sign in ((after, 1), (before, -1)):
            for time_ms, step_s, _, count, *_ in rows.all["summaries"]:
                counts[time_ms, step_s] += sign * count
        assert {step for step, change in counts.items() if change < 0} <= named

    def assert_the_rig_is_there(self, rig, fleet):
        assert rig.all["points"] <= fleet.all["points"]
        assert {row[1:7] for row in rig.all["events"]} <= {row[1:7] for row in fleet.all["events"]}
        assert fleet.standing == rig.standing
        mixed = steps_of(self.offered - rig.readings)
        own, held = (
            {r for r in each.all["summaries"] if r[:2] not in mixed} for each in (rig, fleet)
        )
        assert held == own
        for kind, key in (("readings", lambda r: (r[0], r[2])), ("forecasts", lambda r: r[:3])):
            keys = set(map(key, rig.all[kind]))
            copies = {row for row in fleet.all[kind] if key(row) in keys}
            if self.modes == ["everything"]:
                assert copies == rig.all[kind]
            elif kind == "readings":
                assert copies <= rig.all[kind]
        if self.modes == ["everything"]:
            summed = Counter(
                (*step, row[2]) for row in fleet.all["readings"] for step in steps_of([row[:2]])
            )
            assert {row[:3]: row[3] for row in fleet.all["summaries"]} == summed


class World:
    def __init__(self, seed, cli, url, fleet, folder):
        self.choice, self.cli, self.folder = random.Random(seed), cli, folder
        self.url, self.fleet, self.empty = url, fleet, folder / "empty"
        self.added_events, self.rewritten = set(), set()
        for place in (url, self.empty):
            Database.open(place, "create").close()
        self.sites = [
            Site("north", self, ["everything"]),
            Site("south", self, ["everything", "summaries"]),
        ]

    def other(self, site):
        return self.sites[site is self.sites[0]]


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_correction_touches_only_what_it_took(cli, postgres, tmp_path, monkeypatch, seed):
    monkeypatch.setattr(transfer, "_MOST_MINUTES", 40)
    url = postgres.new_database()
    with psycopg.connect(url, autocommit=True) as fleet:
        world = World(seed, cli, url, fleet, tmp_path)
        choice, site = world.choice, world.sites[seed % 2]
        for action in choice.choices([*ACTIONS], ACTIONS.values(), k=STEPS):
            site = world.other(site) if choice.random() < 0.15 else site
            getattr(site, action if site.on_rig().names else choice.choice(["bring", action]))()
            if choice.random() < 0.5:
                site.forward()
        for site in world.sites:
            site.forward(999)
            settled = site.in_fleet().all
            site.forward(999)
            assert site.in_fleet().all == settled
