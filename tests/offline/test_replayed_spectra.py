import base64
import re

import numpy as np
import pytest

from daq_monitor.model.bearings import bearing_named
from tests.support.signals import tone_g

RATE = 12_800
OPTIONS = ("--rate", RATE, "--unit", "g", "--start", "2026-01-01T00:00Z", "--point", "p")


def peak(curve):
    place = int(np.argmax(curve["values"]))
    return curve["start"] + place * curve["step"], curve["values"][place]


def test_a_tone_and_a_modulation_are_stored_at_their_size(cli, tmp_path):
    time_s = np.arange(5 * RATE) / RATE
    ringing_g = (1 + 0.4 * np.cos(2 * np.pi * 87.1 * time_s)) * np.sin(2 * np.pi * 3000 * time_s)
    np.save(tmp_path / "a.npy", ringing_g + tone_g(time_s, 1.5, 130.12))
    for _ in range(2):
        cli("replay", tmp_path / "a.npy", *OPTIONS)
    (found,) = cli("spectra", "--json").json
    assert peak(found["velocity_mm_s"]) == pytest.approx((130.12, 1.5), rel=0.02)
    assert peak(found["envelope_g"]) == pytest.approx((87.1, 0.4 / np.sqrt(2)), rel=0.02)
    assert "130.1" in cli("spectra").out
    assert cli("spectra", "--csv").out.startswith("time,point,reason,speed_rpm,frequency_hz,")
    assert cli("spectra", "--since", "2026-01-02", "--json").json == []


def test_a_warning_gets_its_own_spectrum_and_the_verdict_that_holds(cli, tmp_path):
    time_s = np.arange(40 * RATE) / RATE
    since_s = time_s % (1 / 24.3 / bearing_named("6205").bpfo)
    struck_g = 2 ** (time_s / 20) * np.exp(-800 * since_s) * np.sin(2 * np.pi * 3000 * since_s)
    noise_g = 0.05 * np.random.default_rng(0).standard_normal(len(time_s))
    np.save(tmp_path / "a.npy", struck_g + noise_g + tone_g(time_s, 1 + 5 * (time_s > 25), 24.3))
    (tmp_path / "c.yaml").write_text(
        "{source: {kind: simulator}, points: [{name: p, shaft_rpm: 1450, bearing: 6205}]}"
    )
    config = ("-c", tmp_path / "c.yaml")
    cli("replay", tmp_path / "a.npy", *OPTIONS, *config)
    (alarm,) = [e for e in cli("events", *config, "--json").json if e["kind"] == "alarm"]
    doubles_s = re.search(r"outer race, in 4 analyses since .* every (\d+) s", alarm["message"])
    assert int(doubles_s[1]) == pytest.approx(20, abs=1)
    (found,) = [s for s in cli("spectra", *config, "--json").json if s["reason"] == "alarm"]
    assert (found["time"], found["defect"]) == (alarm["time"], "outer")
    assert found["speed_rpm"] == pytest.approx(1458, rel=0.002)
    assert peak(found["velocity_mm_s"])[1] > 4.5

    cli("report", *config, "--out", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8").split("now against the baseline")[1]
    assert b"baseline" in base64.b64decode(re.search(r'base64,([^"]+)', page)[1])


def test_each_snapshot_gets_a_spectrum(cli, shared):
    folder = shared / "data/snapshots/pronostia-1_1"
    cli("replay", folder, "--rate", 25600, "--channel", 5, "--unit", "g", "--interval", "280s")
    found = cli("spectra", "--json").json
    assert len(found) == len(list(folder.iterdir()))
    assert peak(found[-1]["envelope_g"])[1] > 5 * peak(found[5]["envelope_g"])[1]
