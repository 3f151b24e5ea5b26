"""The shaft's speed from the lines that it leaves in a spectrum."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from daq_monitor.dsp.spectrum import decibels
from daq_monitor.model.records import Floats

WANDER = 0.001
"""How far a steady shaft's line, or the mains', strays from its place."""
MAINS_HZ = np.outer((50.0, 60.0), (1, 2, 4, 6, 8)).ravel()
"""The supply's frequency, and multiples of the magnetic pull at twice that."""

_HARMONICS = np.arange(1, 9)
_NOISE_DB = 10.0
_SURE_DB = 20.0  # above the noise. A taller line counts no more than this
_FEWEST_DB = 4.0
_NEAR = 0.035
_NARROW = 1.12
_SKIRT = 0.03
_LEAD_OVER_RIVAL = 1.25


class Shaft(NamedTuple):
    hz: float
    evidence_db: float
    rival_db: float
    """Of the best other speed."""

    @property
    def is_sure(self) -> bool:
        return self.evidence_db >= max(_LEAD_OVER_RIVAL * self.rival_db, 2 * _FEWEST_DB)


def is_mains(hz: ArrayLike, slack_hz: float) -> np.ndarray:
    apart_hz = abs(np.subtract.outer(hz, MAINS_HZ))
    return np.asarray(np.any(apart_hz < slack_hz + WANDER * MAINS_HZ, axis=-1))


def shaft_between(
    lowest_hz: float,
    highest_hz: float,
    heights: Sequence[Floats],
    step_hz: float,
    other_orders: Iterable[float] = (),
) -> Shaft | None:
    """The speed whose harmonics stand highest in these spectra, each given over its noise floor.

    None without the shaft's own line, or in a narrow range three of its harmonics. Multiples of
    `other_orders` are lines that something else may have made.
    """
    speeds_hz = np.arange(lowest_hz, highest_hz + step_hz / 16, step_hz / 16)
    hz = np.outer(speeds_hz, _HARMONICS)
    found_db = _excess_db(heights, hz / step_hz)
    others = np.outer(list(other_orders), np.arange(1, 5)).ravel()
    is_own = np.all(abs(_HARMONICS[:, None] / others - 1) > _NEAR, axis=1)
    # A two-pole motor turns just under the mains' frequency, so a line there may well be its own.
    is_own = is_own & ((_HARMONICS == 1) | ~is_mains(hz, 1.5 * step_hz))
    own_db = found_db.sum(axis=0) * np.where(is_own, 1, 0.2)
    own_db[:, 0] *= np.where(is_mains(speeds_hz, step_hz / 2), 0.5, 1)
    is_seen = own_db[:, 0] >= _FEWEST_DB
    if highest_hz < _NARROW * lowest_hz:
        is_seen |= np.sum(is_own * own_db >= _FEWEST_DB, axis=1) >= 3
    scores_db = own_db @ _HARMONICS**-0.75
    if highest_hz > 1.9 * lowest_hz:  # lines halfway between the harmonics: this is twice the speed
        halfway_db = _excess_db(heights, np.outer(speeds_hz, [0.5, 1.5, 2.5]) / step_hz)
        scores_db -= np.median(halfway_db.sum(axis=0), axis=1)
    scores_db *= is_seen
    best = int(np.argmax(scores_db))
    if scores_db[best] < _FEWEST_DB:
        return None
    lines = [
        (order, height, hz[best, order - 1] / step_hz)
        for height, excess_db in zip(heights, found_db[:, best], strict=True)
        for order in _HARMONICS[is_own[best] & (excess_db > 0)]
    ]
    if not lines:
        return None
    is_other = abs(speeds_hz - speeds_hz[best]) > 2 * step_hz + _NEAR * speeds_hz[best]
    # The flanks of a tall line do not count as another speed.
    is_other[1:-1] &= (scores_db[1:-1] >= scores_db[:-2]) & (scores_db[1:-1] >= scores_db[2:])
    own_line = np.max([np.interp(speeds_hz / step_hz, np.arange(len(h)), h) for h in heights], 0)
    is_other &= own_line > _SKIRT * own_line[best]
    return Shaft(
        step_hz * _fitted_spacing(lines),
        float(scores_db[best]),
        float(scores_db[is_other].max(initial=0)),
    )


def _excess_db(heights: Sequence[Floats], places: Floats) -> Floats:
    found = np.array([np.interp(places, np.arange(len(h)), h, 0, 0) for h in heights])
    excess_db = np.maximum(decibels(found) - _NOISE_DB, 0)
    return np.asarray(np.minimum(excess_db, _SURE_DB + (excess_db - _SURE_DB) / 4))


def _fitted_spacing(lines: Iterable[tuple[int, Floats, float]]) -> float:
    """Between bins, from each line's centre of power. A line is its order, spectrum and place."""
    spacings, weights = [], []
    for order, height, place in lines:
        bins = np.arange(max(round(place) - 2, 0), min(round(place) + 3, len(height)))
        power = height[bins].astype(np.float64) ** 2
        spacings.append(np.average(bins, weights=power) / order)
        weights.append(min(power.max(), 1e3) * order)
    # The median, since another source's line may lie beside a harmonic.
    ranked = np.argsort(spacings)
    shares = np.cumsum(np.take(weights, ranked))
    return float(spacings[ranked[np.searchsorted(shares, shares[-1] / 2)]])
