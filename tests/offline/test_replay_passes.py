"""A recording is read once, and again only if its first pass began wrongly."""

import shutil

import numpy as np
import pytest

from daq_monitor.offline.measuring import ChannelGroup
from tests.offline.test_replay_command import wav
from tests.support.signals import levels_g

IN_G = ("--unit", "g", "--point", "p")


@pytest.fixture
def passes(monkeypatch):
    """The files whose samples were read, in order."""
    read, measure = [], ChannelGroup.measure
    monkeypatch.setattr(
        ChannelGroup, "measure", lambda *a: read.append(a[1].path.name) or measure(*a)
    )
    return read


def test_a_warning_gets_its_spectrum_in_one_pass(cli, tmp_path, passes):
    wav(tmp_path / "a.wav", levels_g([1] * 20 + [9] * 10))
    for _ in range(2):
        assert cli("replay", "a.wav", *IN_G).code == 0
    assert passes == ["a.wav"] * 2
    assert "alarm" in [each["reason"] for each in cli("spectra", "--json").json]


def test_a_rest_before_the_first_start_is_known_for_rest(cli, tmp_path, passes):
    deviations_g = np.repeat([0.008, 0.3], [20 * 2560, 80 * 2560])
    wav(tmp_path / "a.wav", np.random.default_rng(0).normal(0, deviations_g), 2560)
    (result,) = cli("replay", "a.wav", *IN_G, "--json").json
    assert [row["quality"] for row in cli("history", "--json").json] == ["stopped"] * 20 + [
        "ok"
    ] * 80
    assert (result["accel_rms_g"], passes) == (pytest.approx(0.3, rel=0.01), ["a.wav"] * 2)


def test_a_copy_in_the_same_command_adds_nothing(cli, tmp_path):
    shutil.copy(wav(tmp_path / "a.wav", levels_g([1, 2, 3])), tmp_path / "b.wav")
    results = cli("replay", "a.wav", "b.wav", *IN_G, "--json").json
    assert [each["added"] for each in results] == [3, 0]


def test_readings_that_another_command_stores_meanwhile_are_allowed_for(cli, tmp_path, monkeypatch):
    wav(tmp_path / "a.wav", levels_g([9] * 5))
    wav(tmp_path / "b.wav", levels_g([8] * 5))
    finish = ChannelGroup.finish

    def finish_late(group):
        monkeypatch.setattr(ChannelGroup, "finish", finish)
        assert cli("replay", "b.wav", *IN_G, "--start", "2026-01-01T00:00Z").code == 0
        finish(group)

    monkeypatch.setattr(ChannelGroup, "finish", finish_late)
    assert cli("replay", "a.wav", *IN_G, "--start", "2026-01-01T00:01Z").code == 0
    assert len(cli("history", "--json").json) == 10
    assert len(cli("events", "--kind", "alarm", "--json").json) == 1
