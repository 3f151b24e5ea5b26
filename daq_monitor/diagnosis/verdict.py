"""From lines to a verdict. Where the evidence could be read two ways, the verdict is `unclear`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from daq_monitor.diagnosis.lines import (
    LINE_DB,
    Family,
    Line,
    LineSearch,
    Part,
    is_mains,
)
from daq_monitor.dsp.envelope import Envelopes
from daq_monitor.model.bearings import DefectOrders

Defect = Literal["outer", "inner", "ball", "cage", "none", "unclear"]

PART_NAMES: dict[Part, str] = {
    "outer": "outer race",
    "inner": "inner race",
    "ball": "ball",
    "cage": "cage",
}

_NOTHING = "No defect frequency stands out of the noise."
_SUSPECT_DB = 16.0  # a score that noise does not reach
_CLEAR_DB = 55.0  # one that the faint lines of a sound race do not
_OVER_CHANCE = 1.25

# A line that belongs to no part, but is too strong to call the bearing healthy.
_STRANGER_DB = 22.0
_STRANGER_DEPTH = 0.08

# The higher bar that holds when combs of tones are left in.
_COMB_DB = 65.0
_COMB_LINE_DB = 32.0
_COMB_DEPTH = 0.2


class _Bar(NamedTuple):
    """What it takes to name a part whose score is short of clear."""

    score_db: float
    depth: float
    weight: float
    """In a ranking. A race's sidebands can fall on the ball's lines, and the cage has twice the
    harmonics."""


# Sound races leave faint lines of their own, so they need more than a ball does.
_BARS: dict[Part, _Bar] = {
    "outer": _Bar(24, 0.09, 1.0),
    "inner": _Bar(28, 0.08, 1.0),
    "ball": _Bar(20, 0.04, 0.9),
    "cage": _Bar(85, 0.09, 0.5),
}


@dataclass(frozen=True, slots=True)
class Verdict:
    defect: Defect
    summary: str
    families: tuple[Family, ...]
    """The strongest first. The others are scored without its lines."""
    envelopes: Envelopes
    band: int

    @property
    def names_a_part(self) -> bool:
        return self.defect in PART_NAMES


@dataclass(frozen=True, slots=True)
class Judge:
    orders: DefectOrders
    given_hz: float
    shaft_hz: float

    def verdict(self, toneless: Envelopes, combed: Callable[[], Envelopes | None]) -> Verdict:
        """With combs of tones left in, sound races show lines too, so those must be very strong."""
        first = self._read(toneless)
        if first.names_a_part or (envelopes := combed()) is None:
            return first
        second = self._read(envelopes)
        lead = second.families[0]
        if second.names_a_part and lead.score_db >= _COMB_DB and lead.depth >= _COMB_DEPTH:
            return second
        if first.defect == "none" and second.names_a_part and lead.score_db >= _CLEAR_DB:
            summary = f"Steady tones {lead.hz:.1f} Hz apart suggest impacts, but only faintly."
            return replace(second, defect="unclear", summary=summary)
        search = LineSearch(envelopes, envelopes.height).without_shaft(self.shaft_hz)
        line, _, depth = search.strongest(1.5 * self.shaft_hz)
        is_struck = line.height_db >= _COMB_LINE_DB and depth >= _COMB_DEPTH
        return second if is_struck and second.defect == "unclear" else first

    def _read(self, envelopes: Envelopes) -> Verdict:
        everything = LineSearch(envelopes, envelopes.height)
        search, families = self._candidates(everything.without_shaft(self.shaft_hz))
        lead = families[0]
        if lead.score_db < _CLEAR_DB and (hidden := self._hidden(everything, families)):
            return hidden
        if not _is_suspect(lead):
            none = Verdict("none", _NOTHING, families, envelopes, lead.band)
            return self._stranger(search, families) or none
        rest = search.without(lead, self.shaft_hz if lead.part == "outer" else lead.spacing_hz)
        families = (lead, *self._ranked(rest, besides=lead.part))
        if stranger := self._stranger(rest, families):
            return stranger
        if doubt := _doubt(families, rest):
            return Verdict("unclear", doubt, families, envelopes, lead.band)
        return Verdict(lead.part, _finding(lead), families, envelopes, lead.band)

    def _ranked(self, search: LineSearch, besides: Part | None = None) -> tuple[Family, ...]:
        parts = (part for part in _BARS if part != besides)
        found = (search.family(part, self.orders, self.given_hz, self.shaft_hz) for part in parts)
        return tuple(sorted(found, key=lambda family: -_weighed_db(family)))

    def _candidates(self, search: LineSearch) -> tuple[LineSearch, tuple[Family, ...]]:
        """The cage's lines and the mains' give way to a defect that stands behind them."""
        families = self._ranked(search)
        cage = next(family for family in families if family.part == "cage")
        if _can_be_named(cage) and cage.first_db >= families[0].first_db - 3:
            # Its higher harmonics fall on the lines of the other parts.
            families = (cage, *(family for family in families if family is not cage))
        lead = families[0]
        if _is_suspect(lead) and (lead.part == "cage" or _may_be_mains(lead, search)):
            behind = search.without(lead, 0)
            others = self._ranked(behind, besides=lead.part)
            if _can_be_named(others[0]):
                return behind, others
        return search, families

    def _stranger(self, rest: LineSearch, families: tuple[Family, ...]) -> Verdict | None:
        line, band, depth = rest.strongest(1.5 * self.shaft_hz)
        known_db = max(harmonic.height_db for harmonic in families[0].harmonics)
        if line.height_db < max(_STRANGER_DB, known_db + 6) or depth < _STRANGER_DEPTH:
            return None
        summary = (
            f"Something strikes at {line.hz:.1f} Hz ({line.hz / self.shaft_hz:.2f}× shaft speed), "
            "which fits no part of this bearing: check the speed and the bearing."
        )
        return Verdict("unclear", summary, families, rest.envelopes, band)

    def _hidden(self, everything: LineSearch, families: tuple[Family, ...]) -> Verdict | None:
        """A defect that slips onto a shaft harmonic lifts it above the harmonics beside it."""
        if everything.envelopes.depth[:, 3:].max() < _STRANGER_DEPTH:
            return None
        hidden = self._ranked(everything, besides="cage")[0]
        order = hidden.hz / self.shaft_hz
        beside_hz = hidden.hz + np.array([-1, 1]) * self.shaft_hz
        if (
            _can_be_named(hidden)
            and hidden.depth > _STRANGER_DEPTH
            and hidden.score_db > 2 * families[0].score_db
            and hidden.first_db > everything.tallest_db(hidden.band, beside_hz) + 3
        ):
            summary = (
                f"Impacts at {hidden.hz:.1f} Hz fit the {PART_NAMES[hidden.part]}, but cannot be "
                f"told from {order:.0f}× shaft speed."
            )
            return Verdict("unclear", summary, families, everything.envelopes, hidden.band)
        return None


def _weighed_db(family: Family) -> float:
    return family.score_db * _BARS[family.part].weight


def _is_suspect(family: Family) -> bool:
    return _weighed_db(family) >= _SUSPECT_DB or family.first_db >= _STRANGER_DB


def _can_be_named(family: Family) -> bool:
    bar = _BARS[family.part]
    is_impacts = family.score_db >= _CLEAR_DB or (_falls(family) and family.depth >= bar.depth)
    return family.score_db >= bar.score_db and is_impacts


def _falls(family: Family) -> bool:
    return family.first_db >= max(line.height_db for line in family.harmonics) - 3


def _may_be_mains(family: Family, search: LineSearch) -> bool:
    return bool(is_mains(family.hz, search.envelopes.step_hz)) and _seen(family.sidebands) < 2


def _doubt(families: tuple[Family, ...], rest: LineSearch) -> str | None:
    """Why the leading part is not named. `rest` is the spectrum without its lines."""
    lead, *rivals = families
    fit = f"Lines at {lead.hz:.1f} Hz fit the {PART_NAMES[lead.part]}"
    if lead.part == "cage" and not _can_be_named(lead):
        return "The noise swells at the cage's rate, which a bad ball or a worn cage can cause."
    if not _can_be_named(lead):
        return f"{fit}, but are too faint to name it."
    if _may_be_mains(lead, rest):
        return f"{fit}, but also the mains."
    share = 0.75 if lead.score_db >= _CLEAR_DB or lead.part == "ball" else 0.5
    for rival in rivals:
        if rival.part != "cage" and rival.score_db >= max(share * _weighed_db(lead), _SUSPECT_DB):
            return f"{fit}, but those of the {PART_NAMES[rival.part]} are nearly as strong."
    if lead.score_db < _OVER_CHANCE * rest.chance_db(lead):
        return f"{fit}, but among so many lines that may be chance."
    return None


def _finding(family: Family) -> str:
    counts = {"harmonic": _seen(family.harmonics), "sideband": _seen(family.sidebands)}
    lines = " and ".join(f"{n} {name}{'s' * (n > 1)}" for name, n in counts.items() if n)
    return (
        f"{PART_NAMES[family.part].capitalize()} defect: impacts at {family.hz:.1f} Hz, "
        f"{family.first_db:.0f} dB above the noise, with {lines}."
    )


def _seen(lines: tuple[Line, ...]) -> int:
    return sum(line.height_db >= LINE_DB for line in lines)
