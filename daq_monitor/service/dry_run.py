"""A dry run: everything the service would set up, and one reading of each point."""

import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from daq_monitor.condition.sensor import is_floor, tachometer_turns
from daq_monitor.config.loading import Config
from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.locks import service_is_running
from daq_monitor.model.errors import InputError, MonitorError
from daq_monitor.model.indicators import SPEED, Indicator, about
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import RUNNING, Reading
from daq_monitor.model.settings import PointSettings, zone_basis
from daq_monitor.model.times import now_ms
from daq_monitor.outputs.listening import listen
from daq_monitor.outputs.output import Server
from daq_monitor.outputs.plant.latest_values import LatestValues
from daq_monitor.outputs.plant.server import PlantServer
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.pipeline.stream import Stream
from daq_monitor.recorder.driver import Recorder
from daq_monitor.service.alarm_command import missing_program
from daq_monitor.service.external_values import ExternalValues
from daq_monitor.service.plant_servers import make_plant_servers
from daq_monitor.service.startup import with_stored_site
from daq_monitor.service.wiring import (
    history_file,
    make_external_values,
    make_notifiers,
    make_outputs,
    make_source,
)
from daq_monitor.sources.feed import Feed

_SETTLES_WITHIN_S = 15


@dataclass(frozen=True, slots=True)
class Trial:
    rate_hz: float
    readings: list[tuple[Reading, str]]
    """Each with what its zone was judged by."""
    outputs: dict[str, str | None]
    """Each that was tried, and why it failed if it did."""
    missing_values: list[str]
    """One sentence for each speed or input that a point should have and has not."""
    only_a_floor: list[str]
    """The points whose input shows nothing but its own noise."""


def try_out(config: Config, where: str | None, notify: bool) -> Trial:
    path = history_file(config, where)
    if path.exists() and path.stat().st_size:
        Database.open(path).close()
    elif not path.parent.is_dir():
        raise InputError(f"database: the folder {path.parent} does not exist.")
    config = with_stored_site(config, path)
    outputs = _try_outputs(config, path, notify)
    external = make_external_values(config)
    with external:
        stream, readings = _first_settled_readings(config, where, external)
    return Trial(
        stream.rate_hz,
        [
            (
                _judged(reading, point),
                zone_basis(point.machine_class, point.limits, stream.band_hz(channel)),
            )
            for channel, (point, reading) in enumerate(zip(config.points, readings, strict=True))
        ],
        outputs,
        [
            f"{point.name} has no {'speed' if name == SPEED else about(name).label}. "
            + _why_missing(point, name, feeds.get(name))
            for point, reading, feeds in zip(config.points, readings, external.feeds, strict=True)
            for name in _missing(point, reading)
        ],
        [r.point for r, point in zip(readings, config.points, strict=True) if is_floor(r, point)],
    )


def _judged(reading: Reading, point: PointSettings) -> Reading:
    """An input that shows only its own noise gets no zone, whatever `stopped_below_g` is."""
    if reading.quality in RUNNING and is_floor(reading, point):
        return reading._replace(quality="flat" if tachometer_turns(reading, point) else "stopped")
    return Recorder(Pipeline(point)).learn(Readings.of([reading]))[0].row(0)


def _missing(point: PointSettings, reading: Reading) -> list[Indicator]:
    expected = [SPEED] * bool(point.speed) + [i.indicator for i in point.inputs if i.has_source]
    return [name for name in expected if name not in reading.values]


def _why_missing(point: PointSettings, name: Indicator, feed: Feed | None) -> str:
    if feed and feed.value() is None:
        return feed.problem
    if name != SPEED or not (source := point.speed):
        return "Its value is out of range. A voltage must stay within ±5 V."
    if source.rpm_range:
        return "The signal shows no one speed within rpm_range. Is the machine running?"
    if source.tach:
        return f"The pulses on {source.tach} are noisy, or too fast for pulses_per_turn."
    return "The value that it is given is erratic, or beyond any that the shaft can have."


def _try_outputs(config: Config, history: Path, notify: bool) -> dict[str, str | None]:
    is_running = history.exists() and service_is_running(history)
    with (
        tempfile.TemporaryDirectory() as folder,
        Database.open(Path(folder, "trial.db"), "create", on_full_disk=True) as scratch,
    ):
        trials: dict[str, Callable[[], None]] = {
            output.name: partial(output.try_out, history, is_running)
            for output in make_outputs(config, scratch, 0, list)
            if isinstance(output, Server)
        }
        for server in make_plant_servers(config, LatestValues(config.points)):
            if not is_running:  # A running service holds the port itself.
                trials[server.name] = partial(_try_port, server)
        if notify:
            trials |= {each.name: each.test for each in make_notifiers(config, scratch, 0, list)}
        failures = {name: _failure_of(trial, config) for name, trial in trials.items()}
    return failures | ({"on_alarm": why} if (why := missing_program(config)) else {})


def _try_port(server: PlantServer) -> None:
    listen(f"The {server.title} server", server.host, server.port).close()


def _failure_of(trial: Callable[[], None], config: Config) -> str | None:
    try:
        trial()
    except MonitorError as error:
        return config.secrets.hide(str(error))
    return None


def _first_settled_readings(
    config: Config, where: str | None, external: ExternalValues
) -> tuple[Stream, list[Reading]]:
    source = make_source(config, "check", where)
    stream, readings = None, []
    with closing(source.blocks()) as blocks:
        for block in blocks:
            stream = stream or Stream(config.points, block, source.ranges_g, source.settle_s)
            stream.feed(block, external.values())
            for _ in stream.waiting_s:
                readings = [second.row(0) for second in stream.take([now_ms()])]
            settled = readings and all(reading.quality != "settling" for reading in readings)
            awaited = [
                name in feeds
                for point, reading, feeds in zip(
                    config.points, readings, external.feeds, strict=False
                )
                for name in _missing(point, reading)
            ]
            if (settled and not awaited) or stream.end_s > source.settle_s + _SETTLES_WITHIN_S:
                break
            # A simulator or a recording would run out before the broker or the drive has answered.
            if config.file.source.kind != "ni" and any(awaited):
                time.sleep(block.duration_s / 3)
    if stream is None or not readings:
        raise InputError("The source ended before a whole second of signal.")
    return stream, readings
