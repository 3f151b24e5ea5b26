"""Which indicator some numbers are, and in what unit, or else why they are not read."""

from daq_monitor.model.indicators import ACCELERATION, KURTOSIS, PEAK, VELOCITY
from daq_monitor.tables.guess.assignments import Assignment
from daq_monitor.tables.guess.meaning import Meaning
from daq_monitor.tables.layout import SPEED, Level, Skipped
from daq_monitor.tables.notation.fields import SCALES, label_of, role_of
from daq_monitor.tables.notation.headings import MM_S_PER, RPM_PER, contains, word_set

_SHAFT = word_set("shaft running motor spindle welle")
_USUAL_UNITS = {"mm/s", "in/s", "g", "mg", "m/s²"}
_FASTEST_MM_S = 500
_ROUGHEST_MM_S = 50  # ISO 10816's table ends at 45
_QUANTITIES = {VELOCITY: "velocity", ACCELERATION: "acceleration", PEAK: "acceleration"}
_DETECTORS = {VELOCITY: {"rms"}, ACCELERATION: {"rms"}, PEAK: {"peak"}}


def judge(meaning: Meaning, given: Assignment | None, typical: float | None) -> Level | Skipped:
    """`typical` is one of the values, as it is written."""
    if given and given.role:
        return _as_given(meaning, given, given.role)
    quantity, unit = meaning.quantity, min(meaning.units, default=None)
    is_maximum = "max" in meaning.marks and (meaning.detectors or KURTOSIS in meaning.quantities)
    rank = 3 if is_maximum else 2
    if meaning.other:
        return Skipped(f"is no vibration level ({meaning.other})")
    if quantity == KURTOSIS:
        return _kurtosis(meaning, rank)
    if quantity == SPEED:
        return _speed(meaning, unit)
    if quantity is None and (unit or not meaning.is_vibration or meaning.detectors - {"rms"}):
        return Skipped(f"is in {unit}" if unit else "names no quantity", None, meaning.is_vibration)
    field = _field(meaning) if quantity else VELOCITY
    if isinstance(field, Skipped):
        return field
    role = role_of(field)
    if unit is None:
        likely = "g" if field != VELOCITY else "in/s" if typical and typical < 0.3 else "mm/s"
        return Skipped("states no unit", f"{role}:{likely}", True)
    if len(meaning.units) > 1:
        units = " and ".join(sorted(meaning.units))
        return Skipped(f"is said to be in {units}", f"{role}:{unit}", True)
    if unit not in SCALES[field]:
        return Skipped(f"is in {unit}, not in one of {', '.join(SCALES[field])}", None, True)
    if not given and not _is_known_as_vibration(meaning, unit, typical):
        return Skipped(f"is in {unit}, but nothing says that it is vibration", f"{role}:{unit}")
    return Level(field, unit, rank=rank)


def _field(meaning: Meaning) -> str | Skipped:
    detectors = meaning.detectors or ({"peak"} if "max" in meaning.marks else {"rms"})
    if "pp" in detectors:
        return Skipped("is peak to peak, which is neither RMS nor peak", None, True)
    if len(detectors) > 1:
        return Skipped("is said to be both RMS and peak", None, True)
    if meaning.quantity == "acceleration":
        return PEAK if "peak" in detectors else ACCELERATION
    if "peak" in meaning.detectors:
        return Skipped("is a peak velocity, which cannot be turned into RMS", None, True)
    if "peak" in detectors:
        unit = min(meaning.units, default="mm/s")
        return Skipped("is a maximum, and may be a peak", f"velocity:{unit}", True)
    return VELOCITY


def _is_known_as_vibration(meaning: Meaning, unit: str, typical: float | None) -> bool:
    if meaning.detectors or "vibration" in meaning.marks:
        return True
    mm_s = (typical or 0) * MM_S_PER.get(unit, 0)
    if mm_s > (_ROUGHEST_MM_S if meaning.rest or unit != "mm/s" else _FASTEST_MM_S):
        return False  # so fast that it is a motion, like that of a belt
    return meaning.is_vibration or (meaning.is_placed and unit in _USUAL_UNITS)


def _kurtosis(meaning: Meaning, rank: int) -> Level:
    return Level(KURTOSIS, None, 3.0 if "excess" in meaning.marks else 0.0, rank)


def _speed(meaning: Meaning, unit: str | None) -> Level | Skipped:
    if "max" in meaning.marks or (unit and unit not in RPM_PER):
        return Skipped("is not a shaft's speed")
    names_shaft = any(word in _SHAFT or word.startswith("rot") for word in meaning.rest)
    if unit is None or (unit == "Hz" and not names_shaft):
        return Skipped("is a speed, but not known to be a shaft's in rpm", f"speed:{unit or 'rpm'}")
    return Level(SPEED, unit)


def _as_given(meaning: Meaning, given: Assignment, field: str) -> Level | Skipped:
    """`--column` overrides the file, except that a peak never becomes RMS."""
    if field == KURTOSIS:
        return _kurtosis(meaning, rank=0)
    forbidden = meaning.detectors - _DETECTORS.get(field, meaning.detectors)
    if forbidden and "rms" not in meaning.detectors:
        kind = "peak to peak" if "pp" in forbidden else "a peak"
        return Skipped(f"is {kind}, which cannot stand in for {label_of(field)}", None, True)
    default = "rpm" if field == SPEED else given.role_unit
    units = [given.unit] if given.unit else sorted(meaning.units) or [default or ""]
    if len(units) > 1 or units[0] not in SCALES[field]:
        reason = f"is in {' and '.join(units)}" if meaning.units else "states no unit"
        return Skipped(reason, f"{role_of(field)}:{next(iter(SCALES[field]))}", True)
    return Level(field, units[0], rank=0)


def fits(meaning: Meaning, field: str) -> bool:
    """Whether nothing that the file says speaks against reading the numbers as this field."""
    return (
        not meaning.other
        and meaning.quantities <= {_QUANTITIES.get(field, field)}
        and meaning.detectors <= _DETECTORS.get(field, set())
        and meaning.units <= {*SCALES.get(field, ())}
    )


def suggestion_from_letters(name: str) -> str | None:
    """For words that are run together, as in `XRMSmg`. That is too unsure to read them by."""
    letters = name.lower()
    if contains(letters, "crest temp p2p disp limit alarm") or letters.endswith("pp"):
        return None
    is_peak, in_inches = contains(letters, "peak pk"), letters.endswith("ips") or "insec" in letters
    if "kurt" in letters:
        return KURTOSIS
    if in_inches or contains(letters, "vel mmsec") or letters.endswith("mms"):
        return None if is_peak else f"velocity:{'in/s' if in_inches else 'mm/s'}"
    unit = "mg" if letters.endswith("mg") else "g"
    in_g = letters.endswith(tuple(detector + unit for detector in ("rms", "peak", "pk")))
    return f"accel_{'peak' if is_peak else 'rms'}:{unit}" if in_g or "acc" in letters else None
