"""Every configuration key, with its type, its bounds and its default."""

import socket
from difflib import get_close_matches
from ipaddress import IPv4Network, IPv6Network, ip_network
from itertools import combinations, pairwise
from typing import Annotated, Any, Literal, Self
from unicodedata import normalize

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from daq_monitor.model.bands import MOST_BANDS
from daq_monitor.model.hosts import is_loopback
from daq_monitor.model.settings import checked_name
from daq_monitor.model.zones import checked_band, machine_class_named

MOST_POINTS = 256
MOST_INPUTS = 16


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("It must be a number.")
    return value


def _one_or_many(given: Any) -> Any:
    return [given] if isinstance(given, str) else given or []


def _arguments(given: Any) -> Any:
    if isinstance(given, str):
        raise ValueError("No shell is used, so give a list, as in [/bin/stop-rig, --now].")
    return given or []


_AnyCase = BeforeValidator(lambda word: word.lower() if isinstance(word, str) else word)
_Number = Annotated[float, BeforeValidator(_no_truth_value), Field(allow_inf_nan=False)]
Positive = Annotated[_Number, Field(gt=0, le=1e9)]
NotNegative = Annotated[_Number, Field(ge=0, le=1e9)]
Port = Annotated[int, BeforeValidator(_no_truth_value), Field(ge=0, le=65535)]
Name = Annotated[str, AfterValidator(lambda name: checked_name(normalize("NFC", name), "A name"))]
Text = Annotated[str, Field(min_length=1, max_length=4000)]
OtherIndicator = Literal["accel_rms_g", "accel_peak_g", "kurtosis"]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True, hide_input_in_errors=True)

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    def require(self, **needed_by_key: str) -> None:
        for key, needed in needed_by_key.items():
            if getattr(self, key) and not getattr(self, needed):
                raise ValueError(f"{key} needs {needed} as well.")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        known = cls.known_keys()
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                text = str(key)[:80]
                close = get_close_matches(text.lower(), known, n=1, cutoff=0.5)
                starts = [name for name in known if name.startswith(text.lower())]
                nearest = starts or close
                keys = ", ".join(known)
                hint = f"Did you mean {nearest[0]}?" if nearest else f"The keys here are {keys}."
                context = {"key": text, "hint": hint}
                raise PydanticCustomError("unknown_key", "Unknown key. {hint}", context)
        return given


class SourceConfig(Section):
    kind: Annotated[Literal["ni", "simulator", "replay"], _AnyCase]
    sample_rate_hz: Annotated[_Number, Field(ge=100, le=1e6)] | None = None
    grpc: Text | None = None
    settle_s: NotNegative = 2
    speed: Positive = 1
    seed: Annotated[int, Field(ge=0)] = 0
    path: Text | None = None
    unit: Text | None = None

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        only_for = {
            "grpc": ["ni"],
            "settle_s": ["ni"],
            "speed": ["simulator", "replay"],
            "seed": ["simulator"],
            "path": ["replay"],
            "unit": ["replay"],
        }
        for key, kinds in only_for.items():
            changed = getattr(self, key) != type(self).model_fields[key].default
            if changed and self.kind not in kinds:
                raise ValueError(f"{key} applies only to kind {' or '.join(kinds)}. Remove it.")
        if self.kind == "replay" and self.path is None:
            raise ValueError("Kind replay needs a path: the recording to play.")
        return self


class Geometry(Section):
    balls: Annotated[int, Field(ge=3, le=500)]
    ball_mm: Positive
    pitch_mm: Positive
    contact_deg: Annotated[_Number, Field(ge=0, le=90)] = 0


class SimulatedSpell(Section):
    for_s: Positive
    rpm: Annotated[_Number, Field(ge=0, le=100_000)] | None = None
    load: Annotated[_Number, Field(gt=0, le=100)] = 1


class Simulated(Section):
    defect: Annotated[Literal["outer", "inner", "ball", "none"], _AnyCase] = "outer"
    life_h: Positive = 24
    load_n: Positive = 160
    healthy_mm_s: Positive | None = None
    duty: Annotated[list[SimulatedSpell], Field(max_length=1000)] = []
    ramp_s: Positive = 5


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(low >= high for low, high in pairwise(values)):
        if len(values) == 3:
            raise ValueError("The three limits must rise, as in [0.71, 1.8, 4.5].")
        raise ValueError("The range must rise, as in [600, 1800].")
    return values


Limits = Annotated[tuple[Positive, Positive, Positive], AfterValidator(_rising)]


class DriveConfig(Section):
    host: Text
    port: Annotated[Port, Field(ge=1)] = 502
    address: Port = Field(alias="register")
    scale: Positive = 1
    unit: Annotated[int, Field(ge=0, le=255)] = 1
    table: Annotated[Literal["holding", "input"], _AnyCase] = "holding"
    type: Annotated[Literal["uint16", "int16", "uint32", "int32", "float32"], _AnyCase] = "uint16"


def _one_topic(topic: str) -> str:
    if set(topic) & set("+#") or not topic.isprintable():
        raise ValueError("mqtt must be one topic, without + or #.")
    return topic


Topic = Annotated[Text, AfterValidator(_one_topic)]


class InputConfig(Section):
    name: Name
    unit: Name
    mqtt: Topic | None = None
    modbus: DriveConfig | None = None
    channel: Text | None = None
    scale: Annotated[_Number, Field(ge=-1e9, le=1e9)] = 1
    offset: Annotated[_Number, Field(ge=-1e9, le=1e9)] = 0
    stale_after_s: Positive = 10
    alert: Positive | None = None
    alarm: Positive | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if set(self.name + self.unit) & set("[]"):
            raise ValueError("An input's name and unit cannot hold [ or ].")
        if sum(each is not None for each in (self.mqtt, self.modbus, self.channel)) > 1:
            raise ValueError("Give only one of mqtt, modbus and channel.")
        if self.alert and self.alarm and self.alert >= self.alarm:
            raise ValueError("alert must be below alarm.")
        if not self.scale:
            raise ValueError("scale cannot be 0.")
        return self


class SpeedConfig(Section):
    tach: Text | None = None
    pulses_per_turn: Positive = 1
    mqtt: Topic | None = None
    modbus: DriveConfig | None = None
    rpm_range: Annotated[tuple[Positive, Positive], AfterValidator(_rising)] | None = None
    stale_after_s: Positive = 10

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (
            sum(each is not None for each in (self.tach, self.mqtt, self.modbus, self.rpm_range))
            != 1
        ):
            raise ValueError("Give one of tach, mqtt, modbus and rpm_range.")
        if self.pulses_per_turn != 1 and self.tach is None:
            raise ValueError("pulses_per_turn goes with tach.")
        return self


class StateConfig(Section):
    name: Name
    rpm: Annotated[tuple[NotNegative, Positive], AfterValidator(_rising)] | None = None
    limits_mm_s: Limits | None = None


class CostsConfig(Section):
    planned: Positive
    failure: Positive

    @model_validator(mode="after")
    def _failure_costs_more(self) -> Self:
        if self.failure <= self.planned:
            raise ValueError("failure is the whole cost of one, so it must be above planned.")
        return self


class BandConfig(Section):
    name: Name
    hz: Annotated[tuple[NotNegative, Positive], AfterValidator(_rising)] | None = None
    orders: Annotated[tuple[NotNegative, Positive], AfterValidator(_rising)] | None = None
    alert_mm_s: Positive | None = None
    alarm_mm_s: Positive | None = None
    alert_g: Positive | None = None
    alarm_g: Positive | None = None


class PointConfig(Section):
    name: Name
    machine: Name | None = None
    channel: Text | None = None
    sensitivity_mv_per_g: Annotated[_Number, Field(ge=0.01, le=100_000)] | None = None
    machine_class: Annotated[str, AfterValidator(machine_class_named)] | None = None
    limits_mm_s: Limits | None = None
    band_hz: Annotated[tuple[Positive, Positive], AfterValidator(checked_band)] | None = None
    shaft_rpm: Positive | None = None
    bearing: Text | None = None
    bearing_geometry: Geometry | None = None
    bearing_orders: tuple[Positive, Positive, Positive] | None = None
    alerts: dict[OtherIndicator, Positive] = {}
    alarms: dict[OtherIndicator, Positive] = {}
    on_delay_s: NotNegative = 3
    off_delay_s: NotNegative = 10
    hysteresis: Annotated[_Number, Field(ge=0, le=0.9)] = 0.1
    stopped_below_g: NotNegative | None = None
    maintenance_mm_s: Positive | None = None
    lead_time_h: NotNegative = 168
    mttr_h: NotNegative = 0.783
    curve: Text | None = None
    speed: SpeedConfig | None = None
    states: Annotated[list[StateConfig], Field(max_length=16)] = []
    bands: Annotated[list[BandConfig], Field(max_length=MOST_BANDS)] = []
    inputs: Annotated[list[InputConfig], Field(max_length=MOST_INPUTS)] = []
    costs: CostsConfig | None = None
    simulate: Simulated = Simulated()

    @field_validator("states")
    @classmethod
    def _distinct(cls, states: list[StateConfig]) -> list[StateConfig]:
        for a, b in combinations(states, 2):
            if a.name == b.name:
                raise ValueError(f"Two states are named {a.name!r}.")
            if a.rpm and b.rpm and max(a.rpm[0], b.rpm[0]) < min(a.rpm[1], b.rpm[1]):
                raise ValueError(f"The speeds of {a.name!r} and {b.name!r} overlap.")
        return states

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for rivals in (
            ("machine_class", "limits_mm_s"),
            ("bearing", "bearing_geometry", "bearing_orders"),
        ):
            given = [key for key in rivals if getattr(self, key) is not None]
            if len(given) > 1:
                raise ValueError(f"Give {given[0]} or {given[1]}, not both.")
        for a, b in combinations(self.inputs, 2):
            if a.name.lower() == b.name.lower():
                raise ValueError(f"Two inputs are named {a.name!r}.")
        for indicator, alert in self.alerts.items():
            if alert >= self.alarms.get(indicator, float("inf")):
                raise ValueError(f"alerts.{indicator} must be below alarms.{indicator}.")
        return self


class WebConfig(Section):
    host: Text = "127.0.0.1"
    port: Port = 8234
    token: Text | None = None
    read_token: Text | None = None
    cert_file: Text | None = None
    key_file: Text | None = None


class ForwardConfig(Section):
    postgres: Text
    send: Annotated[Literal["everything", "summaries"], _AnyCase] = "everything"


class MqttConfig(Section):
    host: Text
    port: Annotated[Port, Field(ge=1)] | None = None
    topic: Text = "daq-monitor"
    username: Text | None = None
    password: Text | None = None
    tls: bool = False
    ca_file: Text | None = None
    cert_file: Text | None = None
    key_file: Text | None = None

    @field_validator("host")
    @classmethod
    def _bare_host(cls, host: str) -> str:
        if "/" in host or host.count(":") == 1:
            raise ValueError("Give the host's name alone. The port and tls have their own keys.")
        return host

    @field_validator("topic")
    @classmethod
    def _plain_topic(cls, topic: str) -> str:
        if set(topic) & set("+#") or topic.startswith("$") or not topic.isprintable():
            raise ValueError("A topic cannot hold + or #, or start with $.")
        return topic.rstrip("/")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.require(password="username", key_file="cert_file")
        return self


def _network(written: Any) -> IPv4Network | IPv6Network:
    try:
        return ip_network(str(written), strict=False)
    except ValueError:
        raise ValueError("It must be an address or a network, as in 10.0.4.0/24.") from None


class ModbusConfig(Section):
    host: Text = "127.0.0.1"
    port: Port = 5020
    allow: Annotated[
        list[Annotated[IPv4Network | IPv6Network, BeforeValidator(_network)]],
        BeforeValidator(_one_or_many),
        Field(max_length=1000),
    ] = []

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if not (self.allow or is_loopback(self.host)):
            raise ValueError(
                f"Serving on {self.host} lets other computers in, and Modbus has no passwords. "
                "List the addresses that may read, as in allow: [10.0.4.17]."
            )
        return self


class OpcUaConfig(Section):
    host: Text = "127.0.0.1"
    port: Port = 4840
    cert_file: Text | None = None
    key_file: Text | None = None
    username: Text | None = None
    password: Text | None = None

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        missing = [key for key in ("cert_file", "username", "password") if not getattr(self, key)]
        if missing and not is_loopback(self.host):
            raise ValueError(
                f"Serving on {self.host} lets other computers in, so it needs a certificate and "
                f"a user with a password. Set {', '.join(missing)}."
            )
        self.require(password="username", username="password", key_file="cert_file")
        return self


class CapturesConfig(Section):
    folder: Text | None = None
    quota_mb: NotNegative = 1000
    every_h: NotNegative = 24


class ConfigFile(Section):
    site: Name = Field(default_factory=socket.gethostname)
    database: Text = "history.db"
    source: SourceConfig
    points: Annotated[list[PointConfig], Field(min_length=1, max_length=MOST_POINTS)]
    retention_days: Positive | None = None
    captures: CapturesConfig = CapturesConfig()
    web: WebConfig | None = None
    forward: ForwardConfig | None = None
    mqtt: MqttConfig | None = None
    modbus: ModbusConfig | None = None
    opcua: OpcUaConfig | None = None
    notify: Annotated[list[Text], BeforeValidator(_one_or_many), Field(max_length=32)] = []
    notify_per_hour: Positive = 30
    on_alarm: Annotated[list[str], BeforeValidator(_arguments), Field(max_length=100)] = []
    # Within the time that the systemd unit gives the service to stop.
    on_alarm_timeout_s: Annotated[Positive, Field(le=60)] = 10

    @field_validator("web", "modbus", "opcua", mode="before")
    @classmethod
    def _bare_server_means_defaults(cls, given: Any) -> Any:
        return {} if given is None or given is True else None if given is False else given
