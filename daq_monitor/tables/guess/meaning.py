"""What a heading, a tag or a title says about some numbers: their quantity, unit and detector."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from operator import or_

from daq_monitor.tables.notation.headings import (
    G_PER,
    MM_S_PER,
    RPM_PER,
    SECONDS_PER,
    Heading,
    is_unit,
    known_unit,
    read_heading,
    split_camel_case,
    split_detectors,
    word_set,
)

_VELOCITY = word_set(
    "vel velo velocity geschwindigkeit schwinggeschwindigkeit schwingstärke velocidad velocidade "
    "velocità"
)
_ACCELERATION = word_set(
    "acc accel acceleration beschleunigung schwingbeschleunigung accélération aceleración"
)
_SPEED = word_set("speed spd rpm drehzahl tach tacho")
_VIBRATION = re.compile(r"vib|vibr|vibe|vibra[tcz]\w+|schwing\w*|overall|oa|ovl|severity|iso\d*")
# Figures that come in the same units as a level, and are none.
_OTHER_FIGURE = re.compile(
    r"limits?|alarm|alert|warn(ing)?|danger|trip|threshold|baseline|setpoint|sp|target|rated"
    r"|nominal|crest|env|envelope[d]?|demod\w*|peakvue|ge|offset|bias|temp(erature)?|std(ev|dev)?"
    r"|deviation|variance|min|minimum|disp|displacement|delta|forecast|predicted|count|skew\w*"
    r"|[1-9]x|harmonic|angular|gravity|range|fa[ck]tor|facteur"
)
_OTHER_QUANTITY = word_set(
    "battery humidity rssi voltage current pressure power load flow torque weight mass rate dose "
    "sound noise ground gps"
)
# `Air velocity` is no vibration, but `Air fan velocity` is.
_MOVES_ITSELF = word_set(
    "wind air gas water fluid flow belt conveyor line web strip feed travel vehicle ground gps "
    "cutting surface tip piston ram duct face stack hoist car train band luft gust coolant steam "
    "oil slurry cylinder carriage slide sound rope sheet paper yarn wire"
)
# Where an accelerometer sits, and an instrument tag for vibration: `Fan 2 DE`, `VT-101`.
_MEASURING_PLACE = re.compile(
    r"\d+[a-z]?|[a-z]\d*|v[teix]\d*|(n|o)?de|[dn]?e[hva]|[mpf][io][hva]|(in|out)board|[io]b|drive"
    r"|end|non|hori\w*|vert\w*|axial|radial|axis|(bearing|brg|motor|pump|fan|blower|compressor"
    r"|turbine|generator|gearbox|lager|point|ch|channel)\d*|housing|main"
)
_EMPTY_WORDS = word_set(
    "value val level reading amplitude amp pv mean average total sensor state in"
)
_TITLE_KEYS = re.compile(
    r"(?i)\W*(\w+ )?(units?|detect\w+|scaling|amplitudes?|type|einheit|values|levels|readings"
    r"|measurements?|mode|format)\b"
)
_REWRITTEN = {
    r"(?<![a-z])v[ _-]?(?=rms|eff|peak|pk)": "vel ",
    r"(?<![a-z])a[ _-]?(?=rms|eff|peak|pk)(?<!\w\w\Wa\W)": "acc ",
    r"(high|low|variable)[ _-]speed": r"\1speed",  # names a shaft, not a quantity
    r"\d[\d.]* ?(k?hz ?)?(-|–|to|\.\.+) ?[\d.]+ ?k?hz\b": " ",  # a band
}
_UNITS_OF = {"velocity": {*MM_S_PER}, "acceleration": {*G_PER}, "kurtosis": set(), "speed": {"rpm"}}
_LEVEL_UNITS = G_PER | MM_S_PER | RPM_PER
_LONGEST = 300
_DIGITS = "0123456789"

Words = frozenset[str]


@dataclass(frozen=True, slots=True)
class Meaning:
    quantities: Words = frozenset()
    """Of `velocity`, `acceleration`, `kurtosis` and `speed`."""
    units: Words = frozenset()
    detectors: Words = frozenset()
    """Of `rms`, `peak` and `pp`."""
    marks: Words = frozenset()
    """Of `vibration`, `max` and `excess`."""
    other: str | None = None
    """The word that makes it something other than a level."""
    rest: tuple[str, ...] = ()
    """The words that say none of this, and so may name a machine."""

    def __or__(self, more: "Meaning") -> "Meaning":
        return Meaning(
            self.quantities | more.quantities,
            self.units | more.units,
            self.detectors | more.detectors,
            self.marks | more.marks,
            self.other or more.other,
            self.rest + more.rest,
        )

    @property
    def quantity(self) -> str | None:
        """By its word, or else by its unit."""
        found = [quantity for quantity in _UNITS_OF if quantity in self.quantities]
        found += [quantity for quantity, units in _UNITS_OF.items() if self.units & units]
        return found[0] if found else None

    @property
    def says_something(self) -> bool:
        return bool(self.quantities or self.units or self.detectors or self.marks or self.other)

    @property
    def is_placed(self) -> bool:
        """Its other words, if it has any, only say where on a machine."""
        return all(map(_MEASURING_PLACE.fullmatch, self.rest))

    @property
    def is_vibration(self) -> bool:
        """By more than its unit."""
        return bool(self.detectors or "vibration" in self.marks or self.quantities - {"speed"})


def of_heading(heading: Heading) -> Meaning:
    """The h of `vel_h` is for horizontal and its v for vertical, not for hours and volts."""
    is_vertical = heading.unit == "V" and not re.search(r"(?i)[(\[] ?v\b|volt", heading.text)
    if heading.unit is None or heading.unit in SECONDS_PER or is_vertical:
        return describe(heading.text)
    return replace(describe(heading.text), units=frozenset({heading.unit}))


def of_unit(cell: str) -> Meaning:
    """A cell of a column of units, in which anything that is written is one."""
    units = frozenset(filter(None, [read_heading("", cell[:_LONGEST]).unit]))
    return Meaning(units=units, detectors=frozenset(split_detectors(cell[:_LONGEST])[1]))


def of_detector(cell: str) -> Meaning:
    """A cell of a column of detectors, in which a lone P is one."""
    return Meaning(detectors=of_unit("pk" if cell.strip().lower() == "p" else cell).detectors)


@lru_cache(4096)
def describe(text: str) -> Meaning:
    spaced = split_camel_case(text[:_LONGEST])
    for pattern, replacement in _REWRITTEN.items():
        spaced = re.sub(pattern, replacement, spaced, flags=re.IGNORECASE)
    words, detectors = split_detectors(spaced)
    words, units = _without_units(words, bool(detectors))
    found = Meaning(units=frozenset(units), detectors=frozenset(detectors))
    found = reduce(or_, map(_of_word, words, ["", *words]), found)
    if "vibration" in found.marks and found.quantities == {"speed"} and not units & {*RPM_PER}:
        return replace(found, quantities=frozenset({"velocity"}))  # `vibration speed`
    if found.other or "vibration" in found.marks:
        return found
    named = [word for word in found.rest if len(word.rstrip(_DIGITS)) > 1]
    if found.quantity == "velocity" and _MOVES_ITSELF & {*named[-1:]} and "drive" not in named:
        return replace(found, other=named[-1])  # `Conveyor 2 velocity`, `Wind (m/s)`
    others = (word for word in found.rest if word in _OTHER_QUANTITY or word.startswith("rain"))
    return found if found.is_vibration else replace(found, other=next(others, None))


def _of_word(word: str, before: str) -> Meaning:
    """A number or an axis at its end, as in `vel2` and `accx`, stays to name the point."""
    stem = word.rstrip(_DIGITS) if len(word) > 3 else word
    number = (word.removeprefix(stem),) if stem != word else ()
    if stem[-1:] in "xyz" and stem[:-1] in _VELOCITY | _ACCELERATION:
        stem, number = stem[:-1], number or (stem[-1],)
    marks = frozenset({"vibration"} if word.startswith("schwing") else ())
    for quantity, is_named in (
        ("velocity", stem in _VELOCITY),
        ("acceleration", stem in _ACCELERATION),
        ("kurtosis", "kurt" in stem),
        ("speed", stem in _SPEED),
    ):
        if is_named:
            other = f"{before} {word}" if quantity == "speed" and before in _MOVES_ITSELF else None
            return Meaning(frozenset({quantity}), marks=marks, other=other, rest=number)
    if _VIBRATION.fullmatch(stem):
        return Meaning(marks=frozenset({"vibration"}), rest=() if stem == "iso" else number)
    if word in ("max", "maximum", "excess"):
        return Meaning(marks=frozenset({word.removesuffix("imum")}))
    if _OTHER_FIGURE.fullmatch(stem):
        return Meaning(other=word)
    return Meaning(rest=() if word in _EMPTY_WORDS else (word,))


def _without_units(words: list[str], has_detector: bool) -> tuple[list[str], set[str]]:
    """A lone g is a unit only beside a word for a level. Otherwise it is as in `Pump G`."""
    has_level_word = any(word in _ACCELERATION or _VIBRATION.fullmatch(word) for word in words)
    is_level = has_detector or len(words) == 1 or has_level_word
    kept, units, at = [], set(), 0
    while at < len(words):
        size = next((n for n in (3, 2, 1) if known_unit(words[at : at + n]) in _LEVEL_UNITS), 0)
        if size and (is_level or words[at] not in ("g", "gs", "gn", "gal")):
            units.add(str(known_unit(words[at : at + size])))
            kept += ["rpm"] * (words[at] == "rpm")
            at += size
        else:
            kept.append(words[at])
            at += 1
    return kept, units - {"g"} if units & {*MM_S_PER} else units


def in_titles(titles: Sequence[str]) -> list[Meaning]:
    """The statements such as `Units: in/s pk`, `Detection: Peak` and `Overall velocity (mm/s)`."""
    found = []
    for title in (title[:_LONGEST] for title in titles):
        is_keyed, whole = _TITLE_KEYS.match(title), describe(title)
        is_one = max(map(len, (whole.units, whole.detectors, whole.quantities))) < 2
        for part in [title] if is_one else re.split(r"[,;|\t]| and ", title):
            said = describe(part)
            if is_keyed and is_unit(value := re.split(r"[:=,;\t]", part.strip(' ",;\t'))[-1]):
                said = replace(said, units=of_unit(value).units - {*SECONDS_PER})
            is_about_levels = said.units or "vibration" in said.marks or said.quantities - {"speed"}
            if (is_keyed or is_about_levels) and not said.other and not said.units & {*RPM_PER}:
                found.append(replace(said, quantities=said.quantities - {"speed"}, rest=()))
    return found


def completed(meaning: Meaning, statements: Iterable[Meaning], is_alone: bool) -> Meaning:
    """With the unit and the detector that the titles give, where it has none of its own.

    `is_alone` if the table has no other numbers that the titles could be about.
    """
    own = meaning.quantity
    is_plain = not meaning.rest or meaning.is_vibration or (is_alone and meaning.is_placed)
    if own in ("kurtosis", "speed") or meaning.other or not (is_plain or meaning.units):
        return meaning
    said = reduce(or_, (s for s in statements if not own or s.quantity in (own, None)), Meaning())
    return replace(
        meaning,
        units=meaning.units or said.units,
        detectors=meaning.detectors or said.detectors,
        marks=meaning.marks | {"vibration"} if said.is_vibration else meaning.marks,
    )
