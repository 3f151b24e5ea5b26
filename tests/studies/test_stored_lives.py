"""The studies, the backtest and the report on trials that were imported into a history."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from daq_monitor.prognosis.series import LevelSeries
from daq_monitor.studies.paths import hours_to
from daq_monitor.studies.published import RIG_TRIALS
from tests.support.trials import import_trial, ramp

PAPER = np.loadtxt(RIG_TRIALS, delimiter=",", skiprows=1)
DB = ("--db", "history.db", "--json")


def test_six_noisy_trials_give_the_papers_figures(cli):
    random = np.random.default_rng(0)
    for number, times_s in enumerate(PAPER[:, 1:].T, 1):
        seconds = np.arange(times_s[-1] + 1)
        levels = np.interp(seconds, [0, *times_s], [0.8, *PAPER[:, 0]])
        import_trial(cli, f"t{number}", 118, levels * random.normal(1, 0.01, len(levels)))
    (load,) = cli("study", "life-test", *DB, "--life-h", 29771.38).json["loads"]
    assert load["acceleration_factor"] == pytest.approx(34_786, rel=0.01)
    assert load["stages"][0]["mtbf_h"] == pytest.approx(12_998, rel=0.01)
    assert np.array_equal([stage["velocity_mm_s"] for stage in load["stages"]], PAPER[:, 0])
    assert pytest.approx(PAPER[:, 1:], rel=0.02) == np.array(list(load["trials_s"].values())).T


def test_noise_and_knocks_do_not_bring_a_crossing_forward():
    hours = np.linspace(0, 10, 5000)
    levels = (1 + hours / 2) * np.random.default_rng(0).normal(1, 0.1, len(hours))
    levels[100::200] = 30
    found = hours_to(LevelSeries(hours, levels, np.ones(len(hours))), np.array([0.1, 2, 4, 9]))
    assert found == pytest.approx([0, 2, 6, np.nan], abs=0.15, nan_ok=True)


@pytest.mark.parametrize("has_seconds", [True, False], ids=["seconds", "only summaries"])
def test_a_long_trial_is_read_from_its_minutes_without_its_stop(cli, has_seconds):
    import_trial(cli, "long", 100, ramp(15_000), stop_at=5000)
    if not has_seconds:
        with closing(sqlite3.connect("history.db")) as connection, connection:
            connection.execute("DELETE FROM seconds")
    (load,) = cli("study", "life-test", *DB, "--life-h", 1000).json["loads"]
    wanted = (PAPER[:, 0] - 0.5) / 4 * 15_000
    assert load["trials_s"]["long"] == pytest.approx(wanted, abs=75)


@pytest.fixture
def campaign(cli):
    """Four failures, a sound bearing, and a trial that goes on."""
    for label, load_n, life_s in (
        ("a", 200, 100),
        ("b", 100, 760),
        ("c", 100, 840),
        ("d", 200, 90),
    ):
        import_trial(cli, label, load_n, ramp(life_s))
    import_trial(cli, "<b>$e$", 100, ramp(800)[:450])
    import_trial(cli, "f", 200, ramp(100)[:40])


def test_life_test_groups_by_load(cli, campaign):
    outcome = cli(
        "study",
        "life-test",
        *DB,
        "--reference",
        8000,
        100,
        "--without",
        "d",
        "--save-curve",
        "curve.json",
    )
    low, high = outcome.json["loads"]
    assert (low["name"], low["life_h"], list(low["trials_s"])) == ("100 N", 8000, ["b", "c"])
    assert (high["name"], high["life_h"], list(high["trials_s"])) == ("200 N", 1000, ["a"])
    assert low["acceleration_factor"] == pytest.approx(8000 * 3600 / 800, rel=0.01)
    saved = json.loads(Path("curve.json").read_text())["acceleration_factors"]
    assert saved == [
        {"load_n": n, "factor": x["acceleration_factor"]} for n, x in ((100, low), (200, high))
    ]
    assert "<b>$e$, f" in outcome.err
    assert "each load (100 N, 200 N)" in cli("study", "life-test", *DB, "--life-h", 5).err


def test_weibull_censors_the_sound_and_the_running(cli, campaign):
    found = cli("study", "weibull", "--point", "rig", "--json").json
    assert [(x["failed"], x["censored"]) for x in found["loads"]] == [(2, 1), (2, 1)]
    assert found["load_exponent"]["value"] == pytest.approx(3.07, abs=0.05)


def test_markov_counts_the_zones_of_all_lives(cli, campaign):
    found = cli("study", "markov", *DB, "--step", "300s").json
    # At 300 s two have failed and f is withdrawn. At 600 s the sound one is withdrawn too.
    wanted = [[1, 0, 0, 0], [0, 0, 0.6, 0.4], [0, 0, 0.6, 0.4], [0, 0, 0, 1]]
    assert found["bearings"] == 6 and np.allclose(found["observed"], wanted)
    assert np.allclose(found["chains"]["from_moves"]["matrix"][2], [0, 0, 0.5, 0.5])


def test_gamma_takes_each_life_as_a_path(cli, campaign):
    lives = cli("study", "gamma", *DB, "--paths", 2).json["lives"]
    rates = [life["process"]["rate"] for life in lives]
    assert rates == pytest.approx(4 * 3600 / np.array([100, 760, 840, 90, 800, 100]), rel=0.03)
    assert not any(life["process"]["negative_increments"] for life in lives)


def test_backtest_scores_the_failed_lives_as_it_would_their_tables(cli):
    import_trial(cli, "a", 100, ramp(300))
    from_table = cli("backtest", "trial.csv", "--json").json["lives"]
    import_trial(cli, "b", 100, ramp(300)[:100])
    (life,) = cli("backtest", *DB).json["lives"]
    assert life["name"] == "a" and life["limit_at_h"] == from_table[0]["limit_at_h"]
    assert [cut["true_h"] for cut in life["cuts"]] == [c["true_h"] for c in from_table[0]["cuts"]]


def test_the_report_shows_a_label_as_text(cli, campaign):
    assert cli("report", "--out", "report.html").code == 0
    page = Path("report.html").read_text("utf-8")
    assert "<td>&lt;b&gt;$e$</td><td>100</td><td>sound</td>" in page
    assert "Weibull probability plot" in page


def test_what_a_study_lacks_is_named(cli):
    import_trial(cli, "a", 100, ramp(300)[:100])
    for command, message in (
        (("study", "life-test", "--life-h", 5), "No trial has risen"),
        (("study", "life-test", "--without", "x"), "no trial named x"),
        (("study", "markov"), "No life has failed"),
        (("study", "markov", "--step", "1h"), "--step must be shorter"),
        (("study", "gamma", "--column", "accel_rms_g"), "no life with enough levels"),
        (("study", "weibull", "trial.csv"), "not both"),
        (("backtest",), "no failed life"),
    ):
        outcome = cli(*command, *DB)
        assert outcome.code == 2 and message in outcome.err, command
    import_trial(cli, "b", None, ramp(100))
    assert "have no load, and the others have one: b." in cli("study", "weibull", *DB).err
    assert cli("report", "--out", "report.html").code == 0
    assert "have no load" in Path("report.html").read_text("utf-8")
