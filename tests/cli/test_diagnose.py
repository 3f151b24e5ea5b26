import shutil

import numpy as np
import pytest
import soundfile

from scripts.synthetic_bearings import pulses, warped

CWRU = ("--rate", 12000, "--unit", "g")


def test_the_verdict_comes_with_its_evidence_and_a_plot(cli, shared, tmp_path):
    file = shutil.copy(shared / "data/bearings/cwru-105.mat", tmp_path / "$x^$ 泵.mat")
    found = cli("diagnose", file, *CWRU, "--bearing", "6205-2RS", "--plot", "d.svg", "--json").json
    assert (found["defect"], found["channel"], len(found["other_channels"])) == (
        "inner",
        "X105_DE_time",
        2,
    )
    assert found["evidence"][0]["found_hz"] == pytest.approx(5.4152 * 1797 / 60, rel=0.005)
    assert min(line["height_db"] for line in found["evidence"][0]["sidebands"]) > 12
    assert "$x^$" in (tmp_path / "d.svg").read_text(encoding="utf-8")


def test_orders_or_geometry_and_a_speed_from_the_file(cli, shared):
    file = shared / "data/bearings/mfpt-b.mat"
    assert "bearing.gs: outer. " in cli("diagnose", file, "--orders", 3.245, 4.755, 2.5564).out
    table = cli("diagnose", file, "--geometry", 8, 0.235, 1.245, "--csv").out
    assert table.splitlines()[1].startswith("bearing.gs,outer,outer,")


def test_a_folder_gives_its_last_snapshot_which_is_too_short(cli, shared):
    options = ("--rate", 25600, "--channel", 5, "--unit", "g", "--rpm", 1800, "--bearing", 6205)
    found = cli("diagnose", shared / "data/snapshots/pronostia-1_1", *options, "--json").json
    assert (found["defect"], found["file"][-13:]) == ("unclear", "acc_02803.csv")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--bearing 6205", "--rpm"),
        ("--rpm 1772", "--orders"),
        ("--bearing 6205 --tach 9", "--tach"),
        ("--bearing 6205 --tach 1 --pulses-per-turn 0", "--pulses-per-turn"),
        ("--bearing 6205 --rpm 1772 --pulses-per-turn 2", "--pulses-per-turn"),
        ("--bearing 6205 --rpm-range 1800 600", "--rpm-range"),
        ("--bearing 6205 --rpm-range 600 1800 --rpm 900", "one way"),
        ("--rpm nan --bearing 6205", "--rpm"),
        ("--rpm 1772 --bearing 6316", "--bearing"),
        ("--rpm 1772 --orders 5 3 2", "--orders"),
        ("--rpm 1772 --geometry 8.5 7 39", "--geometry"),
        ("--rpm 1772 --bearing 6205 --channel 4", "--channel"),
        ("--rpm 1772 --bearing 6205 --plot no/such/folder.png", "--plot"),
    ],
)
def test_what_is_missing_or_wrong_is_named(cli, shared, options, named):
    outcome = cli("diagnose", shared / "data/bearings/cwru-3006.mat", *CWRU, *options.split())
    assert (outcome.code, named in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("name", "options", "speed_from"),
    [
        ("up.csv", "--tach tacho --pulses-per-turn 2", "tachometer"),
        ("up.wav", "--tach 2 --pulses-per-turn 2 --unit g", "tachometer"),
        ("up.npz", "--tach key --pulses-per-turn 2 --unit g --rate 12000", "tachometer"),
        ("up.csv", "--rpm-range 1400 2200", "signal"),
    ],
)
def test_a_run_up(cli, shared, tmp_path, name, options, speed_from):
    steady = np.load(shared / "data/labelled/cwru-130.npy")[:48_000]
    samples, turns = warped(steady, 12_000, 1797)
    volts = pulses(turns, 12_000, np.random.default_rng(0), 2, droop_hz=0.5)
    table = np.column_stack([np.arange(len(volts)) / 12_000, samples, volts])
    np.savetxt(
        tmp_path / "up.csv", table, "%.6f", ",", header="time_s,x (g),tacho (V)", comments=""
    )
    soundfile.write(tmp_path / "up.wav", table[:, 1:] / 8, 12_000)
    np.savez(tmp_path / "up.npz", x=samples, key=volts)
    found = cli("diagnose", tmp_path / name, "--bearing", 6205, *options.split(), "--json").json
    assert (found["defect"], found["speed_from"], found["other_channels"]) == (
        "outer",
        speed_from,
        [],
    )
    assert found["rpm_range"] == pytest.approx([1562, 2031], rel=0.015)
