import gzip
import time
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq_monitor.model.errors import InputError
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.records import QUALITIES, READING_FIELDS, Reading
from daq_monitor.model.text import csv_lines
from daq_monitor.model.times import to_ms
from daq_monitor.tables import read_trend

CLEAN = "elapsed_s,velocity_rms_mm_s,accel_rms_g\n0,1.25,0.1\n600,1.5,0.2\n1200,2.75,0.4\n"
ROWS = [(0, 1.25, 0.1), (600_000, 1.5, 0.2), (1_200_000, 2.75, 0.4)]
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def notes():
    return []


@pytest.fixture
def trend(tmp_path, notes):
    def read(content, **options):
        path = tmp_path / "trend.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trend(path, note=notes.append, **options)

    return read


def rows_of(trend):
    return [(r.time_ms, r.velocity_rms_mm_s, r.accel_rms_g) for r in trend.readings("p")]


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": f"Prüfstand 2 – Süd\n{CLEAN}".encode("cp1252"),
    "Windows-1251": f"Вибрация подшипника насоса\n{CLEAN}".encode("cp1251"),
    "gzip": gzip.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "capitals": CLEAN.upper(),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", "   "),
    "quoted decimal commas": "".join(f'"{line}"\n' for line in GERMAN.split()).replace(";", '","'),
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "thousands spaces": GERMAN.replace("1200", "1\xa0200"),
    "padding": CLEAN.replace(",", " , "),
    "bars": CLEAN.replace(",", "|"),
    "trailing separators": CLEAN.replace("\n", ",,\n") + ",,,,\n",
    "empty rows": CLEAN.replace("\n", "\n\n  \n"),
    "titles": f"Pump 7,,\nExported,2026-03-01\nRows,3\n\n{CLEAN}",
    "Excel's hint": f"sep=;\n{GERMAN}",
    "remarks": f"# made by hand, 2026\n# {HEADER}\n{BODY}# the end\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "units row": f"Time,Velocity,Acceleration\n[s],[mm/s],[g]\n{BODY}",
    "words": f"Elapsed time (s),Vel. RMS [mm/s],AccelRms_g\n{BODY}",
    "group names": f"When,Levels,\n{CLEAN}",
    "total": f"{CLEAN}Total,5.5,0.7\n",
    "header again": CLEAN.replace("600", f"{HEADER}\n600"),
    "units in cells": "time,vel,acc\n0 s,1.25 mm/s,0.1 g\n600 s,1.5 mm/s,0.2g\n1200 s,2.75,0.4 g\n",
    "a remark of two lines": CLEAN.replace("_g\n", "_g,remark\n").replace(
        "0.2", '0.2,"a, ""b""\nc"'
    ),
    "durations": f"{HEADER}\n0:00:00,1.25,0.1\n0:10:00,1.5,0.2\n0:20:00,2.75,0.4\n",
    "minutes": "t (min),v_rms mm/s,grms\n0,1.25,0.1\n10,1.5,0.2\n20,2.75,0.4\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_clean_result(trend, way):
    assert rows_of(trend(SAVED[way])) == ROWS


def test_a_workbook_is_read_from_the_sheet_with_the_table(tmp_path, notes):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet()
    for row in [
        [],
        [None, "Date", "Velocity (mm/s)"],
        *([None, datetime.fromisoformat(f"2026-03-0{n}"), n + 0.234] for n in (1, 2)),
    ]:
        sheet.append(row)
    book.save(path := tmp_path / "rounds.xlsx")
    start_ms = to_ms(datetime.fromisoformat("2026-03-01"))
    assert rows_of(read_trend(path, note=notes.append)) == [
        (start_ms, 1.234, None),
        (start_ms + 86_400_000, 2.234, None),
    ]
    sheet.append([None, "2026-03-03", "#DIV/0!"])
    book.save(path)
    assert len(read_trend(path, note=notes.append)) == 2
    assert notes[-1].endswith("left out: line 5.")


def test_units_are_converted(trend):
    [reading] = trend(
        "hours,Velocity (in/s RMS),Peak [m/s²],Excess kurtosis\n2,0.1,19.6133,0.5\n"
    ).readings("p", 5)
    assert (reading.time_ms, reading.point, *reading.cells[:6]) == (
        7_200_005,
        "p",
        pytest.approx(2.54),
        None,
        pytest.approx(2),
        3.5,
        None,
        "ok",
    )


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M:%S", "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M:%S", "%b %d, %Y %H:%M", "%Y%m%dT%H%M%S",
        "%d.%m.%Y;%H:%M",
    ],
)  # fmt: skip
def test_dates_in_their_usual_spellings(trend, notes, spelling):
    times = [datetime.fromisoformat("2026-03-11 14:30") + timedelta(days=n) for n in range(4)]
    header = "Date;Time" if ";" in spelling else "Date"
    read = trend(f"{header};rms_g\n" + "".join(f"{t:{spelling}};0.5\n" for t in times))
    assert [reading.time_ms for reading in read.readings("p")] == list(map(to_ms, times))
    assert "local time" in notes[0]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("time", "2026-03-01T01:00+01:00"),
        ("time", "1 Mar 2026 00:00 UTC"),
        ("Time (UTC)", "2026-03-01"),
        ("timestamp", "1772323200"),
        ("time", "1772323200000"),
    ],
)
def test_times_that_say_their_zone(trend, notes, heading, cell):
    assert trend(f"{heading},rms_g\n{cell},0.5\n").start_ms == to_ms(
        datetime(2026, 3, 1, tzinfo=UTC)
    )
    assert not notes


def test_a_spreadsheets_day_numbers(trend, notes):
    read = trend("Date,Overall mm/s\n" + "".join(f"{46082 + n / 1440},1\n" for n in range(2000)))
    assert read.start_ms == to_ms(datetime.fromisoformat("2026-03-01"))
    assert (read.duration_ms, "day numbers" in notes[0]) == (1999 * 60_000, True)


def test_day_or_month_first_is_never_guessed(trend):
    text = "date,rms_g\n01/02/2026,1\n01/03/2026,1\n"
    with pytest.raises(InputError, match=r"line 2: '01/02/2026'.*--date-order"):
        trend(text)
    assert round(trend(text, date_order="dmy").duration_ms / 86_400_000) == 28
    assert trend(text, date_order="mdy").duration_ms == 86_400_000


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone cannot be set on Windows")
@pytest.mark.parametrize("minutes", [20, 60])
def test_the_hour_that_summer_time_repeats_is_kept(trend, monkeypatch, minutes):
    times_s = range(1_792_879_200, 1_792_900_800, minutes * 60)  # the night of 25 October 2026
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
            time.tzset()
            clocks = [time.strftime("%F %T", time.localtime(second)) for second in times_s]
            read = trend("time,rms_g\n" + "".join(f"{clock},1\n" for clock in clocks))
    finally:
        time.tzset()
    assert len(set(clocks)) < len(clocks)
    assert [reading.time_ms / 1000 for reading in read.readings("p")] == list(times_s)


def test_rows_are_sorted_and_the_later_of_a_repeated_time_wins(trend, notes):
    read = trend("elapsed_s,rms_g\n20,3\n10,9\n0,1\n10,2\n30,\n")
    assert rows_of(read) == [(0, None, 1), (10_000, None, 2), (20_000, None, 3)]
    assert [note.split(": ")[-1] for note in notes] == [
        "line 6.",
        "2 rows, from line 3.",
        "line 3. If a column tells points apart, give --column NAME=point.",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1.25", "about 1"), "line 2: 'about 1' in column 'velocity_rms_mm_s'"),
        (CLEAN.replace("1.5", "-1.5"), "line 3: '-1.5' .* is negative"),
        (CLEAN.replace("1.5", "inf"), "line 3: 'inf'"),
        (CLEAN.replace("1.5", "1_5"), "line 3: '1_5'"),
        (CLEAN.replace("1.5", "1.5 in/s"), "line 3: .* not a number in mm/s"),
        (CLEAN.replace("1.5", "1,5"), "line 3 has 4 cells"),
        (CLEAN.replace(".", ","), "line 2 has 5 cells under 3 names"),
        (CLEAN.replace("600", ""), "line 3: '' .* is not a time"),
        (CLEAN.replace("0.2", '"0.2'), "line 3 opens a quote"),
        ("time,rms_g\n2026-02-28,1\n2026-02-30,1\n", "line 3: '2026-02-30'"),
        ("elapsed_s,rms_g,quality\n0,1,great\n", "line 2: 'great'"),
        ("elapsed_s\trms_g\n0\t1,234\n", "--decimal"),
        ("elapsed_s,Vel X (mm/s),Vel Y (mm/s)\n0,1,2\n", "--column"),
        ("elapsed_s,Velocity peak (in/s)\n0,1\n", "no column of RMS"),
        ("elapsed_s,Velocity (mils)\n0,1\n", "is in mils"),
        ("n,rms_g\n1,2\n", "no time column"),
        ("elapsed_s,point,rms_g\n0,a,1\n0,b,2\n", "'a', 'b'. Pick one with --point"),
        (HEADER, "no rows"),
        ("", "is empty"),
        ("1," * 600_000, "longer than 1,000,000"),
        (bytes(range(256)) * 9, "is not text"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_fault_is_named(trend, text, message):
    with pytest.raises(InputError, match=rf"trend\.csv.*{message}"):
        trend(text)


def test_options_settle_what_the_table_leaves_open(trend):
    assert rows_of(trend("elapsed_s\trms_g\n0\t1,234\n", decimal=",")) == [(0, None, 1.234)]
    both = "elapsed_s,Vel X (mm/s),Vel Y (mm/s)\n0,1,2\n"
    assert rows_of(trend(both, columns=["vel y"])) == [(0, 2, None)]


def test_lines_are_counted_through_a_long_file(trend):
    rows = [f'{n},0.5,"a\nb"\n' if n % 1000 == 999 else f"{n},0.5,\n" for n in range(120_000)]
    text = "elapsed_s,rms_g,remark\n" + "".join(rows)
    assert len(trend(text)) == 120_000
    with pytest.raises(InputError, match=f"line {text.count(chr(10)) + 1}: 'x'"):
        trend(text + "120000,x,\n")


LEVELS = st.none() | st.floats(0, 1e5)


@given(
    st.lists(
        st.tuples(st.floats(0, 1e5), LEVELS, LEVELS, LEVELS, st.sampled_from(QUALITIES)), min_size=1
    ),
    st.sampled_from(["pump", "=SUM(A1)", "-x", 'a, "b"; c', "Süd 7", "#2", "Total", "12"]),
)
def test_our_own_export_comes_back_unchanged(tmp_path_factory, rows, point):
    def measured(levels):
        return {n: v for n, v in zip(INDICATORS, levels, strict=True) if v is not None}

    readings = [
        Reading(1_772_323_200_123 + 1000 * n, name, measured(row[:4]), row[4])
        for n, row in enumerate(rows)
        for name in ("other", point)
    ]
    path = tmp_path_factory.mktemp("export") / "history.csv"
    lines = csv_lines(READING_FIELDS, ([r.to_json()[f] for f in READING_FIELDS] for r in readings))
    path.write_text("".join(lines), encoding="utf-8")
    assert list(read_trend(path, note=pytest.fail, point=point).readings(point)) == readings[1::2]


def test_a_real_life(shared):
    life = read_trend(shared / "data/run-to-failure/pronostia-1_1.csv", note=pytest.fail)
    assert (len(life), life.start_ms, life.duration_ms) == (2803, None, 28_020_000)
    assert len(life.indicators) == 4
