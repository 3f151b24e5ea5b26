"""Temperatures and loads in imported tables."""

import numpy as np
import pytest
import yaml

from tests.support.plant import DAY, machine, run

WIDE = "time,Velocity (mm/s),Temp (°C),Battery (V)\n" + "".join(
    f"2026-03-01T00:{n:02}:00Z,0.5,{cell},3.3\n"
    for n, cell in enumerate(["-5.5", "", "-9999", "oops", "90", "91", "92"])
)
DEGREES = [-5.5, None, None, None, 90, 91, 92]
LONG = "time,tag,value,unit\n2026-03-01T00:00:00Z,TEMP,40,degC\n" + "".join(
    f"2026-03-01T00:{n:02}:00Z,VEL_RMS,0.5,mm/s\n" for n in range(3)
)


def inputs(cli, name, *where):
    return [row["inputs"].get(name) for row in cli("history", "--json", *where).json]


def test_a_column_becomes_an_input_and_our_own_export_comes_back(cli, tmp_path):
    (tmp_path / "t.csv").write_text(WIDE, encoding="utf-8")
    assert cli("import", "t.csv", "--point", "p", "--column", "Temp=input").code == 0
    assert inputs(cli, "Temp") == DEGREES
    assert "Temp 92 °C" in cli("status").out
    assert "Only vibration is forecast" in cli("forecast", "--indicator", "temp").err

    (tmp_path / "own.csv").write_text(cli("history", "--csv").out, encoding="utf-8")
    assert cli("import", "own.csv", "--db", "copy.db").code == 0
    assert inputs(cli, "Temp", "--db", "copy.db") == DEGREES


def test_a_configured_input_is_found_by_its_name_and_alarms(cli, tmp_path):
    (tmp_path / "t.csv").write_text(WIDE, encoding="utf-8")
    point = {"name": "p", "inputs": [{"name": "temp", "unit": "degC", "alarm": 85}]}
    config = {"source": {"kind": "simulator"}, "points": [point]}
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump(config))
    assert cli("import", "t.csv", "--point", "p", "-c", "rig.yaml").code == 0
    assert inputs(cli, "temp") == DEGREES
    assert [e["kind"] for e in cli("events", "--json").json if e["state"]] == ["alarm"]

    (tmp_path / "f.csv").write_text(WIDE.replace("°C", "°F").replace("03-01", "03-02"), "utf-8")
    assert "the point's input in degC" in cli("import", "f.csv", "--point", "p").err
    assert inputs(cli, "temp")[7:] == [None] * 7


def test_a_tag_holds_until_its_next_value(cli, tmp_path):
    (tmp_path / "t.csv").write_text(LONG)
    assert cli("import", "t.csv", "--point", "p", "--column", "TEMP=input").code == 0
    assert inputs(cli, "TEMP") == [40, 40, 40]


def test_an_input_is_summed_while_the_machine_stands(cli, tmp_path):
    rows = "".join(f"{n},0.5,{20 + n},{'ok' if n < 2 else 'stopped'}\n" for n in range(5))
    (tmp_path / "t.csv").write_text(f"elapsed_s,velocity_rms_mm_s,oil,quality\n{rows}")
    options = ("--point", "p", "--start", "2026-03-01T00:00Z", "--column", "oil=input:degC")
    assert cli("import", "t.csv", *options).code == 0
    (minute,) = cli("history", "--every", "1m", "--json").json
    assert minute["inputs_mean"] == {"oil": 22}


@pytest.mark.parametrize(("name", "false_warnings"), [("load [N]", 0), ("oil [degC]", 1)])
def test_a_new_load_is_no_change_and_wear_under_it_still_warns(name, false_warnings):
    load = np.repeat([100.0, 250.0, 250.0], [15 * DAY, 15 * DAY, 2 * DAY])
    wear = np.r_[np.ones(30 * DAY), np.geomspace(1, 3, 2 * DAY)]
    scatter = np.random.default_rng(0).normal(1, 0.01, len(load))
    done = run(machine(load / 100 * wear, **{name: load * scatter}))
    raised = [number for number, state in done.of("change") if state == "raised"]
    assert sum(number < 30 * DAY for number in raised) == false_warnings
    assert done.pipeline.ask("velocity_rms_mm_s").advice.action in ("plan", "act_now")
