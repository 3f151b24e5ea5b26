"""`run` and `check`: the service, and a trial of its configuration."""

from __future__ import annotations

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Annotated, Literal

from typer import Exit, Option

from daq_monitor.cli.logs import log_to_stderr
from daq_monitor.cli.options import AsJson, Db, Duration, LoadN, TrialLabel
from daq_monitor.cli.output import COLUMN_TITLES, note, print_json, print_table, say
from daq_monitor.model.times import parse_duration_s
from daq_monitor.model.trials import trial_given
from daq_monitor.presentation.normal_words import inputs_in_words

RequiredConfig = Annotated[
    Path, Option("-c", "--config", metavar="FILE", help="The YAML configuration.")
]


def run(
    config_file: RequiredConfig,
    duration: Duration = None,
    trial: TrialLabel = None,
    load_n: LoadN = None,
    stop_at: Annotated[
        Literal["alarm"] | None,
        Option(help="Stop once an alarm is stored with its capture, and on_alarm has run."),
    ] = None,
    db: Db = None,
) -> None:
    """Run the service until it is stopped."""
    stop = threading.Event()
    with stopping_on_signals(stop):
        from daq_monitor.config.loading import load_config
        from daq_monitor.service.alarm_command import missing_program
        from daq_monitor.service.service import Service
        from daq_monitor.service.trial_run import TrialRun, summaries

        asked = TrialRun(trial_given(trial, load_n), stop_at is not None)
        duration_s = math.inf if duration is None else parse_duration_s(duration, "--duration")
        config = load_config(config_file)
        log_to_stderr(config.secrets.hide)
        if problem := missing_program(config):
            note(f"on_alarm will fail. {problem}")
        with Service.open(config, db, stop=stop, asked=asked) as service, ExitStack() as stack:
            if config.file.web:
                from daq_monitor.web.server import serving_beside

                note(f"The dashboard is at {stack.enter_context(serving_beside(service, config))}")
            for title, address in service.plant_addresses.items():
                note(f"{title} is at {address}")
            service.run(duration_s)
            for sentence in summaries(service.database) if trial or stop_at else ():
                say(sentence)


@contextmanager
def stopping_on_signals(stop: threading.Event) -> Iterator[None]:
    """SIGTERM, Ctrl-C, a closed terminal and Windows' Ctrl-Break all ask for a clean stop."""

    def ask_to_stop(*_: object) -> None:
        # A handler interrupts the main thread, which may be holding the event's lock.
        threading.Thread(target=stop.set).start()

    wanted = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, n)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        wanted.append(signal.SIGHUP)
    before = {number: signal.signal(number, ask_to_stop) for number in wanted}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def check(
    config_file: RequiredConfig,
    notify: Annotated[
        bool, Option("--notify", help="Also send a test message to each notify address.")
    ] = False,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Validate the configuration, and try the device and the servers. Nothing is stored."""
    from daq_monitor.condition.sensor import ONLY_A_FLOOR
    from daq_monitor.config.loading import load_config
    from daq_monitor.outputs.plant.registers import register_map
    from daq_monitor.service.dry_run import try_out
    from daq_monitor.web.endpoint import Endpoint

    config = load_config(config_file)
    if config.file.web:
        Endpoint.of(config)
    for point in config.points:
        if point.defect_orders and not (point.shaft_rpm or point.speed):
            note(f"{point.name} has a bearing but no shaft_rpm or speed, so it is not diagnosed.")
    trial = try_out(config, db, notify)
    for name, failure in trial.outputs.items():
        note(f"{name} fails. {failure}" if failure else f"{name} works.")
    if config.file.notify and not notify:
        note("No notify address was tried. --notify sends a test message to each.")
    registers = register_map(config.points) if config.file.modbus else []
    if as_json:
        points = [
            r.to_json() | {"zone_basis": basis, "only_a_floor": r.point in trial.only_a_floor}
            for r, basis in trial.readings
        ]
        found = {"sample_rate_hz": trial.rate_hz, "points": points, "outputs": trial.outputs}
        print_json(found | ({"modbus": list(map(asdict, registers))} if registers else {}))
    else:
        say(f"{config_file} is valid. The source gives {trial.rate_hz:.8g} samples a second.")
        header = ("point", *COLUMN_TITLES.values(), "zone", "quality", "rpm", "state", "zones by")
        print_table(header, ((r.point, *r.cells, basis) for r, basis in trial.readings))
        for reading, _ in trial.readings:
            if inputs := inputs_in_words(reading):
                say(f"{reading.point}: {inputs}.")
        if registers:
            say()
            title = "Modbus input registers, counted from 0. A float32 has its high word first."
            print_table(("register", "point", "type", "holds"), map(astuple, registers), title)
    for reading, _ in trial.readings:
        if reading.point in trial.only_a_floor and reading.quality == "stopped":
            note(f"{reading.point}: {ONLY_A_FLOOR}")
    if faulty := [r for r, _ in trial.readings if r.quality in ("flat", "railed", "settling")]:
        names = ", ".join(f"{reading.point} ({reading.quality})" for reading in faulty)
        note(f"Check the sensor and cable of: {names}.")
    for problem in trial.missing_values:
        note(problem)
    if faulty or trial.missing_values or any(trial.outputs.values()):
        raise Exit(1)
