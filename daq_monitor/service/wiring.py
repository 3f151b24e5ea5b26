"""From the configuration to a source and to outputs. Optional packages are imported only here."""

import logging
import math
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from daq_monitor.config.loading import DEFAULT_RATE_HZ, Config
from daq_monitor.config.schema import MqttConfig, PointConfig
from daq_monitor.history.database.connection import Database, locate
from daq_monitor.model.errors import InputError, missing_extra
from daq_monitor.model.indicators import SPEED, Indicator
from daq_monitor.model.records import Event
from daq_monitor.model.settings import Input, PointSettings, SpeedSource
from daq_monitor.model.units import INPUT_RANGE_MV
from daq_monitor.outputs.forward import Forwarder
from daq_monitor.outputs.output import Output
from daq_monitor.service.external_values import ExternalValues
from daq_monitor.service.task_names import Purpose, task_names
from daq_monitor.sources.duty import Duty, Spell
from daq_monitor.sources.feed import Feed
from daq_monitor.sources.simulator import SimulatedBearing, Simulator
from daq_monitor.sources.source import Source

if TYPE_CHECKING:
    from daq_monitor.outputs.mqtt import Broker
    from daq_monitor.outputs.notify import Notifier

log = logging.getLogger(__name__)


def history_file(config: Config, where: str | None) -> Path:
    path = locate(where or config.database)
    if not isinstance(path, Path):
        raise InputError(
            "The service writes to an SQLite file, so `database` must be a path. "
            "Put the PostgreSQL URL in forward.postgres."
        )
    return path


def make_source(config: Config, purpose: Purpose = "run", where: str | None = None) -> Source:
    source = config.file.source
    rate_hz = source.sample_rate_hz or DEFAULT_RATE_HZ
    if source.kind == "simulator":
        bearings = list(map(_simulated, config.file.points, config.points))
        return Simulator(bearings, rate_hz, source.seed, 0.25 if source.speed <= 4 else 1.0)
    if source.kind == "replay":
        return _playback(config)

    from daq_monitor.sources.ni import NiChannel, NiSource

    channels = [
        NiChannel(p.name, p.channel or "", p.sensitivity_mv_per_g or 0) for p in config.points
    ]
    task_name, *earlier = task_names(config, history_file(config, where), purpose)
    return NiSource(
        channels,
        rate_hz,
        task_name,
        source.grpc,
        source.settle_s,
        earlier,
        _tachs(config),
        _input_channels(config),
    )


def _tachs(config: Config) -> tuple[str, ...]:
    return tuple(dict.fromkeys(p.speed.tach for p in config.points if p.speed and p.speed.tach))


def _input_channels(config: Config) -> tuple[str, ...]:
    return tuple(dict.fromkeys(i.channel for p in config.points for i in p.inputs if i.channel))


def _simulated(point: PointConfig, settings: PointSettings) -> SimulatedBearing:
    outer, inner, ball, cage = settings.defect_orders or (3.05, 4.95, 1.99, 0.38)
    speed, plan = settings.speed or SpeedSource(), point.simulate
    low, high = speed.rpm_range or (1465, 1465)
    shaft_rpm = settings.shaft_rpm or (1465 if low <= 1465 <= high else (low + high) / 2)
    spells = [Spell(s.for_s, shaft_rpm if s.rpm is None else s.rpm, s.load) for s in plan.duty]
    # A band that leaves out the shaft's first harmonics would never see the velocity rise.
    edge_order = settings.band_hz[0] * 60 / shaft_rpm
    return SimulatedBearing(
        shaft_rpm=shaft_rpm,
        defect=plan.defect,
        defect_order={"inner": inner, "ball": 2 * ball}.get(plan.defect, outer),
        cage_order=cage,
        healthy_mm_s=plan.healthy_mm_s or 0.63 * settings.limits.good,
        failed_mm_s=max(settings.limits.alarm, plan.healthy_mm_s or 0),
        life_s=plan.life_h * 3600,
        load_n=plan.load_n,
        lowest_order=math.ceil(1.5 * edge_order) if edge_order > 3 else 1,
        range_g=INPUT_RANGE_MV / (settings.sensitivity_mv_per_g or 100),
        duty=Duty(spells, plan.ramp_s) if spells else None,
        tach=speed.tach,
        pulses_per_turn=speed.pulses_per_turn,
    )


def _playback(config: Config) -> Source:
    from daq_monitor.sources.playback import Playback
    from daq_monitor.sources.recordings import ReadOptions, open_recording

    source = config.file.source
    sensitivities = {point.sensitivity_mv_per_g for point in config.points}
    if len(sensitivities) > 1:
        raise InputError("With source kind replay, all points need the same sensitivity_mv_per_g.")
    options = ReadOptions(
        channels=tuple(point.channel for point in config.points if point.channel),
        rate_hz=source.sample_rate_hz,
        unit=source.unit,
        sensitivity_mv_per_g=sensitivities.pop(),
        tachs=_tachs(config) + _input_channels(config),
    )
    try:
        recording = open_recording(config.path(source.path or ""), options, log.warning)
    except InputError as error:
        message = str(error)
        for option, key in (
            ("--rate", "source.sample_rate_hz"),
            ("--unit", "source.unit"),
            ("--sensitivity", "sensitivity_mv_per_g"),
            ("--channel", "channel"),
            ("--tach", "speed.tach"),
        ):
            message = message.replace(option, key)
        raise InputError(message) from error
    if len(recording.channel_names) != len(config.points):
        raise InputError(
            f"{recording.path} has the channels {', '.join(recording.channel_names)}. "
            "Give each point the `channel` it should read."
        )
    return Playback(recording)


def make_external_values(config: Config) -> ExternalValues:
    """Nothing connects yet."""
    feed_of = cache(partial(_feed, config))

    def feeds(point: PointSettings) -> dict[Indicator, Feed]:
        sources = {SPEED: point.speed, **{each.indicator: each for each in point.inputs}}
        return {
            n: feed_of(each) for n, each in sources.items() if each and (each.mqtt or each.modbus)
        }

    return ExternalValues([feeds(point) for point in config.points])


def _feed(config: Config, source: SpeedSource | Input) -> Feed:
    if source.modbus:
        try:
            from daq_monitor.sources.register_feed import RegisterFeed
        except ImportError:
            key = "inputs" if isinstance(source, Input) else "speed"
            raise missing_extra(f"{key}.modbus", "modbus") from None
        return RegisterFeed(source.modbus, source.stale_after_s, isinstance(source, Input))
    assert config.file.mqtt
    broker = _broker(config, config.file.mqtt)
    from daq_monitor.sources.topic_feed import TopicFeed, number_in, rpm_in

    parse: Callable[[bytes], float | None] = rpm_in
    if isinstance(source, Input):
        units = (source.unit, source.unit.replace("deg", "°"))
        parse = partial(number_in, keys=[source.name], units=units)
    address, login = (broker.host, broker.port), (broker.username, broker.password)
    return TopicFeed(source.mqtt or "", source.stale_after_s, address, login, broker.tls, parse)


def make_outputs(
    config: Config, database: Database, last_event_id: int, unstored: Callable[[], list[Event]]
) -> list[Output]:
    """Nothing connects yet. A new output starts after `last_event_id`."""
    file, outputs = config.file, list[Output]()
    if file.forward:
        url = config.secrets.reveal(file.forward.postgres, "forward.postgres")
        outputs.append(Forwarder(database, url, file.site, file.forward.send == "everything"))
    if file.mqtt:
        outputs.append(_mqtt(config, file.mqtt, database, last_event_id))
    return [*outputs, *make_notifiers(config, database, last_event_id, unstored)]


def make_notifiers(
    config: Config, database: Database, last_event_id: int, unstored: Callable[[], list[Event]]
) -> list["Notifier"]:
    file = config.file
    if not file.notify:
        return []
    try:
        from daq_monitor.outputs.notify import Notifier, addresses_of
    except ImportError:
        raise missing_extra("notify", "notify") from None
    names = [f"notify[{index}]" for index in range(len(file.notify))]
    addresses = addresses_of(list(map(config.secrets.reveal, file.notify, names)))
    return [
        Notifier(
            database, each, file.site, file.notify_per_hour, last_event_id, unstored, addresses
        )
        for each in addresses
    ]


def _mqtt(config: Config, mqtt: MqttConfig, database: Database, last_event_id: int) -> Output:
    broker = _broker(config, mqtt)
    from daq_monitor.outputs.mqtt import MqttPublisher

    return MqttPublisher(database, broker, mqtt.topic, config.file.site, last_event_id)


def _broker(config: Config, mqtt: MqttConfig) -> "Broker":
    try:
        from daq_monitor.outputs.mqtt import Broker, tls_context
    except ImportError:
        raise missing_extra("mqtt", "mqtt") from None
    files = [name and config.path(name) for name in (mqtt.ca_file, mqtt.cert_file, mqtt.key_file)]
    tls = tls_context(*(path or None for path in files)) if mqtt.tls or any(files) else None
    return Broker(
        mqtt.host,
        mqtt.port or (8883 if tls else 1883),
        mqtt.username and config.secrets.reveal(mqtt.username, "mqtt.username"),
        mqtt.password and config.secrets.reveal(mqtt.password, "mqtt.password"),
        tls,
    )
