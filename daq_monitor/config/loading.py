"""From a YAML file to settings the service can use."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass, field, replace
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from daq_monitor.config.bands import with_band
from daq_monitor.config.document import LARGEST_BYTES, Document, Location
from daq_monitor.config.schema import ConfigFile, PointConfig
from daq_monitor.config.secrets import Secrets
from daq_monitor.model.bearings import DefectOrders, bearing_named
from daq_monitor.model.codec import from_json
from daq_monitor.model.errors import InputError
from daq_monitor.model.indicators import VELOCITY
from daq_monitor.model.records import Json
from daq_monitor.model.settings import Costs, Input, OperatingState, PointSettings, SpeedSource
from daq_monitor.model.zones import (
    ISO_BAND_HZ,
    MACHINE_CLASSES,
    SLOW_BELOW_RPM,
    SLOW_ISO_BAND_HZ,
    ZoneLimits,
    band_at_rate,
)

DEFAULT_RATE_HZ = 51_200.0

_ONE_NI_CHANNEL = re.compile(r"/?[^/:,\s]+/ai\d+", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Config:
    file: ConfigFile
    folder: Path
    """Where relative paths start."""
    points: tuple[PointSettings, ...]
    secrets: Secrets = field(default_factory=Secrets)

    def path(self, written: str) -> Path:
        return self.folder / Path(written).expanduser()

    @property
    def database(self) -> str:
        written = self.file.database.removeprefix("sqlite:///")
        if "://" in written or written.startswith("${"):
            return self.secrets.reveal(written, "database")
        return str(self.path(written))

    @property
    def captures_folder(self) -> Path | None:
        """None leaves them beside the database."""
        return self.path(self.file.captures.folder) if self.file.captures.folder else None


class _SettingError(Exception):
    def __init__(self, location: Location, message: str) -> None:
        self.location, self.message = location, message


@contextmanager
def _checking(*location: str | int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise _SettingError(location, str(error).replace("--orders", "bearing_orders")) from None


def load_config(path: Path) -> Config:
    document = Document(path)
    if not isinstance(document.content, dict):
        raise InputError(f"{path} holds no settings. It needs at least `source` and `points`.")
    try:
        return config_from(document.content, path.parent)
    except _SettingError as error:
        raise document.error(error.location, error.message) from None


def config_from(content: Json, folder: Path) -> Config:
    try:
        file = ConfigFile.model_validate(content)
    except ValidationError as error:
        raise _explained(error.errors()[0]) from None
    _check_points(file)
    is_replay = file.source.kind == "replay"
    rate_hz = file.source.sample_rate_hz or (None if is_replay else DEFAULT_RATE_HZ)
    points = []
    for index, given in enumerate(file.points):
        # The simulator has no spare channels, and can stand in for the device all the same.
        left_out = {"channel"} if file.source.kind == "simulator" else None
        inputs = (each.model_dump(by_alias=True, exclude=left_out) for each in given.inputs)
        point = _settings(given, index, folder)
        point = replace(point, inputs=tuple(from_json(Input, each) for each in inputs))
        for number, band in enumerate(given.bands):
            with _checking("points", index, "bands", number):
                point = with_band(point, band, rate_hz)
        if rate_hz and not is_replay:
            with _checking("points", index, "band_hz"):
                band_at_rate(point.band_hz, rate_hz)
        points.append(point)
    return Config(file, folder, tuple(points))


def _explained(error: ErrorDetails) -> _SettingError:
    location = [step for step in error["loc"] if step != "[key]"]
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "It must")
    if error["type"] == "unknown_key":
        location.append(error["ctx"]["key"])
    elif error["type"] == "missing":
        message = "It is required"
    elif error["type"] in ("model_type", "dict_type"):
        message = "It must hold keys with their values, as in {key: value}"
    elif error["type"] in ("tuple_type", "list_type"):
        message = "It must be a list"
    elif error["type"] == "literal_error":
        message += f", not {str(error['input'])[:40]!r}"
        if error["input"] == VELOCITY:
            message += ". Velocity's limits come from machine_class or limits_mm_s"
    return _SettingError(location, message if message.endswith((".", "?")) else f"{message}.")


def _check_points(file: ConfigFile) -> None:
    on_ni = file.source.kind == "ni"
    for index, point in enumerate(file.points):
        earlier = file.points[:index]
        if any(other.name == point.name for other in earlier):
            raise _SettingError(("points", index, "name"), f"Two points are named {point.name!r}.")
        topics: dict[Location, str | None] = {("speed",): point.speed.mqtt if point.speed else None}
        topics |= {("inputs", number): each.mqtt for number, each in enumerate(point.inputs)}
        for where in (where for where, topic in topics.items() if topic and not file.mqtt):
            message = "It needs the `mqtt` section, which names the broker."
            raise _SettingError(("points", index, *where, "mqtt"), message)
        if not on_ni:
            continue
        for key in ("channel", "sensitivity_mv_per_g"):
            if getattr(point, key) is None:
                raise _SettingError(("points", index, key), "It is required for source kind ni.")
        channel = str(point.channel)
        if not _ONE_NI_CHANNEL.fullmatch(channel):
            message = f"{channel!r} is not one input. Write it like cDAQ1Mod1/ai0."
            raise _SettingError(("points", index, "channel"), message)
        if any(str(other.channel).lower() == channel.lower() for other in earlier):
            raise _SettingError(("points", index, "channel"), f"Two points use {channel}.")
        sensors = [other.channel for other in file.points]
        tachs = [other.speed.tach for other in file.points if other.speed]
        _check_spare(
            point.speed.tach if point.speed else None, sensors, ("points", index, "speed", "tach")
        )
        for number, given in enumerate(point.inputs):
            _check_spare(
                given.channel, sensors + tachs, ("points", index, "inputs", number, "channel")
            )


def _check_spare(channel: str | None, taken: list[str | None], location: Location) -> None:
    if channel is None:
        return
    if channel.lower() in [str(e).lower() for e in taken] or not _ONE_NI_CHANNEL.fullmatch(channel):
        message = f"{channel!r} must be one input with no sensor on it, like cDAQ1Mod1/ai3."
        raise _SettingError(location, message)


def _settings(point: PointConfig, index: int, folder: Path) -> PointSettings:
    machine_class = None if point.limits_mm_s else point.machine_class or "I"
    limits = ZoneLimits(*point.limits_mm_s) if point.limits_mm_s else None
    limits = limits or MACHINE_CLASSES[machine_class or "I"]
    if point.maintenance_mm_s and point.maintenance_mm_s > limits.alarm:
        message = f"It must not be above the alarm limit of {limits.alarm:g} mm/s."
        raise _SettingError(("points", index, "maintenance_mm_s"), message)
    slow = point.shaft_rpm is not None and point.shaft_rpm < SLOW_BELOW_RPM
    orders = _orders(point, index)
    taken_as_written = point.model_dump(
        include={
            *("name", "channel", "sensitivity_mv_per_g", "shaft_rpm", "bearing", "alerts"),
            *("alarms", "on_delay_s", "off_delay_s", "hysteresis", "stopped_below_g"),
            *("maintenance_mm_s", "lead_time_h", "mttr_h", "machine"),
        }
    )
    return PointSettings(
        **taken_as_written,
        machine_class=machine_class,
        limits=limits,
        band_hz=point.band_hz or (SLOW_ISO_BAND_HZ if slow else ISO_BAND_HZ),
        defect_orders=astuple(orders) if orders else None,
        curve=_curve(folder / point.curve, index) if point.curve else None,
        speed=from_json(SpeedSource, point.speed.model_dump(by_alias=True))
        if point.speed
        else None,
        states=tuple(
            OperatingState(each.name, each.rpm, each.limits_mm_s and ZoneLimits(*each.limits_mm_s))
            for each in point.states
        ),
        costs=Costs(point.costs.planned, point.costs.failure) if point.costs else None,
    )


def _orders(point: PointConfig, index: int) -> DefectOrders | None:
    if point.bearing_geometry:
        with _checking("points", index, "bearing_geometry"):
            return DefectOrders.from_geometry(**point.bearing_geometry.model_dump())
    if point.bearing_orders:
        with _checking("points", index, "bearing_orders"):
            return DefectOrders.from_orders(*point.bearing_orders)
    with _checking("points", index, "bearing"):
        return bearing_named(point.bearing) if point.bearing else None


def _curve(path: Path, index: int) -> Json:
    from daq_monitor.prognosis import LifeCurve

    try:
        with path.open("rb") as file:
            return LifeCurve.from_json(json.loads(file.read(LARGEST_BYTES))).to_json()
    except OSError as error:
        cause = f"{path} cannot be read: {error.strerror}."
    except InputError as error:
        cause = f"{path}: {error}"
    except (ValueError, RecursionError):
        cause = f"{path} is not a curve saved by `study life-test --save-curve`."
    raise _SettingError(("points", index, "curve"), cause)
