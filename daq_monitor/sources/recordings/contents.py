"""What every format's reader returns: the channels as described, and a way to their samples."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from daq_monitor.sources.recordings.pieces import StoredPiece
from daq_monitor.sources.recordings.timing.decision import Timing

FEWEST_SAMPLES = 32
MOST_CHANNELS = 1000


@dataclass(frozen=True, slots=True)
class Channel:
    name: str
    unit: str | None = None
    holds: str | None = None
    """What it holds if that cannot be a waveform: `time`, `a spectrum`."""
    excluded_as: str | None = None
    """Why it is read only when it is asked for: `a force`, `a magnitude, not an axis`."""
    quantity: str | None = None
    """`acceleration` or `velocity`, where the file says so apart from the unit."""
    samples: int | None = None
    timing: Timing = field(default_factory=Timing)
    sensitivity_mv_per_g: float | None = None
    calibration: float | None = None
    """How many of `unit` a stored 1 stands for, where the file says."""


@dataclass(frozen=True, slots=True)
class Contents:
    format: str
    channels: Sequence[Channel]
    read: Callable[[Sequence[int]], Iterator[StoredPiece]]
    """Stream the channels at these indices."""
    full_scale: float | None = None
    """The stored value at which the input clips."""
    shaft_rpm: float | None = None
    length_is_estimate: bool = False
    needs_channel: bool = False
    """No column has a unit, and not all look like vibration."""
    start_problem: str | None = None
    """Why the start that the file states cannot be used as it stands."""
    marks_over_range: bool = False
    """An infinite sample is one that was beyond the input's range."""
    row_word: str = "sample"
    """What a message calls a place in the file."""
