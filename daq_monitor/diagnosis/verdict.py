"""Weighs the parts against each other. Evidence that could be read two ways gives `unclear`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daq_monitor.diagnosis.lines import LINE_DB, LineMap, steady_hz
from daq_monitor.diagnosis.patterns import PARTS, Bearing, Family, count_visible
from daq_monitor.dsp.envelope import Envelopes
from daq_monitor.dsp.shaft import is_mains
from daq_monitor.model.bearings import PART_NAMES
from daq_monitor.model.diagnosis import Defect, Part
from daq_monitor.model.records import Floats


class Thresholds(NamedTuple):
    """The constants that were chosen on recordings, which `scripts/score_diagnosis.py` checks."""

    deep: float = 0.12
    """A depth of modulation that the lines of a sound race do not reach."""
    alone_db: float = 38.0
    """The score at which shallower lines name a part, if no other part shows."""


THRESHOLDS = Thresholds()
_SUSPECT_DB = 18.0  # Noise does not reach this score.
_SOUND_DB = 31.0  # The shallow lines of healthy recordings do not reach this one.
_CAGE_DB = 45.0
_CAGE_LINE_DB = 15.0
_UNEXPLAINED_DB = 22.0
_OVER_CHANCE = 1.25
_SAME_RATE_MARGIN_DB = 3.0
# The share of the lead's score that a rival may have. Sound races show faint lines together.
_RIVAL_SHARE = {"deep": 0.75, "shallow": 0.2}
_FAINTEST_RIVAL_DB = 10.0
_MOST_MOTOR_SLIP = 0.04
_NEAR_HARMONIC = 0.015
_SLOWEST_ORDER = 2.2  # No bearing's race or ball strikes slower than this.
_MAINS_SMEARED_AWAY = 0.05


@dataclass(frozen=True, slots=True)
class Verdict:
    defect: Defect
    summary: str
    families: tuple[Family, ...]
    """The strongest first. The others are scored without its lines, and at its slip."""
    band: int
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Judge:
    bearing: Bearing
    envelopes: Envelopes
    sweep: float = 0.0
    """By what share the speed varied. Resampling by angle smears the mains that far."""
    thresholds: Thresholds = THRESHOLDS

    def verdict(self) -> Verdict:
        lines = LineMap.without_steady(self.envelopes, self.bearing.shaft_hz)
        lead = self._lead(lines)
        is_suspect = lead.score_db >= _SUSPECT_DB
        rest = self.bearing.explain(lead, lines) if is_suspect else lines
        others = (
            self.bearing.fit(part, rest, lead if is_suspect else None)
            for part in PARTS
            if part != lead.part
        )
        families = (lead, *sorted(others, key=lambda family: -family.score_db))
        if found := self._masked_defect(families, lines) or self._unexplained_impacts(
            rest, families
        ):
            return found
        is_shallow = self._depth(lead, lines) < self.thresholds.deep
        if not is_suspect or (is_shallow and lead.score_db < _SOUND_DB):
            return self._no_defect(families, lines)
        if reason := self._why_unclear(families, lines, rest):
            return Verdict("unclear", reason, families, lead.band)
        also = tuple(
            f"Lines of the {PART_NAMES[family.part]} show too, at {family.hz:.1f} Hz."
            for family in families[1:]
            if family.part != "cage" and family.score_db >= max(30, lead.score_db / 2)
        )
        return Verdict(lead.part, _finding(lead), families, lead.band, also)

    def _lead(self, lines: LineMap) -> Family:
        """The part that explains the others' lines better than they explain its own."""
        fits = [self.bearing.fit(part, lines) for part in PARTS]
        lead, *rivals = sorted(fits[:3], key=lambda family: -family.score_db)
        for rival in rivals:
            if rival.score_db >= _SUSPECT_DB and self._outweighs(rival, lead, lines):
                lead = rival
        if (other := self.bearing.other_at_same_rate(lead, lines)) and _margin_db(other, lead) > 0:
            lead = other
        # The cage's higher harmonics fall on the other parts' lines, and their defects shake it.
        cage = fits[3]
        share = 0.5 if lead.part == "ball" else 0.8
        is_cage = cage.score_db >= max(share * lead.score_db, 0.8 * _SUSPECT_DB)
        is_cage = is_cage and cage.first_db >= lead.first_db - 3
        return cage if is_cage and self._outweighs(cage, lead, lines) else lead

    def _outweighs(self, one: Family, other: Family, lines: LineMap) -> bool:
        def weight(family: Family, given: Family) -> float:
            left = self.bearing.fit(family.part, self.bearing.explain(given, lines))
            return left.score_db * min(self._depth(left, lines) / self.thresholds.deep, 1)

        return weight(one, other) > weight(other, one)

    def _depth(self, family: Family, lines: LineMap) -> float:
        return lines.comparable_depth(family.hz, family.band)

    def _why_unclear(
        self, families: tuple[Family, ...], lines: LineMap, rest: LineMap
    ) -> str | None:
        """Why the leading part is not named. `rest` is the spectrum without its lines."""
        lead, *rivals = families
        fit = f"Lines at {lead.hz:.1f} Hz fit the {PART_NAMES[lead.part]}"
        depth = self._depth(lead, lines)
        is_deep = depth >= self.thresholds.deep
        is_whole = (
            lead.score_db >= _CAGE_DB and count_visible(lead.harmonics) >= len(lead.harmonics) - 1
        )
        if lead.part == "cage" and not (is_deep and is_whole):
            return _CAGE_MODULATION
        if count_visible(lead.harmonics) + count_visible(lead.sidebands) / 2 < 2:
            return f"One line at {lead.hz:.1f} Hz fits the {PART_NAMES[lead.part]}, with no series."
        is_beats = (
            lead.band >= self.envelopes.toneless and lead.score_db < 1.5 * self.thresholds.alone_db
        )
        is_faint = (
            lead.score_db < self.thresholds.alone_db or depth < self.thresholds.deep / 2 or is_beats
        )
        if not is_deep and is_faint:
            return f"{fit}, but are too faint to name it."
        if self._may_be_electrical(lead, lines):
            return f"{fit}, but also the mains or the motor's drive."
        if parent := self._race_with_this_sideband(lead, lines):
            return f"{fit}, but may be a sideband of the {PART_NAMES[parent]}'s."
        if (other := self.bearing.other_at_same_rate(lead, lines)) and _margin_db(
            lead, other
        ) < _SAME_RATE_MARGIN_DB:
            return f"{fit} and the {PART_NAMES[other.part]} alike, and no sidebands settle it."
        most_db = max(
            _RIVAL_SHARE["deep" if is_deep else "shallow"] * lead.score_db, _FAINTEST_RIVAL_DB
        )
        for rival in rivals:
            is_shallower = is_deep and self._depth(rival, lines) < depth / 2
            if rival.part != "cage" and rival.score_db > most_db and not is_shallower:
                return f"{fit}, but those of the {PART_NAMES[rival.part]} show too."
        if lead.score_db < _OVER_CHANCE * self.bearing.chance_db(lead, rest):
            return f"{fit}, but among so many lines that may be chance."
        return None

    def _race_with_this_sideband(self, family: Family, lines: LineMap) -> Part | None:
        """The race, if any, of which the ball's line may be just a sideband at shaft speed."""
        if family.part != "ball" or family.sidebands_db > 2 * _SAME_RATE_MARGIN_DB:
            return None
        for hz in family.hz + np.array([-1, 1]) * self.bearing.shaft_hz:
            if lines.raw_db(hz, family.band) > lines.raw_db(family.hz, family.band) - 3:
                for race in PARTS[:2]:
                    if self.bearing.may_strike(race, hz):
                        return race
        return None

    def _may_be_electrical(self, family: Family, lines: LineMap) -> bool:
        if count_visible(family.sidebands) >= 2:
            return False
        if family.part == "ball" and self._is_drive(np.asarray(family.hz)):
            return True
        is_smeared = self.sweep < _MAINS_SMEARED_AWAY
        return is_smeared and bool(is_mains(family.hz, self.sweep * family.hz / 2))

    def _is_drive(self, hz: Floats) -> np.ndarray:
        """An induction motor's field pulls at an even multiple of a speed just over the shaft's."""
        order = hz / self.bearing.shaft_hz
        return np.asarray((order >= 2) & (order % 2 < _MOST_MOTOR_SLIP * np.minimum(order, 8)))

    def _no_defect(self, families: tuple[Family, ...], lines: LineMap) -> Verdict:
        lead = families[0]
        cage = self.bearing.fit("cage", lines)
        if cage.first_db >= _CAGE_LINE_DB and self._depth(cage, lines) >= self.thresholds.deep:
            return Verdict("unclear", _CAGE_MODULATION, families, cage.band)
        if lead.score_db < _SUSPECT_DB:
            return Verdict("none", _NOTHING, families, lead.band)
        summary = (
            f"The {PART_NAMES[lead.part]} has lines at {lead.hz:.1f} Hz, but no deeper than a "
            "sound bearing's."
        )
        return Verdict("none", summary, families, lead.band)

    def _unexplained_impacts(self, rest: LineMap, families: tuple[Family, ...]) -> Verdict | None:
        """Impacts that no part explains, and that are stronger than any that one does."""
        shaft_hz, step_hz = self.bearing.shaft_hz, self.envelopes.step_hz
        hz = np.arange(self.envelopes.height.shape[1]) * step_hz
        is_candidate = hz >= _SLOWEST_ORDER * shaft_hz
        if not self.bearing.speed_error:
            is_near_harmonic = abs(hz - np.rint(hz / shaft_hz) * shaft_hz) < _NEAR_HARMONIC * hz
            is_candidate &= ~self._is_drive(hz) & ~is_near_harmonic
        line, band = rest.tallest(hz * is_candidate)
        lead, depth = families[0], rest.comparable_depth(line.hz, band)
        if line.height_db < _UNEXPLAINED_DB or depth < 0.75 * self.thresholds.deep:
            return None
        is_weaker = line.height_db < lead.first_db + 3 or depth < self._depth(lead, rest)
        if lead.score_db >= _SOUND_DB and is_weaker:
            return None
        summary = (
            f"Something strikes at {line.hz:.1f} Hz ({line.hz / shaft_hz:.2f}× shaft speed), "
            "which fits no part of this bearing: check the speed and the bearing."
        )
        return Verdict("unclear", summary, families, band)

    def _masked_defect(self, families: tuple[Family, ...], lines: LineMap) -> Verdict | None:
        """A defect that has slipped onto the mains or a shaft harmonic, and was removed with it."""
        lead, shaft_hz = families[0], self.bearing.shaft_hz
        places = steady_hz(self.envelopes, shaft_hz) / self.envelopes.step_hz
        depths = self.envelopes.depth[:, np.rint(places).astype(int)]
        if depths.max(initial=0) < self.thresholds.deep:
            return None
        everything = LineMap.of(self.envelopes, shaft_hz, self.envelopes.height)
        masked = max(
            (self.bearing.fit(part, everything) for part in PARTS[:3]), key=lambda f: f.score_db
        )
        # The shaft's own series would be as tall beside it, or at half its rate.
        around_hz = np.array([masked.hz - shaft_hz, masked.hz + shaft_hz, masked.hz / 2])
        if (
            (masked.part == lead.part and lead.score_db >= self.thresholds.alone_db)
            or masked.score_db < max(_OVER_CHANCE * lead.score_db, self.thresholds.alone_db)
            or self._depth(masked, everything) < self.thresholds.deep
            or masked.first_db < everything.heights_db(around_hz, masked.band).max() + 1
        ):
            return None
        # Neither the shaft nor the mains has a defect's sidebands.
        sidebands_hz = np.array([line.hz for line in masked.sidebands])
        own = np.count_nonzero(lines.heights_db(sidebands_hz, masked.band) >= LINE_DB)
        if own > len(sidebands_hz) / 2:
            rest = tuple(family for family in families if family.part != masked.part)
            return Verdict(masked.part, _finding(masked), (masked, *rest), masked.band)
        is_hum = is_mains(masked.hz, self.envelopes.step_hz)
        rival = "the mains" if is_hum else f"{masked.hz / shaft_hz:.0f}× shaft speed"
        summary = (
            f"Impacts at {masked.hz:.1f} Hz fit the {PART_NAMES[masked.part]}, but cannot be "
            f"told from {rival}."
        )
        return Verdict("unclear", summary, families, masked.band)


_NOTHING = "No defect frequency stands out of the noise."
_CAGE_MODULATION = "The noise swells at the cage's rate, which a bad ball or a worn cage can cause."


def _margin_db(family: Family, other: Family) -> float:
    """How much better the sidebands fit `family`. A fixed part is expected to have none."""
    own_db, others_db = (
        f.sidebands_db if f.sidebands else 2 * _SAME_RATE_MARGIN_DB for f in (family, other)
    )
    return own_db - others_db


def _finding(family: Family) -> str:
    harmonics, sidebands = count_visible(family.harmonics), count_visible(family.sidebands)
    counts = {"harmonic": harmonics, "sideband": sidebands}
    lines = " and ".join(f"{n} {name}{'s' * (n > 1)}" for name, n in counts.items() if n)
    return (
        f"{PART_NAMES[family.part].capitalize()} defect: impacts at {family.hz:.1f} Hz, "
        f"{family.first_db:.0f} dB above the noise, with {lines}."
    )
