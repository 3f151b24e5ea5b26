"""An indicator that is declared in one place is found everywhere."""

import math
from contextlib import closing

import numpy as np
import pytest
from starlette.testclient import TestClient

from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.readings import Span
from daq_monitor.model.records import Block
from daq_monitor.model.settings import Input, PointSettings
from daq_monitor.model.times import now_ms
from daq_monitor.outputs.mqtt import Broker, MqttPublisher
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.pipeline.stream import Stream
from daq_monitor.presentation import report_figures
from daq_monitor.recorder.driver import Recorder
from daq_monitor.web.app import create_app
from daq_monitor.web.backend import Backend
from tests.outputs.test_mqtt import pytestmark as needs_mosquitto
from tests.outputs.test_mqtt import subscriber
from tests.support.rig import eventually
from tests.support.servers import Mosquitto, forward_all

# The one place.
POINT = PointSettings("p", inputs=(Input("oil", "degC", alert=60, alarm=80),))
OIL = POINT.inputs[0].indicator
DEGREES = [-10.5 + second for second in range(120)]
RATE_HZ = 2560


def record(database):
    """Two minutes of signal that end now, with the oil getting warmer."""
    noise_g = np.random.default_rng(0).normal(0, 0.02, (1, RATE_HZ)).astype(np.float32)
    stream = Stream([POINT], Block(noise_g, RATE_HZ, 0), [None])
    for second, degrees in enumerate(DEGREES):
        stream.feed(Block(noise_g, RATE_HZ, second), [{OIL: degrees}])
    (measured,) = stream.take(range(now_ms() - 120_000, 2**62, 1000)[:120])
    recorder, out = Recorder(Pipeline(POINT, live=True)), Batch(points=[(POINT, True)])
    recorder.record(measured, Span.of(POINT, "ni", "", POINT.band_hz, RATE_HZ), out)
    recorder.finish(out)
    out.store(database, live=True)


@pytest.fixture
def database(cli, tmp_path):
    with Database.open(tmp_path / "history.db", "create") as opened:
        yield opened


def check_stored(cli, *where):
    assert [row["inputs"] for row in cli("history", "--json", *where).json] == [
        {"oil": each} for each in DEGREES
    ]
    minutes = cli("history", "--every", "1m", "--json", *where).json
    assert (minutes[0]["inputs_min"], minutes[-1]["inputs_max"]) == ({"oil": -10.5}, {"oil": 108.5})
    total = math.fsum(each["inputs_mean"]["oil"] * each["count"] for each in minutes)
    assert total == pytest.approx(sum(DEGREES))
    (alarm,) = cli("events", "--kind", "alarm", "--json", *where).json
    assert alarm["message"] == "Oil rose to 82.5 degC, above the alarm limit of 80 degC."


def test_it_is_stored_summed_limited_and_forwarded(cli, database, postgres):
    record(database)
    check_stored(cli)
    assert cli("history", "--csv", "--bands").out.splitlines()[0].endswith(f",{OIL}")
    (status,) = cli("status", "--json").json["points"]
    assert (status["inputs"], status["advice"]["action"]) == ({"oil": 108.5}, "act_now")
    forward_all(database.path, url := postgres.new_database())
    check_stored(cli, "--db", url)


def test_it_is_charted_and_in_the_metrics(cli, database, monkeypatch):
    record(database)
    client = TestClient(create_app(Backend(database, None)), base_url="http://127.0.0.1")
    rows = client.get("/api/v1/readings?point=p&max_points=20").json()
    assert max(row["inputs"]["oil"] for row in rows) == 108.5
    assert OIL in client.get("/api/v1/readings?point=p&format=csv&bands=true").text
    assert client.get("/api/v1/points").json()[0]["input_units"] == {"oil": "degC"}
    metric = 'daq_monitor_input{input="oil",point="p",site="",unit="degC"} 108.5'
    assert metric in client.get("/metrics").text

    drawn, draw = [], report_figures._trend
    monkeypatch.setattr(report_figures, "_trend", lambda *a: (drawn.append(a[2]), draw(*a)))
    assert cli("report", "--out", "report.html").code == 0
    assert OIL in drawn


@needs_mosquitto
def test_it_is_published(database, tmp_path):
    with Mosquitto(tmp_path) as broker, subscriber(broker, "user") as on:
        address = Broker("127.0.0.1", broker.port)
        with closing(MqttPublisher(database, address, "daq-monitor", "rig", 0)) as publisher:
            record(database)
            publisher.send()
            eventually(lambda: len(on("daq-monitor/rig/p/reading")) == len(DEGREES))
        assert [each["inputs"]["oil"] for each in on("daq-monitor/rig/p/reading")] == DEGREES
