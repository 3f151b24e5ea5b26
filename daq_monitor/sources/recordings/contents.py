"""What every format's reader returns: the channels as described, and a way to their samples."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Column = Callable[[int, int], Array]
"""One channel's samples from a first index up to a last."""

FEWEST_SAMPLES = 32
MOST_CHANNELS = 1000
_VALUES_A_PIECE = 1 << 19


class Piece(NamedTuple):
    samples: Array
    """A fresh array, (channels, samples), in the file's own unit."""
    after_gap_s: float | None = None
    """Its time from the first sample, if it does not follow on from the piece before."""
    rate_hz: float | None = None
    """In a file whose rate changes."""


@dataclass(frozen=True, slots=True)
class Channel:
    name: str
    unit: str | None = None
    rate_hz: float | None = None
    samples: int | None = None
    start_ms: int | None = None
    kind: str | None = None
    """What it holds if that cannot be a waveform: `time`, `a spectrum`."""
    sensitivity_mv_per_g: float | None = None
    aside: str | None = None
    """Why it is read only when it is asked for: `a force`, `a magnitude, not an axis`."""
    quantity: Literal["acceleration", "velocity"] | None = None
    """Where the file says so apart from the unit."""
    calibration: float | None = None
    """How many of `unit` a stored 1 stands for, where the file says."""
    timing: Hashable = None
    """Equal for channels whose gaps and changes of rate fall together."""


@dataclass(frozen=True, slots=True)
class Contents:
    format: str
    channels: Sequence[Channel]
    read: Callable[[Sequence[int]], Iterator[Piece]]
    """Stream the channels at these indices."""
    full_scale: float | None = None
    """The stored value at which the input clips."""
    shaft_rpm: float | None = None
    length_is_estimate: bool = False
    doubt: str | None = None
    """Why the signal cannot be told from the other columns without `--channel`."""
    start_doubt: str | None = None
    """Why the start that the file states cannot be used as it stands."""
    marks_over_range: bool = False
    """An infinite sample is one that was beyond the input's range."""


def spans(samples: int, channels: int) -> Iterator[tuple[int, int]]:
    """Index ranges of a size that stays in the processor's cache."""
    step = max(_VALUES_A_PIECE // channels, 4096)
    return ((first, min(first + step, samples)) for first in range(0, samples, step))


def stacked(columns: Sequence[Column], samples: int, skipped: int = 0) -> Iterator[Piece]:
    for first, last in spans(samples, len(columns)):
        yield Piece(np.stack([column(skipped + first, skipped + last) for column in columns]))


def sliced(values: Any) -> Column:
    return lambda first, last: np.asarray(values[first:last])
