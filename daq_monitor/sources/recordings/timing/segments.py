"""For files written in segments, each of which may state its own start and rate."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq_monitor.model.errors import InputError
from daq_monitor.sources.recordings.pieces import Piece, Slicer, StoredPiece, stacked

_COUNTED_ERROR_S, _CLOCKED_ERROR_S = 0.002, 0.05
_NEIGHBOURS = 4


class Stretch(NamedTuple):
    """Samples that follow one another at one rate."""

    first: int
    last: int
    rate_hz: float | None
    start_s: float | None
    """None if it follows the stretch before it without a pause."""

    def pieces(
        self, channels: Sequence[Slicer], most: int, origin_s: float, times_s: Slicer | None
    ) -> Iterator[StoredPiece]:
        """Its first `most` samples. `origin_s` is the start of the first stretch."""
        after_gap_s = None if self.start_s is None else self.start_s - origin_s
        for stored in stacked(channels, range(self.first, self.last)[:most], times_s):
            yield stored._replace(piece=Piece(stored.piece.samples, after_gap_s, self.rate_hz))
            after_gap_s = None


def find_stretches(
    path: Path,
    stamps_s: Mapping[int, float],
    rates_hz: Mapping[int, float],
    samples: int,
    rate_hz: float | None,
) -> list[Stretch]:
    """Stamps and rates go by their segment's first sample. `rate_hz` serves if there are none."""
    firsts = sorted({0, *rates_hz, *stamps_s})
    rate_hz = next(iter(rates_hz.values()), rate_hz)
    if rate_hz is None:
        return [Stretch(0, samples, None, stamps_s.get(0))]
    rates = [rate_hz := rates_hz.get(first, rate_hz) for first in firsts]
    counted_s = np.r_[0, np.cumsum(np.diff(firsts) / np.array(rates[:-1], np.float64))]
    late = {0, *_after_pauses(path, stamps_s, dict(zip(firsts, counted_s.tolist(), strict=True)))}
    cuts = {f: rates[n] for n, f in enumerate(firsts) if f in late or rates[n] != rates[n - 1]}
    return [
        Stretch(first, last, cuts[first], stamps_s.get(first) if first in late else None)
        for first, last in zip(cuts, [*list(cuts)[1:], samples], strict=True)
    ]


def _after_pauses(
    path: Path, stamps: Mapping[int, float], counted_s: Mapping[int, float]
) -> Iterator[int]:
    """Where the stamps get ahead of the sample count, and stay ahead.

    A driver works its stamps out from the count. A program reads them off a clock, a little late.
    """
    firsts, stamps_s = list(stamps), np.array(list(stamps.values()))
    if len(firsts) < 2:
        return
    for index in np.flatnonzero(np.diff(stamps_s) < -1)[:1]:
        where = f"{path}, sample {firsts[index + 1] + 1:,}"
        raise InputError(f"{where}: the time goes backwards. Split the file there.")
    lead_s = stamps_s - np.array([counted_s[first] for first in firsts])
    steps_s = np.diff(lead_s)
    is_counted = np.mean(abs(steps_s) < _COUNTED_ERROR_S / 2) >= 0.5
    error_s = _COUNTED_ERROR_S if is_counted else max(_CLOCKED_ERROR_S, -2 * steps_s.min())
    for n in (np.flatnonzero(steps_s > error_s) + 1).tolist():
        if lead_s[n : n + _NEIGHBOURS].min() - lead_s[max(n - _NEIGHBOURS, 0) : n].max() > error_s:
            yield firsts[n]
