"""Which indicator some numbers are, and in what unit, or else why they are not read."""

import re
from dataclasses import dataclass

from daq_monitor.model.indicators import VELOCITY, about
from daq_monitor.tables.headings import MM_S_PER, RPM_PER
from daq_monitor.tables.trends.assignments import FIELDS, SCALES, Assignment, Field
from daq_monitor.tables.trends.meaning import Meaning, Quantity, family

_SHAFT = re.compile(r"shaft|rot\w*|running|motor|spindle|welle")
_USUAL_UNITS = {"mm/s", "in/s", "g", "mg", "m/s²"}
_FASTEST_MM_S = 500
_ROUGHEST_MM_S = 50  # ISO 10816's table ends at 45
_SAID_OF: dict[Field, tuple[Quantity, set[str]]] = {
    VELOCITY: ("velocity", {"rms"}),
    "accel_rms_g": ("acceleration", {"rms"}),
    "accel_peak_g": ("acceleration", {"peak"}),
    "kurtosis": ("kurtosis", set()),
    "speed": ("speed", set()),
}


@dataclass(frozen=True, slots=True)
class Level:
    field: Field
    unit: str | None
    scale: float = 1.0
    shift: float = 0.0
    rank: int = 2
    """Of two for one field, the lower is read."""


@dataclass(frozen=True, slots=True)
class Unread:
    reason: str
    """What follows its name in a sentence."""
    guess: str | None = None
    """The `ROLE:UNIT` that is likeliest, if the user's word would settle it."""
    is_vibration: bool = False


def label_of(field: Field) -> str:
    return "shaft speed" if field == "speed" else about(field).label


def role_of(field: Field) -> str:
    """Its short name for `--column`."""
    return "velocity" if field == VELOCITY else field.removesuffix("_g")


def judge(meaning: Meaning, given: Assignment | None, typical: float | None) -> Level | Unread:
    """`typical` is one of the values, as it is written."""
    if given and given.role in FIELDS:
        return _as_given(meaning, given, FIELDS[FIELDS.index(given.role)])
    quantity, unit = family(meaning), min(meaning.units, default=None)
    if meaning.other:
        return Unread(f"is no vibration level ({meaning.other})")
    if quantity == "kurtosis":
        return Level("kurtosis", None, shift=3.0 * ("excess" in meaning.marks), rank=_rank(meaning))
    if quantity == "speed":
        return _speed(meaning, unit)
    if quantity is None:
        if meaning.is_vibration and not unit and not meaning.detectors - {"rms"}:
            return Unread("states no unit", f"velocity:{_likely_velocity_unit(typical)}", True)
        reason = f"is in {unit}" if unit else "names no quantity"
        return Unread(reason, is_vibration=meaning.is_vibration)
    field = _field(meaning, quantity == "velocity")
    if isinstance(field, Unread):
        return field
    role = role_of(field)
    if unit is None:
        usual = _likely_velocity_unit(typical) if field == VELOCITY else "g"
        return Unread("states no unit", f"{role}:{usual}", True)
    if len(meaning.units) > 1:
        return Unread(
            f"is said to be in {' and '.join(sorted(meaning.units))}", f"{role}:{unit}", True
        )
    if unit not in SCALES[field]:
        return Unread(f"is in {unit}, not in one of {', '.join(SCALES[field])}", is_vibration=True)
    if not given and not _is_known_as_vibration(meaning, unit, typical):
        return Unread(f"is in {unit}, but nothing says that it is vibration", f"{role}:{unit}")
    return Level(field, unit, SCALES[field][unit], rank=_rank(meaning))


def _field(meaning: Meaning, is_velocity: bool) -> Field | Unread:
    detectors = meaning.detectors or ({"peak"} if "max" in meaning.marks else {"rms"})
    if "pp" in detectors:
        return Unread("is peak to peak, which is neither RMS nor peak", is_vibration=True)
    if len(detectors) > 1:
        return Unread("is said to be both RMS and peak", is_vibration=True)
    if not is_velocity:
        return "accel_peak_g" if "peak" in detectors else "accel_rms_g"
    if "peak" in meaning.detectors:
        return Unread("is a peak velocity, which cannot be turned into RMS", is_vibration=True)
    if "peak" in detectors:
        unit = min(meaning.units, default="mm/s")
        return Unread("is a maximum, and may be a peak", f"velocity:{unit}", True)
    return VELOCITY


def _is_known_as_vibration(meaning: Meaning, unit: str, typical: float | None) -> bool:
    if meaning.detectors or "vibration" in meaning.marks:
        return True
    mm_s = (typical or 0) * MM_S_PER.get(unit, 0)
    if mm_s > (_ROUGHEST_MM_S if meaning.rest or unit != "mm/s" else _FASTEST_MM_S):
        return False  # anything that moves has a velocity
    return meaning.is_vibration or (meaning.is_placed and unit in _USUAL_UNITS)


def _likely_velocity_unit(typical: float | None) -> str:
    return "in/s" if typical and typical < 0.3 else "mm/s"


def _rank(meaning: Meaning) -> int:
    return (
        3
        if "max" in meaning.marks and meaning.detectors | (meaning.quantities & {"kurtosis"})
        else 2
    )


def _speed(meaning: Meaning, unit: str | None) -> Level | Unread:
    if "max" in meaning.marks or (unit and unit not in RPM_PER):
        return Unread("is not a shaft's speed")
    if unit is None or (unit == "Hz" and not any(map(_SHAFT.fullmatch, meaning.rest))):
        return Unread("is a speed, but not known to be a shaft's in rpm", f"speed:{unit or 'rpm'}")
    return Level("speed", unit, RPM_PER[unit])


def _as_given(meaning: Meaning, given: Assignment, field: Field) -> Level | Unread:
    """The user's word outweighs the file's, except that a peak never becomes RMS."""
    if field == "kurtosis":
        return Level(field, None, shift=3.0 * ("excess" in meaning.marks), rank=0)
    forbidden = meaning.detectors & ({"pp"} if field == "accel_peak_g" else {"pp", "peak"})
    if forbidden and field != "speed" and "rms" not in meaning.detectors:
        kind = "peak to peak" if "pp" in forbidden else "a peak"
        return Unread(f"is {kind}, which cannot stand in for {label_of(field)}", None, True)
    scales = SCALES[field]
    units = {given.unit} if given.unit else meaning.units or {given.role_unit}
    if field == "speed" and units == {None}:
        units = {"rpm"}
    if len(units) > 1 or (unit := next(iter(units))) not in scales:
        reason = f"is in {' and '.join(map(str, units))}" if meaning.units else "states no unit"
        return Unread(reason, f"{role_of(field)}:{next(iter(scales))}", True)
    return Level(field, unit, scales[str(unit)], rank=0)


def fits(meaning: Meaning, given: Assignment) -> bool:
    """Whether nothing that the file says speaks against this role."""
    quantity, detectors = _SAID_OF[FIELDS[FIELDS.index(given.role)]]
    units = SCALES.get(given.role or "ignore", {})
    return (
        not meaning.other
        and meaning.quantities <= {quantity}
        and meaning.detectors <= detectors
        and meaning.units <= {*units}
    )


def guess_from_letters(name: str) -> str | None:
    """For words that are run together, as in `XRMSmg`. Enough for a suggestion, and no more."""
    letters = name.lower()
    if re.search("crest|temp|p2p|pp$|disp|limit|alarm", letters):
        return None
    is_peak = re.search("peak|pk", letters)
    if "kurt" in letters:
        return "kurtosis"
    if re.search("vel|mms$|mmsec|ips$|insec", letters):
        return (
            None
            if is_peak
            else f"velocity:{'in/s' if re.search('ips$|insec', letters) else 'mm/s'}"
        )
    if re.search("acc|(rms|peak|pk)m?g$", letters):
        return f"accel_{'peak' if is_peak else 'rms'}:{'mg' if letters.endswith('mg') else 'g'}"
    return None
