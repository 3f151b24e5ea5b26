"""What passes down the pipeline: Block, Measurement, Reading and Event."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, TypeAlias, get_args

from daq_monitor.model.errors import InputError
from daq_monitor.model.indicators import ACCELERATION, INDICATORS, SPEED, VELOCITY, Indicator, about
from daq_monitor.model.public_json import JsonRecord, Time, json_fields
from daq_monitor.model.times import iso
from daq_monitor.model.zones import Zone

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Floats: TypeAlias = "NDArray[np.floating[Any]]"
Json = dict[str, Any]

# The history stores a quality as its position here, so new ones go at the end.
Quality = Literal["ok", "short", "clipped", "settling", "flat", "railed", "stopped"]
QUALITIES: tuple[Quality, ...] = get_args(Quality)
TRUSTED: frozenset[Quality] = frozenset({"ok", "short"})
RUNNING: frozenset[Quality] = TRUSTED | {"clipped"}
STOPPED: frozenset[Quality] = frozenset({"stopped"})

EventKind = Literal[
    "zone", "alert", "alarm", "change", "maintenance_due", "sensor", "gap", "maintenance", "service"
]
EVENT_KINDS: tuple[EventKind, ...] = get_args(EventKind)
EventState = Literal["raised", "cleared"]


def event_kinds_named(names: Iterable[str], option: str) -> list[EventKind]:
    kinds = {str(kind): kind for kind in EVENT_KINDS}
    try:
        return [kinds[name.lower()] for name in names]
    except KeyError as unknown:
        raise InputError(f"{option}: {unknown} is not one of {', '.join(kinds)}.") from None


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive samples of acceleration, shaped (channels, samples).

    `offset_s` is the first sample's time from the start of the stream. Where it does not follow
    from the block before, samples are missing.
    """

    samples_g: Floats
    rate_hz: float
    offset_s: float
    voltages_v: Mapping[str, Floats] = field(default_factory=dict)
    """The voltage of each tachometer and input over the same samples, by its channel's name."""

    @property
    def duration_s(self) -> float:
        return float(self.samples_g.shape[1] / self.rate_hz)

    def cut(self, first: int, end: int | None) -> Block:
        """The samples from one index up to another."""
        voltages_v = {name: volts[first:end] for name, volts in self.voltages_v.items()}
        offset_s = self.offset_s + first / self.rate_hz
        return Block(self.samples_g[:, first:end], self.rate_hz, offset_s, voltages_v)


@dataclass(frozen=True, slots=True)
class Measurement:
    """One second of signal, with one value per channel in each array.

    `start_s` counts from the first sample fed. A channel with a non-finite sample is NaN for that
    second, and the kurtosis of a constant signal is NaN.
    """

    start_s: float
    velocity_rms_mm_s: Floats
    accel_rms_g: Floats
    accel_peak_g: Floats
    kurtosis: Floats
    offset_g: Floats
    """The mean, which the figures above leave out."""
    extreme_g: Floats
    """The sample farthest from zero, to compare with the input's range."""
    drift_g: Floats
    """How far the mean moved from the first half of the second to the other."""


class Reading(NamedTuple):
    """One point's second, which starts at `time_ms`: one row of a block of `Readings`."""

    time_ms: int
    point: str
    values: Mapping[Indicator, float]
    """Only those that were measured."""
    quality: Quality = "ok"
    zone: Zone | None = None
    operating_state: str | None = None

    def level(self, indicator: Indicator) -> float | None:
        return self.values.get(indicator)

    @property
    def velocity_rms_mm_s(self) -> float | None:
        return self.values.get(VELOCITY)

    @property
    def accel_rms_g(self) -> float | None:
        return self.values.get(ACCELERATION)

    @property
    def speed_rpm(self) -> float | None:
        return self.values.get(SPEED)

    @property
    def levels(self) -> tuple[float | None, ...]:
        """In the order of `INDICATORS`."""
        return tuple(map(self.values.get, INDICATORS))

    @property
    def cells(self) -> tuple[Any, ...]:
        """The columns of `READING_FIELDS` after the time and the point."""
        return (*self.levels, self.zone, self.quality, self.speed_rpm, self.operating_state)

    @property
    def bands(self) -> dict[Indicator, float]:
        return bands_in(self.values)

    @staticmethod
    def json_types() -> dict[str, Any]:
        return READING_JSON

    def to_json(self) -> Json:
        cells = (iso(self.time_ms), self.point, *self.cells, self.bands, inputs_in(self.values))
        return dict(zip(READING_JSON, cells, strict=True))


READING_JSON: dict[str, Any] = {
    "time": datetime,
    "point": str,
    **dict.fromkeys(INDICATORS, float | None),
    "zone": Zone | None,
    "quality": Quality,
    SPEED: float | None,
    "operating_state": str | None,
    "bands": Annotated[dict[str, float], "By name, with the ending _mm_s or _g."],
    "inputs": dict[str, float],
}
READING_FIELDS = tuple(READING_JSON)[:-2]
"""A reading's columns, in their released order."""


def bands_in(values: Mapping[Indicator, float]) -> dict[Indicator, float]:
    return {name: value for name, value in values.items() if about(name).kind == "band"}


def inputs_in(values: Mapping[Indicator, float]) -> dict[str, float]:
    """By their names, without the units."""
    return {about(n).label: value for n, value in values.items() if about(n).kind == "input"}


@dataclass(frozen=True, slots=True)
class Event(JsonRecord):
    """Something that happened to a point, or to the service when `point` is None.

    A `raised` event stands until a `cleared` one with the same point, kind and subject.
    """

    JSON_FIELDS = (
        *("id", "time_ms", "point", "kind", "state", "message"),
        *("site", "acknowledged_ms", "rig_id"),
    )

    time_ms: Time[int]
    point: str | None
    kind: EventKind
    state: EventState | None
    message: str
    subject: str = ""
    """What the event is about, where a kind can stand more than once: an indicator, an output."""
    id: int | None = None
    """Given by the history."""
    acknowledged_ms: Time[int | None] = None
    site: str | None = None
    key: str = field(default_factory=lambda: os.urandom(12).hex(), compare=False)
    """The same wherever the event is sent, so that a receiver can tell a repeat."""
    rig_id: Annotated[int | None, "In a fleet, the id to acknowledge on the rig."] = None

    @property
    def where(self) -> str:
        return "/".join(filter(None, (self.site, self.point)))


EVENT_FIELDS = tuple(each.name for each in json_fields(Event))


def with_site(columns: Sequence[str], fleet: bool) -> list[str]:
    """A fleet's CSV has had `site` since before there was a speed, and a column keeps its place."""
    at = columns.index("speed_rpm")
    return [*columns[:at], *["site"] * fleet, *columns[at:]]


UserAction = Literal["replaced", "failed", "sound", "accepted"]
