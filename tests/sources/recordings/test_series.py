from datetime import datetime

import pytest

from daq_monitor.model.errors import InputError
from daq_monitor.model.times import to_ms
from daq_monitor.sources.recordings import ReadOptions, plan_series
from daq_monitor.sources.recordings.snapshots import time_in_name


def plan(folder, names, glob=None):
    for name in names:
        (folder / name).touch()
    notes = []
    return plan_series(
        [folder], glob=glob, interval_s=10, options=ReadOptions(), note=notes.append
    ), notes


def test_natural_order_without_the_strangers(tmp_path):
    series, notes = plan(
        tmp_path,
        [
            "acc_10.csv",
            "acc_9.csv",
            "ACC_100.csv",
            "temp_1.csv",
            "temp_2.csv",
            "README.txt",
            ".DS_Store",
            "summary.csv",
        ],
    )
    assert [(s.path.name, s.offset_s) for s in series] == [
        ("acc_9.csv", 0),
        ("acc_10.csv", 10),
        ("ACC_100.csv", 20),
    ]
    assert "and 2 more" in notes[0]


def test_a_counter_after_a_date_is_not_a_time_of_day(tmp_path):
    series, _ = plan(tmp_path, ["20260301_0001.csv", "20260301_0002.csv"])
    assert [snapshot.start_ms for snapshot in series] == [None, None]


def test_two_series_are_not_mixed(tmp_path):
    with pytest.raises(InputError, match=r"fan_\*\.wav and pump_\*\.wav.*--glob"):
        plan(tmp_path, ["fan_1.wav", "fan_2.wav", "pump_1.wav", "pump_2.wav"])
    assert [s.path.name for s in plan(tmp_path, [], "pump*")[0]] == ["pump_1.wav", "pump_2.wav"]


@pytest.mark.parametrize(
    ("glob", "message"), [(None, "no recordings"), ("*.wav", "matches --glob"), ("", "--glob")]
)
def test_nothing_to_replay(tmp_path, glob, message):
    with pytest.raises(InputError, match=message):
        plan(tmp_path, ["README.md"], glob)


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("2004.02.12.10.32.39", "2004-02-12 10:32:39"),
        ("MPSTD#Set001_2024_10_08_10_27_07.uff", "2024-10-08 10:27:07"),
        ("data-20130307T015746Z.mat", "2013-03-07 01:57:46Z"),
        ("pump 2026-03-01 14-30.wav", "2026-03-01 14:30"),
        ("2026-03-01.csv", "2026-03-01"),
        ("20260301_1430.csv", "2026-03-01 14:30"),
        ("acc_00001.csv", None),
        ("serial_20261399.csv", None),
    ],
)
def test_a_time_in_a_name(name, time):
    assert time_in_name(name) == (time and to_ms(datetime.fromisoformat(time)))
