import csv
import io
import re
from itertools import product

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel, TypeAdapter
from starlette.testclient import TestClient

from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.captures import Captures
from daq_monitor.model.waveform import Waveform
from daq_monitor.web import api, health_api, trials_api, waveform_api
from daq_monitor.web.app import create_app
from daq_monitor.web.backend import Backend
from tests.support.signals import levels_g, write_trend

NAME = '=<script>alert("x")</script>'
POINT = {"point": NAME}


@pytest.fixture
def connect(cli, tmp_path):
    levels = 0.5 + np.linspace(0, 1.6, 300) ** 2
    levels[40] = 30
    trend = write_trend(tmp_path / "t.csv", levels, 60)
    assert cli("import", trend, "--point", NAME, "--start", f"{299 * 60}s").code == 0
    captures = Captures.beside(tmp_path / "history.db")
    with Database.open(tmp_path / "history.db", "write") as database:
        with database.reading() as connection:
            time_ms = connection.exec_driver_sql("SELECT max(time_ms) FROM seconds").scalar()
        captures.save(Waveform(NAME, time_ms, 5120, levels_g([2, 2]), 6000), time_ms, "alarm", 1e9)

        def connect(token=None):
            app = create_app(Backend(database, captures), token)
            return TestClient(app, base_url="http://127.0.0.1:8234", follow_redirects=False)

        yield connect


@pytest.fixture
def client(connect):
    return connect()


def undescribed(value):
    """The fields in a validated answer that its description lacks."""
    if isinstance(value, BaseModel):
        yield from value.model_extra
        value = [field for _, field in value]
    for item in value if isinstance(value, list) else ():
        yield from undescribed(item)


def test_answers_have_the_shapes_that_openapi_describes(client):
    paths = client.get("/openapi.json").json()["paths"]
    shapes = {
        route.path: route.response_model
        for module in (api, waveform_api, health_api, trials_api)
        for route in module.router.routes
        if route.response_model and "GET" in route.methods
    }
    assert len(shapes) >= 10
    for (path, shape), most in product(shapes.items(), (50, 500)):
        answer = client.get(path, params=POINT | {"max_points": most})
        validated = TypeAdapter(shape).validate_json(answer.text)
        assert validated or path == "/api/v1/services", path
        assert not set(undescribed(validated)), path
        assert "$ref" in str(paths[path]["get"]["responses"]["200"])


def test_a_long_range_keeps_the_spike_and_csv_converts_units(client):
    rows = client.get("/api/v1/readings", params=POINT | {"max_points": 10}).json()
    assert len(rows) <= 10
    assert max(row["velocity_rms_mm_s"] for row in rows) == 30
    text = client.get("/api/v1/readings?format=csv&unit=in/s&since=2020-01-01T00:00:00+01:00").text
    table = list(csv.DictReader(io.StringIO(text)))
    assert (len(table), table[0]["point"]) == (300, f"'{NAME}")
    assert float(table[40]["velocity_rms_in_s"]) == pytest.approx(30 / 25.4)


def test_the_spectrum_shows_the_tone(client):
    analysis = client.get("/api/v1/analysis", params=POINT).json()
    curve = analysis["velocity_mm_s"]
    assert max(curve["values"]) == pytest.approx(2, rel=0.02)
    assert curve["start"] + curve["step"] * np.argmax(curve["values"]) == pytest.approx(100, abs=1)
    assert analysis["cursors_hz"] == {"shaft": 100}


def test_events_are_paged(client):
    whole, paged, address = client.get("/api/v1/events").json(), [], "/api/v1/events?limit=2"
    while address:
        answer = client.get(address)
        paged, address = answer.json() + paged, answer.links.get("next", {}).get("url")
    assert len(whole) > 4
    assert paged == whole


@pytest.mark.parametrize(
    ("path", "status", "named"),
    [
        ("readings?point=nope", 404, "no point 'nope'"),
        ("readings?since=soon", 400, "since"),
        ("readings?since=9999999999y", 400, "200 years"),
        ("readings?max_points=0", 422, "max_points"),
        ("readings?max_points=99999999", 422, "max_points"),
        ("events?kind=x", 422, "kind"),
        (f"events?before_id={10**30}", 404, "no event"),
        ("forecast?limit=nan", 422, "limit"),
        ("forecast?indicator=speed", 422, "indicator"),
        ("captures", 422, "point"),
    ],
)
def test_a_bad_parameter_gets_a_sentence(client, path, status, named):
    answer = client.get(f"/api/v1/{path}")
    assert answer.status_code == status
    assert named in answer.json()["detail"]


def test_only_captures_can_be_downloaded(client, tmp_path):
    (capture,) = client.get("/api/v1/captures", params=POINT).json()
    download = client.get(f"/api/v1/captures/{capture['name']}")
    assert np.load(io.BytesIO(download.content))["accel_g"].shape == (1, 10240)
    link = capture["name"].replace("alarm", "link")
    (tmp_path / "history-captures" / link).symlink_to(tmp_path / "history.db")
    for path in (link, "..%2Fhistory.db", "..%5Chistory.db", "%2e%2e/history.db", "%00"):
        assert client.get(f"/api/v1/captures/{path}").status_code == 404
        assert client.get("/api/v1/analysis", params=POINT | {"capture": path}).status_code == 404
    assert client.get("/static/%2e%2e/app.py").status_code == 404


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:1", 200),
        ("[::1]:8234", 200),
        ("evil.example", 403),
        ("127.0.0.1.evil.example", 403),
        ("[", 403),
    ],
)
def test_a_foreign_host_is_refused(client, host, status):
    assert client.get("/api/v1/points", headers={"Host": host}).status_code == status


def test_changes_cannot_come_from_another_site(client):
    path = "/api/v1/maintenance"
    for headers in (
        {"Origin": "http://127.0.0.1:9"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert client.post(path, json=POINT, headers=headers).status_code == 403
    assert client.post(path, data=POINT).status_code == 415
    assert client.post(path, json=POINT | {"note": "x" * 20_000}).status_code == 413
    assert client.get("/api/v1/events?kind=maintenance").json() == []
    own = {"Origin": "http://127.0.0.1:8234"}
    assert client.post(path, json=POINT | {"note": "=1"}, headers=own).status_code == 201
    assert client.get("/api/v1/points").json()[0]["alarms"] == []


def test_a_token_guards_reading_too(connect):
    client = connect("open sesame")
    for path in ("/", "/api/v1/points", "/healthz", "/metrics", "/openapi.json", "/static/page.js"):
        assert client.get(path).status_code == 401
        assert client.get(path, headers={"Authorization": "Bearer open"}).status_code == 401
        assert client.get(path, headers={"Authorization": "Bearer open sesame"}).status_code == 200
    assert client.post("/login", data={"token": "é"}).status_code == 401
    welcome = client.post("/login", data={"token": "open sesame"})
    assert "sesame" not in welcome.headers["set-cookie"]
    assert client.get("/api/v1/points").status_code == 200


def test_health_and_metrics_follow_the_age_of_the_readings(client, monkeypatch):
    def metrics():
        families = text_string_to_metric_families(client.get("/metrics").text)
        return {sample.name: sample for family in families for sample in family.samples}

    assert client.get("/healthz").status_code == 200
    assert metrics()["daq_monitor_zone"].value == 2
    assert metrics()["daq_monitor_velocity_rms_mm_s"].labels["point"] == NAME
    assert metrics()["daq_monitor_hours_to_limit"].value > 0
    monkeypatch.setattr("time.time", lambda: 4e9)
    assert client.get("/healthz").status_code == 503
    assert "daq_monitor_zone" not in metrics()
    assert metrics()["daq_monitor_last_reading_age_seconds"].value > 1e9


def test_the_report_is_self_contained_and_leads_with_what_to_do(client, cli, tmp_path):
    summary = cli("report", "--out", "r.html", "--json").json
    assert "Plan maintenance" in summary["actions"][0]
    page = (tmp_path / "r.html").read_text()
    assert "<script" not in page
    assert {each[:10] for each in re.findall(r'(?:src|srcset|href)="([^"]*)', page)} == {
        "data:image"
    }
    parts = (
        "What to do first",
        "Trends",
        "Time in each zone",
        "Events",
        "Forecast",
        "Diagnosis",
        "Data coverage",
        "Settings",
    )
    places = [page.index(part) for part in parts]
    assert places == sorted(places)
    assert "100.0 % of the period" in page
    assert re.search(r"D, alarm</td><td>60 s</td><td>0.3 %", page)
    assert cli("report", "--out", "r.html", "--until", "2001-01-01").code == 0
    assert "no readings in this period" in (tmp_path / "r.html").read_text()


def test_a_trial_is_begun_and_corrected(client):
    def post(route, **body):
        return client.post(f"/api/v1/{route}", json=POINT | body).status_code

    assert post("trials", trial=NAME, load_n=0) == 400
    assert post("trials", trial=NAME, load_n=140) == 201
    assert post("trials", trial=NAME) == post("trials/correct", trial="x", label="y") == 400
    assert post("trials/correct", trial=NAME, label="b") == 201
    lives = client.get("/api/v1/lives", params=POINT).json()
    assert [(x["trial"], x["load_n"], x["outcome"]) for x in lives] == [
        (None, None, "sound"),
        ("b", 140, None),
    ]
