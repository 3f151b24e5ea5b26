from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from daq_monitor.model.forecast import Quantiles
from daq_monitor.offline.backtest import scores
from daq_monitor.offline.countdown import Cut
from scripts.fit_constants import tool


def trend(levels, name="life.csv"):
    rows = "".join(f"{3600 * hour},{level}\n" for hour, level in enumerate(levels))
    Path(name).write_text("elapsed_s,velocity_rms_mm_s\n" + rows)
    return name


def joint(result, stretch="rising"):
    return next(s for s in result["scores"] if (s["estimator"], s["stretch"]) == ("joint", stretch))


def test_scores_by_hand():
    answers = [Quantiles(5, 11, 20), Quantiles(20, 40, 80), Quantiles(1, 5, 9), Quantiles()]
    [score] = scores([Cut(0, "rising", 10, {"joint": each}) for each in answers], alpha=0.2)
    assert score.miss == approx((1.1 * 4 * 2 * 20) ** 0.25)
    assert (score.answered, score.alpha_lambda) == (3, 0.25)
    assert (score.cover, score.late, score.width) == (0.25, 0.5, 4)


def test_a_straight_line_is_forecast_accurately(cli, tmp_path):
    result = cli("backtest", trend(1 + np.arange(400) / 100), "--out", "plots", "--json").json
    [life] = result["lives"]
    assert (life["limit"], life["limit_at_h"]) == (4.5, 350)
    assert all(cut["running_h"] + cut["true_h"] == 350 for cut in life["cuts"])
    assert joint(result)["alpha_lambda"] == 1
    assert {"gamma", "maintenance", "markov"} < {score["estimator"] for score in result["scores"]}
    assert 200 < life["warning_lead_h"] < 350
    assert (tmp_path / "plots/backtest-1-life.png").stat().st_size > 10_000


def test_a_forecast_cannot_see_what_came_next(cli):
    start = np.linspace(1, 3, 200)
    endings = np.linspace(3, 4.5, 100), np.r_[np.full(99, 3.0), 4.5]
    first, second = (
        cli("backtest", trend(np.r_[start, ending, 5, 5, 5]), "--json").json["lives"][0]["cuts"]
        for ending in endings
    )
    early = [cut for cut in first if cut["running_h"] < 200]
    assert len(early) > 5
    assert early == second[: len(early)]


def test_successive_lives_inform_each_other(cli):
    file = trend(np.r_[np.ones(300), np.linspace(1, 5, 60)])
    alone, informed = (
        cli("backtest", file, file, *option, "--json").json["lives"][1]
        for option in ([], ["--successive"])
    )
    assert joint(alone, "healthy")["miss"] is None
    assert joint(informed, "healthy")["miss"] < 1.6


def test_a_real_life_counts_running_hours_only(cli, shared):
    outcome = cli("backtest", shared / "data/run-to-failure/ims-test1-bearing3.csv", "--json")
    # 2156 snapshots over 828 hours, ten minutes apart while the rig ran.
    assert outcome.json["lives"][0]["life_h"] == approx(2156 / 6, rel=0.05)


@pytest.mark.parametrize(
    ("levels", "options", "cause"),
    [
        ([1, 2, 3], [], "3 running readings"),
        ([2] * 50, [], "nothing to forecast"),
        (range(1, 50), ["--limit", 99], "never reaches 99 mm/s"),
        (range(1, 50), ["--indicator", "kurtosis"], "has no kurtosis"),
        (range(1, 50), ["--indicator", "speed"], "is not one of"),
    ],
)
def test_a_life_that_cannot_be_scored_says_why(cli, levels, options, cause):
    outcome = cli("backtest", trend(levels), *options)
    assert outcome.code == 2
    assert cause in outcome.err


def test_acceleration_stands_in_where_velocity_never_reaches_the_alarm(cli, shared):
    files = [shared / f"data/run-to-failure/pronostia-1_{number}.csv" for number in (1, 2)]
    lives = cli("backtest", *files, "--json").json["lives"]
    assert [life["indicator"] for life in lives] == ["velocity_rms_mm_s", "accel_rms_g"]


def test_life_left_is_scored_beside_the_plain_line_as_the_outside_scorer_does(cli, shared):
    files = sorted((shared / "data/run-to-failure-xjtu").glob("*_[13].csv"))
    scorer = tool(shared, "score_countdown")
    cases = [
        c for c in scorer.cases([files[0].parent]) if f"{c['life']}.csv" in {f.name for f in files}
    ]
    result = cli("backtest", *files, "--json").json
    truths = [cut["true_h"] for life in result["lives"] for cut in life["life_cuts"]]
    assert truths == approx([case["truth"] for case in cases], abs=0.02)
    cuts = [cut for life in result["lives"] for cut in life["life_cuts"]]
    late_cuts = [cut for cut in cuts if cut["percent"] > 50]
    assert [all(each["p50"] for each in cut["estimates"].values()) for cut in late_cuts] == [
        True
    ] * 20
    rising = {s["estimator"]: s["cuts"] for s in result["life_left"] if s["stretch"] == "rising"}
    assert rising == {"life_left": 40, "plain_line": 40}
    for own in result["countdown"]:
        said = (cut["estimates"][own["estimator"]] for cut in cuts)
        answered = [
            case | {"answer": [*hours.values(), cut["advice"]]}
            for case, hours, cut in zip(cases, said, cuts, strict=True)
        ]
        outside = scorer.score(answered, lambda case: case["answer"])
        shown = {name: own[name] for name in outside if own.get(name) is not None}
        assert len(shown) >= 7
        assert shown == approx({name: outside[name] for name in shown}, abs=0.03)
        assert own["miss"] < 3
