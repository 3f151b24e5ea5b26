"""`--column NAME=ROLE[:UNIT]`: what the user says that a column or a tag holds."""

from collections.abc import Sequence
from dataclasses import dataclass

from daq_monitor.model.errors import InputError
from daq_monitor.model.indicators import ACCELERATION, PEAK, VELOCITY
from daq_monitor.tables.layout import SPEED
from daq_monitor.tables.notation.fields import FIELDS, SCALES
from daq_monitor.tables.notation.headings import (
    SECONDS_PER,
    Heading,
    read_heading,
    split_detectors,
    unit_named,
)

_ROLES = {
    **{role: role for role in (*FIELDS, "input", "time", "point", "state", "quality", "ignore")},
    **dict.fromkeys(("velocity", "velocity_rms", "vel"), VELOCITY),
    **dict.fromkeys(("accel_rms", "accel", "acceleration"), ACCELERATION),
    **dict.fromkeys(("accel_peak", "peak"), PEAK),
    **dict.fromkeys(("speed_rpm", "rpm"), SPEED),
    "operating_state": "state",
}
_LISTED = (
    "velocity, accel_rms, accel_peak, kurtosis, time, point, speed, input, state, quality or ignore"
)


@dataclass(frozen=True, slots=True)
class Assignment:
    name: str
    role: str | None = None
    """None if it only picks the column."""
    unit: str | None = None
    role_unit: str | None = None
    """The one in the role's full name, for a column that states none."""


def read_assignment(text: str, headings: Sequence[Heading]) -> Assignment:
    if "=" not in text or any(text in (heading.label, heading.text) for heading in headings):
        return Assignment(text)
    name, _, given = text.rpartition("=")
    word, _, unit_text = (part.strip() for part in given.partition(":"))
    word = word.lower().replace("-", "_")
    if (role := _ROLES.get(word)) is None:
        raise InputError(f"--column: {word[:60]!r} in {text[:200]!r} is not one of {_LISTED}.")
    if role == "input":
        return Assignment(name.strip(), role, unit_text or None)
    unit, scales = unit_named(unit_text), SECONDS_PER if role == "time" else SCALES.get(role, {})
    if unit_text and unit not in scales:
        known = f"one of {', '.join(scales)}" if scales else "needed"
        raise InputError(f"--column: the unit {unit_text[:60]!r} for {word} is not {known}.")
    if split_detectors(unit_text)[1] - {"peak" if role == PEAK else "rms"}:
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
