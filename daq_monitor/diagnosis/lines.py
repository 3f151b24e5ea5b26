"""The lines in a bank of envelope spectra, and which of them have been explained."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from daq_monitor.dsp.envelope import Envelopes
from daq_monitor.dsp.shaft import MAINS_HZ, WANDER
from daq_monitor.dsp.spectrum import decibels, noise_floor
from daq_monitor.model.diagnosis import Line
from daq_monitor.model.records import Floats

NOISE_DB = 8.0
"""One bin of noise in a hundred stands this far above the floor."""
LINE_DB = 12.0
"""One bin of noise in 60,000 stands this far above the floor."""

_SMEAR = 0.003  # of a defect line's frequency
_HUMP_ORDERS = 0.12  # a ball's defect comes and goes as the ball turns, which spreads it this wide
_FEWEST_HUMP_BINS = 16
_HUMP_BONUS_DB = 5.0  # noise makes a hump as seldom as it makes a line this much taller
# With combs of tones left in, a sound bearing's lines are this much taller and deeper.
_COMB_DB = 9.0
_COMB_DEPTH = 1.6
_LN2 = np.float32(np.log(2))


@dataclass(frozen=True, slots=True)
class LineMap:
    """Heights over the noise floor, with a row for each band."""

    envelopes: Envelopes
    _sharp_db: Floats
    _hump_db: Floats
    _hump_bins: int
    _explained_db: Floats
    """For each bin, how tall a sharp line and a hump may be and still be accounted for."""

    @classmethod
    def without_steady(cls, envelopes: Envelopes, shaft_hz: float | None) -> Self:
        """Without the peaks that lie right on the mains or on the shaft's harmonics."""
        places = steady_hz(envelopes, shaft_hz) / envelopes.step_hz
        return cls.of(envelopes, shaft_hz or 0, _without_peaks(envelopes.height, places))

    @classmethod
    def of(cls, envelopes: Envelopes, shaft_hz: float, height: Floats) -> Self:
        hump_bins = max(round(_HUMP_ORDERS * shaft_hz / envelopes.step_hz), _FEWEST_HUMP_BINS)
        sharp_db = _smeared_db(height)
        hump_db = np.zeros_like(sharp_db)
        if hump_bins * envelopes.step_hz < 2 * _HUMP_ORDERS * shaft_hz:
            hump_db = decibels(noise_floor(height, hump_bins)) + np.float32(_HUMP_BONUS_DB)
        sharp_db[envelopes.toneless :] -= _COMB_DB
        hump_db[envelopes.toneless :] -= _COMB_DB / 3
        sharp_db[:, :3] = hump_db[:, :3] = 0
        return cls(envelopes, sharp_db, hump_db, hump_bins, np.zeros((2, height.shape[1])))

    def heights_db(self, hz: Floats, band: int | slice = slice(None)) -> Floats:
        """Of the lines that are still to be explained."""
        bins = self._bins(hz)
        sharp_db, hump_db = self._sharp_db[band][..., bins], self._hump_db[band][..., bins]
        sharp_db *= sharp_db > self._explained_db[0, bins]
        hump_db *= hump_db > self._explained_db[1, bins]
        return np.maximum(sharp_db, hump_db)

    def raw_db(self, hz: "float | Floats", band: int) -> Floats:
        """With nothing removed or smeared."""
        return decibels(self.envelopes.height[band, self._bins(np.asarray(hz))])

    def is_hump(self, hz: float, band: int) -> bool:
        place = self._bins(np.asarray(hz))
        return bool(self._hump_db[band, place] > max(self._sharp_db[band, place] - 6, LINE_DB))

    def depth(self, hz: float, band: int) -> float:
        """The modulation that a line carries, over its whole width and without the noise."""
        place = int(self._bins(np.asarray(hz)))
        reach = self._hump_bins if self.is_hump(hz, band) else 2 + int(_SMEAR * place)
        lobe = slice(max(place - reach, 0), place + reach + 1)
        power = self.envelopes.depth[band, lobe].astype(np.float64) ** 2
        around = self.envelopes.depth[band, max(place - 8 * reach, 0) : place + 8 * reach + 16]
        noise = np.median(around) ** 2 / _LN2
        return float(np.sqrt(max(np.sum(power - noise), 0) / 1.5))  # Hann's noise bandwidth

    def comparable_depth(self, hz: float, band: int) -> float:
        """The depth as it would be in a band without tones."""
        return self.depth(hz, band) / (1 if band < self.envelopes.toneless else _COMB_DEPTH)

    def explaining(self, lines_hz: Floats, up_to_db: float) -> Self:
        explained_db = self._explained_db.copy()
        for place in lines_hz[lines_hz > 0] / self.envelopes.step_hz:
            lobe = 4 + 1.5 * _SMEAR * place
            for row, reach in zip(explained_db, (lobe, lobe + self._hump_bins), strict=True):
                bins = row[max(round(place - reach), 0) : round(place + reach) + 1]
                np.maximum(bins, up_to_db, out=bins)
        return replace(self, _explained_db=explained_db)

    def tallest(self, hz: Floats) -> tuple[Line, int]:
        """Of the lines at these frequencies, with its band."""
        heights_db = self.heights_db(hz)
        band, place = np.unravel_index(np.argmax(heights_db), heights_db.shape)
        return Line(float(hz[place]), float(heights_db[band, place])), int(band)

    def _bins(self, hz: Floats) -> np.ndarray:
        """Frequencies past the end fall on bin 0, which holds no line."""
        bins = np.rint(hz / self.envelopes.step_hz).astype(int)
        return np.where((bins > 0) & (bins < self._sharp_db.shape[1]), bins, 0)


def steady_hz(envelopes: Envelopes, shaft_hz: float | None) -> Floats:
    top_hz = (envelopes.height.shape[1] - 1) * envelopes.step_hz
    harmonics_hz = np.arange(shaft_hz, top_hz, shaft_hz) if shaft_hz else np.zeros(0)
    return np.append(harmonics_hz, MAINS_HZ[top_hz > MAINS_HZ])


def _without_peaks(height: Floats, places: Floats) -> Floats:
    """Only a peak right on a place goes, since a 6203's defects lie within 2 % of the shaft's."""
    height, tallest = height.copy(), height.max(axis=0)
    for place in places:
        slack = 0.75 + WANDER * place
        first = max(round(place - slack - 1), 0)
        peak = first + np.argmax(tallest[first : round(place + slack + 1) + 1])
        if abs(peak - place) <= slack:
            # The window's skirt is wider under a tall line.
            reach = (2 if tallest[peak] < 30 else 3) + WANDER * place
            lobe = height[:, max(round(place - reach), 0) : round(place + reach) + 1]
            np.minimum(lobe, 1, out=lobe)
    return height


def _smeared_db(height: Floats) -> Floats:
    """Slip spreads a line over some bins. That counts as the sharp line that is as unlikely."""
    power = _LN2 * height**2  # noise has a mean of 1
    place = np.arange(power.shape[1])
    reach = 2 + (_SMEAR * place).astype(int)
    first, last = np.maximum(place - reach, 0), np.minimum(place + reach + 1, len(place))
    sums = np.pad(np.cumsum(power, axis=1, dtype=np.float64), ((0, 0), (1, 0)))
    width = (last - first).astype(np.float32)
    mean = np.maximum((sums.take(last, 1) - sums.take(first, 1)).astype(np.float32) / width, 1)
    # Chernoff's bound for a mean of exponentials. Hann leaves every second bin independent.
    surprise = np.maximum(power, width / 2 * (mean - 1 - np.log(mean)))
    return decibels(np.sqrt(surprise / _LN2))
