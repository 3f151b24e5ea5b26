"""What happens to a computer beside a rig, each on the real process."""

import os
import signal
import socket
import sqlite3
import tempfile
from contextlib import closing
from itertools import pairwise

import pytest

from tests.support.crashes import kill_repeatedly
from tests.support.damage import execute
from tests.support.rig import eventually

REAL_TIME = {"kind": "simulator", "sample_rate_hz": 5120}
CLOCK_FROM_FILE = """
import time, pathlib
real = time.time
time.time = lambda: real() + float(pathlib.Path("clock").read_text())
"""


def steps_ms(rig, point="bearing"):
    return [b["time_ms"] - a["time_ms"] for a, b in pairwise(rig.readings(point))]


def running_s(rig, cli):
    return [3600 * each["running_h"] for each in cli("forecast", "--json").json["points"]]


def set_clock(rig, offset_s):
    (rig.folder / "next").write_text(str(offset_s))
    (rig.folder / "next").replace(rig.folder / "clock")


@pytest.mark.parametrize("signal_number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly(rig, signal_number):
    rig.configure()
    service = rig.start()
    rig.more_readings(5)
    service.popen.send_signal(signal_number)
    assert service.wait() == 0
    assert "Traceback" not in service.log
    assert rig.events("service")[-1]["message"] == "The service stopped."


def test_kill_9_loses_and_doubles_nothing(rig, cli):
    assert kill_repeatedly(rig, rounds=4, seed=5) >= 2
    assert running_s(rig, cli) == pytest.approx([len(rig.readings("a"))] * 2, abs=8)


def test_readings_wait_while_the_database_is_locked(rig):
    rig.configure()
    service = rig.start()
    rig.more_readings(5)
    with closing(sqlite3.connect(rig.db, timeout=30, isolation_level=None)) as intruder:
        intruder.execute("BEGIN EXCLUSIVE")
        before = len(rig.readings())
        eventually(lambda: "database is locked" in service.log)
    eventually(lambda: len(rig.readings()) > before + 60)
    service.stop()
    assert set(steps_ms(rig)) == {1000}


def test_it_starts_on_a_locked_database(rig):
    rig.configure()
    rig.run("2s")
    with closing(sqlite3.connect(rig.db, isolation_level=None)) as intruder:
        intruder.execute("BEGIN EXCLUSIVE")
        service = rig.start("--duration", "10s")
        eventually(lambda: "database is locked" in service.log)
    assert service.wait() == 0
    assert len(rig.readings()) == 12


@pytest.mark.parametrize("buffer", [7200, 5])
def test_a_full_disk_delays_readings_and_any_loss_is_counted(rig, cli, buffer):
    resource = pytest.importorskip("resource", reason="limits a file's size the POSIX way")
    rig.configure(captures={"quota_mb": 0})
    small = f"import daq_monitor.service.write_buffer as b; b.READINGS_PER_POINT = {buffer}"
    service = rig.start(prelude=small)
    rig.more_readings(5)
    unlimited = resource.prlimit(service.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(service.pid, resource.RLIMIT_FSIZE, (1, unlimited[1]))
    eventually(lambda: ("being lost" if buffer == 5 else "cannot be used") in service.log)
    resource.prlimit(service.pid, resource.RLIMIT_FSIZE, unlimited)
    rig.more_readings(30)
    service.stop()
    missing = sum(step // 1000 - 1 for step in steps_ms(rig))
    assert (missing > 0) == (buffer == 5)
    assert sum(int(event["message"].split()[0]) for event in rig.events("gap")) == missing
    assert cli("status", "--json").json["services"][0]["lost_readings"] == missing
    assert rig.sql("PRAGMA integrity_check") == [{"integrity_check": "ok"}]


def test_clock_steps_leave_times_ordered_and_running_hours_unharmed(rig, cli):
    rig.configure(REAL_TIME)
    set_clock(rig, 0)
    service = rig.start(prelude=CLOCK_FROM_FILE, env=os.environ | {"TZ": "Europe/Berlin"})
    rig.more_readings(2)
    set_clock(rig, 3600)
    rig.more_readings(3)
    set_clock(rig, 0)
    rig.more_readings(4)
    service.stop()
    steps = steps_ms(rig)
    assert min(steps) > 0
    assert max(steps) == pytest.approx(3_601_000, abs=2000)
    assert "jumped 60 min ahead" in rig.events("gap")[0]["message"]
    assert any("60 min behind" in event["message"] for event in rig.events("service"))
    assert running_s(rig, cli) == pytest.approx([len(steps)], abs=1.5)


def test_a_second_service_is_refused(rig):
    rig.configure()
    first = rig.start()
    rig.more_readings(1)
    second = rig.start()
    assert second.wait() == 1
    assert "already running" in second.log
    rig.more_readings(5)
    first.stop()
    assert set(steps_ms(rig)) == {1000}


def spoil_a_page(path):
    with path.open("r+b") as file:
        file.seek(path.stat().st_size - 3 * 4096)
        file.write(b"\xff" * 8192)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(b"notes about the pump\n" * 500), "not a database"),
        (spoil_a_page, "corrupt"),
        (lambda path: (path.unlink(), execute(path, "CREATE TABLE t (x)")), "another program"),
        (lambda path: execute(path, "UPDATE alembic_version SET version_num = 'z'"), "newer"),
    ],
)
def test_a_database_that_is_not_sound_and_ours_is_left_untouched(rig, cli, spoil, cause):
    rig.configure()
    (rig.folder / "trend.csv").write_text("elapsed_s,velocity_rms_mm_s\n0,1\n1,1\n")
    assert cli("import", "trend.csv", "--point", "p").code == 0
    spoil(rig.db)
    before = rig.db.read_bytes()
    service = rig.start()
    assert service.wait() == 2
    assert cause in service.log
    assert cli("import", "trend.csv", "--point", "q").code == 2
    assert rig.db.read_bytes() == before


def test_a_throwing_estimator_and_output_are_shown_while_recording_goes_on(rig, cli):
    rig.configure(notify=["json://127.0.0.1:9/never-called"])
    faults = """
from daq_monitor.prognosis import Prognosis
from daq_monitor.outputs.notify import Notifier
Prognosis.add = Notifier.send = lambda *_: 1 / 0
"""
    service = rig.run("150s", prelude=faults)
    assert len(rig.readings()) == 150
    assert service.log.count("An estimator failed") == 1
    shown = cli("status").out
    assert "An estimator failed, and recording goes on: ZeroDivisionError" in shown
    assert "notify[0]: ZeroDivisionError" in shown
    rig.configure()
    rig.run("15s")
    assert "estimator failed" not in cli("status").out


def test_a_changed_configuration_is_an_event_and_old_readings_keep_their_meaning(rig, cli):
    steady = {"simulate": {"defect": "none", "healthy_mm_s": 1.0}}
    rig.configure(points=[{"name": "a", **steady}, "old"])
    rig.run("3s")
    rig.configure(
        points=[{"name": "a", "machine_class": "III", "band_hz": [20, 900], **steady}, "new"]
    )
    rig.run("3s")
    meanings = [(r["zone"], r["alarm_mm_s"], r["band_low_hz"]) for r in rig.readings("a")]
    assert meanings == [("B", 4.5, 10)] * 3 + [("A", 11.2, 20)] * 3
    told = {event["point"]: event["message"] for event in rig.events("service")}
    assert "machine_class from I to III" in told["a"]
    assert "removed" in told["old"]
    assert "added" in told["new"]
    assert cli("status", "--check", "--max-age", "1h").code == 0


@pytest.mark.skipif(not hasattr(socket, "AF_UNIX"), reason="systemd speaks over a Unix socket")
def test_the_watchdog_is_fed_while_waiting_for_a_device_but_not_when_hung(rig, device):
    device.devices = []
    rig.configure_ni(device)
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"{folder}/notify")
        systemd.settimeout(60)
        env = os.environ | {"NOTIFY_SOCKET": f"{folder}/notify", "JOURNAL_STREAM": "1:1"}
        service = rig.start(env=env)
        assert [systemd.recv(99) for _ in range(5)] == [b"READY=1"] + [b"WATCHDOG=1"] * 4
        eventually(lambda: rig.events("gap"))
        service.stop()
        assert b"STOPPING=1" in iter(lambda: systemd.recv(99), None)
        assert all(line.startswith(("<3>", "<4>", "<6>")) for line in service.log.splitlines())

        hang = """
import time, daq_monitor.service.service as s, daq_monitor.sources.ni as ni
s._SOURCE_HUNG_AFTER_S = 0.5
ni.NiSource.blocks = lambda _: time.sleep(999)
"""
        rig.start(env=env, prelude=hang)
        assert systemd.recv(99) == b"READY=1"
        systemd.settimeout(2)
        with pytest.raises(TimeoutError):
            for _ in range(10):
                systemd.recv(99)
