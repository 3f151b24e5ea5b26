"""Trends as historians, route software, InfluxDB, Grafana and Home Assistant write them."""

import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from daq_monitor.model.errors import InputError
from daq_monitor.tables import read_trend

START = datetime(2026, 3, 16, 8, tzinfo=UTC)
LEVELS = [2 + n / 4 for n in range(8)]


def table(header, *rows, count=8):
    """Each row is written once for each time. `v` is the level in mm/s, and `i` that in in/s."""
    lines = [header]
    for n in range(count):
        time, level = START + timedelta(hours=6 * n), LEVELS[n % 8]
        cells = {
            "t": f"{time:%FT%TZ}", "late": f"{time:%FT%T}.400Z", "later": f"{time:%FT%H:05:00Z}",
            "wall": f"{time + timedelta(hours=1):%F %T}", "ms": round(time.timestamp() * 1000),
            "v": level, "i": level / 25.4, "g": level / 10, "mg": level * 100, "n": n,
            "us": f"{time:%m/%d/%Y %I:%M %p}",
            "ticks": round(time.timestamp() + 11_644_473_600) * 10**7,
        }  # fmt: skip
        lines += [row.format(**cells) for row in rows]
    return "\n".join(lines) + "\n"


@pytest.fixture
def notes():
    return []


@pytest.fixture
def read(tmp_path, notes):
    def readings(text, point=None, *columns):
        (path := tmp_path / "t.csv").write_text(text, encoding="utf-8")
        trend = read_trend(path, note=notes.append, point=point, columns=columns, by_date=True)
        return list(trend.readings(trend.point))

    return readings


INFLUX = (
    "#group,false\n#datatype,string\n,result,table,_start,_time,_value,_field,_measurement,host"
)
FLUX_ROW = ",,0,2026-03-01T00:00:00Z,{t},"
HOME = "entity_id,state,last_changed"

VELOCITY = {
    "beside wind": (table("time,Wind speed (m/s),Vibration (mm/s)", "{t},7,{v}"),),
    "beside a belt": (table("time,Belt speed (mm/s),Feed (mm/s),Fan 2 DE (mm/s)", "{t},7,9,{v}"),),
    "beside air": (table("time,Air velocity (m/s),Feed pump velocity (mm/s)", "{t},0.1,{v}"),),
    "beside rain": (table("time,Rain (mm/h),Weight (g),Vel (mm/s)", "{t},1,500,{v}"),),
    "beside its peak": (table("time,Vel pk (in/s),Vel p-p (in/s),Vel (in/s)", "{t},1,2,{i}"),),
    "beside its limits": (table("time,Vel (mm/s),Alarm (mm/s),Vel max (mm/s)", "{t},{v},7,9"),),
    "vibration speed": (table("time,X-axis vibration speed (mm/s)", "{t},{v}"),),
    "a fast shaft": (table("time,High speed shaft vibration (mm/s)", "{t},{v}"),),
    "unit within": (table("time,vel_rms_mm_s_de", "{t},{v}"),),
    "unit and detector joined": (table("time,Overall (ipsRMS)", "{t},{i}"),),
    "German": (table("Zeit;Schwinggeschwindigkeit [mm/s eff]", "{t};{v}").replace(".", ","),),
    "unit in a title": (table("Route 7\nUnits: in/s RMS\nDate,Overall", "{t},{i}"),),
    "unit in a sentence": (table("Overall velocity (in/s)\nDate,Value", "{t},{i}"),),
    "a title for each": (
        table("Velocity: mm/s RMS; Displacement: um p-p\nDate,Velocity", "{t},{v}"),
    ),
    "a title that only sounds like it": (table("Peak District\nDate,Vel (mm/s)", "{t},{v}"),),
    "rows of units and detectors": (table("time,Vel,Vel\n,in/s,in/s\n,Peak,RMS", "{t},9,{i}"),),
    "a logger's rows": (table("TOA5,rig\nTIMESTAMP,RECORD,Vib\nTS,RN,mm/s\n,,Avg", "{t},{n},{v}"),),
    "a column of units": (table("Date,Amplitude,Units", "{t},{i},in/s"),),
    "units that change": (
        table("Date,Velocity,Unit", "{t},{i},in/s").replace(f"{2 / 25.4},in/s", "2,mm/s"),
    ),
    "a unit for each": (table("Date,Velocity,Unit,Temp,Unit", "{t},{i},in/s,40,°C"),),
    "named units": (table("Date,Temp,Temp unit,Vel,Vel unit", "{t},40,°C,{i},in/s"),),
    "a column of detectors": (
        table("Date,Velocity,Units,Detection", "{t},{i},in/s,RMS", "{t},9,in/s,Peak"),
    ),
    "units that are machines": (table("Date,Unit,Vel (mm/s)", "{t},U1,{v}", "{t},U2,9"), "U1"),
    "by device": (table("time,deviceId,Vel (mm/s)", "{t},007,{v}", "{later},7,9"), "007"),
    "by address": (table("time,MAC,Vel (mm/s)", "{later},a4:c1,9", "{t},a4:c2,{v}"), "a4:c2"),
    "by a bare id": (table("id,time,Vel (mm/s)", "1,{t},{v}", "2,{later},9"), "1"),
    "by place and serial": (
        table("time,Machine,S/N,Vel (mm/s)", "{t},fan,A,{v}", "{later},fan,B,9"), "fan/A",
    ),
    "a switch and a temperature": (
        table("time,Pump,Temp motor,Vel (mm/s)", "{t},1,{n},{v}").replace(",1,3", ",0,3"),
    ),
    "a row's own id": (table("id,time,Reading ID,Vel (mm/s)", "{n},{t},r{n},{v}"),),
    "an exchanged sensor": (table("time,Point,Serial,Vel (mm/s)", "{t},fan,s{n},{v}"),),
    "another case": (table("time,Point,Vel (mm/s)", "{t},Fan,{v}", "{t},Pump,9"), "fan"),
    "a column for each machine": (table("time,pump vel (mm/s),fan vel (mm/s)", "{t},9,{v}"), "fan"),
    "Grafana's formatted cells": (table("Time,fan", "{ms},{v} mm/s"),),
    "Grafana's series": (
        table("Series;Time;Value", "fan velocity (mm/s);{t};{v}", "pump velocity (mm/s);{t};9"),
        "fan",
    ),
    "historian": (
        table(
            "Tag,Time,Value,UOM", "P1.FAN1.VIB,{t},{i},in/s", "P1.FAN2.VIB,{t},9,in/s",
            "P1.FAN1.STATE,{t},Run,", "P1.FAN1.BELT_SPEED,{t},2,m/s",
        ),
        "FAN1",
    ),
    "an instrument tag": (table("Tag,Time,Value,Unit", "VT-101,{t},{v},mm/s", "TT-1,{t},4,C"),),
    "an opaque tag, picked": (
        table("Tag,Time,Value,Unit", "K7,{t},9,bar", "XQ4,{t},{v},mm/s"), "XQ4",
    ),
    "an opaque tag, told": (
        table("Tag,Time,Value", "K7,{t},9", "XQ4,{t},{i}"), "f", "XQ4=velocity:in/s",
    ),
    "InfluxDB's hosts": (
        table(INFLUX, FLUX_ROW + "9,vel_mm_s,vib,a", FLUX_ROW + "{v},vel_mm_s,vib,b"), "b",
    ),
    "InfluxQL": (table("name,tags,time,velocity_rms_mm_s", "vib,p=a,{ms}000000,{v}"),),
    "Home Assistant": (
        table(HOME, "sensor.fan_vibration,{v},{t}", "sensor.fan_temp,9,{t}", "switch.x,on,{t}"),
        "fan", "state=velocity:mm/s",
    ),
    "a time with AM beside several columns of text": (
        table("Time (UTC),Machine,Location,Operator,Note,Vel (mm/s)", "{us},fan,DE,Al,ok,{v}"),
    ),
    "a zone in the heading": (table("Time (UTC+01:00),Vel (mm/s)", "{wall},{v}"),),
    "a zone in a title": (table("Time zone: Europe/Berlin\nTime,Vel (mm/s)", "{wall},{v}"),),
    "told everything": (
        table("a,b,c,d", "{ms},x,{i},Good", "{ms},y,9,Good"),
        "x", "a=time:ms", "b=point", "3=velocity:in/s", "d=quality",
    ),
    "told to ignore": (table("time,Vel X (mm/s),Vel Y (mm/s)", "{t},9,{v}"), None, "Vel X=ignore"),
    "a verdict is no quality": (
        table("time,Vel (mm/s),Status", "{t},{v},Bad").replace("Bad", "Alarm", 1),
    ),
    "another's status": (table("time,Vel (mm/s),Temp,Temp quality", "{t},{v},4,Bad"),),
    "two qualities": (table("time,Vel (mm/s),Quality,OPCQuality", "{t},{v},0,192"),),
    "beside a numbered conveyor": (
        table("time,Conveyor 2 velocity (mm/s),Fan velocity (mm/s)", "{t},7,{v}"),
    ),
    "beside a crest factor": (table("time,Vel (mm/s),Accel peak factor", "{t},{v},4"),),
    "a band in the heading": (table("time,Velocity 10-1000 Hz (mm/s)", "{t},{v}"),),
    "a title about the only column": (table("Values in in/s RMS\nDate,Fan 2 DE", "{t},{i}"),),
    "a lone P for a detector": (
        table("Date,Velocity,Units,Detection", "{t},{i},in/s,RMS", "{t},9,in/s,P"),
    ),
    "Grafana's changing prefixes": (
        table("Time,fan velocity", "{ms},{v} mm/s").replace(",3.0 mm/s", ",0.3 cm/s"),
    ),
    "a tag with a description": (
        table(
            "Tag,Description,Time,Value,Unit", "K7,Fan vibration,{t},{v},mm/s",
            "K8,Belt speed,{t},9,mm/s",
        ),
        "K7",
    ),
    "tags under any heading": (
        table("Time,Was,Value", "{t},velocity_rms_mm_s,{v}", "{t},temperature,40"),
    ),
    "dashes for units": (table("time,Vel (mm/s),Quality\n,-,-", "{t},{v},192"),),
    "a line break in the first row": (
        table("time,Note,Vel (mm/s),Quality", "{t},x,{v},ok").replace(",x,", ',"a\nb",', 1),
    ),
    "a column of zones": (table("Time,TZ,Vel (mm/s)", "{wall},Europe/Berlin,{v}"),),
    "beside the time of arrival": (table("Received time,Time,Vel (mm/s)", "{later},{t},{v}"),),
    "Windows' ticks": (table("Timestamp,Vel (mm/s)", "{ticks},{v}"),),
    "a logger's fillers": (table("time,Vel (mm/s)", "{t},{v}", "{late},-9999", "{later},32767"),),
    "a code for stand-ins": (
        table("time,Vel (mm/s),Status", "{t},{v},7", "{later},0,3", count=8).rsplit("\n", 3)[0]
        + "\n2026-03-18T02:00:00Z,3.75,7\n",
    ),
}  # fmt: skip


@pytest.mark.parametrize("kind", VELOCITY)
def test_each_kind_gives_the_velocity_and_nothing_else(read, kind):
    readings = read(*VELOCITY[kind])
    assert [r.velocity_rms_mm_s for r in readings] == pytest.approx(LEVELS)
    assert readings[0].time_ms == START.timestamp() * 1000
    assert {(*r.levels[1:], r.speed_rpm, r.quality) for r in readings} == {(None,) * 4 + ("ok",)}


@pytest.mark.parametrize(
    ("heading", "cell", "field"),
    [
        ("Drive train acceleration (mm/ss)", 2941.995, "accel_rms_g"),
        ("Acceleration (m/s/s)", 2.941995, "accel_rms_g"),
        ("Vibration (gRMS)", 0.3, "accel_rms_g"),
        ("Acceleration (g P)", 0.3, "accel_peak_g"),
        ("Acceleration (g 0-pk)", 0.3, "accel_peak_g"),
        ("Accel (gPk)", 0.3, "accel_peak_g"),
        ("True peak (mg)", 300, "accel_peak_g"),
    ],
)
def test_an_acceleration_is_rms_or_peak_as_it_says(read, heading, cell, field):
    first = read(table(f"time,{heading}", f"{{t}},{cell}"))[0]
    assert first.level(field) == pytest.approx(0.3)
    assert first.levels.count(None) == 3


REFUSED = {
    "is no vibration level .wind speed": (table("time,Wind speed (m/s)", "{t},7"),),
    "nothing says that it is vibration": (table("time,Extruder (mm/s)", "{t},7"),),
    "in m/s, but nothing": (table("time,Velocity (m/s)", "{t},7"),),
    "states no unit.*'Velocity RMS=velocity:in/s'": (table("time,Velocity RMS", "{t},{i}"),),
    "in mm/min": (table("time,Velocity,Unit", "{t},7,mm/min"),),
    "in in/s and mm/s": (table("time,Velocity (mm/s),Unit", "{t},7,in/s"),),
    "'Velocity' is a peak velocity": (table("time,Velocity (mm/s 0-pk)", "{t},7"),),
    "'Overall' is a peak velocity": (table("Units: in/s pk\ntime,Overall", "{t},1"),),
    "'Vel' is a peak velocity": (table("Detection,Peak\ntime,Vel (in/s)", "{t},1"),),
    "'Value' is a peak velocity": (table("time,Value,Unit,Type", "{t},1,in/s,Pk"),),
    "'F.VEL_PK' is a peak": (table("Tag,time,Value,Unit", "F.VEL_PK,{t},1,in/s"),),
    "peak to peak": (table("time,Acceleration (g pk-pk)", "{t},7"),),
    "a peak, which cannot stand in": (table("time,V (in/s pk)", "{t},1"), "p", "V=velocity:in/s"),
    "several points.*'a', 'b'": (table("time,node,Vel (mm/s)", "{t},a,1", "{later},b,2"), "c"),
    "only in letter case": (table("time,Point,Vel (mm/s)", "{t},Fan,1", "{later},fan,2"),),
    "tell sensors apart.*Ort=point": (table("time,Ort,Vel (mm/s)", "{t},a,1", "{later},b,4"),),
    "tell sensors apart.*Nr=point": (table("time,Nr,Vel (mm/s)", "{t},1,1", "{t},2,1.1"),),
    "'F.TEMP' is no vibration": (
        table("Tag,time,Value", "F.VEL_MM_S,{t},1", "F.TEMP,{t},50"), "F.TEMP",
    ),
    "'pump_temp' is no vibration": (
        table("Tag,time,Value", "fan_vel_mm_s,{t},1", "pump_temp,{t},50"), "pump",
    ),
    "each hold velocity": (table("Tag,time,Value", "F.VEL_MM_S,{t},1", "F.VIB_IPS,{t},2"),),
    "'0' in column 'Quality' is not known": (table("time,Vel (mm/s),Quality", "{t},1,0"),),
    "no levels in any row with a good": (table("time,Vel (mm/s),Quality", "{t},1,Bad"),),
    "'speedy' .* not one of velocity": (table("time,a", "{t},1"), "p", "a=speedy"),
    "'g' for velocity is not one of mm/s": (table("time,a", "{t},1"), "p", "a=velocity:g"),
    "no column 'b'": (table("time,a", "{t},1"), "p", "b=velocity:mm/s"),
    "dates in parts": (table("Year,Month,Day,Vel (mm/s)", "2026,3,1{n},1"),),
    "has times of its own.*3=time": (
        table("Time,a vel (mm/s),Time,b vel (mm/s)", "{t},1,{later},2"), "b",
    ),
    "tell sensors apart.*Kst=point": (table("time,Kst,Vel (mm/s)", "{t},41,1", "{later},42,1"),),
    "no zone like": (table("Time,TZ,Vel (mm/s)", "{wall},Mars,1"),),
    "'Vitesse.*peak": (table("time,Vitesse crête (mm/s)", "{t},7"),),
    "'Vel.*is a peak": (table("time,Vel (mm/sp)", "{t},7"),),
    "lost its hours": ("time,Vel (mm/s)\n41:10.0,1\n51:10.0,1\n01:10.0,1\n",),
}  # fmt: skip


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_ambiguous_is_named(read, message):
    with pytest.raises(InputError, match=message):
        read(*REFUSED[message])


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("Quality", "Good", "Bad"),
        ("Quality", "Good (non-specific)", "Uncertain [Last usable]"),
        ("Quality", "192", "0"),
        ("OPC Quality", "216.0", "24"),
        ("Quality", "100", "0"),
        ("StatusCode", "0", "2150694912"),
        ("StatusCode", "0x00000000", "0x80310000"),
        ("StatusCode", "Good", "BadNoCommunication"),
        ("Status", "Normal", "Comm Fail"),
        ("Vel status", "OK", "I/O Timeout"),
        ("Questionable", "False", "True"),
        ("IsGood", "1", "0"),
    ],
)
def test_a_value_with_a_bad_status_is_missing_whatever_it_holds(read, notes, column, good, bad):
    rows = [f"{{t}},{{v}},{good}", f"{{late}},-9999,{bad}", f"{{later}},what,{bad}"]
    readings = read(table(f"time,Vel (mm/s),{column}", *rows))
    assert [r.velocity_rms_mm_s for r in readings] == LEVELS
    assert [note.split(": ", 1)[1] for note in notes] == [
        "values with a bad status count as missing: 16 rows, from line 3."
    ]


@pytest.mark.parametrize(
    "cell",
    [
        "unavailable", "unknown", "#DIV/0!", "#N/A", "Bad Input", "I/O Timeout", "null", "???",
        "#¡VALOR!", "(null)", "Sensor fault",
    ],
)  # fmt: skip
def test_a_word_for_no_value_is_missing_and_counted(read, notes, cell):
    readings = read(table("time,Vel (mm/s)", f"{{t}},{cell}", "{later},{v}"))
    assert [r.velocity_rms_mm_s for r in readings] == LEVELS
    assert notes[0].endswith("left out: 8 rows, from line 2.")


@pytest.mark.parametrize(
    "text",
    [
        table(
            "Tag,Time,Value,Unit", "FAN.VEL_RMS,{t},{v},mm/s", "FAN.ACC_RMS,{late},{mg},mg",
            "FAN.KURTOSIS,{t},3,", "FAN.SPEED,{t},1480,rpm", "FAN.TEMP,{t},55,degC",
        ),
        table(
            INFLUX, FLUX_ROW + "{v},velocity_rms_mm_s,FAN,", FLUX_ROW + "{g},accel_rms_g,FAN,",
            FLUX_ROW + "3,kurtosis,FAN,", FLUX_ROW + "1480,rpm,FAN,", FLUX_ROW + "9,battery,FAN,",
        ),
        table(
            "Date,Machine,Parameter,Value,Units", "{t},FAN,Overall,{i},in/s",
            "{t},,Overall,{g},g RMS", "{t},,Kurtosis,3,", "{t},,Speed,1480,RPM",
            "{t},,Envelope,4,gE",
        ),
    ],
)  # fmt: skip
def test_the_rows_of_a_long_table_become_one_reading(read, text):
    readings = read(text)
    assert [r.velocity_rms_mm_s for r in readings] == pytest.approx(LEVELS)
    assert [r.accel_rms_g * 10 for r in readings] == pytest.approx(LEVELS)
    assert {(r.point, r.level("kurtosis"), r.speed_rpm) for r in readings} == {("FAN", 3, 1480)}


@pytest.mark.parametrize(
    ("heading", "cell", "rpm"),
    [
        ("RPM", -1500, 1500),
        ("Motor speed [1/min]", 1500, 1500),
        ("Shaft speed (Hz)", 25, 1500),
        ("Drehzahl (U/min)", 1500, 1500),
        ("Wind speed (m/s)", 7, None),
        ("Belt speed", 7, None),
        ("Speed", 7, None),
        ("Speed (%)", 70, None),
        ("Speed setpoint (rpm)", 1500, None),
    ],
)
def test_only_a_shaft_has_a_speed(read, heading, cell, rpm):
    assert read(table(f"time,Vel (mm/s),{heading}", f"{{t}},1,{cell}"))[0].speed_rpm == rpm


def test_a_state_marks_stops_and_names_the_rest(read):
    def states(heading, cells, *columns):
        rows = "".join(f"{n},1,{cell}\n" for n, cell in enumerate(cells))
        found = read(f"elapsed_s,Vel (mm/s),{heading}\n{rows}", None, *columns)
        return [(reading.quality, reading.operating_state) for reading in found]

    running, stopped = ("ok", None), ("stopped", None)
    assert states("State", ["Running", "STOPPED", "Full load", "Alarm"]) == [
        running, stopped, ("ok", "Full load"), running,
    ]  # fmt: skip
    assert states("Running", [1, 0]) == states("x", [1, 0], "x=state") == [running, stopped]
    assert states("operating_state", ["stopped", "'=2"]) == [("ok", "stopped"), ("ok", "=2")]


@pytest.mark.parametrize(
    "text",
    [
        table("Timestamp,XRMSmg,XOAVelocity", "{t},{mg},{v}"),
        table("Date,Velocity RMS", "{t},{v}"),
        table(HOME, "sensor.fan_vibration,{v},{t}"),
        table("time,Vel X (mm/s),Vel Y (mm/s)", "{t},{v},9"),
        table("time,sensor,Vel (mm/s)", "{t},it's a,{v}", "{t},b,9"),
    ],
)
def test_a_refusal_ends_in_a_command_that_works(cli, text):
    Path("my export.csv").write_text(text)
    refusal = cli("import", "my export.csv", "--point", "fan")
    assert (refusal.code, Path("history.db").exists()) == (2, False)
    assert cli(*shlex.split(refusal.err.partition("run: daq-monitor ")[2])).code == 0
    assert [r["velocity_rms_mm_s"] for r in cli("history", "--json").json] == LEVELS


def test_names_that_differ_only_in_case_get_a_message(cli):
    Path("t.csv").write_text(table("time,Point,Vel (mm/s)", "{t},Fan,1", "{later},fan,2"))
    assert "'fan' and 'Fan' differ only in" in cli("import", "t.csv", "--point", "Fan").err
    assert "differs from 'Fan' only in letter case" in cli("import", "t.csv", "--point", "fan").err


def test_inspect_shows_what_each_column_would_become_and_stores_nothing(cli):
    header = "time,Tag,Value,Unit,Quality,Note"
    Path("t.csv").write_text(table(header, "{t},F.VEL,{i},in/s,192,x", "{t},F.TEMP,50,degC,192,x"))
    found = cli("inspect", "t.csv", "--json").json
    assert [(c["tag"] or c["name"], c["role"]) for c in found["columns"]] == [
        ("time", "time"), ("Tag", "tag"), ("Value", "value"), ("F.VEL", "velocity_rms_mm_s"),
        ("F.TEMP", None), ("Unit", "unit"), ("Quality", "quality"), ("Note", None),
    ]  # fmt: skip
    assert (found["point"], found["readings"], found["needs"]) == ("F", 8, [])
    assert "Ready to import: 8 readings of F" in cli("inspect", "t.csv").out
    Path("t.csv").write_text(table("time,Velocity", "{t},{v}"))
    assert "states no unit" in cli("inspect", "t.csv").out
    assert [path.name for path in Path().iterdir()] == ["t.csv"]
