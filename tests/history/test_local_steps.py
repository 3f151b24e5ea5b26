"""`--every` by a time zone's clock, against pandas."""

import time

import pandas as pd
import pytest

from tests.support.signals import write_trend


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Berlin", "2025-03-27T05:00Z"),
        ("Europe/Berlin", "2025-10-23T05:00Z"),
        ("Asia/Kathmandu", "2025-01-01T05:00Z"),
        ("Australia/Lord_Howe", "2025-04-02T05:00Z"),
        ("America/Santiago", "2025-09-04T05:00Z"),  # Its clocks skip midnight.
        ("America/Havana", "2025-10-30T05:00Z"),  # And these show it twice.
    ],
)
def test_a_day_runs_from_midnight_to_midnight(cli, tmp_path, zone, start):
    trend = write_trend(tmp_path / "t.csv", [1 + n % 17 / 20 for n in range(900)], 600)
    assert cli("import", trend, "--point", "p", "--start", start).code == 0
    rows = pd.DataFrame(cli("history", "--json").json)
    times = pd.to_datetime(rows.time).dt.tz_convert(zone)
    expected = rows.velocity_rms_mm_s.groupby(times.dt.date).agg(["count", "mean", "max"])
    days = pd.DataFrame(cli("history", "--every", "1d", "--tz", zone, "--json").json)
    assert list(days["count"]) == list(expected["count"])
    assert list(days.velocity_rms_mm_s) == pytest.approx(list(expected["mean"]))
    assert list(days.velocity_rms_mm_s_max) == list(expected["max"])
    starts = pd.to_datetime(days.time).dt.tz_convert(zone)
    assert list(starts.dt.date) == list(expected.index)
    assert list((starts - pd.Timedelta("1s")).dt.date)[1:] == list(expected.index)[:-1]

    noon = (starts[3] + pd.Timedelta("12h")).isoformat()
    within = ("--since", noon, "--until", (starts[3] + pd.Timedelta("13h")).isoformat())
    (whole,) = cli("history", "--every", "1d", "--tz", zone, "--json", *within).json
    assert whole["count"] == days["count"][3]
    hours = cli("history", "--every", "1h", "--tz", zone, "--json").json
    assert (sum(h["count"] for h in hours), max(h["count"] for h in hours)) == (900, 6)


def test_local_is_this_computers_zone_and_a_wrong_name_is_refused(cli, tmp_path, monkeypatch):
    trend = write_trend(tmp_path / "t.csv", [1] * 48, 3600)
    assert cli("import", trend, "--point", "p", "--start", "2025-06-01T00:00Z").code == 0
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EST5")
        time.tzset()
        days = cli("history", "--every", "1d", "--tz", "local", "--json").json
    time.tzset()
    assert [day["count"] for day in days] == [5, 24, 19]
    for wrong in (("--every", "1d", "--tz", "Mars/Olympus"), ("--tz", "local")):
        outcome = cli("history", *wrong)
        assert (outcome.code, "--tz" in outcome.err) == (2, True)
