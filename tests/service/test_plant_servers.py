"""The service as a control room meets it."""

import math
import re
import socket
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import pairwise

import pytest

from tests.support.plant_clients import ModbusClient, OpcUaClient
from tests.support.rig import eventually

BOTH = {"modbus": {"port": 0}, "opcua": {"port": 0}}


def address(process, title):
    return eventually(lambda: re.search(rf"{title} is at (\S+)", process.log))[1]


def test_fifty_clients_cost_no_sample_and_a_lost_device_is_no_calm_machine(rig, device):
    rig.configure_ni(device, 2, **BOTH)
    service, enough = rig.start(), threading.Event()
    modbus, opcua = address(service, "Modbus TCP"), address(service, "OPC UA")

    def poll(number):
        seen = set()
        with ModbusClient(modbus) if number % 2 else OpcUaClient(opcua).sign_in() as client:
            while not enough.wait(0.1):
                if number % 2:
                    seen.add(client.point(1).velocity)
                else:
                    seen.add(client.read("p1.velocity_rms_mm_s").value or math.nan)
        return {each for each in seen if not math.isnan(each)}

    with ThreadPoolExecutor(50) as threads:
        polls = threads.map(poll, range(50))
        try:
            rig.more_readings(16)
        finally:
            enough.set()
        polls = list(polls)
    rig.more_readings(2)
    stored = rig.readings("p1")
    assert all(b["time_ms"] - a["time_ms"] < 1100 for a, b in pairwise(stored))
    assert not rig.events("gap")
    levels = [pytest.approx(reading["velocity_rms_mm_s"], 1e-3) for reading in stored]
    assert all(polls) and all(each in levels for seen in polls for each in seen)

    device.stop()
    with ModbusClient(modbus) as client, OpcUaClient(opcua).sign_in() as ua_client:
        eventually(lambda: client.point().bits == 0)
        assert math.isnan(client.point().velocity)
        eventually(lambda: ua_client.read("p0.velocity_rms_mm_s").status >> 31)
        service.stop()
        assert client.is_closed() and "Traceback" not in service.log


def test_an_alarm_is_served_while_the_history_is_locked_and_after_a_restart(rig):
    point = {"name": "pump", "simulate": {"life_h": 0.2}}
    source = {"kind": "simulator", "speed": 200, "sample_rate_hz": 5120}
    rig.configure(source, [point], modbus={"port": 0})
    rig.run("2s")
    with closing(sqlite3.connect(rig.db, isolation_level=None)) as lock:
        lock.execute("BEGIN IMMEDIATE")
        service = rig.start()
        with ModbusClient(address(service, "Modbus TCP")) as client:
            eventually(lambda: client.point().bits & 4)
        assert not rig.events("alarm")
    service.stop()
    with ModbusClient(address(rig.start(), "Modbus TCP")) as client:
        assert client.point().bits & 4
        eventually(lambda: client.point().life_left == 0)
        assert client.ask(bytes.fromhex("04 000f 0001")) == bytes.fromhex("04 02 0003")


@pytest.mark.parametrize(("section", "title"), [("modbus", "Modbus TCP"), ("opcua", "OPC UA")])
def test_a_port_in_use_is_named_by_run_and_check(rig, cli, section, title):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        rig.configure(**{section: {"port": port}})
        service, checked = rig.start(), cli("check", "-c", rig.config)
        for code, said in ((service.wait(), service.log), (checked.code, checked.err)):
            assert code == 1
            assert f"The {title} server cannot listen on 127.0.0.1:{port}: Address already" in said


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"modbus": {"host": "0.0.0.0"}}, "List the addresses that may read"),
        ({"modbus": {"allow": ["plc-7"]}}, "must be an address or a network"),
        ({"opcua": {"host": "0.0.0.0"}}, "Set cert_file, username, password."),
        ({"opcua": {"host": "::", "cert_file": "a", "username": "b"}}, "Set password."),
        ({"opcua": {"username": "scada"}}, "username needs password"),
        ({"opcua": {"cert_file": "absent.pem"}}, "absent.pem cannot be read"),
    ],
)
def test_an_unguarded_server_is_refused(rig, cli, settings, cause):
    rig.configure(**settings)
    refused = cli("check", "-c", rig.config)
    assert refused.code == 2 and cause in refused.err


def test_check_prints_the_register_map(rig, cli):
    rig.configure(points=["pump", "fan"], modbus={"port": 0, "allow": "127.0.0.1"})
    assert re.search(r"108 +fan +float32 +speed_rpm", cli("check", "-c", rig.config).out)
    entries = cli("check", "-c", rig.config, "--json").json["modbus"]
    assert [entry["register"] for entry in entries[6:12]] == [12, 13, 14, 15, 100, 102]


def test_the_demo_shows_both(rig):
    demo = rig.spawn("demo", "--modbus", "--opcua", "--port", 0, "--speed", 5)
    with ModbusClient(address(demo, "Modbus TCP")) as client:
        eventually(lambda: client.point().velocity > 0)
    with OpcUaClient(address(demo, "OPC UA")).sign_in() as client:
        eventually(lambda: client.read("demo-bearing.zone").value == "A")
    demo.stop()
