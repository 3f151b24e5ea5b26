"""Spectra in few enough lines to keep or to draw, with no tone lost or lowered."""

import math

import numpy as np

from daq_monitor.dsp.spectrum import Spectrum
from daq_monitor.model.records import Floats
from daq_monitor.model.spectra import Lines


def lines_of(spectrum: Spectrum, most: int) -> Lines:
    """A tone between two bins is low in both, so each peak takes its neighbours' power too."""
    power = np.pad(spectrum.amplitude.astype(np.float64) ** 2, 1)
    below, own, above = power[:-2], power[1:-1], power[2:]
    is_peak = (own > below) & (own >= above)
    whole = np.where(is_peak, np.maximum((below + own + above) / 1.5, own), own)
    return fewer(Lines(0, spectrum.step_hz, np.sqrt(whole).astype(np.float32)), most)


def fewer(lines: Lines, most: int) -> Lines:
    size = math.ceil(len(lines.values) / most)
    maxima = np.maximum.reduceat(lines.values, np.arange(0, len(lines.values), size))
    return Lines(lines.start_hz + lines.step_hz * (size - 1) / 2, lines.step_hz * size, maxima)


def hz_of(lines: Lines) -> Floats:
    return lines.start_hz + lines.step_hz * np.arange(len(lines.values))
