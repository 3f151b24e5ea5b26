"""`demo`: a simulated bearing's whole life in about a minute."""

import math
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from daq_monitor.cli.options import Duration
from daq_monitor.cli.output import note, say
from daq_monitor.cli.run import stopping_on_signals
from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Json
from daq_monitor.model.times import parse_duration_s

_LIFE_H = 1.0


def demo(
    speed: Annotated[
        float, Option(metavar="TIMES", help="Times real time. The life lasts an hour.")
    ] = 60,
    seed: Annotated[int, Option(min=0, help="Another seed is another bearing.")] = 0,
    duration: Duration = None,
    port: Annotated[
        int | None,
        Option(min=0, max=65535, help="The dashboard's. By default 8234, or any free one."),
    ] = None,
    modbus: Annotated[
        bool, Option("--modbus", help="Also serve Modbus TCP, on 5020 or any free port.")
    ] = False,
    opcua: Annotated[
        bool, Option("--opcua", help="Also serve OPC UA, on 4840 or any free port.")
    ] = False,
    db: Annotated[str | None, Option(metavar="PATH", help="Keep the history in this file.")] = None,
) -> None:
    """Watch a simulated bearing wear from zone A to D."""
    stop = threading.Event()
    with stopping_on_signals(stop), ExitStack() as stack:
        from daq_monitor.cli.demo_view import watch
        from daq_monitor.config.loading import config_from
        from daq_monitor.config.schema import ModbusConfig, OpcUaConfig, WebConfig
        from daq_monitor.outputs.listening import port_or_any
        from daq_monitor.service.service import Service
        from daq_monitor.web.server import serving_beside

        if not 0 < speed <= 1e6:
            raise InputError(f"--speed must be above 0 and at most a million, not {speed:g}.")
        duration_s = math.inf if duration is None else parse_duration_s(duration, "--duration")
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        servers: dict[str, Any] = {
            "web": WebConfig(),
            "modbus": modbus and ModbusConfig(),
            "opcua": opcua and OpcUaConfig(),
        }
        ports = {
            name: port_or_any(usual.host, usual.port) for name, usual in servers.items() if usual
        }
        ports |= {} if port is None else {"web": port}
        config = config_from(_settings(speed, seed, ports), folder)
        service = stack.enter_context(Service.open(config, db, stop=stop))
        address = stack.enter_context(serving_beside(service, config))
        say(f"A simulated 6202 bearing at {speed:g} times real time. The dashboard is at {address}")
        for title, plant_address in service.plant_addresses.items():
            say(f"{title} is at {plant_address}")
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(service.run, duration_s)
            try:
                watch(service.database, address, running.done)
            finally:
                stop.set()
            running.result()
        if db:
            note(f"Look around with: daq-monitor serve --db {db}")
        else:
            note("To keep the history and explore it afterwards: daq-monitor demo --db demo.db")


def _settings(speed: float, seed: int, ports: dict[str, int]) -> Json:
    point = {
        "name": "demo-bearing",
        "shaft_rpm": 1465,
        "bearing": "6202",
        "lead_time_h": _LIFE_H / 6,
    }
    return {
        "site": "demo",
        "source": {"kind": "simulator", "speed": speed, "seed": seed},
        "points": [point | {"simulate": {"life_h": _LIFE_H}}],
        **{server: {"port": port} for server, port in ports.items()},
    }
