"""List every name that a user's program can rely on, one a line.

    python scripts/public_surface.py            # what is offered and not yet recorded
    python scripts/public_surface.py --record   # before a release: add it to the record

`tests/released/surface.txt` is the record, and a test fails when one of its names goes. The names
are found by using the product: a simulated bearing is worn out, and everything is asked about it.
"""

import inspect
import json
import re
import sqlite3
import sys
import tempfile
from contextlib import chdir, closing, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import get_args

import yaml
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from pydantic import BaseModel
from starlette.testclient import TestClient
from typer.main import get_command

sys.path.insert(0, str(Path(__file__).parents[1]))

import daq_monitor
from daq_monitor.cli.app import application
from daq_monitor.config.schema import ConfigFile
from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.captures import Captures
from daq_monitor.web.app import create_app
from daq_monitor.web.backend import Backend
from tests.support.rig import Rig, eventually
from tests.support.servers import Mosquitto

RECORD = Path(__file__).parents[1] / "tests" / "released" / "surface.txt"

REPORTS = (
    *("history", "history --every 1m", "events", "status", "forecast", "forecast --past"),
    *("forecast --limit 9 --horizon 1h", "forecast --trend life.csv", "backtest life.csv"),
    *("study markov", "study gamma", "study life-test", "import life.csv --point t --db t.db"),
    *("replay wave.npz --db t.db", "inspect wave.npz", "diagnose wave.npz --bearing 6205"),
)
JSON_ONLY = ("check -c rig.yaml", "backup copy.db --force", "report --out r.html", "maintenance b")
QUERIES = ("", "&limit=9", "&max_points=5")


def fields(value, path=""):
    """The path to each key in a JSON value."""
    if isinstance(value, list):
        for item in value:
            yield from fields(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from fields(item, f"{path}.{key}")


def numbered(names):
    """A column or an argument keeps its place as well as its name."""
    return [f"{number} {name}" for number, name in enumerate(names, 1)]


def commands(command, path="command"):
    yield path
    for parameter in command.params:
        if parameter.param_type_name == "option":
            yield from (f"{path} {option}" for option in parameter.opts)
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{path} {name}")


def keys(annotation, path="key "):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield path + (field.alias or name)
            yield from keys(field.annotation, f"{path}{name}.")
    else:
        for inner in get_args(annotation):
            yield from keys(inner, path)


def members(name, value):
    yield f"python {name}"
    if inspect.isfunction(value) or inspect.ismethod(value):
        for number, (argument, how) in enumerate(inspect.signature(value).parameters.items()):
            yield f"python {name}({'' if how.kind == how.KEYWORD_ONLY else f'{number} '}{argument})"
    elif inspect.isclass(value):
        for member in vars(value):
            if not member.startswith("_") or member == "__init__":
                yield from members(f"{name}.{member}", getattr(value, member))


def python_names():
    for name in daq_monitor.__all__:
        yield from members(name, getattr(daq_monitor, name))
    with daq_monitor.History.open("history.db") as history:
        for name in ("readings", "events"):
            yield f"python History.{name} gives {getattr(history, name)()[0]._fields}"
    (second,) = daq_monitor.Meter(1000).feed([[0.0, 1.0] * 500])
    yield from (f"python Meter.feed gives {name}" for name in second.__slots__)


def output_of(line):
    with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()):
        application()(line.split(), standalone_mode=False)
    return out.getvalue()


def reports():
    for line in (*REPORTS, *JSON_ONLY):
        yield from (f"json {line}: {f}" for f in fields(json.loads(output_of(f"{line} --json"))))
        if line in REPORTS:
            header = output_of(f"{line} --csv").splitlines()[0].split(",")
            yield from (f"csv {line}: {column}" for column in numbered(header))


def routes():
    with Database.open("history.db", "write") as database:
        backend = Backend(database, Captures.beside(Path("history.db")))
        client = TestClient(create_app(backend), base_url="http://localhost")
        for path, methods in client.get("/openapi.json").json()["paths"].items():
            for method, route in methods.items():
                yield f"route {method} {path}"
                yield from (
                    f"route {method} {path} {p['name']}" for p in route.get("parameters", ())
                )
            for query in QUERIES if "get" in methods and "{" not in path else ():
                answer = client.get(f"{path}?point=b{query}")
                if answer.status_code == 200 and "json" in answer.headers["content-type"]:
                    yield from (f"json {path}: {field}" for field in fields(answer.json()))
        metrics = client.get("/metrics").text
    yield from (f"metric {name}" for name in re.findall(r"^# TYPE (\w+)", metrics, re.M))
    for name, labels in re.findall(r"^(\w+){(.*)}", metrics, re.M):
        yield f"metric {name} {' '.join(re.findall(r'([a-z_]+)=', labels))}"


def views():
    with closing(sqlite3.connect("history.db")) as connection:
        for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'view'"):
            columns = connection.execute(f"SELECT * FROM {name} LIMIT 0").description
            yield f"view {name} {' '.join(column[0] for column in columns)}"


def wear_out(rig):
    """Runs the service, and gives the topics that it published."""
    point = {"name": "b", "shaft_rpm": 1465, "bearing": 6205, "simulate": {"life_h": 0.2}}
    source = {"kind": "simulator", "speed": 1000, "sample_rate_hz": 12800}
    heard = []
    with Mosquitto(rig.folder) as broker:
        client = Client(CallbackAPIVersion.VERSION2)
        client.on_message = lambda _c, _d, message: heard.append(message)
        client.connect("127.0.0.1", broker.port)
        client.subscribe("#", qos=1)
        client.loop_start()
        rig.configure(source, [point], mqtt={"host": "127.0.0.1", "port": broker.port})
        rig.run("14m")
        eventually(lambda: any(b'"online": false' in message.payload for message in heard))
        client.disconnect()
        client.loop_stop()
    settings = yaml.safe_load(rig.config.read_text())
    rig.config.write_text(yaml.safe_dump(settings | {"mqtt": None}))
    for message in heard:
        yield from (f"topic {message.topic}: {f}" for f in fields(json.loads(message.payload)))


def surface(folder):
    with Rig(folder) as rig, chdir(folder):
        names = set(wear_out(rig))
        Path("life.csv").write_text(output_of("history --csv"))
        Path("wave.npz").write_bytes(max(folder.glob("*/*_alarm.npz")).read_bytes())
        names |= {
            *commands(get_command(application())),
            *keys(ConfigFile),
            *python_names(),
            *views(),
        }
        return names | {*routes()} | {*reports()}


if __name__ == "__main__":
    recorded = set(RECORD.read_text("utf-8").splitlines()) if RECORD.exists() else set()
    with tempfile.TemporaryDirectory() as scratch:
        offered = surface(Path(scratch))
    print(*sorted(offered - recorded), sep="\n")
    if "--record" in sys.argv:
        RECORD.write_text("".join(f"{name}\n" for name in sorted(recorded | offered)), "utf-8")
