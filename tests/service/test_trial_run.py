"""`run --trial`, `--stop-at alarm` and `on_alarm`."""

import json
import sys

import soundfile

from tests.support.rig import eventually
from tests.support.signals import levels_g

# Any simulated bearing is over these limits, so its alarm comes within seconds.
IN_ALARM = {"name": "bearing", "limits_mm_s": [0.01, 0.02, 0.03]}
FAST = {"kind": "simulator", "speed": 50, "sample_rate_hz": 5120}
WRITE_DOWN = "import sys; open('told', 'a').write(sys.argv[1] + sys.stdin.read())"


def lives(cli):
    return [(x["trial"], x["load_n"], x["outcome"]) for x in cli("lives", "--json").json]


def test_each_trial_stops_at_its_alarm_and_runs_the_command_once(rig, cli):
    rig.configure(FAST, [IN_ALARM], on_alarm=[sys.executable, "-c", WRITE_DOWN, "$(id);"])
    for label in ("a", "b"):
        ran = cli("run", "-c", rig.config, "--trial", label, "--load-n", 140, "--stop-at", "alarm")
        assert ran.code == 0 and f"'{label}' at 140 N failed after" in ran.out
    assert lives(cli) == [("a", 140, "failed"), ("b", 140, "failed")]
    told = [line.split(";", 1) for line in (rig.folder / "told").read_text().splitlines()]
    alarms = [e for e in cli("events", "--json").json if e["kind"] == "alarm"]
    assert [argument for argument, _ in told] == ["$(id)"] * 2
    for (_, given), stored in zip(told, alarms[::2], strict=True):
        assert json.loads(given) in (stored, stored | {"id": None})
    assert len(list(rig.folder.rglob("*_alarm.npz"))) == 2
    for options, cause in (
        (("--trial", "b"), "has ended already"),
        (("--trial", "a"), "has a trial 'a'"),
        ((), "stands already"),
    ):
        refused = cli("run", "-c", rig.config, "--stop-at", "alarm", *options)
        assert refused.code == 2 and cause in refused.err


def test_a_restart_goes_on_with_its_trial_and_a_correction_reaches_the_service(rig, cli):
    def in_forecast():
        return (cli("status", "--json").json["points"][0]["forecast"] or {}).get("trial")

    rig.configure()
    assert cli("trial", "bearing", "a", "--load-n", 14, "-c", rig.config).code == 0
    assert cli("trial", "bearing", "a", "--correct", "--label", "b").code == 0
    service = rig.start("--trial", "a", "--load-n", 14)
    rig.more_readings(12)
    assert cli("trial", "bearing", "b", "--correct", "--load-n", 140).code == 0
    eventually(lambda: in_forecast()["load_n"] == 140)
    assert cli("trial", "bearing", "c").code == 0
    eventually(lambda: in_forecast()["label"] == "c")
    service.stop()
    assert lives(cli) == [("b", 140, "sound"), ("c", None, None)]


def test_a_command_that_hangs_or_is_missing_is_an_event_and_holds_nothing_up(rig, cli):
    hangs = [sys.executable, "-c", "import time; time.sleep(600)"]
    rig.configure(FAST, [IN_ALARM], on_alarm=hangs, on_alarm_timeout_s=1)
    service = rig.start()
    (failure,) = eventually(lambda: rig.events("service", "raised"))
    service.stop()
    assert "still running after 1 s" in failure["message"]
    (alarm,) = rig.events("alarm", "raised")
    assert any(alarm["time"] < reading["time"] < failure["time"] for reading in rig.readings())

    rig.configure(FAST, [IN_ALARM], on_alarm=["./no-such-program"])
    assert cli("run", "-c", rig.config, "--trial", "a", "--stop-at", "alarm").code == 0
    assert "could not be started" in rig.events("service", "raised")[-1]["message"]
    checked = cli("check", "-c", rig.config)
    assert checked.code == 1 and "on_alarm fails" in checked.err


def test_the_command_never_runs_for_a_recording(rig, cli):
    soundfile.write(rig.folder / "loud.wav", levels_g([9] * 8), 5120, "FLOAT")
    source = {"kind": "replay", "path": "loud.wav", "unit": "g", "speed": 50}
    rig.configure(source, on_alarm=[sys.executable, "-c", WRITE_DOWN, ""])
    played = cli("run", "-c", rig.config, "--stop-at", "alarm")
    assert played.code == 0, played.err
    assert cli("replay", "loud.wav", "--unit", "g", "-c", rig.config).code == 0
    assert len(rig.events("alarm", "raised")) == 2 and not (rig.folder / "told").exists()
