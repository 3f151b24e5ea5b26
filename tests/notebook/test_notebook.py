"""The functions give what the commands give, whatever form their input has."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from nptdms import ChannelObject, TdmsWriter

from daq_monitor import History, MonitorError, diagnose, forecast, read_recording
from daq_monitor.notebook import recordings

RATE_HZ, START = 12_000, datetime(2026, 3, 1, 8, tzinfo=UTC)
CWRU = {"rpm": 1797, "bearing": 6205}


@pytest.fixture
def inner_g(shared):
    return np.load(shared / "data/labelled/cwru-105.npy").astype(float)


@pytest.fixture
def tdms(tmp_path, inner_g):
    noise = np.random.default_rng(0).normal(0, 0.05, len(inner_g))
    timing = {
        "wf_increment": 1 / RATE_HZ,
        "wf_start_time": np.datetime64("2026-03-01T08"),
        "unit_string": "m/s^2",
    }
    with TdmsWriter(path := tmp_path / "rig.tdms") as writer:
        writer.write_segment(
            ChannelObject("rig", name, samples_g * 9.80665, timing)
            for name, samples_g in [("fan end", noise), ("drive end", inner_g)]
        )
    return path


@pytest.fixture
def life(shared, tmp_path):
    """The first 90 % of a real bearing's life."""
    frame = pd.read_csv(shared / "data/run-to-failure/ims-test2-bearing1.csv")
    frame = frame.head(len(frame) * 9 // 10)
    frame.to_csv(tmp_path / "trend.csv", index=False)
    return frame


def test_the_docs_page_runs(cli, tdms, life, capsys):
    assert cli("import", "trend.csv", "--point", "pump", "--start", "160h").code == 0
    page = (Path(__file__).parents[2] / "docs/notebooks.md").read_text(encoding="utf-8")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(block, names)
    printed = capsys.readouterr().out
    promised = re.findall(r"# (.*?) ?…", page)
    assert len(promised) == 2 and all(each in printed for each in promised), printed
    assert Path("verdict.png").read_bytes().startswith(b"\x89PNG")
    assert len(names["readings"]) == len(life)


def test_a_recording_is_read_as_g(tdms, inner_g):
    recording = read_recording(tdms)
    assert (recording.channels, recording.start) == (("fan end", "drive end"), START)
    assert recording.rate_hz == pytest.approx(RATE_HZ)
    np.testing.assert_allclose(recording["drive end"], inner_g, rtol=1e-6)
    part = read_recording(str(tdms), channel=2, duration_s=0.5)
    np.testing.assert_allclose(part.samples_g, [inner_g[:6000]], rtol=1e-6)
    drawn = recording.plot().axes[1].lines[0].get_ydata()
    assert drawn.max() == pytest.approx(inner_g.max())


def test_a_frame_in_volts_gives_its_rate_and_a_gap_is_never_joined(caplog):
    time_s = np.concatenate([np.arange(1000), np.arange(5000, 8000)]) / 1000
    frame = pd.DataFrame({"time (s)": time_s, "ai0 (V)": 0.1 * np.sin(300 * time_s)})
    recording = read_recording(frame, sensitivity_mv_per_g=100)
    np.testing.assert_allclose(recording.samples_g[0], np.sin(300 * time_s[1000:]), atol=1e-6)
    assert "The table has gaps" in caplog.text


def test_too_much_for_the_memory_is_refused(tdms, monkeypatch):
    monkeypatch.setattr(recordings, "MOST_VALUES", 10_000)
    with pytest.raises(MonitorError, match="Read a part with `duration_s` or `channel`"):
        read_recording(tdms)
    assert read_recording(tdms, duration_s=0.25).duration_s == pytest.approx(0.25)


def test_a_diagnosis_is_the_commands(cli, tdms):
    said = cli("diagnose", tdms, "--rpm", 1797, "--bearing", 6205, "--json").json
    del said["file"]
    for given in (tdms, read_recording(tdms)):
        found = diagnose(given, **CWRU)
        assert found.to_json() == said
    assert (found.channel, found.defect) == ("drive end", "inner")
    assert found.evidence[0].found_hz == pytest.approx(1797 / 60 * 5.4152, rel=0.01)
    assert found.other_channels[0].defect != "inner"
    assert found.plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "shaped",
    [
        list,
        pd.Series,
        lambda g: g[None],
        lambda g: g[:, None],
        lambda g: pd.DataFrame({"x": g}),
        lambda g: {"accel (m/s2)": g * 9.80665},
    ],
)
def test_samples_may_have_any_usual_shape(inner_g, shaped):
    depth = diagnose(inner_g, RATE_HZ, **CWRU).evidence[0].modulation_depth
    found = diagnose(shaped(inner_g), RATE_HZ, **CWRU)
    assert found.defect == "inner"
    assert found.evidence[0].modulation_depth == pytest.approx(depth, rel=1e-3)


def test_the_speed_may_come_from_pulses_or_a_range(inner_g):
    pulses = 5.0 * (np.arange(len(inner_g)) / RATE_HZ * 1797 / 60 % 1 < 0.2)
    frame = pd.DataFrame({"x (g)": inner_g, "key (V)": pulses})
    for given, speed in (
        (inner_g, {"tach": pulses}),
        (inner_g, {"rpm_range": (1500, 2000)}),
        (frame, {"tach": "key"}),
        (read_recording(frame, rate_hz=RATE_HZ, tach="key"), {}),
    ):
        found = diagnose(given, RATE_HZ, orders=(3.5848, 5.4152, 2.3567), **speed)
        assert (found.defect, found.shaft_rpm) == ("inner", pytest.approx(1797, rel=0.005))


def test_a_forecast_is_the_commands(cli, life):
    (said,) = cli("forecast", "--trend", "trend.csv", "--json").json["points"]
    columns = {name: life[name].to_numpy() for name in life}
    for given in ("trend.csv", life, life[life.elapsed_s >= 0], columns, life.to_records(False)):
        found = forecast(given)
        assert found.to_json() == said
    assert found.life_left_h.p50 == said["life_left_h"]["p50"] > 0
    assert found.plot()._repr_png_().startswith(b"\x89PNG")


def test_levels_may_be_timed_by_an_index_a_step_or_a_history(cli, life):
    levels = life.accel_rms_g.to_numpy()
    expected = forecast(levels, every="10m", indicator="accel_rms_g").life_left_h
    dated = pd.Series(levels, pd.date_range(START, periods=len(levels), freq="10min"))
    timed = dated.set_axis(dated.index - START).to_frame("XRMS")
    dated.to_frame("accel_rms_g").to_csv("dated.csv", index_label="time")
    assert cli("import", "dated.csv", "--point", "pump").code == 0
    with History.open("history.db") as history:
        assert forecast(history.readings("pump")).life_left_h == expected
    assert forecast(dated, indicator="accel_rms_g").life_left_h == expected
    assert forecast(timed, columns={"XRMS": "accel_rms:g"}).life_left_h == expected
    assert forecast(life, costs={"planned": 1, "failure": 20}).replace_in_h >= 0


NOISE = np.random.default_rng(1).normal(size=12_000)
TABLE = {"elapsed_s": [0, 60, 120], "velocity_rms_mm_s": [1.0, 1.1, 1.2]}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: read_recording("absent.wav"), "absent.wav does not exist"),
        (lambda: read_recording(None), "must be a path or a table"),
        (lambda: read_recording({"x (g)": NOISE}), "The table.*`rate_hz`"),
        (lambda: read_recording({"x": [1, 2], "y": [1]}), "cannot be read as a table"),
        (lambda: diagnose(NOISE, **CWRU), "An array needs `rate_hz`"),
        (lambda: diagnose(NOISE, "fast", **CWRU), "`rate_hz` must be a number"),
        (lambda: diagnose([], RATE_HZ, **CWRU), "must be shaped"),
        (lambda: diagnose(["a", "b"], RATE_HZ, **CWRU), "must hold real numbers"),
        (lambda: diagnose(NOISE * 1j, RATE_HZ, **CWRU), "must hold real numbers"),
        (lambda: diagnose(NOISE, RATE_HZ, bearing=6205), "Give it with `rpm`, `tach` or"),
        (lambda: diagnose(NOISE, RATE_HZ, rpm=1797), "Describe the bearing"),
        (lambda: diagnose(NOISE, RATE_HZ, rpm=1797, orders=[3]), "`orders` must be 3 numbers"),
        (lambda: diagnose(NOISE, RATE_HZ, bearing=6205, tach=[0]), "one value for each sample"),
        (lambda: diagnose(NOISE * np.nan, RATE_HZ, **CWRU).plot(), "nothing to draw"),
        (lambda: forecast([1, 2, 3]), "with `every`"),
        (lambda: forecast(pd.DataFrame()), "The table"),
        (lambda: forecast(TABLE, limit=-1), "`limit` must be above 0"),
        (lambda: forecast(TABLE, indicator="kurtosis"), "The table has no kurtosis"),
        (lambda: forecast(TABLE, costs={"planned": 9, "failure": 1}), "failure the dearer"),
        (lambda: forecast({"elapsed_s": [0, 60], "XRMS": [1, 2]}), r"pass columns=\['XRMS="),
    ],
)
def test_bad_input_raises_a_monitor_error_that_names_the_cause(call, cause):
    with pytest.raises(MonitorError, match=cause) as raised:
        call()
    assert "--" not in str(raised.value)
