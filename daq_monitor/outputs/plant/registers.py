"""The Modbus register map."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

from daq_monitor.model.settings import PointSettings
from daq_monitor.model.zones import ZONES
from daq_monitor.outputs.plant.latest_values import FLAGS, LatestValues, Present

_STRIDE = 100
_ADVICE = {"none": 0, "inspect": 1, "plan": 2, "act_now": 3, "unknown": 0xFFFF}
_LAYOUT = (
    (0, "float32", "velocity_rms_mm_s"),
    (2, "float32", "accel_rms_g"),
    (4, "float32", "accel_peak_g"),
    (6, "float32", "kurtosis"),
    (8, "float32", "speed_rpm"),
    (10, "float32", "life_left_h, p10"),
    (12, "uint16", "zone: 0 is A, 3 is D, 65535 is none"),
    (13, "bits", ", ".join(f"{n} {name}" for n, name in enumerate(("trustworthy", *FLAGS)))),
    (14, "uint16", "a counter that rises with each reading"),
    (15, "uint16", "advice: " + ", ".join(f"{code} {name}" for name, code in _ADVICE.items())),
)
"""Offset, type and meaning."""

_INPUTS_AT = 16
_NO_ZONE = 0xFFFF
_LARGEST_FLOAT32 = 3.4e38


@dataclass(frozen=True, slots=True)
class Entry:
    register: int
    point: str
    type: str
    holds: str


def register_map(points: Sequence[PointSettings]) -> list[Entry]:
    return [
        Entry(_STRIDE * index + offset, point.name, *described)
        for index, point in enumerate(points)
        for offset, *described in (
            *_LAYOUT,
            *((_INPUTS_AT + 2 * n, "float32", i.indicator) for n, i in enumerate(point.inputs)),
        )
    ]


def read(latest: LatestValues, address: int, count: int) -> list[int] | None:
    """None unless all are one point's. The space between points would read as a level of zero."""
    index, offset = divmod(address, _STRIDE)
    registers = _registers(latest[latest.names[index]]) if index < len(latest.names) else []
    return registers[offset : offset + count] if offset + count <= len(registers) else None


def _registers(present: Present) -> list[int]:
    reading = present.usable
    values = (
        (*reading.levels, reading.speed_rpm, present.life_left_h.p10) if reading else [None] * 6
    )
    zone = ZONES.index(reading.zone) if reading and reading.zone else _NO_ZONE
    bits = sum(is_set << n for n, is_set in enumerate((present.trust == "good", *present.flags)))
    state = zone, bits, present.count % 0x10000, _ADVICE[present.advice.action]
    return [*_float_words(values), *state, *_float_words(present.input_values)]


def _float_words(values: Sequence[float | None]) -> tuple[int, ...]:
    floats = [math.nan if value is None else min(value, _LARGEST_FLOAT32) for value in values]
    return struct.unpack(f">{2 * len(floats)}H", struct.pack(f">{len(floats)}f", *floats))
