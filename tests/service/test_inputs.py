"""Temperatures and loads, from each kind of source to each output."""

import struct
from contextlib import closing

import numpy as np
import pytest
from paho.mqtt import publish

from daq_monitor.sources.topic_feed import number_in
from tests.service.test_plant_servers import BOTH, address
from tests.service.test_speed import LIVE, Drive, assert_no_second_is_lost
from tests.support.plant_clients import ModbusClient, OpcUaClient
from tests.support.rig import eventually
from tests.support.servers import Mosquitto, find_mosquitto
from tests.support.signals import tone_g

SENSOR = {"name": "p", "channel": "cDAQ1Mod1/ai0", "sensitivity_mv_per_g": 100}
OIL = {"name": "oil", "unit": "degC"}


def test_a_steady_voltage_on_the_ni_9234_does_not_fade(cli, rig, device):
    load_v = [0.7]
    device.volts = lambda n, time_s: load_v[0] + 0 * time_s if n else 0.1 * tone_g(time_s, 1.0)
    load = {"name": "load", "unit": "N", "channel": "cDAQ1Mod1/ai2", "scale": 200, "offset": -3}
    source = {"kind": "ni", "grpc": device.address, "sample_rate_hz": 5120, "settle_s": 1}
    rig.configure(source, [SENSOR | {"inputs": [load]}])
    (found,) = cli("check", "-c", rig.config, "--json").json["points"]
    assert (found["inputs"]["load"], found["velocity_rms_mm_s"]) == pytest.approx((137, 1), 0.01)


@pytest.mark.skipif(not find_mosquitto(), reason="mosquitto is not installed")
def test_a_topic_alarms_and_going_stale_is_said_and_costs_no_second(cli, rig):
    def has_raised(kind):
        publish.single("t", '{"Oil": 97.5}', 1, hostname="127.0.0.1", port=broker.port)
        return rig.events(kind)

    with Mosquitto(rig.folder) as broker:
        oil = OIL | {"mqtt": "t", "alert": 80, "alarm": 95, "stale_after_s": 1}
        mqtt = {"host": "127.0.0.1", "port": broker.port}
        rig.configure(LIVE, [{"name": "p", "inputs": [oil]}], mqtt=mqtt)
        service = rig.start()
        (alarm,) = eventually(lambda: has_raised("alarm"))
        assert alarm["message"] == "Oil rose to 97.5 degC, above the alarm limit of 95 degC."
        eventually(lambda: rig.events("sensor"))
        service.stop()
    (status,) = cli("status", "--json", "--max-age", "1h").json["points"]
    assert (status["quality"], status["inputs"], status["advice"]["action"]) == (
        "ok",
        {},
        "act_now",
    )
    assert "The input oil is missing." in status["advice"]["reason"]
    assert_no_second_is_lost(rig)

    rig.configure(LIVE, ["p"])
    rig.run("1s")
    assert cli("status", "--json", "--max-age", "1h").json["points"][0]["alarms"] == []


def first_input(client):
    return struct.unpack(">f", client.ask(struct.pack(">BHH", 4, 16, 2))[2:])[0]


def test_a_register_keeps_its_sign_and_is_served_to_the_plant(rig):
    with closing(Drive({(1, 3, 7): 0xFF83})) as drive:
        modbus = {"host": "127.0.0.1", "port": drive.port, "register": 7, "type": "int16"}
        oil = OIL | {"modbus": modbus | {"scale": 0.1}, "stale_after_s": 1}
        rig.configure(LIVE, [{"name": "p", "inputs": [oil]}], **BOTH)
        service = rig.start()
        with (
            ModbusClient(address(service, "Modbus TCP")) as client,
            OpcUaClient(address(service, "OPC UA")).sign_in() as ua_client,
        ):
            eventually(lambda: ua_client.read("p.inputs.oil").value == -12.5)
            assert first_input(client) == -12.5
            drive.is_hung = True
            eventually(lambda: ua_client.read("p.inputs.oil").status >> 31)
            assert np.isnan(first_input(client))
            assert client.point().bits & 1
        service.stop()


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ([OIL | {"mqtt": "t"}], "needs the `mqtt` section"),
        ([OIL, OIL | {"name": "OIL"}], "Two inputs are named"),
        ([OIL | {"channel": "cDAQ1Mod1/AI0"}], "no sensor on it"),
        ([OIL | {"channel": "cDAQ1Mod1/ai1", "mqtt": "t"}], "only one of"),
        ([OIL | {"alert": 9, "alarm": 8}], "below alarm"),
        ([OIL | {"unit": "[C]"}], "cannot hold"),
        ([{"name": "oil"}], "unit"),
    ],
)
def test_a_wrong_input_is_refused_with_its_cause(cli, rig, inputs, cause):
    rig.configure({"kind": "ni"}, [SENSOR | {"inputs": inputs}])
    outcome = cli("check", "-c", rig.config)
    assert (outcome.code, cause in outcome.err) == (2, True), outcome.err


def test_the_forms_of_a_payload():
    def degrees(payload):
        return number_in(payload.encode(), ["oil"], ["degC", "°C"])

    assert [*map(degrees, ["-4.5", "-4,5 °C", '{"OIL": -4.5}', '{"value": "-4.5"}'])] == [-4.5] * 4
    assert [*map(degrees, ["24 °F", '{"water": 3}', "nan"])] == [None] * 3
