"""What a channel's name says about it, in formats that have no field for that."""

import re

from daq_monitor.sources.recordings.contents import Channel
from daq_monitor.tables.headings import G_PER, MM_S_PER, MV_PER, SECONDS_PER, Heading

MAGNITUDE = "a magnitude, not an axis"

_KINDS = {
    "a count": r"index|idx|row|(sample|scan)s?(_(no|number|index))?",
    "a speed": r"(.*_)?(rpm|speed|tach|tacho|tachometer|keyphasor)(_.*)?",
    "a temperature": r"(.*_)?temp(erature)?(_.*|\d+)?",
    "levels": r"(.*_)?(rms|peak|kurtosis)",
    "a spectrum": r"spectrum",
}
# These come in the units of acceleration, or in what looks like one: mG is also milligauss.
_ASIDES = {
    MAGNITUDE: (
        r"(?!(.*_)?[xyz](_|$))(.*_)?(absolute|magnitude|resultant|betrag|vector_sum|total)(_.*)?"
    ),
    "gravity": r"grav(ity)?_?[xyz]",
    "not a linear motion": r"(.*_)?(gyro|gyr|angular|magnet|compass|mag_?[xyz]).*",
    "another quantity": (
        r"(.*_)?(force|torque|current|pressure|battery|supply|hammer|mic|microphone|sound|strain"
        r"|load_?cell|trigger|displacement|prox|proximity)(_.*|\d+)?"
    ),
}
_A_VELOCITY = re.compile(r"(?!.*acc)(.*_)?(vel|velocity|geophone|velomitor)(_.*|\d+)?")
_IN_G = re.compile(r"gf[xyz]|g_?force(_?[xyz])?|tgf|gf_?total")


def channel_named(name: str, heading: Heading) -> Channel:
    """The h of `acc_h` is for horizontal, and not hours."""
    unit = None if heading.unit in SECONDS_PER else heading.unit
    unit = unit or ("g" if _IN_G.fullmatch(heading.name) else None)
    aside = _matching(_ASIDES, heading.name)
    if aside == "another quantity" and (unit in G_PER or re.search("acc|vib", heading.name)):
        aside = None
    is_probe = unit in MV_PER and _A_VELOCITY.fullmatch(heading.name)
    return Channel(
        name, unit, kind=_kind(heading), aside=aside, quantity="velocity" if is_probe else None
    )


def _kind(heading: Heading) -> str | None:
    """`high_speed_shaft_g` is a waveform after all: a unit outweighs a name."""
    kind = _matching(_KINDS, heading.name)
    has_signal_unit = (
        heading.unit in G_PER
        or (heading.unit in MV_PER and "tach" not in heading.name)
        or (heading.unit in MM_S_PER and re.search("vib|(high|low)_speed", heading.name))
    )
    return None if has_signal_unit and kind not in ("levels", "a spectrum") else kind


def _matching(patterns: dict[str, str], name: str) -> str | None:
    return next((key for key, pattern in patterns.items() if re.fullmatch(pattern, name)), None)
