"""Recordings of every kind, all the way into the history."""

import numpy as np
import pytest
import soundfile

UFF = "MPSTD#Set001_2024_10_08_10_27_07.uff"
LVM = "long_single_header_multi_ch.lvm"


def overall(readings, indicator):
    return np.sqrt(np.mean([reading[indicator] ** 2 for reading in readings]))


@pytest.mark.parametrize(
    ("file", "options", "rms_g", "mm_s"),
    [
        ("raw1.tdms", ["First  Channel", "--sensitivity", 100], 1.780, None),
        ("big_endian.tdms", ["Phase sweep", "--unit", "g"], 0.708, None),
        (LVM, ["F"], 0.2032, None),
        (LVM, ["m_1"], 0.01747, None),
        (LVM, ["m_2"], 0.02363, None),
        (UFF, ["Dof1"], 0.003260, 0.0558),
        (UFF, ["Dof2"], 0.002832, 0.0647),
    ],
)
def test_instrument_files(cli, shared, file, options, rms_g, mm_s):
    outcome = cli("replay", shared / "data/formats" / file, "--channel", *options)
    assert outcome.code == 0, outcome.err
    assert ("band is cut" in outcome.err) == (file in (LVM, "big_endian.tdms"))
    readings = cli("history", "--json").json
    assert overall(readings, "accel_rms_g") == pytest.approx(rms_g, rel=0.03)
    assert mm_s is None or overall(readings, "velocity_rms_mm_s") == pytest.approx(mm_s, rel=0.03)


@pytest.mark.parametrize(
    "file",
    [
        "raw1.tdms",
        "Digital_Input.tdms",
        "short.lvm",
        "with_comments.lvm",
        "Sample_UFF58b_bin.uff",
        "sample_dataset58_psd.uff",
    ],
)
def test_a_refused_file_leaves_no_history(cli, shared, tmp_path, file):
    outcome = cli("replay", shared / "data/formats" / file)
    assert (outcome.code, file in outcome.err, list(tmp_path.iterdir())) == (2, True, [])


def test_a_folder_of_snapshots_gives_a_trend_a_warning_and_a_forecast(cli, shared):
    options = ("--rate", 25600, "--channel", 5, "--unit", "g", "--interval", "280s")
    assert cli("replay", shared / "data/snapshots/pronostia-1_1", *options).code == 0
    levels = [reading["accel_rms_g"] for reading in cli("history", "--json").json]
    assert (len(levels), levels[0], levels[-1]) == pytest.approx((102, 0.5617, 5.605), rel=0.002)
    assert "change" in [event["kind"] for event in cli("events", "--json").json]
    assert cli("forecast", "--json").json["points"][0]["hours_to_limit"]["p50"] is not None


def test_a_cut_off_wav_gives_its_whole_seconds(cli, tmp_path):
    tone_g = 0.5 * np.sin(2 * np.pi * 80 * np.arange(40_000) / 8000)
    soundfile.write(path := tmp_path / "pump.wav", tone_g, 8000)
    path.write_bytes(path.read_bytes()[:57_001])
    assert "cut off" in cli("replay", path, "--unit", "g").err
    levels = [reading["accel_rms_g"] for reading in cli("history", "--json").json]
    assert levels == pytest.approx([0.5 / np.sqrt(2)] * 3, rel=1e-3)


def test_a_jump_in_the_time_column_is_a_gap(cli, tmp_path):
    times_s = np.r_[0:2000, 62_000:64_000] / 1000
    rows = np.c_[times_s, np.sin(2 * np.pi * 50 * times_s)]
    np.savetxt(tmp_path / "fan.csv", rows, "%.4f", ";", header="Time (s);Accel (g)")
    assert cli("replay", "fan.csv", "--start", "2026-03-01T00:00Z").code == 0
    times = [reading["time"][14:19] for reading in cli("history", "--json").json]
    assert times == ["00:00", "00:01", "01:02", "01:03"]
    assert "gap" in [event["kind"] for event in cli("events", "--json").json]
