"""The pattern of harmonics and sidebands that each part's defect makes, fitted to a spectrum.

A bearing has one slip. If the cage runs fast, balls pass the outer race more often and the inner
race less, since the two rates add up to the number of balls. A ball's spin slips on its own.
"""

from dataclasses import dataclass, replace

import numpy as np

from daq_monitor.diagnosis.lines import LINE_DB, NOISE_DB, LineMap
from daq_monitor.model.bearings import DefectOrders
from daq_monitor.model.diagnosis import Line, Part, PartEvidence
from daq_monitor.model.records import Floats

PARTS: tuple[Part, ...] = ("outer", "inner", "ball", "cage")

HARMONICS = 4
_MOST_SLIP = 0.022
_USUAL_SLIP = 0.012
_UNUSUAL_COST = 0.25  # the share of its score that a pattern loses at the most slip
_SAME_SLIP = 0.002
_OVER_FIRST_DB = 3.0
_SIDEBAND_OVER_FIRST_DB = 6.0


@dataclass(frozen=True, slots=True)
class Family:
    """The best set of lines for one part's defect, over every band."""

    part: Part
    expected_hz: float
    hz: float
    band: int
    score_db: float
    """The summed height of its harmonics above the noise, and the mean of its sidebands'."""
    depth: float
    harmonics: tuple[Line, ...]
    sidebands: tuple[Line, ...]

    @property
    def first_db(self) -> float:
        return self.harmonics[0].height_db

    @property
    def sidebands_db(self) -> float:
        """How far the taller half of them stand above the noise."""
        taller = sorted(line.height_db for line in self.sidebands)[len(self.sidebands) // 2 :]
        return max(float(np.mean(taller)) - NOISE_DB, 0) if taller else 0

    def evidence(self) -> PartEvidence:
        harmonics, sidebands = (
            tuple(Line(round(line.hz, 3), round(line.height_db, 1)) for line in lines)
            for lines in (self.harmonics, self.sidebands)
        )
        hz = round(self.expected_hz, 2), round(self.hz, 2)
        score_db, depth = round(self.score_db, 1), round(self.depth, 3)
        return PartEvidence(self.part, *hz, score_db, depth, harmonics, sidebands)


def strike_orders(orders: DefectOrders) -> dict[Part, float]:
    return {"outer": orders.bpfo, "inner": orders.bpfi, "ball": 2 * orders.bsf, "cage": orders.ftf}


def count_visible(lines: tuple[Line, ...]) -> int:
    return sum(line.height_db >= LINE_DB for line in lines)


@dataclass(frozen=True, slots=True)
class Bearing:
    """A bearing that turns at `shaft_hz`, give or take the share `speed_error`."""

    orders: DefectOrders
    shaft_hz: float
    speed_error: float

    def fit(self, part: Part, lines: LineMap, beside: Family | None = None) -> Family:
        """`beside` is a family that has already set the slip."""
        expected_hz = strike_orders(self.orders)[part] * self.shaft_hz
        centre_hz, reach = self._window(part, beside)
        harmonics_hz, sidebands_hz = self._combs(part, centre_hz, reach, lines.envelopes.step_hz)
        harmonics_db, sidebands_db = lines.heights_db(harmonics_hz), lines.heights_db(sidebands_hz)
        slip = np.maximum(
            abs(harmonics_hz[0] / expected_hz - 1) - self.speed_error, 0
        ) / self._slip_ratio(part)
        unusual = np.clip((slip - _USUAL_SLIP) / (_MOST_SLIP - _USUAL_SLIP), 0, 1)
        scores = _scores(harmonics_db, sidebands_db) * (1 - _UNUSUAL_COST * unusual)
        band = int(np.argmax(scores.max(axis=1)))
        best = np.argmax(scores[band] + lines.raw_db(harmonics_hz, band).sum(axis=0) / 50)
        return Family(
            part,
            expected_hz,
            float(harmonics_hz[0, best]),
            band,
            float(scores[band, best]),
            lines.depth(harmonics_hz[0, best], band),
            tuple(map(Line, harmonics_hz[:, best].tolist(), harmonics_db[band, :, best].tolist())),
            tuple(map(Line, sidebands_hz[:, best].tolist(), sidebands_db[band, :, best].tolist())),
        )

    def may_strike(self, part: Part, hz: float) -> bool:
        expected_hz, reach = self._window(part, None)
        return abs(hz / expected_hz - 1) < reach

    def other_at_same_rate(self, family: Family, lines: LineMap) -> Family | None:
        """Another part that may strike at the same rate, with its own sidebands there."""
        for part in PARTS[:3]:
            if part != family.part != "cage" and self.may_strike(part, family.hz):
                expected_hz, _ = self._window(part, None)
                sidebands_hz = self._combs(part, family.hz, 0, 1)[1].ravel()
                heights_db = lines.heights_db(sidebands_hz, family.band)
                sidebands = tuple(map(Line, sidebands_hz.tolist(), heights_db.tolist()))
                return replace(family, part=part, expected_hz=expected_hz, sidebands=sidebands)
        return None

    def explain(self, family: Family, lines: LineMap) -> LineMap:
        """What is left once its harmonics and their sidebands are accounted for.

        A fixed defect has the shaft's sidebands too, when an unbalance turns the load. A line that
        is much taller than the family's first is no harmonic or sideband of it.
        """
        top_hz = lines.envelopes.height.shape[1] * lines.envelopes.step_hz
        spacing_hz = {"ball": self.orders.ftf, "cage": 0}.get(family.part, 1) * self.shaft_hz
        pattern_hz = np.add.outer(
            np.arange(family.hz, top_hz + family.hz, family.hz), np.arange(-3, 4) * spacing_hz
        )
        first_db = float(lines.heights_db(np.asarray(family.hz)).max())
        return lines.explaining(np.unique(pattern_hz), first_db + _SIDEBAND_OVER_FIRST_DB)

    def chance_db(self, family: Family, rest: LineMap) -> float:
        """The best score of a family like this one at any rate nearby, in the same band.

        In a spectrum crowded with lines, some will fit a defect by accident.
        """
        combs = self._combs(family.part, family.hz, 0.2, rest.envelopes.step_hz)
        return float(_scores(*(rest.heights_db(hz, family.band) for hz in combs)).max())

    def _slip_ratio(self, part: Part) -> float:
        """The share by which the part's rate changes, for each share of slip in the cage's."""
        return self.orders.bpfo / self.orders.bpfi if part == "inner" else 1.0

    def _window(self, part: Part, beside: Family | None) -> tuple[float, float]:
        """Where to seek the part: a frequency, and a share of it to either side."""
        expected_hz = strike_orders(self.orders)[part] * self.shaft_hz
        if beside is None or "ball" in (part, beside.part):
            return expected_hz, _MOST_SLIP * self._slip_ratio(part) + self.speed_error
        sense = -1 if (part == "inner") != (beside.part == "inner") else 1
        slip = sense * (beside.hz / beside.expected_hz - 1) / self._slip_ratio(beside.part)
        return expected_hz * (
            1 + slip * self._slip_ratio(part)
        ), _SAME_SLIP + 2.5 * self.speed_error

    def _combs(
        self, part: Part, centre_hz: float, reach: float, step_hz: float
    ) -> tuple[Floats, Floats]:
        """Where harmonics and sidebands would lie, with a column for each rate of impacts."""
        # Anything that rides with the cage makes its first harmonics. Only impacts make the rest.
        count = 2 * HARMONICS if part == "cage" else HARMONICS
        steps = int(reach * centre_hz / step_hz * count)
        rates_hz = centre_hz + np.arange(-steps, steps + 1) * step_hz / count
        harmonics_hz = np.outer(np.arange(1, count + 1), rates_hz)
        # A ball's defect meets the load once or twice in a turn of the cage.
        cage = self.orders.ftf
        sides = {"inner": (-1, 1), "ball": (-2 * cage, -cage, cage, 2 * cage)}.get(part, ())
        sidebands_hz = [hz + side * self.shaft_hz for hz in harmonics_hz[:2] for side in sides]
        return harmonics_hz, np.reshape(sidebands_hz, (-1, len(rates_hz)))


def _scores(harmonics_db: Floats, sidebands_db: Floats) -> Floats:
    """Impacts make a falling series, so a line counts for little more than the first."""
    ceiling_db = harmonics_db[..., :1, :] + _OVER_FIRST_DB
    harmonics, sidebands = (
        np.maximum(np.minimum(heights_db, ceiling_db) - NOISE_DB, 0).sum(axis=-2)
        for heights_db in (harmonics_db, sidebands_db)
    )
    return np.asarray(
        harmonics * HARMONICS / harmonics_db.shape[-2] + sidebands / max(sidebands_db.shape[-2], 1)
    )
