"""MQTT, against a real Mosquitto."""

import json
import os
import subprocess
from contextlib import contextmanager

import httpx
import pytest
import trustme
from paho.mqtt import publish
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.rig import eventually
from tests.support.servers import Mosquitto, find_mosquitto
from tests.support.signals import write_trend

pytestmark = pytest.mark.skipif(not find_mosquitto(), reason="needs the mosquitto broker")

POINT = {"name": "a/+/#", "simulate": {"defect": "none", "healthy_mm_s": 9}}
TOPIC = "daq-monitor/rig/a%2F%2B%2F%23"


@contextmanager
def subscriber(broker, name, prepare=lambda client: None):
    """Yields a function that gives the payloads received on a topic."""
    received, ready = [], []
    client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False)
    client.reconnect_delay_set(1, 1)
    client.on_message = lambda _c, _d, m: received.append((m.topic, json.loads(m.payload or "0")))
    client.on_subscribe = lambda *_: ready.append(True)
    prepare(client)
    client.connect("127.0.0.1", broker.port)
    client.subscribe("#", qos=1)
    client.loop_start()
    try:
        eventually(lambda: ready)
        yield lambda topic: [payload for at, payload in received.copy() if at == topic]
    finally:
        client.disconnect()
        client.loop_stop()


def test_nothing_is_lost_over_a_broker_outage_and_a_crash_leaves_the_will(rig, cli):
    with Mosquitto(rig.folder) as broker, subscriber(broker, "early") as on:
        rig.configure(points=[POINT], mqtt={"host": "127.0.0.1", "port": broker.port})
        service = rig.start()
        eventually(lambda: any(e["kind"] == "alarm" for e in on(f"{TOPIC}/event")))
        broker.stop()
        eventually(lambda: "problem with mqtt" in cli("status").out)
        assert cli("maintenance", POINT["name"]).code == 0
        rig.more_readings(20)
        stored = {row["time"] for row in rig.readings()}
        events = {row["id"] for row in rig.sql("SELECT id FROM events WHERE point IS NOT NULL")}
        broker.start()
        eventually(lambda: stored <= {each["time"] for each in on(f"{TOPIC}/reading")})
        eventually(lambda: events <= {each["id"] for each in on(f"{TOPIC}/event")})
        assert on("daq-monitor/rig/status")[-1]["online"]

        service.kill()
        eventually(lambda: not on("daq-monitor/rig/status")[-1]["online"])
        with subscriber(broker, "late") as late:
            (retained,) = eventually(lambda: late(f"{TOPIC}/status"))
        assert (retained["point"], retained["zone"]) == (POINT["name"], "D")


def test_tls_and_credentials(rig):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(rig.folder / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        rig.folder / "broker.pem"
    )
    subprocess.run(
        ["mosquitto_passwd", "-c", "-b", rig.folder / "users", "rig", "right-word"], check=True
    )
    settings = (
        f"certfile {rig.folder}/broker.pem",
        f"keyfile {rig.folder}/broker.pem",
        f"password_file {rig.folder}/users",
    )

    def sign_in(client):
        client.tls_set(rig.folder / "ca.pem")
        client.username_pw_set("rig", "right-word")

    def run(password, **tls):
        mqtt = {"host": "127.0.0.1", "port": broker.port, "username": "rig", "password": "${WORD}"}
        rig.configure(points=[POINT], mqtt=mqtt | tls)
        return rig.run("3s", env=os.environ | {"WORD": password}).log

    with Mosquitto(rig.folder, *settings) as broker, subscriber(broker, "s", sign_in) as on:
        assert "CERTIFICATE_VERIFY_FAILED" in run("right-word", tls=True)
        refused = run("wrong-word", ca_file="ca.pem")
        assert "Not authorized" in refused
        assert "wrong-word" not in refused
        assert on(f"{TOPIC}/reading") == []
        run("right-word", ca_file="ca.pem")
        eventually(lambda: len(on(f"{TOPIC}/reading")) == 9)
        eventually(lambda: not on("daq-monitor/rig/status")[-1]["online"])


def test_a_second_service_with_the_same_site_is_told_and_publishes_nothing(rig, cli):
    with Mosquitto(rig.folder) as broker, subscriber(broker, "s") as on:
        mqtt = {"host": "127.0.0.1", "port": broker.port}
        rig.configure(mqtt=mqtt)
        first = rig.start()
        eventually(lambda: on("daq-monitor/rig/bearing/reading"))
        assert "mqtt works" in cli("check", "-c", rig.config).err
        rig.configure(points=["twin"], mqtt=mqtt, database="twin.db")
        refused = cli("check", "-c", rig.config)
        assert (refused.code, "has the site 'rig'" in refused.err) == (1, True)
        assert "has the site 'rig'" in rig.run("20s").log
        assert on("daq-monitor/rig/twin/reading") == []
        assert on("daq-monitor/rig/status") == [{"site": "rig", "online": True}]
        first.stop()
    down = cli("check", "-c", rig.config)
    assert (down.code, "mqtt fails. The broker at" in down.err) == (1, True)


def test_a_site_left_online_by_a_power_cut_is_taken_again(rig, cli, monkeypatch):
    monkeypatch.setattr("daq_monitor.outputs.mqtt._STATUS_EVERY_S", 0)
    with Mosquitto(rig.folder) as broker:
        left = {"rig/status": '{"site": "rig", "online": true}', "rig/bearing/status": "{}"}
        retained = [(f"daq-monitor/{topic}", body, 1, True) for topic, body in left.items()]
        publish.multiple(retained, "127.0.0.1", broker.port)
        rig.configure(mqtt={"host": "127.0.0.1", "port": broker.port})
        assert cli("check", "-c", rig.config).code == 0


def test_a_point_that_is_dropped_renamed_or_retired_leaves_mqtt_and_the_metrics(rig, cli):
    with Mosquitto(rig.folder) as broker:
        outputs = {"mqtt": {"host": "127.0.0.1", "port": broker.port}, "web": {"port": 0}}
        for name in ("round", "old"):
            assert (
                cli("import", write_trend(rig.folder / "t.csv", [1, 1]), "--point", name).code == 0
            )
        rig.configure(points=["kept", "dropped"], **outputs)
        assert cli("run", "-c", rig.config, "--duration", "3s").code == 0
        names = ("kept", "dropped", "round", "old", "new")

        def retained(client):
            with subscriber(broker, client) as on:
                eventually(lambda: on("daq-monitor/rig/kept/status"))
                publish.single("last", "1", 1, hostname="127.0.0.1", port=broker.port)
                eventually(lambda: on("last"))
                return {name for name in names if any(on(f"daq-monitor/rig/{name}/status"))}

        assert retained("before") == {"kept", "dropped", "round", "old"}
        assert cli("retire", "round").code == cli("rename", "old", "new").code == 0
        rig.configure(points=["kept"], **outputs)
        service = rig.start()
        rig.more_readings(2)
        assert httpx.get(f"{service.address}/healthz").status_code == 200
        metrics = httpx.get(f"{service.address}/metrics").text
        service.stop()
        assert retained("after") == {n for n in names if f'"{n}"' in metrics} == {"kept", "new"}
