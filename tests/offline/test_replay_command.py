import csv
import os
import shutil

import numpy as np
import pytest
import soundfile

from tests.support.signals import levels_g


def wav(path, samples_g, rate_hz=5120):
    soundfile.write(path, np.transpose(samples_g), rate_hz, "FLOAT")
    return path


def test_every_real_bearing_replays_within_3_percent(cli, shared):
    folder = shared / "data" / "bearings"
    expected = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert len(expected) == 12
    for row in expected:
        options = ("--channel", row["channel"], "--rate", row["rate_hz"], "--unit", "g")
        assert cli("replay", folder / row["file"], *options, "--point", row["file"]).code == 0
        readings = cli("history", "--point", row["file"], "--json").json
        assert [each["quality"] for each in readings] == ["ok"] * int(row["whole_seconds"])
        for indicator in ("velocity_rms_mm_s", "accel_rms_g"):
            overall = np.sqrt(np.mean([each[indicator] ** 2 for each in readings]))
            assert overall == pytest.approx(float(row[indicator]), rel=0.03), row["file"]


def test_real_snapshots_give_a_trend_a_warning_and_a_forecast(cli, shared):
    folder = shared / "data" / "snapshots" / "pronostia-1_1"
    options = ("--rate", 25600, "--channel", 5, "--unit", "g")
    assert "--interval" in cli("replay", folder, *options).err
    assert cli("replay", folder, *options, "--interval", "280s").code == 0
    readings = cli("history", "--json").json
    assert {each["quality"] for each in readings} == {"short"}
    assert [readings[0]["accel_rms_g"], readings[-1]["accel_rms_g"]] == pytest.approx(
        [0.5617, 5.605], rel=1e-3
    )
    assert cli("events", "--kind", "change", "--json").json[-1]["state"] == "raised"
    (forecast,) = cli("forecast", "--indicator", "accel_rms_g", "--limit", 10, "--json").json[
        "points"
    ]
    assert 0 < forecast["hours_to_limit"]["p50"] < 8


def test_the_same_recording_adds_nothing_twice(cli, tmp_path):
    first = wav(tmp_path / "a.wav", levels_g([1, 2, 6, 6, 6, 6])[:-2000])
    outcome = cli("replay", first, "--unit", "g", "--point", "p")
    assert "part-second of 0.609 s was dropped" in outcome.err
    before = cli("history", "--json").json, cli("events", "--json").json
    copy = shutil.copy(first, tmp_path / "renamed.wav")
    os.utime(first, (1e9, 1e9))
    for again in (first, copy):
        assert cli("replay", again, "--unit", "g", "--point", "p", "--json").json[0]["added"] == 0
    assert (cli("history", "--json").json, cli("events", "--json").json) == before


def test_the_same_file_with_another_sensitivity_is_not_added_after_itself(cli, tmp_path):
    file = wav(tmp_path / "a.wav", levels_g([1, 1]))
    assert cli("replay", file, "--sensitivity", 100).code == 0
    assert "what it holds was kept" in cli("replay", file, "--sensitivity", 10).err
    assert len(cli("history", "--json").json) == 2


def test_nameless_channels_of_unrelated_files_stay_apart(cli, tmp_path):
    samples_g = np.array([levels_g([1]), levels_g([2])])
    np.save(tmp_path / "fan.npy", samples_g)
    files = ("fan.npy", wav(tmp_path / "pump.wav", samples_g))
    stored = cli("replay", *files, "--rate", 5120, "--unit", "g", "--json").json
    assert [each["point"] for each in stored] == ["fan.ch1", "fan.ch2", "pump.ch1", "pump.ch2"]


def test_raw_counts_taken_for_g_are_remarked_on(cli, tmp_path):
    np.save("counts.npy", (8000 * levels_g([1])).round() * 4)
    assert "--scale" in cli("replay", "counts.npy", "--rate", 5120, "--unit", "g").err


def test_inspect_takes_a_folder(cli, tmp_path):
    for name in ("10.wav", "9.wav"):
        wav(tmp_path / name, levels_g([1]))
    assert cli("inspect", tmp_path, "--json").json["file"].endswith("9.wav")


def test_different_recordings_of_one_date_are_all_kept(cli, tmp_path):
    for name, level in (("a", 1), ("b", 2), ("c", 3)):
        os.utime(wav(tmp_path / f"{name}.wav", levels_g([level] * 2)), (1e9, 1e9))
        assert cli("replay", f"{name}.wav", "--unit", "g", "--point", "p").code == 0
    levels = [round(each["velocity_rms_mm_s"]) for each in cli("history", "--json").json]
    assert levels == [1, 1, 2, 2, 3, 3]


def test_a_folder_that_has_grown_adds_only_its_new_files(cli, tmp_path):
    (tmp_path / "run").mkdir()
    for count in (3, 11):
        for n in range(count):
            wav(tmp_path / "run" / f"{n}.wav", levels_g([n + 1])[:1024])
        assert cli("replay", "run", "--unit", "g", "--interval", "1m").code == 0
    levels = [round(each["velocity_rms_mm_s"]) for each in cli("history", "--json").json]
    assert levels == list(range(1, 12))


def test_times_come_from_the_names_of_snapshots(cli, tmp_path):
    files = [wav(tmp_path / f"20040212T10{minute}39Z.wav", levels_g([1])) for minute in (32, 42)]
    assert cli("replay", *files, "--unit", "g", "--point", "p").code == 0
    times = [each["time"] for each in cli("history", "--json").json]
    assert times == ["2004-02-12T10:32:39.000+00:00", "2004-02-12T10:42:39.000+00:00"]


def test_channels_become_points_with_their_class_and_band(cli, tmp_path):
    wav(tmp_path / "two.wav", [levels_g([1, 1]), levels_g([3, 3])])
    options = ("--unit", "g", "--machine-class", "III", "--band", 20, 25000)
    outcome = cli("replay", "two.wav", *options, "--point", "x", "--point", "y")
    assert "cut to 20-2304 Hz" in outcome.err
    assert {(each["point"], each["zone"]) for each in cli("history", "--json").json} == {
        ("x", "A"),
        ("y", "B"),
    }
    assert "class III, non-ISO band 20-2304 Hz" in cli("history").out


def test_a_jump_in_the_time_column_is_a_gap(cli, tmp_path):
    time_s = np.r_[0:2500, 60_000:62_000] / 1000
    np.savetxt(
        "a.csv",
        np.c_[time_s, np.sin(600 * time_s)],
        "%.4f",
        ",",
        header="time_s,accel_g",
        comments="",
    )
    assert cli("replay", "a.csv", "--start", "2026-01-01T00:00Z").code == 0
    assert [each["time"][14:19] for each in cli("history", "--json").json] == [
        "00:00",
        "00:01",
        "01:00",
        "01:01",
    ]
    (gap,) = cli("events", "--kind", "gap", "--json").json
    assert "58 s" in gap["message"]


def test_a_bad_file_leaves_no_trace(cli, tmp_path):
    wav(tmp_path / "good.wav", levels_g([1, 1]))
    (tmp_path / "bad.csv").write_text("accel_g\n" + "0.1\n-0.1\n" * 9000 + "oops\n0.1\n")
    outcome = cli("replay", "good.wav", "bad.csv", "--unit", "g", "--rate", 5120)
    assert outcome.code == 2
    assert "18002" in outcome.err.replace(",", "")
    assert not (tmp_path / "history.db").exists()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ((), "--unit"),
        (("--unit", "V"), "--sensitivity"),
        (("--unit", "g", "--machine-class", "X"), "machine class"),
        (("--unit", "g", "--band", 100, 10), "band"),
        (("--unit", "g", "--band", 3000, 4000), "only reach"),
        (("--unit", "g", "--start", "tuesday"), "--start"),
        (("--unit", "g", "--point", ""), "name"),
        (("--unit", "g", "--db", "no/folder/h.db"), "folder"),
        (("--unit", "g", "absent.wav"), "absent.wav"),
    ],
)
def test_what_is_missing_or_wrong_is_named(cli, tmp_path, options, named):
    outcome = cli("replay", wav(tmp_path / "a.wav", levels_g([1])), *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert named in outcome.err
