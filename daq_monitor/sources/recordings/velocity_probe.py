"""Velocity to acceleration, so that a velocity probe's signal takes the same path as any other."""

from collections.abc import Iterator, Sequence

import numpy as np

from daq_monitor.sources.recordings.pieces import Array, Piece

_HALF = 32
_LAGS = np.arange(-_HALF, _HALF + 1)
# The ideal derivative under a Kaiser window: within 0.1 % up to 0.45 times the rate.
_TAPS = np.divide((-1.0) ** _LAGS, _LAGS, where=_LAGS != 0, out=np.zeros(len(_LAGS)))
_TAPS *= np.kaiser(len(_LAGS), 9)


def differentiated(pieces: Iterator[Piece], rows: Sequence[int]) -> Iterator[Piece]:
    """These rows become their change for each sample. Counts and times stay as they were."""
    held: Piece | None = None
    before: Array | None = None
    for piece in pieces:
        follows_on = held and piece.after_gap_s is None and piece.rate_hz == held.rate_hz
        if held and follows_on and min(held.samples.shape[1], piece.samples.shape[1]) <= _HALF:
            held = held._replace(samples=np.hstack([held.samples, piece.samples]))
            continue
        if held:
            yield _slopes(held, rows, before, piece.samples[:, :_HALF] if follows_on else None)
        before, held = held.samples[:, -_HALF:] if held and follows_on else None, piece
    if held:
        yield _slopes(held, rows, before, None)


def _slopes(piece: Piece, rows: Sequence[int], before: Array | None, after: Array | None) -> Piece:
    samples = piece.samples.astype(np.float64)
    for row in rows:
        # Turned about its end, a signal keeps its slope there.
        padded = np.pad(samples[row], _HALF, "reflect", reflect_type="odd")
        if before is not None:
            padded[:_HALF] = before[row]
        if after is not None:
            padded[-_HALF:] = after[row]
        samples[row] = np.convolve(padded, _TAPS, "valid")
    return piece._replace(samples=samples)
