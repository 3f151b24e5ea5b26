from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from daq_monitor.studies.inputs import Life
from daq_monitor.studies.weibull import failed_shares, study_weibull
from scripts.weibull_coverage import coverage


def study(cli, text, *options):
    Path("lives.csv").write_text(text)
    return cli("study", "weibull", "lives.csv", "--json", *options)


def test_the_published_bearings(cli):
    found = cli("study", "weibull", "--json", "--out", "figures").json
    assert found["shape"]["value"] == pytest.approx(2.102, abs=5e-4)
    assert found["scale_h"]["value"] == pytest.approx(81.88, abs=5e-3)
    assert found["b10_h"]["value"] == pytest.approx(81.88 * 0.10536 ** (1 / 2.102), rel=1e-3)
    assert found["load_exponent"] is None
    assert Path("figures/weibull-probability.png").stat().st_size > 10_000


def test_censored_lives_agree_with_scipy(cli):
    found = study(cli, "life_h,outcome\n31,failed\n58,Failed\n60,sound\n77,failed\n90,\n").json
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData([31, 58, 77], right=[60, 90]), floc=0
    )
    assert (found["shape"]["value"], found["scale_h"]["value"]) == pytest.approx(
        (shape, scale), rel=1e-4
    )
    assert "3 failures are few" in found["notes"][0]


def test_a_censored_life_raises_the_ranks_after_it():
    lives = [Life("", hours, hours != 2, None) for hours in (1, 2, 3, 4)]
    ranks = [share * 4.4 + 0.3 for _, share in failed_shares(lives)]
    assert ranks == pytest.approx([1, 7 / 3, 11 / 3])


@pytest.mark.parametrize("exponent", [3, 5])
def test_the_load_exponent_and_the_life_in_service(cli, exponent):
    loads = np.repeat([200, 300, 400], 40)
    hours = 1000 * (200 / loads) ** exponent * np.random.default_rng(1).weibull(2, len(loads))
    text = "load_n,life_h\n" + "".join(f"{n},{h}\n" for n, h in zip(loads, hours, strict=True))
    found = study(cli, text, "--service-load-n", 100).json
    assert found["load_exponent"]["value"] == pytest.approx(exponent, abs=0.4)
    assert found["agrees_with_cube_law"] == (exponent == 3)
    assert found["load_n"] == 200
    for name, truth in (("service", exponent), ("service_by_cube_law", 3)):
        scale = found[name]["scale_h"]
        assert (scale["low"] < 1000 * 2**exponent < scale["high"]) == (truth == exponent)


def test_failures_at_one_load_give_no_exponent():
    lives = [Life("", h, True, 200) for h in (5, 8, 13)]
    found = study_weibull("", [*lives, Life("", 20, False, 100)], 100)
    assert found.load_exponent is None and found.service is None
    assert found.scale_h == study_weibull("", lives).scale_h
    assert found.service_by_cube_law.scale_h.value == pytest.approx(8 * found.scale_h.value)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("life_h\n10\n20\n", "Too few failures"),
        ("life_h,outcome\n10,sound\n20,sound\n30,failed\n", "Too few failures"),
        ("life_h\n10\n10\n10\n", "do not scatter"),
        ("life_h,load_n\n64,1\n8,2\n1,4\n", "do not scatter"),
    ],
)
def test_it_says_when_no_law_can_be_fitted(cli, text, reason):
    outcome = study(cli, text, "--out", "figures")
    assert [outcome.json[key] for key in ("shape", "scale_h", "b10_h")] == [None] * 3
    assert reason in outcome.err


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("hours_run\n1\n2\n", (), "needs a column life_h"),
        ("life_h\n1\n0\n", (), "line 3: a life must be above 0"),
        ("life_h,load_n\n1,5\n2,\n3,5\n", (), "line 3: load_n is blank"),
        ("life_h,outcome\n1,failed\n2,maybe\n", (), "line 3: the outcome must be"),
        ("life_h,censored\n1,0\n2,1\n", (), "name the column censored outcome"),
        ("life_h\n1\n2\n3\n", ("--service-load-n", 5), "the lives have no load"),
    ],
)
def test_a_bad_table_is_refused(cli, text, options, message):
    outcome = study(cli, text, *options)
    assert outcome.code == 2 and message in outcome.err


@pytest.mark.parametrize("loads_n", [[100] * 3, [100, 200] * 2], ids=["3 lives", "2 loads"])
def test_the_intervals_hold_the_truth_nine_times_in_ten(loads_n):
    """The bound is three standard errors of so few campaigns."""
    shares = coverage(loads_n, np.inf, 120)
    assert len(shares) >= 3
    assert list(shares.values()) == pytest.approx([0.9] * len(shares), abs=0.082)
