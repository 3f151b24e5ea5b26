"""How one point is measured and judged. The history keeps these beside the readings."""

from dataclasses import asdict, dataclass, field, replace
from typing import Self

from daq_monitor.model.bands import Band, own_bands
from daq_monitor.model.errors import InputError
from daq_monitor.model.indicators import VELOCITY, Indicator
from daq_monitor.model.records import Json
from daq_monitor.model.zones import ISO_BAND_HZ, MACHINE_CLASSES, SLOW_ISO_BAND_HZ, ZoneLimits

LONGEST_NAME = 100


@dataclass(frozen=True, slots=True)
class DriveRegister:
    host: str
    register: int
    port: int = 502
    scale: float = 1.0
    """The value of one count."""
    unit: int = 1
    table: str = "holding"
    type: str = "uint16"


@dataclass(frozen=True, slots=True)
class SpeedSource:
    """Where a point's shaft speed comes from: one of these."""

    tach: str | None = None
    pulses_per_turn: float = 1.0
    mqtt: str | None = None
    modbus: DriveRegister | None = None
    rpm_range: tuple[float, float] | None = None
    stale_after_s: float = 10.0
    """For how long a value from MQTT or Modbus holds."""


@dataclass(frozen=True, slots=True)
class OperatingState:
    name: str
    rpm: tuple[float, float] | None = None
    """None for a state that an imported table names."""
    limits: ZoneLimits | None = None


@dataclass(frozen=True, slots=True)
class Input:
    """A value that is measured beside the vibration, such as a temperature."""

    name: str
    unit: str
    alert: float | None = None
    alarm: float | None = None
    mqtt: str | None = None
    modbus: DriveRegister | None = None
    channel: str | None = None
    """At most one of these three. With none, it comes only from imported tables."""
    scale: float = 1.0
    offset: float = 0.0
    stale_after_s: float = 10.0

    @property
    def has_source(self) -> bool:
        return bool(self.mqtt or self.modbus or self.channel)

    @property
    def indicator(self) -> Indicator:
        return f"{self.name} [{self.unit}]"


@dataclass(frozen=True, slots=True)
class Costs:
    """Of one replacement, in any one currency."""

    planned: float
    failure: float


@dataclass(frozen=True, slots=True)
class PointSettings:
    name: str
    machine_class: str | None = "I"
    """None when the user gave the limits."""
    limits: ZoneLimits = MACHINE_CLASSES["I"]
    band_hz: tuple[float, float] = ISO_BAND_HZ
    channel: str | None = None
    sensitivity_mv_per_g: float | None = None
    shaft_rpm: float | None = None
    bearing: str | None = None
    defect_orders: tuple[float, float, float, float] | None = None
    """Outer race, inner race, ball spin and cage, in multiples of the shaft speed."""
    alerts: dict[Indicator, float] = field(default_factory=dict)
    alarms: dict[Indicator, float] = field(default_factory=dict)
    """Limits on the indicators other than velocity."""
    on_delay_s: float = 3.0
    off_delay_s: float = 10.0
    hysteresis: float = 0.1
    stopped_below_g: float | None = None
    maintenance_mm_s: float | None = None
    lead_time_h: float = 168.0
    mttr_h: float = 0.783
    machine: str | None = None
    """What the point is mounted on. It only groups points."""
    curve: Json | None = None
    speed: SpeedSource | None = None
    states: tuple[OperatingState, ...] = ()
    costs: Costs | None = None
    bands: tuple[Band, ...] = ()
    """Those that were configured."""
    inputs: tuple[Input, ...] = ()

    def __post_init__(self) -> None:
        checked_name(self.name, "A point's name")

    def shares_bearing_with(self, other: Self) -> bool:
        same = self.defect_orders is not None and self.defect_orders == other.defect_orders
        return same and self.name != other.name

    def in_state(self, name: str | None) -> Self:
        """With that operating state's own limits, if it has any."""
        for state in self.states:
            if state.name == name and state.limits:
                return replace(self, machine_class=None, limits=state.limits, maintenance_mm_s=None)
        return self

    @property
    def top_rpm(self) -> float | None:
        """The highest speed that the settings name."""
        ranges = [self.speed.rpm_range if self.speed else None, *(s.rpm for s in self.states)]
        return max([self.shaft_rpm or 0, *(each[1] for each in ranges if each)]) or None

    @property
    def all_bands(self) -> list[Band]:
        """A configured band takes the place of the point's own with the same name."""
        own = own_bands(self.defect_orders, self.shaft_rpm, self.speed is not None)
        return list({band.name: band for band in (*own, *self.bands)}.values())

    @property
    def measures(self) -> dict[Indicator, object]:
        """For each band, what decides which part of the signal it reads."""
        nameplate_rpm = None if self.speed else self.shaft_rpm
        return {
            b.indicator: b.hz or (b.orders and (b.orders, nameplate_rpm)) for b in self.all_bands
        }

    @property
    def alert_limits(self) -> dict[Indicator, float]:
        own = {each.indicator: each.alert for each in self._declared if each.alert}
        return {VELOCITY: self.limits.alert, **self.alerts, **own}

    @property
    def alarm_limits(self) -> dict[Indicator, float]:
        own = {each.indicator: each.alarm for each in self._declared if each.alarm}
        return {VELOCITY: self.limits.alarm, **self.alarms, **own}

    @property
    def _declared(self) -> tuple[Band | Input, ...]:
        return (*self.bands, *self.inputs)

    @property
    def zone_basis(self) -> str:
        """What a zone was judged by, to be shown wherever the zone is."""
        return zone_basis(self.machine_class, self.limits, self.band_hz)

    def changes_from(self, old: Self) -> list[str]:
        before, after = asdict(old), asdict(self)
        return [
            "curve" if name == "curve" else f"{name} from {_text(before[name])} to {_text(value)}"
            for name, value in after.items()
            if value != before[name]
        ]


def zone_basis(
    machine_class: str | None, limits: ZoneLimits, band_hz: tuple[float, float] | None
) -> str:
    own = f"limits {limits.good:g}/{limits.alert:g}/{limits.alarm:g} mm/s"
    basis = f"class {machine_class}" if machine_class else own
    if band_hz is None or band_hz in (ISO_BAND_HZ, SLOW_ISO_BAND_HZ):
        return basis
    return f"{basis}, non-ISO band {band_hz[0]:g}-{band_hz[1]:g} Hz"


def checked_name(name: str, what: str) -> str:
    if not name.strip() or len(name) > LONGEST_NAME or not name.isprintable():
        raise InputError(
            f"{what} must be 1 to {LONGEST_NAME} printable characters, "
            f"which {name[: LONGEST_NAME + 1]!r} is not."
        )
    return name


def _text(value: object) -> str:
    if isinstance(value, dict):
        shown = ((n, item) for n, item in value.items() if item is not None and item is not False)
        given = (f"{name} {_text(item)}" for name, item in shown)
        return ", ".join(given) or "none"
    if isinstance(value, tuple) and all(isinstance(item, dict) for item in value):
        return " and ".join(map(_text, value)) or "none"
    return "none" if value is None else str(value)
