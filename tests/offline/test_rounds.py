"""Weekly rounds with a hand-held meter, kept in a spreadsheet that grows."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from tests.support.signals import write_trend

MONDAYS = [date(2025, 1, 6) + timedelta(weeks=n) for n in range(40)]


def table(rows, header="Date,Velocity (mm/s)"):
    Path("rounds.csv").write_text("\n".join([header, *(",".join(map(str, r)) for r in rows)]))
    return "rounds.csv"


def rounds(levels):
    return table(zip(MONDAYS, levels, strict=False))


def levels_stored(cli, *options):
    return [each["velocity_rms_mm_s"] for each in cli("history", "--json", *options).json]


@pytest.mark.parametrize("seed", range(2))
def test_a_row_a_week_raises_what_the_whole_table_does(cli, seed):
    levels = np.random.default_rng(seed).choice([0.5, 3, 8], 6).repeat(2)

    def alarms(db):
        found = cli("events", "--kind", "alarm", "--kind", "zone", "--db", db, "--json").json
        return [(event["time"], event["message"]) for event in found]

    for weeks in range(1, len(levels) + 1):
        assert cli("import", rounds(levels[:weeks]), "--point", "p", "--db", "weekly.db").code == 0
    assert cli("import", rounds(levels), "--point", "p", "--db", "whole.db").code == 0
    assert alarms("weekly.db") == alarms("whole.db") != []


def test_one_high_row_is_no_alarm_but_never_good(cli):
    assert cli("import", rounds([1] * 20 + [25]), "--point", "p").code == 0
    assert cli("events", "--kind", "alarm", "--json").json == []
    assert cli("status", "--check", "--max-age", "100y").code == 1
    assert "Measure again" in cli("status").out
    assert "Measure again" in cli("report", "--out", "r.html", "--json").json["actions"][0]


@pytest.mark.parametrize("column", ["Machine", "Location", "Measurement point", "Asset ID"])
def test_several_machines_are_never_merged(cli, column):
    rows = [(day, *each) for day in MONDAYS[:3] for each in (("fan", 4), ("pump", 0.5))]
    file = table(rows, f"Date,{column},Velocity (mm/s)")
    assert "'fan', 'pump'" in cli("forecast", "--trend", file).err
    assert cli("import", file, "--point", "fan").code == 0
    assert levels_stored(cli) == [4, 4, 4]


def test_a_point_is_told_by_all_its_columns_through_merged_cells(cli):
    places = (("fan", "DE", 1), ("", "NDE", 2), ("pump", "DE", 3), ("", "NDE", 4))
    rows = [(day, *place) for day in MONDAYS[:2] for place in places]
    file = table(rows, "Date,Machine,Point,Velocity (mm/s)")
    assert "'fan/DE', 'fan/NDE', 'pump/DE'" in cli("import", file, "--point", "DE").err
    assert cli("import", file, "--point", "pump/NDE").code == 0
    assert levels_stored(cli) == [4, 4]


def test_the_point_picks_the_sheet_of_its_name(cli):
    book = openpyxl.Workbook()
    for title, level in (("Fan", 1), ("Pump", 2)):
        sheet = book.create_sheet(title)
        for row in [("Date", "Velocity (mm/s)"), *((day, level) for day in MONDAYS[:2])]:
            sheet.append(row)
    book.save("rounds.xlsx")
    assert cli("import", "rounds.xlsx", "--point", "pump").code == 0
    assert levels_stored(cli) == [2, 2]


def test_the_history_takes_the_dates_and_a_forecast_the_running_hours(cli):
    rows = [(day, 1000 + 40 * week, 1) for week, day in enumerate(MONDAYS[:11])]
    file = table(rows, "Date,Running hours,Velocity (mm/s)")
    assert cli("forecast", "--trend", file, "--json").json["points"][0]["running_h"] == 400
    assert "not column 'Running hours'" in cli("import", file, "--point", "p").err
    assert len(levels_stored(cli, "--since", MONDAYS[1], "--until", MONDAYS[3])) == 2


def test_a_mistyped_year_is_refused(cli):
    file = table([(MONDAYS[0], 1), ("2205-01-13", 1), (MONDAYS[2], 1)])
    outcome = cli("import", file, "--point", "p")
    assert (outcome.code, "2205-01-13" in outcome.err) == (2, True)
    assert not Path("history.db").exists()
    assert "in the future" in cli("import", file, "--point", "p", "--start", MONDAYS[0]).err


def test_a_log_that_was_edited_and_has_grown_adds_only_its_new_rows(cli, tmp_path):
    levels = np.linspace(1, 2, 50).round(3).tolist()
    for rows in (levels[:30], [0.9, *levels[1:]]):
        assert cli("import", write_trend(tmp_path / "log.csv", rows, 60), "--point", "p").code == 0
    assert levels_stored(cli) == levels


def test_a_summary_reads_back_as_a_trend(cli):
    assert cli("import", rounds(np.linspace(1, 3, 30)), "--point", "p").code == 0
    Path("daily.csv").write_text(cli("history", "--every", "1d", "--csv").out)
    (answer,) = cli("forecast", "--trend", "daily.csv", "--json").json["points"]
    assert answer["hours_to_limit"]["p50"] == pytest.approx(1.5 / 2 * 29 * 168, rel=0.2)


def test_a_report_on_the_past_gives_the_verdict_of_that_time(cli):
    assert cli("import", rounds([0.5] * 4 + [8] * 6 + [0.5] * 4), "--point", "p").code == 0

    def verdict(first, last):
        period = ("--since", MONDAYS[first], "--until", MONDAYS[last])
        return cli("report", "--out", "r.html", *period, "--json").json["verdict"]

    assert verdict(0, 4) == "No alarm or warning stood in this period."
    assert verdict(7, 9) == "In this period an alarm stood on p."


def test_a_backtest_keeps_the_warning_of_a_table_that_runs_on_past_the_repair(cli, tmp_path):
    levels = np.r_[np.full(100, 0.5), np.linspace(0.5, 5, 100), np.full(50, 0.5)]
    (life,) = cli("backtest", write_trend(tmp_path / "t.csv", levels, 3600), "--json").json["lives"]
    assert (life["withdrawn_warnings"], life["warning_lead_h"]) == (0, pytest.approx(79, abs=4))
