"""What a heading, a tag or a title says about some numbers: their quantity, unit and detector."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from daq_monitor.tables.headings import (
    G_PER,
    MM_S_PER,
    RPM_PER,
    SECONDS_PER,
    Heading,
    is_unit,
    known_unit,
    read_heading,
    split_detectors,
)

Quantity = Literal["velocity", "acceleration", "kurtosis", "speed"]

_QUANTITIES: dict[Quantity, str] = {
    "velocity": r"vel|velo|velocity|(schwing)?geschwindigkeit|schwingstärke|velocidade?|velocità",
    "acceleration": r"acc|accel|acceleration|(schwing)?beschleunigung|accélération|aceleración",
    "kurtosis": r"\w*kurt\w*",
    "speed": r"speed|spd|rpm|drehzahl|tacho?",
}
_VIBRATION = re.compile(r"vib|vibr|vibe|vibra[tcz]\w+|schwing\w*|overall|oa|ovl|severity|iso\d*")
# Figures that come in the same units as a level, and are none.
_OTHER_FIGURE = re.compile(
    r"limits?|alarm|alert|warn(ing)?|danger|trip|threshold|baseline|setpoint|sp|target|rated"
    r"|nominal|crest|env|envelope[d]?|demod\w*|peakvue|ge|offset|bias|temp(erature)?|std(ev|dev)?"
    r"|deviation|variance|min|minimum|disp|displacement|delta|forecast|predicted|count|skew\w*"
    r"|[1-9]x|harmonic|angular|gravity|range|fa[ck]tor|facteur"
)
_OTHER_QUANTITY = re.compile(
    r"battery|humidity|rssi|voltage|current|pressure|power|load|flow|torque|weight|mass|rain\w*"
    r"|rate|dose|sound|noise|ground|gps"
)
# `Air velocity` is no vibration, but `Air fan velocity` is.
_MOVES_ITSELF = re.compile(
    r"wind|air|gas|water|fluid|flow|belt|conveyor|line|web|strip|feed|travel|vehicle|ground|gps"
    r"|cutting|surface|tip|piston|ram|duct|face|stack|hoist|car|train|band|luft|gust|coolant|steam"
    r"|oil|slurry|cylinder|carriage|slide|sound|rope|sheet|paper|yarn|wire"
)
# Where an accelerometer sits, and an instrument tag for vibration: `Fan 2 DE`, `VT-101`.
_A_MEASURING_PLACE = re.compile(
    r"\d+[a-z]?|[a-z]\d*|v[teix]\d*|(n|o)?de|[dn]?e[hva]|[mpf][io][hva]|(in|out)board|[io]b|drive"
    r"|end|non|hori\w*|vert\w*|axial|radial|axis|(bearing|brg|motor|pump|fan|blower|compressor"
    r"|turbine|generator|gearbox|lager|point|ch|channel)\d*|housing|main"
)
_FILLER = re.compile(r"value|val|level|reading|amplitude|amp|pv|mean|average|total|sensor|state|in")
_LEVEL_UNITS = G_PER | MM_S_PER | RPM_PER
_LONGEST = 300


@dataclass(frozen=True, slots=True)
class Meaning:
    quantities: frozenset[Quantity] = frozenset()
    units: frozenset[str] = frozenset()
    detectors: frozenset[str] = frozenset()
    """Of `rms`, `peak` and `pp`."""
    marks: frozenset[str] = frozenset()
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
    def says_something(self) -> bool:
        return replace(self, rest=()) != Meaning()

    @property
    def is_placed(self) -> bool:
        """Its other words, if it has any, only say where on a machine."""
        return all(map(_A_MEASURING_PLACE.fullmatch, self.rest))

    @property
    def is_vibration(self) -> bool:
        """By more than its unit."""
        return bool(self.detectors or "vibration" in self.marks or self.quantities - {"speed"})


def of_heading(heading: Heading) -> Meaning:
    found = describe(heading.text)
    if heading.unit is None or heading.unit in SECONDS_PER:  # the h of vel_h is for horizontal
        return found
    if heading.unit == "V" and not re.search(r"(?i)[(\[] ?v\b|volt", heading.text):
        return found  # and its v for vertical
    return replace(found, units=frozenset({heading.unit}))


def of_unit(cell: str) -> Meaning:
    """A cell of a column of units, in which anything that is written is one."""
    heading = read_heading("", cell[:_LONGEST])
    units = frozenset(filter(None, [heading.unit]))
    return Meaning(units=units, detectors=frozenset(split_detectors(cell[:_LONGEST])[1]))


def of_detection(cell: str) -> Meaning:
    """A cell of a column of detectors, in which a lone P is one."""
    return Meaning(detectors=of_unit("pk" if cell.strip().lower() == "p" else cell).detectors)


@lru_cache(4096)
def describe(text: str) -> Meaning:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:_LONGEST])
    spaced = re.sub(r"(?i)(?<![a-z])v[ _-]?(?=rms|eff|peak|pk)", "vel ", spaced)
    spaced = re.sub(r"(?i)(?<![a-z])a[ _-]?(?=rms|eff|peak|pk)(?<!\w\w\Wa\W)", "acc ", spaced)
    spaced = re.sub(r"(?i)(high|low|variable)[ _-]speed", r"\1speed", spaced)
    spaced = re.sub(r"(?i)\d[\d.]* ?(k?hz ?)?(-|–|to|\.\.+) ?[\d.]+ ?k?hz\b", " ", spaced)  # a band
    words, detectors = split_detectors(spaced)
    words, units = _without_units(words, bool(detectors))
    found = Meaning(units=frozenset(units), detectors=frozenset(detectors))
    for before, word in zip(["", *words], words, strict=False):
        found |= _of_word(word, before)
    if "vibration" in found.marks and found.quantities == {"speed"} and not units & {*RPM_PER}:
        return replace(found, quantities=frozenset({"velocity"}))  # `vibration speed`
    if family(found) == "velocity" and "vibration" not in found.marks and not found.other:
        named = [word for word in found.rest if not re.fullmatch(r"[a-z]?\d*", word)]
        if named and _MOVES_ITSELF.fullmatch(named[-1]) and "drive" not in named:
            return replace(found, other=named[-1])  # `Conveyor 2 velocity`, `Wind (m/s)`
    if not found.is_vibration and not found.other:
        return replace(found, other=next(filter(_OTHER_QUANTITY.fullmatch, found.rest), None))
    return found


def _of_word(word: str, before: str) -> Meaning:
    stem = word.rstrip("0123456789") if len(word) > 3 else word
    for quantity, pattern in _QUANTITIES.items():
        if re.fullmatch(pattern, stem) or (
            quantity != "speed" and re.fullmatch(f"({pattern})[xyz]", stem)
        ):
            moves_itself = quantity == "speed" and _MOVES_ITSELF.fullmatch(before)
            marks = frozenset({"vibration"} if word.startswith("schwing") else ())
            suffix = re.search(r"\d+$|(?<=acc|vel|cel)[xyz]$", word)
            return Meaning(
                frozenset({quantity}),
                marks=marks,
                other=f"{before} {word}" if moves_itself else None,
                rest=(suffix[0],) if suffix else (),
            )
    if _VIBRATION.fullmatch(stem):
        number = () if stem == word or stem == "iso" else (word.removeprefix(stem),)
        return Meaning(marks=frozenset({"vibration"}), rest=number)
    if word in ("max", "maximum", "excess"):
        return Meaning(marks=frozenset({word.removesuffix("imum")}))
    if _OTHER_FIGURE.fullmatch(stem):
        return Meaning(other=word)
    return Meaning(rest=() if _FILLER.fullmatch(word) else (word,))


def _without_units(words: list[str], has_detector: bool) -> tuple[list[str], set[str]]:
    """A lone g is a unit only beside a word for a level. Otherwise it is as in `Pump G`."""
    is_level = has_detector or len(words) == 1 or any(map(_is_level_word, words))
    kept, units, at = [], set(), 0
    while at < len(words):
        spans = (n for n in (3, 2, 1) if known_unit(words[at : at + n]) in _LEVEL_UNITS)
        size = next(spans, 0)
        if size and (is_level or words[at] not in ("g", "gs", "gn", "gal")):
            units.add(str(known_unit(words[at : at + size])))
            kept += ["rpm"] * (words[at] == "rpm")
        else:
            kept.append(words[at])
            size = 1
        at += size
    if units & {*MM_S_PER}:
        units -= {"g"}
    return kept, units


def _is_level_word(word: str) -> bool:
    return bool(_VIBRATION.fullmatch(word) or re.fullmatch(_QUANTITIES["acceleration"], word))


def in_titles(titles: Sequence[str]) -> list[Meaning]:
    """The statements such as `Units: in/s pk`, `Detection: Peak` and `Overall velocity (mm/s)`."""
    found = []
    for title in (title[:_LONGEST] for title in titles):
        is_keyed = re.match(
            r"(?i)\W*(\w+ )?(units?|detect\w+|scaling|amplitudes?|type|einheit|values|levels"
            r"|readings|measurements?|mode|format)\b",
            title,
        )
        whole = describe(title)
        is_one = len(whole.units) < 2 and len(whole.detectors) < 2 and len(whole.quantities) < 2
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
    own = family(meaning)
    if own in ("kurtosis", "speed") or meaning.other:
        return meaning
    said = Meaning()
    for statement in statements:
        if own is None or family(statement) in (own, None):
            said |= statement
    is_plain = not meaning.rest or meaning.is_vibration or (is_alone and meaning.is_placed)
    return replace(
        meaning,
        units=meaning.units or (said.units if is_plain else frozenset()),
        detectors=meaning.detectors
        or (said.detectors if is_plain or meaning.units else frozenset()),
        marks=meaning.marks
        | ({"vibration"} if said.is_vibration and (is_plain or meaning.units) else set()),
    )


def family(meaning: Meaning) -> Quantity | None:
    """By its word, or else by its unit."""
    for quantity in _QUANTITIES:
        if quantity in meaning.quantities:
            return quantity
    if meaning.units & {*MM_S_PER}:
        return "velocity"
    return (
        "acceleration" if meaning.units & {*G_PER} else "speed" if "rpm" in meaning.units else None
    )
