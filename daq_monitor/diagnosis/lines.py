"""Finds families of lines in envelope spectra: the shaft's, and each defect's."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from daq_monitor.dsp.envelope import Envelopes
from daq_monitor.dsp.spectrum import Spectrum, noise_floor
from daq_monitor.model.bearings import DefectOrders
from daq_monitor.model.records import Floats

Part = Literal["outer", "inner", "ball", "cage"]

HARMONICS = 4
NOISE_DB = 8.0
"""One bin of noise in a hundred stands this far above the floor."""
LINE_DB = 12.0
"""And one in 60,000 this far."""

_SPEED_ERROR = 0.035
_SLIP = (0.975, 1.025)
_WANDER = 0.001  # of a shaft line's frequency
_SMEAR = 0.003  # of a defect line's
_HARMONIC_OVER_FIRST_DB = 3.0
_SHAFT_HARMONICS = np.arange(1, 9)
_MAINS_HZ = (50.0, 60.0)
_LN2 = np.float32(np.log(2))


@dataclass(frozen=True, slots=True)
class Line:
    hz: float
    height_db: float


@dataclass(frozen=True, slots=True)
class Family:
    """The best set of lines for one defect, over every band and every allowed slip."""

    part: Part
    expected_hz: float
    hz: float
    spacing_hz: float
    """Of its sidebands: how often the defect passes through the load."""
    band: int
    score_db: float
    """The summed height of its lines above the noise."""
    depth: float
    harmonics: tuple[Line, ...]
    sidebands: tuple[Line, ...]

    @property
    def first_db(self) -> float:
        return self.harmonics[0].height_db


def strike_orders(orders: DefectOrders) -> dict[Part, float]:
    return {"outer": orders.bpfo, "inner": orders.bpfi, "ball": 2 * orders.bsf, "cage": orders.ftf}


def decibels(height: Floats) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(height, 1e-3)))


def find_shaft_hz(
    given_hz: float, velocity: Spectrum, envelopes: Envelopes, defect_orders: Iterable[float]
) -> float | None:
    """The speed near the given one whose harmonics show best, if any do."""
    step_hz = velocity.step_hz
    errors = np.arange(-1, 1, step_hz / 16 / (_SPEED_ERROR * given_hz))
    hz = np.outer(given_hz * (1 + _SPEED_ERROR * errors), _SHAFT_HARMONICS)
    spectra = (
        velocity.amplitude / noise_floor(velocity.amplitude, 64),
        envelopes.height[:3].max(0),
    )
    found_db = decibels(
        np.array([np.interp(hz / step_hz, np.arange(len(s)), s, 0, 0) for s in spectra])
    )
    evidence = np.maximum(found_db - 10, 0).sum(axis=0) / np.sqrt(_SHAFT_HARMONICS)
    # A line that a defect or the mains could have made says little about the shaft.
    rivals = np.outer(list(defect_orders), np.arange(1, HARMONICS + 1)).ravel()
    is_own = np.all(abs(_SHAFT_HARMONICS[:, None] / rivals - 1) > _SPEED_ERROR, axis=1)
    is_own = is_own & ~is_mains(hz, 3 * step_hz)
    best = np.argmax(np.sum(evidence * np.where(is_own, 1, 0.2), axis=1) * (1 - errors**2 / 3))
    if np.sum((evidence * is_own)[best]) < 6:
        return None
    lines = [
        (order, height, hz[best, order - 1] / step_hz)
        for height, heights_db in zip(spectra, found_db[:, best], strict=True)
        for order in _SHAFT_HARMONICS[is_own[best] & (heights_db > 10)]
    ]
    return step_hz * _fitted_spacing(lines)


def _fitted_spacing(lines: Iterable[tuple[int, Floats, float]]) -> float:
    """Between bins, from each line's centre of power. A line is its order, spectrum and place."""
    spacings, weights = [], []
    for order, height, place in lines:
        bins = np.arange(max(round(place) - 2, 0), min(round(place) + 3, len(height)))
        power = height[bins].astype(np.float64) ** 2
        spacings.append(np.average(bins, weights=power) / order)
        weights.append(min(power.max(), 1e4) * order**2)
    return float(np.average(spacings, weights=weights))


def is_mains(hz: ArrayLike, step_hz: float) -> np.ndarray:
    """The supply's frequency, or a multiple of the magnetic pull at twice that."""
    lines = np.outer(_MAINS_HZ, [1, 2, 4, 6, 8]).ravel()
    return np.asarray(
        np.any(abs(np.subtract.outer(hz, lines)) < step_hz / 2 + _WANDER * lines, axis=-1)
    )


@dataclass(frozen=True)
class LineSearch:
    """Envelope spectra, less the lines that have been explained so far."""

    envelopes: Envelopes
    height: Floats

    def without_shaft(self, shaft_hz: float) -> Self:
        """Only a peak right on a harmonic goes, since a 6202's defects lie within 2 % of them."""
        step_hz, tallest = self.envelopes.step_hz, self.height.max(axis=0)
        on_harmonics = []
        for place in np.arange(shaft_hz, (len(tallest) - 1) * step_hz, shaft_hz) / step_hz:
            slack = 0.75 + _WANDER * place
            first = max(round(place - slack - 1), 0)
            peak = first + np.argmax(tallest[first : round(place + slack + 1) + 1])
            if abs(peak - place) <= slack:
                on_harmonics.append(place * step_hz)
        return self._without(on_harmonics, _WANDER)

    def without(self, family: Family, spacing_hz: float) -> Self:
        """Less all its harmonics, and their sidebands at this spacing."""
        top_hz = self.height.shape[1] * self.envelopes.step_hz
        harmonics = np.arange(0, top_hz + family.hz, family.hz)
        return self._without(np.add.outer(harmonics, np.arange(-6, 7) * spacing_hz).ravel(), _SMEAR)

    def _without(self, lines_hz: Iterable[float], spread: float) -> Self:
        height = self.height.copy()
        for place in (hz / self.envelopes.step_hz for hz in lines_hz if hz > 0):
            reach = 2 + spread * place
            lobe = height[:, max(round(place - reach), 0) : round(place + reach) + 1]
            np.minimum(lobe, 1, out=lobe)
        return replace(self, height=height)

    def strongest(self, lowest_hz: float) -> tuple[Line, int, float]:
        """The tallest line from this frequency up, but for the mains, with its band and depth."""
        hz = np.arange(self.height.shape[1]) * self.envelopes.step_hz
        height = self.height * ((hz >= lowest_hz) & ~is_mains(hz, 4 * self.envelopes.step_hz))
        band, place = np.unravel_index(np.argmax(height), height.shape)
        line = Line(float(hz[place]), float(decibels(height[band, place])))
        return line, int(band), float(self.envelopes.depth[band, place])

    def family(self, part: Part, orders: DefectOrders, given_hz: float, shaft_hz: float) -> Family:
        order = strike_orders(orders)[part]
        spacing_hz = shaft_hz * {"inner": 1.0, "ball": orders.ftf}.get(part, 0.0)
        slowest, fastest = sorted((given_hz, shaft_hz))
        harmonics_hz, sidebands_hz = self._combs(
            part, order * slowest * _SLIP[0], order * fastest * _SLIP[1], spacing_hz
        )
        harmonics_db = self._heights_db[:, self._bins(harmonics_hz)]
        sidebands_db = self._heights_db[:, self._bins(sidebands_hz)]
        scores = _scores(harmonics_db, sidebands_db)
        band = int(np.argmax(scores.max(axis=1)))
        sharpness = decibels(self.height[band, self._bins(harmonics_hz)]).sum(axis=0) / 100
        best = np.argmax(scores[band] + sharpness)
        return Family(
            part,
            order * shaft_hz,
            float(harmonics_hz[0, best]),
            spacing_hz,
            band,
            float(scores[band, best]),
            self.envelopes.spectrum(band).tone(harmonics_hz[0, best]),
            tuple(map(Line, harmonics_hz[:, best].tolist(), harmonics_db[band, :, best].tolist())),
            tuple(map(Line, sidebands_hz[:, best].tolist(), sidebands_db[band, :, best].tolist())),
        )

    def chance_db(self, family: Family) -> float:
        """The best score of a family like this one at any rate nearby, in the same band.

        In a spectrum crowded with lines, some will fit a defect by accident.
        """
        combs = self._combs(family.part, 0.8 * family.hz, 1.2 * family.hz, family.spacing_hz)
        return float(
            _scores(*(self._heights_db[family.band, self._bins(hz)] for hz in combs)).max()
        )

    def tallest_db(self, band: int, lines_hz: Floats) -> float:
        return float(self._heights_db[band, self._bins(lines_hz)].max())

    def _combs(
        self, part: Part, lowest_hz: float, highest_hz: float, spacing_hz: float
    ) -> tuple[Floats, Floats]:
        """Where harmonics and sidebands would lie, with a column for each rate of impacts."""
        # Anything that rides with the cage makes its first harmonics. Only impacts make the rest.
        count = 2 * HARMONICS if part == "cage" else HARMONICS
        rates_hz = np.arange(lowest_hz, highest_hz, self.envelopes.step_hz / count / 2)
        harmonics_hz = np.outer(np.arange(1, count + 1), rates_hz)
        # A ball's defect meets the load once or twice in a turn of the cage.
        steps = {"inner": (-1, 1), "ball": (-2, -1, 1, 2)}.get(part, ())
        sides = [hz + step * spacing_hz for hz in harmonics_hz[:2] for step in steps]
        return harmonics_hz, np.reshape(sides, (-1, len(rates_hz)))

    def _bins(self, hz: Floats) -> np.ndarray:
        """Frequencies past the end fall on bin 0, which holds no line."""
        bins = np.rint(hz / self.envelopes.step_hz).astype(int)
        return np.where((bins > 2) & (bins < self.height.shape[1]), bins, 0)

    @cached_property
    def _heights_db(self) -> Floats:
        """Slip smears a line into a hump. That counts as the sharp line that is as unlikely."""
        power = _LN2 * self.height**2  # noise has a mean of 1
        place = np.arange(power.shape[1])
        reach = 2 + (_SMEAR * place).astype(int)
        first, last = np.maximum(place - reach, 0), np.minimum(place + reach + 1, len(place))
        sums = np.pad(np.cumsum(power, axis=1, dtype=np.float64), ((0, 0), (1, 0)))
        width = (last - first).astype(np.float32)
        mean = np.maximum((sums.take(last, 1) - sums.take(first, 1)).astype(np.float32) / width, 1)
        # Chernoff's bound for a mean of exponentials. Hann leaves every second bin independent.
        surprise = np.maximum(power, width / 2 * (mean - 1 - np.log(mean)))
        surprise[:, 0] = _LN2
        return decibels(np.sqrt(surprise / _LN2))


def _scores(harmonics_db: Floats, sidebands_db: Floats) -> Floats:
    """Impacts make a falling series, so lines that tower over the first belong to another."""
    ceiling_db = harmonics_db[..., :1, :] + _HARMONIC_OVER_FIRST_DB
    harmonics, sidebands = (
        np.maximum(np.minimum(heights_db, ceiling_db) - NOISE_DB, 0).sum(axis=-2)
        for heights_db in (harmonics_db, sidebands_db)
    )
    return np.asarray(harmonics + sidebands / 2)
