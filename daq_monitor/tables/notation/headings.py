"""Column headings and the units in them: `Accel [m/s²]`, `Time (ms)`, `accel_g`."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from daq_monitor.model.units import M_S2_PER_G, MM_PER_INCH, MM_S2_PER_G

SECONDS_PER = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
G_PER = {
    "g": 1.0,
    "mg": 1e-3,
    "µg": 1e-6,
    "m/s²": 1 / M_S2_PER_G,
    "cm/s²": 10 / MM_S2_PER_G,
    "mm/s²": 1 / MM_S2_PER_G,
    "in/s²": MM_PER_INCH / MM_S2_PER_G,
    "ft/s²": 12 * MM_PER_INCH / MM_S2_PER_G,
}
MM_S_PER = {
    "mm/s": 1.0,
    "in/s": MM_PER_INCH,
    "m/s": 1e3,
    "cm/s": 10.0,
    "µm/s": 1e-3,
    "mm/h": 1 / 3600,
}
RPM_PER = {"rpm": 1.0, "Hz": 60.0, "rad/s": 30 / math.pi}
MV_PER = {"V": 1000.0, "mV": 1.0}

# Spelt as `words` splits them: `m/s^2` is "m s 2" and `m/s²` is "m s2".
_PER_S2 = ("s2", "s 2", "sec2", "sec 2", "s s", "sec sec", "ss")
_INCH = ("in", "inch", "inches")
_SPELLINGS = {
    "ns": ["ns", "nanos", "nanoseconds"],
    "µs": ["us", "μs", "usec", "micros", "microseconds"],
    "ms": ["ms", "msec", "millis", "milliseconds"],
    "s": ["s", "sec", "secs", "second", "seconds"],
    "min": ["min", "mins", "minute", "minutes"],
    "h": ["h", "hr", "hrs", "hour", "hours"],
    "d": ["d", "day", "days"],
    "g": ["g", "gs", "g s", "gn"],
    "mg": ["mg", "milli g", "millig"],
    "µg": ["ug", "μg"],
    "cm/s²": ["gal", *(f"cm {per}" for per in _PER_S2)],
    "m/s²": ["ms2", "ms 2", "mps2", "mss", "m per s2", *(f"m {per}" for per in _PER_S2)],
    "mm/s²": ["mms2", "mmss", *(f"mm {per}" for per in _PER_S2)],
    "in/s²": ["ips2", *(f"in {per}" for per in _PER_S2)],
    "ft/s²": [f"ft {per}" for per in _PER_S2],
    "mm/s": ["mm s", "mm sec", "mms", "mmps", "mm per s", "mm s 1"],
    "in/s": ["ips", "in per s", "in s 1", *(f"{inch} {s}" for inch in _INCH for s in ("s", "sec"))],
    "m/s": ["m s", "m sec", "mps", "m s 1"],
    "cm/s": ["cm s"],
    "µm/s": ["um s", "μm s"],
    "mm/h": ["mm h", "mm hr"],
    "V": ["v", "volt", "volts"],
    "mV": ["mv", "millivolt", "millivolts"],
    "Hz": ["hz"],
    "rpm": ["rpm", "1 min", "min 1", "r min", "rev min", "u min", "tr min", "cpm"],
    "rad/s": ["rad s", "rad sec"],
    "°C": ["degc", "deg c", "celsius"],
    "Pa": ["pa"],
    "kg": ["kg"],
    "mm": ["mm"],
    "µm": ["um", "μm"],
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}
_PEAK = r"peak|pk|spitze|cr[eê]te|pico|picco|piek"
_HOW_FOUND = r"true|derived|calc|calculated|scaled|eq|equiv|equivalent"
# The order matters, as `peak to peak` contains `peak`. The last are a logger's `Avg` and `Smp`.
_DETECTORS = {
    "pp": rf"({_PEAK}|p) ?(to|2|a|à)? ?({_PEAK})|({_PEAK}|p) (to |2 )?p|pp|p2p|ptp",
    "peak": rf"(({_HOW_FOUND}|0|o|zero) ?(to ?)?)?({_PEAK})|(0|o) p|0p|ppv|spitzenwert",
    "rms": r"(true )?(rms|r m s)|eff|effective|effektiv|effektivwert",
    "": r"avg|smp",
}
_DETECTOR = re.compile(rf"\b({'|'.join(_DETECTORS.values())})\b")
_GLUED = re.compile(r"\b(m?g|s2?|sec|ips|mms|[vaxyz]|acc|accel|vel)(rms|peak|pk|pp|eff)\b")
_LONE_P = re.compile(
    r"\b((?:m?g|gs|s2?|s 2|sec|ips|vel|velocity|acc|accel|acceleration) |mm s|in s|ips|^g(?=p$))"
    r"p\b(?! p\b| to| \d)"
)
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_UNITLESS = {"", "none", "eu", "unit", "units", "1", "n a", "unknown", "value", "ampl"}
_FOREIGN_UNIT = re.compile(
    r"°?[CFK]|%|[kM]?(N|Pa|W|Hz)|N\.?m|m?A|V?dB\w?|m?bar|psi|mils?|in|m|gS?E|counts?"
)
_TIME_NAME = re.compile(
    r"t|ts|t_?stamp|x_value|(.*_)?(time|timestamp|datetime|date|elapsed|epoch|age|runtime|zeit"
    r"|zeitstempel|datum|temps|tiempo)(_(stamp|utc|gmt|local|iso|in|unix|elapsed))*"
    r"|running|operating|run|service"
    r"|s|ms|secs?|seconds?|milliseconds|millis|microseconds|micros|minutes?|h|hours?|days?"
)


@dataclass(frozen=True)
class Heading:
    label: str
    """As the file has it, without a unit in brackets. Empty where the column has no name."""
    name: str
    """In lower case, with underscores and without the unit: `Trial 1 (s)` is `trial_1`."""
    unit: str | None
    """In its usual spelling if it is a known one, else as written."""
    text: str
    """All that is written above the column."""


def words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold())


def word_set(listed: str) -> frozenset[str]:
    return frozenset(listed.split())


def contains(name: str, stems: str) -> bool:
    """Whether any of these stems, listed with spaces between them, occurs in the name."""
    return any(stem in name for stem in stems.split())


def has_word(name: str, wanted: frozenset[str]) -> bool:
    """Whether a word of a heading's name is one of these. `motor_temp2` has `temp`."""
    return any(word.rstrip("0123456789") in wanted for word in name.split("_"))


def split_camel_case(text: str) -> str:
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)


def names_time(heading: Heading) -> bool:
    return bool(_TIME_NAME.fullmatch(heading.name))


def _spaced(text: str) -> str:
    """The words, with a detector set apart from its unit: `gRMS` is `g rms`."""
    spaced = _GLUED.sub(r"\1 \2", " ".join(words(text)))
    return _LONE_P.sub(lambda match: f"{match[1].strip()} pk", spaced)


def split_detectors(text: str) -> tuple[list[str], set[str]]:
    """The other words, and which of `rms`, `peak` and `pp` (peak to peak) the text names."""
    spaced = _spaced(text)
    named = {
        next(name for name, pattern in _DETECTORS.items() if re.fullmatch(pattern, match[0]))
        for match in _DETECTOR.finditer(spaced)
    }
    return _DETECTOR.sub("", spaced).split(), named - {""}


def is_detector(text: str) -> bool:
    return bool(_DETECTOR.fullmatch(_spaced(text)))


def known_unit(spelling: Sequence[str]) -> str | None:
    return _UNITS.get(" ".join(spelling))


def unit_named(text: str) -> str | None:
    """The usual spelling of a unit. An unknown one stays as written, and a blank is None."""
    spelling = " ".join(split_detectors(text)[0])
    if spelling in _UNITLESS and "%" not in text:
        return None
    written = text.strip(" ()[]{}")
    first = written.partition(" ")[0]  # as in `mils p-p`
    return _UNITS.get(spelling, first if first.casefold() == spelling else written)


def seconds_in(unit_text: object) -> float:
    """For an instrument's time axis, which is in seconds unless it says otherwise."""
    return SECONDS_PER.get(unit_named(str(unit_text)) or "s", 1.0)


def factor_between(unit: str | None, wanted: str | None) -> float | None:
    """None unless both are units of one quantity."""
    for per in (G_PER, MM_S_PER, MV_PER):
        if unit in per and wanted in per:
            return per[unit] / per[wanted]
    return None


def is_unit(text: str) -> bool:
    unit = unit_named(text)
    return unit is not None and (unit in _SPELLINGS or bool(_FOREIGN_UNIT.fullmatch(unit)))


def read_heading(text: str, unit_text: str = "") -> Heading:
    """`unit_text` is the cell under the heading, in a table with a row of units."""
    label = " ".join(unicodedata.normalize("NFC", text).split())
    whole = f"{label} ({unit_text})" if unit_text else label
    for bracket in _BRACKETS.finditer(label):
        if is_unit(bracket[1]):
            label = (label[: bracket.start()].rstrip() + label[bracket.end() :]).strip()
            unit_text = bracket[1]
            break
    parts = words(split_camel_case(label))
    name, suffix = _split_suffix(parts)
    name += sorted(split_detectors(unit_text)[1] - {*name})
    stated = unit_named(unit_text)
    outweighed = suffix and (not stated or not is_unit(stated) or suffix.endswith(f"/{stated}"))
    unit = suffix if outweighed else stated
    return Heading(label, "_".join(name), unit, whole)


def _split_suffix(parts: list[str]) -> tuple[list[str], str | None]:
    detector = parts[-1:] if parts and is_detector(parts[-1]) else []
    rest = parts[: len(parts) - len(detector)]
    for start in range(max(len(rest) - 3, 0), len(rest)):
        spelling = " ".join(rest[start:])
        if spelling == "in s" and {"time", "elapsed", "zeit"} & set(rest):
            return rest[:start], "s"
        if spelling in _UNITS and parts != ["v", *detector]:  # a lone v is as often a velocity
            return (rest[:start] or rest) + detector, _UNITS[spelling]
    return parts, None
