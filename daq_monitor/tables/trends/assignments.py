"""`--column NAME=ROLE[:UNIT]`: the user's word on what a column holds."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from daq_monitor.model.errors import InputError
from daq_monitor.model.indicators import INDICATORS, VELOCITY, Indicator
from daq_monitor.tables.headings import (
    G_PER,
    MM_S_PER,
    RPM_PER,
    SECONDS_PER,
    Heading,
    read_heading,
    split_detectors,
    unit_named,
)

Field = Indicator | Literal["speed"]
"""What a column of numbers can become."""
Role = Field | Literal["time", "point", "state", "quality", "ignore"]

FIELDS: tuple[Field, ...] = (*INDICATORS, "speed")
SCALES: dict[Role, dict[str, float]] = {
    VELOCITY: MM_S_PER,
    "accel_rms_g": G_PER,
    "accel_peak_g": G_PER,
    "speed": RPM_PER,
    "time": SECONDS_PER,
}
_ROLES: tuple[Role, ...] = (*FIELDS, "time", "point", "state", "quality", "ignore")
_SHORT: dict[str, Role] = {
    "velocity": VELOCITY,
    "velocity_rms": VELOCITY,
    "vel": VELOCITY,
    "accel_rms": "accel_rms_g",
    "accel": "accel_rms_g",
    "acceleration": "accel_rms_g",
    "accel_peak": "accel_peak_g",
    "peak": "accel_peak_g",
    "speed_rpm": "speed",
    "rpm": "speed",
    "operating_state": "state",
}
_LISTED = "velocity, accel_rms, accel_peak, kurtosis, time, point, speed, state, quality or ignore"


class Doubt(InputError):
    """A refusal that options can settle. Its message leads up to them."""

    def __init__(self, sentence: str, *options: str) -> None:
        super().__init__(f"{sentence} give {shlex.join(options)}")
        self.sentence, self.options = sentence, options


@dataclass(frozen=True, slots=True)
class Assignment:
    name: str
    role: Role | None = None
    """None if it only picks the column."""
    unit: str | None = None
    role_unit: str | None = None
    """The one in the role's full name, for a column that states none."""


def read_assignments(texts: Sequence[str], headings: Sequence[Heading]) -> list[Assignment]:
    return [
        _with_role(text)
        if "=" in text and not any(text in (h.label, h.text) for h in headings)
        else Assignment(text)
        for text in texts
    ]


def _with_role(text: str) -> Assignment:
    name, _, said = text.rpartition("=")
    word, _, unit_text = (part.strip() for part in said.partition(":"))
    word = word.lower().replace("-", "_")
    role = word if word in _ROLES else _SHORT.get(word)
    if role is None:
        raise InputError(f"--column: {word[:60]!r} in {text[:200]!r} is not one of {_LISTED}.")
    unit, scales = unit_named(unit_text), SCALES.get(role, {})
    if unit_text and unit not in scales:
        known = f"one of {', '.join(scales)}" if scales else "needed"
        raise InputError(f"--column: the unit {unit_text[:60]!r} for {word} is not {known}.")
    if split_detectors(unit_text)[1] - {"peak" if role == "accel_peak_g" else "rms"}:
        raise InputError(f"--column: {unit_text!r} is not {word}. A peak never stands in for RMS.")
    return Assignment(name.strip(), role, unit, read_heading(word).unit)


def column_named(headings: Sequence[Heading], text: str) -> int | None:
    """By its heading, its number from 1, or a looser spelling that only one has."""
    wanted = read_heading(text)
    for matches in (
        [text in (heading.text, heading.label) for heading in headings],
        [text == str(number) for number in range(1, len(headings) + 1)],
        [(heading.name, heading.unit) == (wanted.name, wanted.unit) for heading in headings],
        [bool(wanted.name) and heading.name == wanted.name for heading in headings],
    ):
        if sum(matches) == 1:
            return matches.index(True)
        if any(matches):
            numbers = " or ".join(str(n) for n, match in enumerate(matches, 1) if match)
            raise InputError(f"--column: several columns are like {text!r}. Give {numbers}.")
    return None
