"""Samples on their way from a file, a piece at a time."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Slicer = Callable[[int, int], Array]
"""One channel's samples, or their times, from a first index up to a last."""

_VALUES_A_PIECE = 1 << 19


class Piece(NamedTuple):
    samples: Array
    """A fresh array, (channels, samples), in the file's own unit."""
    after_gap_s: float | None = None
    """Its time from the first sample, if it does not follow on from the piece before."""
    rate_hz: float | None = None
    """In a file whose rate changes."""


class StoredPiece(NamedTuple):
    """A piece, and what the file has to place each sample. That is read only if it is needed."""

    piece: Piece
    rows: Callable[[], Array] | None = None
    """Each sample's line or number, for messages."""
    times_s: Callable[[], Array] | None = None
    counts: Callable[[], Array] | None = None


def spans(first: int, last: int, channels: int) -> Iterator[tuple[int, int]]:
    """Index ranges of a size that stays in the processor's cache."""
    step = max(_VALUES_A_PIECE // channels, 4096)
    return ((start, min(start + step, last)) for start in range(first, last, step))


def stacked(
    channels: Sequence[Slicer], rows: range, times_s: Slicer | None = None
) -> Iterator[StoredPiece]:
    for first, last in spans(rows.start, rows.stop, len(channels)):
        yield StoredPiece(
            Piece(np.stack([values(first, last) for values in channels])),
            partial(np.arange, first + 1, last + 1),
            partial(times_s, first, last) if times_s else None,
        )


def sliced(values: Any) -> Slicer:
    return lambda first, last: np.asarray(values[first:last])
