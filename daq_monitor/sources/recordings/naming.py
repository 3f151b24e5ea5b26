"""What a channel's name says about it, in formats that have no field for that."""

import re

from daq_monitor.sources.recordings.contents import Channel
from daq_monitor.tables.notation.headings import (
    G_PER,
    MM_S_PER,
    MV_PER,
    SECONDS_PER,
    Heading,
    contains,
    has_word,
    word_set,
)

COUNT, SPECTRUM, MAGNITUDE = "a count", "a spectrum", "a magnitude, not an axis"

_COUNT = re.compile(r"index|idx|row|(sample|scan)s?(_(no|number|index))?")
_SPEED = word_set("rpm speed tach tacho tachometer keyphasor")
_TEMPERATURE = word_set("temp temperature")
_VELOCITY = word_set("vel velocity geophone velomitor")
_MAGNITUDE = word_set("absolute magnitude resultant betrag total")
_OTHER_QUANTITY = word_set(
    "force torque current pressure battery supply hammer mic microphone sound strain loadcell "
    "trigger displacement prox proximity"
)
# These come in the units of acceleration, or in what looks like one: mG is also milligauss.
_GRAVITY = re.compile(r"grav(ity)?_?[xyz]")
_NOT_LINEAR = re.compile(r"(.*_)?(gyr|angular|magnet|compass|mag_?[xyz]).*")
_IN_G = re.compile(r"gf[xyz]|g_?force(_?[xyz])?|tgf|gf_?total")


def channel_named(name: str, heading: Heading) -> Channel:
    """The h of `acc_h` is for horizontal, and not hours."""
    unit = None if heading.unit in SECONDS_PER else heading.unit
    unit = unit or ("g" if _IN_G.fullmatch(heading.name) else None)
    is_probe = unit in MV_PER and has_word(heading.name, _VELOCITY) and "acc" not in heading.name
    excluded_as = _excluded_as(heading.name, unit)
    return Channel(name, unit, _holds(heading), excluded_as, "velocity" if is_probe else None)


def _holds(heading: Heading) -> str | None:
    """A unit outweighs a name: `high_speed_shaft_g` is a waveform."""
    name, unit = heading.name, heading.unit
    is_signal = (
        unit in G_PER
        or (unit in MV_PER and "tach" not in name)
        or (unit in MM_S_PER and contains(name, "vib high_speed low_speed"))
    )
    found = {
        COUNT: not is_signal and _COUNT.fullmatch(name),
        "a speed": not is_signal and has_word(name, _SPEED),
        "a temperature": not is_signal and has_word(name, _TEMPERATURE),
        "levels": name.rpartition("_")[2] in ("rms", "peak", "kurtosis"),
        SPECTRUM: name == "spectrum",
    }
    return next(filter(found.get, found), None)


def _excluded_as(name: str, unit: str | None) -> str | None:
    is_axis = {*name.split("_")} & {"x", "y", "z"}
    is_other = has_word(name, _OTHER_QUANTITY) or "load_cell" in name
    found = {
        MAGNITUDE: (has_word(name, _MAGNITUDE) or "vector_sum" in name) and not is_axis,
        "gravity": _GRAVITY.fullmatch(name),
        "not a linear motion": _NOT_LINEAR.fullmatch(name),
        "another quantity": is_other and unit not in G_PER and not contains(name, "acc vib"),
    }
    return next(filter(found.get, found), None)
