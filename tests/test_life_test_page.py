"""The manual's life test, run as it is written."""

import re
import shlex
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "life-test.md").read_text("utf-8")


def blocks(language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.M | re.S))


def test_the_commands_lead_through_three_loads_to_the_report(cli):
    Path("rig.yaml").write_text(blocks("yaml"))
    for line in blocks("sh").splitlines():
        outcome = cli(*shlex.split(line)[1:])
        assert outcome.code == 0, f"{line}\n{outcome.err}"
    study = cli("study", "weibull", "--db", "history.db", "--json").json
    assert [(x["load_n"], x["failed"]) for x in study["loads"]] == [(120, 2), (150, 2), (180, 2)]
    assert study["load_exponent"]["value"] == pytest.approx(3, abs=1)
    assert len({life["life_h"] for life in study["lives"]}) == 6
    report = Path("campaign.html").read_text("utf-8")
    for part in ("heavy-2", "Weibull probability plot", "service b10 h", "acceleration factor"):
        assert part in report.replace("_", " ")
