from pathlib import Path

import pytest

from daq_monitor.config.loading import load_config
from daq_monitor.config.secrets import Secrets
from daq_monitor.model.errors import InputError

EXAMPLES = Path(__file__).parents[2] / "config"
SIMULATOR = "source: {kind: simulator}\n"
POINT = SIMULATOR + "points:\n  - name: b\n"
BANDS = POINT + "    bands: "
NI = "source: {kind: ni}\npoints:\n  - name: b\n"


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "rig.yaml").write_bytes(text.encode(encoding))
    return load_config(tmp_path / "rig.yaml")


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.name)
def test_the_examples_load(path):
    assert load_config(path).points


def test_the_interface_example_loads(tmp_path, shared):
    example = (shared / "interface.md").read_text().split("```yaml")[1].split("```")[0]
    config = load(tmp_path, example)
    assert config.database == str(tmp_path / "history.db")
    assert config.points[0].defect_orders[0] == pytest.approx(3.05, abs=0.02)


def test_defaults(tmp_path):
    config = load(tmp_path, POINT + "  - {name: 7, shaft_rpm: 300, machine_class: ii}\nweb:\n")
    plain, slow = config.points
    assert (plain.machine_class, plain.band_hz) == ("I", (10, 1000))
    assert (slow.name, slow.machine_class, slow.band_hz) == ("7", "II", (2, 1000))
    assert (config.file.web.host, config.file.web.port) == ("127.0.0.1", 8234)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_editors_save_it(tmp_path, encoding):
    text = POINT.replace("name: b", "name: Lüfter  # at 20 °C").replace("\n", "\r\n")
    assert load(tmp_path, text, encoding).points[0].name == "Lüfter"


@pytest.mark.parametrize(
    ("name", "encoding"), [("Вентилятор", "cp1251"), ("送風機の軸受", "cp932")]
)
def test_another_code_page_is_read_with_a_warning(tmp_path, name, encoding, caplog):
    assert load(tmp_path, POINT.replace(": b", f": {name}"), encoding).points[0].name == name
    assert encoding in caplog.text


def test_letter_case_and_a_decomposed_accent_change_nothing(tmp_path):
    config = load(tmp_path, "source: {kind: Simulator}\npoints: [{name: Lu\u0308fter}]")
    assert (config.file.source.kind, config.points[0].name) == ("simulator", "L\xfcfter")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            POINT + "    shaft_rmp: 1",
            r"line 4: points\[0\].shaft_rmp: Unknown key. Did you mean shaft_rpm\?",
        ),
        (POINT + "mqtt: {host: 'broker:1883'}", "name alone"),
        (POINT + "web: {token: ${TOKEN}}", "Put quotes"),
        (POINT + "    alarms: {velocity_rms_mm_s: 7}", "limits_mm_s"),
        (POINT + "databse: x", "Did you mean database"),
        (POINT + "    machine_class: V", "line 4.*not a machine class"),
        (POINT + "    limits_mm_s: [3, 2, 1]", "must rise"),
        (POINT + "    limits_mm_s: [1, 2, 3]\n    machine_class: I", "not both"),
        (POINT + "    band_hz: [1000, 10]", "band_hz.*lower edge"),
        (POINT + "    band_hz: [30000, 40000]", "band_hz.*only reach 23040"),
        (POINT + "    shaft_rpm: .nan", "shaft_rpm.*finite"),
        (POINT + "    shaft_rpm: yes", "shaft_rpm: It must be a number"),
        (POINT + "    bearing: 9999", "bearing.*not in the table"),
        (POINT + "    alarms: {velocity: 3}", "alarms.velocity.*accel_rms_g"),
        (POINT + "    curve: none.json", "curve.*cannot be read"),
        (POINT + "    name: c", "line 4: name is given twice"),
        (POINT + "  - name: b", "Two points are named"),
        (POINT + "\tbearing: 1", "line 4.*not tabs"),
        (POINT + "mqtt: {host: h, topic: 'a/#'}", "mqtt.topic"),
        (POINT.replace("name: b", 'name: "a\\nb"'), "printable"),
        (POINT.replace("simulator", "nidaq"), "source.kind.*'ni'"),
        (POINT.replace("simulator", "simulator, grpc: pc"), "grpc applies only to kind ni"),
        (NI, r"points\[0\].channel: It is required"),
        (NI + "    channel: Mod1/ai0", "sensitivity_mv_per_g: It is required"),
        (NI + "    channel: Mod1/ai0:3\n    sensitivity_mv_per_g: 100", "not one input"),
        (BANDS + "[{name: x, hz: [2000, 30000]}]", "line 4.*'x' reaches 30000 Hz"),
        (BANDS + "[{name: x, orders: [1, 2]}]", "'x' is in orders.*shaft_rpm or speed"),
        (BANDS + "[{name: x, orders: [1, 999]}]\n    shaft_rpm: 3000", "'x' reaches 49950 Hz"),
        (BANDS + "[{name: x}]", "'x' needs hz or orders"),
        (BANDS + "[{name: x, hz: [9, 99]}, {name: x, hz: [9, 99]}]", "Two bands are named 'x'"),
        (BANDS + "[{name: x, hz: [9, 99], alert_g: 1, alarm_mm_s: 2}]", "'x' has limits in both"),
        (BANDS + "[{name: x, hz: [9, 99], alert_g: 2, alarm_g: 1}]", "alert below its alarm"),
        (BANDS + "[{name: high_frequency, alarm_mm_s: 1}]", "takes alert_g and alarm_g"),
        (BANDS + "[{name: accel_rms, hz: [2000, 3000]}]", "the name of an indicator"),
        (SIMULATOR, "points: It is required"),
        ("", "holds no settings"),
        ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("a: " + "[" * 5000, "20 levels deep"),
        (
            "a0: &a0 [1]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9)),
            "100,000 values",
        ),
        ("#" * 1_000_001, "1 MB"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_a_yaml_error_does_not_quote_a_password(tmp_path):
    with pytest.raises(InputError) as refusal:
        load(tmp_path, POINT + "notify: [mailto://me:hunter22@host\nweb: {}")
    assert "hunter22" not in str(refusal.value)


def test_secrets_come_from_the_environment_and_are_hidden(monkeypatch):
    monkeypatch.setenv("WORD", "p%40ss-word")
    secrets = Secrets()
    assert secrets.reveal("json://me:${WORD}@host/x", "notify") == "json://me:p%40ss-word@host/x"
    assert secrets.hide("json://me:p%40ss-word@host/x refused p@ss-word") == "*** refused ***"
    with pytest.raises(InputError, match=r"notify uses \$\{ABSENT\}"):
        secrets.reveal("${ABSENT}", "notify")


def test_a_variable_without_braces_does_not_become_the_secret():
    with pytest.raises(InputError, match="braces"):
        Secrets().reveal("$TOKEN", "web.token")
