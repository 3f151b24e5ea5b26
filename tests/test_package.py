"""The package as it is installed and deployed."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import daq_monitor

ROOT = Path(__file__).parents[1]
UNIT = ROOT / "systemd" / "daq-monitor.service"


def test_the_public_names():
    assert daq_monitor.__all__ == [
        "History",
        "Meter",
        "MonitorError",
        "diagnose",
        "forecast",
        "read_recording",
    ]
    assert all(getattr(daq_monitor, name).__doc__ for name in daq_monitor.__all__)


def test_a_built_wheel_runs_with_its_migrations_pages_and_examples(rig):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", rig.folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(rig.folder.glob("*.whl"))) as wheel:
        wheel.extractall(rig.folder)
        packed = set(wheel.namelist())
    files = [p for p in (ROOT / "daq_monitor").rglob("*.*") if p.suffix != ".pyc"]
    assert {path.relative_to(ROOT).as_posix() for path in files} <= packed
    from_wheel = "import os, daq_monitor; assert daq_monitor.__file__.startswith(os.getcwd())"
    rig.configure(web={"port": 0})
    rig.run("2s", prelude=from_wheel)
    assert len(rig.readings()) == 2


def test_the_command_line_starts_without_heavy_packages():
    program = "import sys, daq_monitor.cli.app as cli; cli.application(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"numpy", "sqlalchemy", "pydantic", "fastapi", "rich"} & set(loaded)


def test_status_loads_neither_numpy_nor_the_other_commands(rig):
    rig.configure(points=[{"name": "p", "shaft_rpm": 1465, "bearing": 6205}])
    rig.run("8s")
    listing = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    status = rig.spawn("status", "--json", prelude=listing)
    assert status.wait() == 0 and '"summary"' in status.log
    assert "daq_monitor.cli.status" in (loaded := set(status.log.split()))
    assert not {"numpy", "alembic", "daq_monitor.cli.replay"} & loaded


def test_reading_a_configuration_does_not_load_numpy():
    program = "import sys, daq_monitor.config.loading; print(*sys.modules)"
    assert (
        "numpy" not in subprocess.check_output([sys.executable, "-c", program], text=True).split()
    )


def test_the_service_runs_without_what_windows_lacks(rig):
    not_posix = """
import os, signal, socket, sys
import asyncio, filelock, subprocess, tempfile, uvicorn  # These choose their own way on Windows.
for module in ("fcntl", "pwd", "grp", "resource", "termios", "syslog"):
    sys.modules[module] = None
del signal.SIGHUP, signal.SIGKILL, signal.SIGUSR1, os.fork, os.getuid, os.setsid
"""
    rig.configure(web={"port": 0})
    rig.run("2s", prelude=not_posix)
    assert len(rig.readings()) == 2


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_the_unit_is_valid_and_hardened():
    def analyze(*arguments):
        env = os.environ | {"SYSTEMD_COLORS": "0"}
        command = ["systemd-analyze", *arguments, UNIT]
        return subprocess.check_output(command, text=True, stderr=subprocess.STDOUT, env=env)

    assert "daq-monitor" not in analyze("verify")
    exposure = re.search(r"exposure level.*: ([\d.]+)", analyze("security", "--offline=true"))
    assert float(exposure[1]) <= 3.0
    assert not re.search(r"^(PrivateDevices|DevicePolicy|ProtectClock)", UNIT.read_text(), re.M)
