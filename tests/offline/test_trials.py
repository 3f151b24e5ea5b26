"""Trials made by `import`, `replay` and `trial`: listed, corrected, taken back and forecast."""

import csv
import json

import numpy as np
import pytest
import soundfile

from daq_monitor.offline.intake import Intake
from tests.offline.test_undo import dump, everything
from tests.support.signals import levels_g, write_trend

DAY = "2025-03-{:02}T00:00Z".format


@pytest.fixture
def bring(cli, tmp_path):
    """Import a share of a life that reaches its alarm after `life_h` and `rows`, on that day."""

    def run(label, load_n, day, life_h=10, share=1.05, db="history.db", rows=20):
        ages = np.arange(int(rows * share) + 1) / rows
        levels = (0.5 + 4.001 * np.clip(2 * ages - 1, 0, None) ** 2).round(4)
        table = write_trend(tmp_path / "trial.csv", levels, 3600 * life_h / rows)
        trial = ["--trial", label, *["--load-n", load_n] * bool(load_n)] if label else []
        return cli("import", table, "--point", "p", "--start", DAY(day), "--db", db, *trial)

    return run


def listed(cli, db="history.db"):
    lives = cli("lives", "--json", "--db", db).json
    return [(x["trial"], x["load_n"], x["outcome"], round(x["running_h"], 6)) for x in lives]


def forecast(cli, *options):
    return cli("forecast", "--json", *options).json["points"][0]


def test_a_trial_fails_at_its_alarm_and_is_otherwise_censored(cli, bring):
    for label, day, share in (("a", 1, 1.2), ("b", 2, 0.51), ("c", 3, 0.51)):
        assert bring(label, 100, day, share=share).code == 0
    assert listed(cli) == [("a", 100, "failed", 10), ("b", 100, "sound", 5), ("c", 100, None, 5)]
    first, _, last = cli("lives", "--json").json
    assert (first["start"][:16], first["end"][:16]) == ("2025-03-01T00:00", "2025-03-01T10:00")
    assert first["hours_to_zone"] == pytest.approx({"B": 6.5, "C": 8, "D": 10})
    assert last["end"] is None
    assert (forecast(cli)["life"]["failed_lives"], forecast(cli)["life"]["sound_lives"]) == (1, 1)
    assert cli("maintenance", "p", "--failed").code == 0
    assert listed(cli)[2] == ("c", 100, "failed", 5)


def test_a_refused_trial_changes_nothing(cli, bring):
    bring("a", 100, 2)
    bring("b", 100, 4)
    assert cli("trial", "p", "=c").code == 0
    before = dump("history.db")
    for outcome, cause in (
        (bring("a", 100, 3), "has a trial 'a' at 100 N already"),
        (bring("a", 200, 2), "not at 200 N"),
        (bring("d", 100, 2), "in trial 'a'"),
        (bring("d", 100, 1, life_h=30), "reach into another life"),
        (bring("d", 100, 9), "before it has any readings"),
        (bring("d", -1, 9), "above 0"),
        (cli("import", "trial.csv", "--point", "p", "--load-n", 5), "--trial"),
        (cli("trial", "p", "b"), "already"),
        (cli("trial", "p", "d"), "before it has any readings"),
        (cli("maintenance", "p"), "before it has any readings"),
        (cli("trial", "p", "a", "--correct", "--label", "b"), "already"),
        (cli("trial", "p", "x", "--correct", "--load-n", 1), "no trial 'x'"),
        (cli("trial", "p", "x\x1b"), "printable"),
    ):
        assert outcome.code == 2 and cause in outcome.err
    assert dump("history.db") == before
    shown = cli("lives")
    assert "no readings" in shown.out and "No load is known for '=c'" in shown.err
    assert list(csv.reader(cli("lives", "--csv").out.splitlines()))[-1][1] == "'=c"
    assert bring("=c", None, 9).code == 0
    assert listed(cli)[2:] == [("=c", None, "failed", 10)]


def test_an_import_that_is_interrupted_and_repeated_is_one_trial(cli, tmp_path, monkeypatch):
    for module in ("model.readings", "offline.intake"):
        monkeypatch.setattr(f"daq_monitor.{module}.BLOCK_ROWS", 100)
    table = write_trend(tmp_path / "long.csv", [0.5] * 361)
    command = ("import", table, "--point", "p", "--trial", "a", "--load-n", 100)
    with monkeypatch.context() as patch:
        patch.setattr(Intake, "finish", lambda _: 1 / 0)
        assert cli(*command).code == 1
    assert 0 < listed(cli)[0][3] < 0.1
    assert cli(*command).code == cli(*command).code == 0
    assert listed(cli) == [("a", 100, None, 0.1)]


def test_replayed_files_are_one_trial_however_often(cli, tmp_path):
    for name, levels in (("1", [0.5] * 4), ("2", [5] * 5), ("3", [0.6] * 3)):
        soundfile.write(tmp_path / f"{name}.wav", levels_g(levels), 5120, "FLOAT")
    options = ("--point", "p", "--unit", "g", "--load-n", 90, "--trial")
    for files, label in ((["1.wav", "2.wav"], "a"), (["3.wav"], "b")) * 2:
        assert cli("replay", *files, *options, label).code == 0
    assert [life[:3] for life in listed(cli)] == [("a", 90, "failed"), ("b", 90, None)]


def test_trials_come_to_the_same_in_any_order_and_when_labelled_afterwards(cli, bring):
    campaign = (("a", 100, 1, 16), ("b", 200, 2, 2), ("c", 200, 3, 2, 0.5))
    for each in campaign:
        bring(*each)
    for each in reversed(campaign):
        assert bring(*each, db="reversed.db").code == 0
    for _, _, *rest in campaign:
        bring(None, None, *rest, db="later.db")
    for label, load_n, day, *_ in campaign:
        told = ("--load-n", load_n, "--at", DAY(day), "--db", "later.db")
        assert cli("trial", "p", label, *told).code == 0
    for db in ("reversed.db", "later.db"):
        assert listed(cli, db) == listed(cli)
        assert forecast(cli, "--db", db)["life_left_h"] == forecast(cli)["life_left_h"]


@pytest.mark.parametrize("gone", [0, 1, 2])
def test_a_removed_trial_leaves_no_trace(cli, bring, gone):
    for number, label in enumerate("abc"):
        bring(label, 100 + number, 1 + number, rows=10, share=1.2)
        if number != gone:
            bring(label, 100 + number, 1 + number, db="never.db", rows=10, share=1.2)
    period = ("--since", DAY(1 + gone), "--until", DAY(2 + gone))
    assert cli("remove", "p", *period, "--yes", "--json").json["trials"] == ["abc"[gone]]
    assert listed(cli) == listed(cli, "never.db")
    assert everything(cli, "history.db") == everything(cli, "never.db")


def test_a_trial_outlives_a_rename_and_the_removal_of_its_start(cli, bring):
    bring("a", 100, 1)
    assert cli("remove", "p", "--until", "2025-03-01T01:00Z", "--yes").code == 0
    assert cli("rename", "p", "q").code == 0
    assert listed(cli) == [("a", 100, "failed", 9)]
    assert forecast(cli, "--point", "q")["trial"]["label"] == "a"


def test_earlier_trials_are_scaled_for_the_load_also_after_a_correction(cli, bring):
    def left_h():
        stored = cli("status", "--json").json["points"][0]["forecast"]["life_left_h"]
        assert stored == forecast(cli)["life_left_h"]
        return stored["p50"]

    for day, label in enumerate("abc", 1):
        bring(label, 100, day, life_h=16, share=1.3)
    bring("d", 200, 4, life_h=2, share=0.26, rows=50)
    assert left_h() == pytest.approx(1.5, rel=0.1)
    assert cli("trial", "p", "d", "--correct", "--load-n", 100, "--label", "e").code == 0
    assert left_h() == pytest.approx(15.5, rel=0.1)
    assert cli("trial", "p", "a", "--correct", "--outcome", "sound").code == 0
    assert (listed(cli)[0][2:], listed(cli)[3][:2]) == (("sound", 20.8), ("e", 100))
    assert forecast(cli)["life"]["sound_lives"] == 1
    assert cli("trial", "p", "a", "--correct", "--outcome", "auto").code == 0
    assert forecast(cli)["life"]["failed_lives"] == 3
    assert not any(event["acknowledged"] for event in cli("events", "--json").json)
    cli("maintenance", "p")
    bring(None, None, 5, share=0.5)
    assert forecast(cli)["life"]["basis"] == "age"


def test_service_hours_stand_beside_rig_hours(cli, bring, tmp_path):
    assert cli("study", "life-test", "--save-curve", "curve.json").code == 0
    curve = json.loads((tmp_path / "curve.json").read_text())
    factors = [{"load_n": 50, "factor": 1000}, {"load_n": 200, "factor": 4000}]
    (tmp_path / "curve.json").write_text(json.dumps(curve | {"acceleration_factors": factors}))
    (tmp_path / "rig.yaml").write_text(
        "source: {kind: simulator}\npoints: [{name: p, curve: curve.json}]"
    )
    bring("a", 100, 1)
    bring("b", 100, 2, share=0.8, rows=50)
    found = forecast(cli, "-c", "rig.yaml")
    trial, service = found["trial"], found["trial"]["service"]
    assert trial["acceleration_factor"] == pytest.approx(2000)
    assert found["life_left_h"]["p50"] == pytest.approx(2, rel=0.25)
    assert service["life_left_h"]["p50"] == pytest.approx(2000 * found["life_left_h"]["p50"])
    assert service["mtbf_h"] == pytest.approx(20_676 - 11_700, rel=0.05)
    assert found["maintenance"]["mtbf_h"] == pytest.approx(service["mtbf_h"] / 2000)
    said = cli("forecast", "-c", "rig.yaml").out
    assert "of running on the rig" in said and "service hours" in said
