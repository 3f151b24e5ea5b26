"""`import`, and the commands that read or act on a history."""

import csv
import io

import numpy as np
import pytest

from daq_monitor.history.records.batch import Batch
from tests.support.signals import write_trend

START = "2026-01-01T00:00:00Z"
WEARING = np.r_[np.full(200, 0.5), 0.5 + np.linspace(0, 1.7, 200) ** 2] * np.random.default_rng(
    0
).normal(1, 0.02, 400)


@pytest.fixture
def load(cli, tmp_path):
    def load(levels, step_s=600, start=START, point="p", *more):
        file = write_trend(tmp_path / "trend.csv", levels, step_s)
        outcome = cli("import", file, "--point", point, "--start", start, *more)
        assert outcome.code == 0, outcome.err
        return outcome

    return load


def forecast(cli, *options):
    return cli("forecast", "--json", *options).json["points"][0]


def test_history_as_json_csv_and_summaries(cli, load):
    load([0.5, 1, 2, 5], step_s=1800)
    assert cli(
        "history", "--since", "2026-01-01T00:30Z", "--until", "2026-01-01T01:00Z", "--json"
    ).json == [
        {
            "time": "2026-01-01T00:30:00.000+00:00",
            "point": "p",
            "velocity_rms_mm_s": 1,
            "accel_rms_g": None,
            "accel_peak_g": None,
            "kurtosis": None,
            "zone": "B",
            "quality": "ok",
            "speed_rpm": None,
            "operating_state": None,
            "bands": {},
            "inputs": {},
        }
    ]
    assert cli("history", "--csv").out.splitlines()[:2] == [
        "time,point,velocity_rms_mm_s,accel_rms_g,accel_peak_g,kurtosis,zone,quality,speed_rpm,operating_state",
        "2026-01-01T00:00:00.000+00:00,p,0.5,,,,A,ok,,",
    ]
    hours = list(csv.DictReader(io.StringIO(cli("history", "--every", "1h", "--csv").out)))
    assert [
        (h["count"], h["velocity_rms_mm_s"], h["velocity_rms_mm_s_max"], h["zone"]) for h in hours
    ] == [
        ("2", "0.75", "1.0", "B"),
        ("2", "3.5", "5.0", "D"),
    ]
    assert cli("history", "--since", "1s", "--json").json == []


def test_an_export_imports_to_the_same_history(cli, load, tmp_path):
    load(WEARING, 600, START, '=pump, "east"')
    exported = cli("history", "--csv").out
    assert all(row[1].startswith("'=") for row in list(csv.reader(io.StringIO(exported)))[1:])
    (tmp_path / "export.csv").write_text(exported)
    assert cli("import", "export.csv", "--db", "copy.db").code == 0
    assert cli("history", "--db", "copy.db", "--json").json == cli("history", "--json").json


def test_the_history_and_the_table_give_one_forecast(cli, load):
    load(WEARING)
    stored = forecast(cli, "--horizon", "6h")
    tabled = forecast(cli, "--trend", "trend.csv", "--point", "p", "--horizon", "6h")
    undated = dict.fromkeys(("duty", "p10_date", "p50_date", "p90_date"))  # It has no calendar.
    assert tabled == stored | {"life": stored["life"] | undated}
    truth_h = (2 / 1.7 - 1) * 199 / 6
    assert stored["hours_to_limit"]["p50"] == pytest.approx(truth_h, rel=0.25)
    assert not any("reason" in stored[name] for name in ("markov", "gamma", "maintenance"))
    assert cli("events", "--kind", "maintenance_due", "--json").json[-1]["state"] == "raised"
    for text in ("Markov", "Gamma", "Maintenance", "Life left", "Plan maintenance", "class I"):
        assert text in cli("forecast").out


def test_too_little_data_gives_a_reason_and_no_number(cli, load):
    load([1, 1.1])
    answer = forecast(cli)
    assert answer["hours_to_limit"] == {"p10": None, "p50": None, "p90": None}
    assert answer["reason"] in cli("forecast").out


def test_parts_in_any_order_give_the_forecast_of_the_whole(cli, load):
    load(WEARING)
    whole = forecast(cli)
    for db, order in (("forwards.db", (0, 1, 2, 3)), ("shuffled.db", (2, 0, 3, 1))):
        for part in order:
            start = np.datetime64(START[:-1]) + np.timedelta64(part * 100 * 600, "s")
            load(WEARING[100 * part :][:100], 600, f"{start}Z", "p", "--db", db)
        assert forecast(cli, "--db", db) == whole


def test_an_interrupted_import_is_finished_by_running_it_again(cli, tmp_path, monkeypatch):
    file = write_trend(tmp_path / "trend.csv", WEARING, 600)
    for module in ("model.readings", "offline.intake"):
        monkeypatch.setattr(f"daq_monitor.{module}.BLOCK_ROWS", 150)
    assert cli("import", file, "--point", "p", "--db", "clean.db").code == 0
    store, calls = Batch.store, iter([True, True, False])
    with monkeypatch.context() as patch:
        patch.setattr(Batch, "store", lambda *a, **k: store(*a, **k) if next(calls) else 1 / 0)
        assert cli("import", file, "--point", "p").code == 1
    assert cli("import", file, "--point", "p", "--json").json[0]["added"] == 100
    for command in ("history", "forecast"):
        assert cli(command, "--json").json == cli(command, "--json", "--db", "clean.db").json
    assert len(cli("events", "--json").json) == len(
        cli("events", "--json", "--db", "clean.db").json
    )


def test_maintenance_ends_a_life_now_or_back_in_time(cli, load):
    load([*WEARING, *[0.5] * 60])
    assert cli("maintenance", "p", "--at", "2026-01-03T18:40Z", "--note", "new 6202").code == 0
    assert forecast(cli)["running_h"] == pytest.approx(10, abs=0.2)
    assert forecast(cli)["earlier_lives"] == 1
    load([6] * 5, 600, "2026-02-01")
    assert cli("status", "--json").json["points"][0]["condition"] == "alarm"
    assert cli("maintenance", "p").code == 0
    assert forecast(cli)["running_h"] == 0
    assert cli("status", "--json").json["points"][0]["alarms"] == []


def test_a_hole_in_a_table_is_a_gap_and_no_running_time(cli, tmp_path):
    rows = [f"{600 * n + (10**6 if n >= 30 else 0)},0.1" for n in range(60)]
    (tmp_path / "t.csv").write_text("\n".join(["elapsed_s,accel_rms_g", *rows]))
    assert cli("import", "t.csv", "--point", "p").code == 0
    assert [event["kind"] for event in cli("events", "--json").json] == ["gap"]
    answer = forecast(cli)
    assert (answer["indicator"], answer["limit"]) == ("accel_rms_g", None)
    assert answer["running_h"] == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize(
    ("level", "code", "word"), [(1, 0, "OK"), (2, 1, "WARNING"), (9, 2, "CRITICAL")]
)
def test_check_exits_as_a_monitoring_plugin(cli, load, level, code, word):
    assert cli("status", "--check").code == 3
    load([level] * 5, 1, "1h")
    assert cli("status", "--check").code == 3
    fresh = cli("status", "--check", "--max-age", "2h")
    assert (fresh.code, fresh.out.split(":")[0]) == (code, word)
    assert "class I" in cli("status").out
    assert len(list(csv.reader(io.StringIO(cli("status", "--csv").out)))) == 2


def test_notes_stay_text(cli, load):
    load([9] * 5)
    alarm = cli("events", "--kind", "alarm", "--json").json[0]
    for _ in range(2):
        assert cli("ack", alarm["id"], "--note", "=1+1\n\x1b[2J", "--json").json["acknowledged"]
    (told,) = cli("events", "--kind", "service", "--json").json
    assert told["message"].endswith("acknowledged. =1+1  [2J")
    assert "acknowledged" in cli("events").out


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("history", "--point", "pp"), "Did you mean 'p'"),
        (("history", "--since", "yesterday"), "--since"),
        (("history", "--since", "1h", "--until", "2h"), "later than --until"),
        (("history", "--every", "0s"), "--every"),
        (("history", "--json", "--csv"), "not both"),
        (("history", "--db", "mysql://host/x"), "mysql"),
        (("events", "--kind", "alarms"), "--kind"),
        (("events", "-c", "absent.yaml"), "absent.yaml"),
        (("ack", 10**30), "no event"),
        (("ack", 1), "Only a raised one"),
        (("maintenance", "q"), "no point 'q'"),
        (("maintenance", "p", "--at", "2999-01-01"), "future"),
        (("forecast", "--indicator", "rms"), "--indicator"),
        (("forecast", "--limit", "nan"), "--limit"),
        (("forecast", "--trend", "trend.csv", "--indicator", "kurtosis"), "has no kurtosis"),
        (("import", "trend.csv"), "--point"),
        (("report", "--out", "history.db"), "--out"),
        (("serve", "--host", "0.0.0.0"), "token"),
    ],
)
def test_bad_input_exits_2_with_a_sentence(cli, load, arguments, named):
    load([1] * 5)
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert named in outcome.err


@pytest.mark.parametrize(
    "command",
    [
        "history",
        "status",
        "events",
        "forecast",
        "serve",
        "ack 1",
        "maintenance p",
        "backup b.db",
        "report --out r.html",
    ],
)
def test_no_reading_command_creates_a_database(cli, tmp_path, command):
    assert cli(*command.split()).code == 2
    assert list(tmp_path.iterdir()) == []
