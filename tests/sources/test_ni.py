"""The real `nidaqmx` package, against the loopback stand-in."""

import hashlib
import time

import numpy as np
import pytest

from tests.support.ni_stand_in import Input, Task
from tests.support.rig import eventually
from tests.support.signals import tone_g


def test_two_modules_in_one_task_at_a_coerced_rate(rig, device):
    device.volts = lambda channel, time_s: 0.1 * tone_g(time_s, 0.2 * (channel + 1))
    rig.configure_ni(device, channels=6, rate_hz=16000)
    rig.run("4s")
    for channel in range(6):
        readings = rig.readings(f"p{channel}")
        assert [row["quality"] for row in readings] == ["settling", "ok", "ok", "ok"]
        assert readings[0]["zone"] is None
        assert readings[-1]["velocity_rms_mm_s"] == pytest.approx(0.2 * (channel + 1), rel=0.01)
        assert readings[-1]["sample_rate_hz"] == 51200 / 3
    assert device.tasks == {}


def test_a_sensor_that_settles_slowly_raises_no_alarm(rig, device):
    device.volts = lambda _, time_s: 0.1 * tone_g(time_s, 0.5) + 4.5 * np.exp(-time_s / 0.8)
    rig.configure_ni(device)
    rig.run("8s")
    readings = rig.readings()
    assert [row["quality"] for row in readings[:3]] == ["settling"] * 3
    assert {row["zone"] for row in readings} == {None, "A"}
    assert rig.events("alert") == rig.events("sensor") == []


def test_check_shows_each_channel_and_names_a_dead_one(rig, device, cli):
    device.volts = lambda channel, time_s: 0.1 * tone_g(time_s, 1.0) + 90 * channel * time_s
    rig.configure_ni(device, channels=2)
    outcome = cli("check", "-c", rig.config)
    assert outcome.code == 1
    assert "p1 (railed)" in outcome.err
    assert "5120 samples a second" in outcome.out
    assert not rig.db.exists()


@pytest.mark.parametrize(
    ("wrong", "right", "named"),
    [("ai7", "ai0", "cDAQ1Mod1/ai7"), ("96000", "5120", "sample_rate_hz 96000")],
)
def test_a_setting_the_device_refuses_stops_the_service(rig, device, wrong, right, named):
    rig.configure_ni(device)
    rig.config.write_text(rig.config.read_text().replace(right + "\n", wrong + "\n"))
    service = rig.start()
    assert service.wait() == 2
    assert named in service.log.splitlines()[-1]


def test_a_missing_driver_is_one_sentence(rig):
    point = {"name": "p", "channel": "cDAQ1Mod1/ai0", "sensitivity_mv_per_g": 100}
    rig.configure({"kind": "ni"}, [point])
    no_driver = (
        "import nidaqmx\n"
        "def task(*_, **__): raise nidaqmx.errors.DaqNotFoundError('no library')\n"
        "import ctypes.util, sys\n"
        "if sys.platform != 'linux' or ctypes.util.find_library('nidaqmx'): nidaqmx.Task = task"
    )
    check = rig.spawn("check", "-c", rig.config, prelude=no_driver)
    assert check.wait() == 1
    (line,) = check.log.splitlines()
    assert "NI-DAQmx driver is not installed" in line


def assert_recovers(rig, service, cause):
    (gap,) = eventually(lambda: rig.events("gap", "raised"))
    assert cause in gap["message"]
    eventually(lambda: rig.events("gap", "cleared"))
    rig.more_readings(3)
    service.stop()
    assert len(rig.events("gap")) == 2
    assert rig.events("alert") == rig.events("alarm") == []
    readings = rig.readings()
    began, ended = (event["time"] for event in rig.events("gap"))
    assert not [row for row in readings if began <= row["time"] < ended]
    assert next(row for row in readings if row["time"] >= ended)["quality"] == "settling"
    trusted = [row["velocity_rms_mm_s"] for row in readings if row["quality"] == "ok"]
    assert trusted == pytest.approx([1.0] * len(trusted), rel=0.01)


@pytest.mark.parametrize(
    ("code", "cause"),
    [(-201003, "unplugged"), (-200279, "overran"), (-200284, "silent"), (-50103, "holds the")],
)
def test_a_device_error_is_a_gap_with_its_cause(rig, device, code, cause):
    rig.configure_ni(device)
    service = rig.start()
    rig.more_readings(2)
    device.error = code
    eventually(lambda: len(device.attempts_s) >= 3)
    device.error = None
    assert_recovers(rig, service, cause)


def test_a_device_missing_at_start_is_waited_for(rig, device):
    device.devices = ["cDAQ9Mod1"]
    rig.configure_ni(device)
    service = rig.start()
    eventually(lambda: len(device.attempts_s) >= 3)
    device.devices = ["cDAQ1Mod1"]
    assert_recovers(rig, service, "Devices present: cDAQ9Mod1")


def test_the_server_is_restarted(rig, device):
    rig.configure_ni(device)
    service = rig.start()
    rig.more_readings(2)
    device.stop()
    eventually(lambda: rig.events("gap"))
    device.start()
    assert_recovers(rig, service, device.address)


def test_the_server_stops_answering(rig, device):
    rig.configure_ni(device)
    service = rig.start()
    rig.more_readings(2)
    device.frozen = True
    eventually(lambda: rig.events("gap"))
    device.frozen = False
    assert_recovers(rig, service, "DEADLINE_EXCEEDED")


def test_the_session_of_a_killed_service_is_taken_over(rig, device):
    rig.configure_ni(device)
    crashed = rig.start()
    rig.more_readings(1)
    crashed.kill()
    assert len(device.tasks) == 1
    before = len(rig.readings())
    rig.run("2s")
    assert len(rig.readings()) == before + 2
    assert rig.events("gap", "raised") == []


def leave_a_task(rig, device, *command):
    killed = rig.spawn(*command, "-c", rig.config)
    eventually(lambda: any(task.read for task in device.tasks.values()))
    if command[0] == "run":
        rig.more_readings(1)
    killed.kill()
    assert len(device.tasks) == 1


@pytest.mark.parametrize("first", ["check", "run"])
def test_a_task_left_under_another_name_is_cleared(rig, device, cli, first):
    rig.configure_ni(device)
    leave_a_task(rig, device, first)
    moved = rig.folder / "moved"
    moved.mkdir()
    for file in rig.folder.glob("history.db*"):
        file.rename(moved / file.name)
    database = "moved/history.db" if first == "run" else "history.db"
    rig.configure_ni(device, site="renamed", database=database)
    assert cli("run", "-c", rig.config, "--duration", "1s").code == 0
    assert cli("events", "--kind", "gap", "-c", rig.config).out.count("raised") == 0
    assert device.tasks == {}


def test_a_task_left_by_the_first_release_is_cleared_by_check_too(rig, device, cli):
    rig.configure_ni(device)
    owner = hashlib.sha256(f"rig {rig.db.resolve()}".encode()).hexdigest()[:8]
    device.tasks[f"daq-monitor-run-{owner}"] = Task(started_s=time.monotonic())
    assert cli("check", "-c", rig.config).code == 0
    assert device.tasks == {}


def test_no_task_of_another_program_or_of_a_living_service_is_cleared(rig, device, cli):
    rig.configure_ni(device)
    device.tasks["LabVIEW"] = Task(started_s=time.monotonic())
    assert "holds the device" in cli("check", "-c", rig.config).err
    assert device.tasks.pop("LabVIEW")
    assert device.tasks == {}

    service = rig.start()
    rig.more_readings(1)
    assert cli("backup", "copy.db").code == 0  # A copy remembers the living task's name.
    for history in ("history.db", "copy.db"):
        assert "holds the device" in cli("check", "-c", rig.config, "--db", history).err
    rig.more_readings(1)
    service.stop()
    assert rig.events("gap") == []


@pytest.mark.parametrize("code", [-200077, -200170, -200431, -200332])
def test_no_configuration_error_is_retried(rig, device, cli, code):
    rig.configure_ni(device)
    device.error = code
    outcome = cli("run", "-c", rig.config)
    assert (outcome.code, len(device.attempts_s)) == (2, 1)
    assert "cDAQ1Mod1/ai0" in outcome.err


def test_a_far_computer_with_no_driver_or_a_closed_server_is_explained(rig, device, cli):
    rig.configure_ni(device)
    device.has_driver = False
    for command in ("check", "run"):
        outcome = cli(command, "-c", rig.config)
        assert (outcome.code, "its computer has no NI-DAQmx driver" in outcome.err) == (1, True)
    device.stop()
    assert "only on its own loopback" in cli("check", "-c", rig.config).err


def test_the_stand_in_rails_and_decays_to_its_floor_as_the_coupling_does():
    volts = Input(1000).convert(np.zeros(8000), "cut")
    assert volts[:200] == pytest.approx(5.1)
    assert volts[[319, 639]] == pytest.approx(10 * np.exp([-1, -2]), rel=0.001)
    assert np.sqrt(np.mean(volts[-2000:] ** 2)) == pytest.approx(50e-6, rel=0.1)
    half_hertz = Input(1000).convert(np.sin(np.pi * np.arange(8000) / 1000))
    assert half_hertz[-2000:].max() == pytest.approx(0.5**0.5, rel=0.01)
