"""The one place that decides a channel's rate, and where in time each of its pieces lies."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from daq_monitor.sources.recordings.pieces import Piece, StoredPiece
from daq_monitor.sources.recordings.timing.rates import LONGEST_HOLE
from daq_monitor.sources.recordings.timing.spacing import Origin, Timed, evenly

_YEARS_1971_TO_2200_MS = (31_536_000_000, 7_258_118_400_000)
_TOGETHER_MS = 100


@dataclass(frozen=True, slots=True)
class Timing:
    """What a file says about when a channel was sampled. The first three are in order of trust."""

    stored_hz: float | None = None
    """From a number that the format keeps for it."""
    fitted_hz: float | None = None
    """From the samples' own times."""
    nominal_hz: float | None = None
    """From a figure printed in a header, which may be rounded or only what was asked for."""
    stated_start_ms: int | None = None
    is_counted: bool = False
    """The samples are numbered, so that lost ones show."""
    group: Hashable = None
    """Equal for channels whose gaps and changes of rate fall together."""

    @property
    def rate_hz(self) -> float | None:
        rate_hz = self.stored_hz or self.fitted_hz or self.nominal_hz
        return rate_hz if 1e-12 < (rate_hz or 0) < 1e30 else None

    @property
    def start_ms(self) -> int | None:
        """Writers that know no start time put their clock's zero there."""
        earliest_ms, latest_ms = _YEARS_1971_TO_2200_MS
        return (
            self.stated_start_ms if earliest_ms < (self.stated_start_ms or 0) < latest_ms else None
        )

    def is_in_step(self, other: "Timing") -> bool:
        """A channel that states no rate or no start is taken to share the other's."""
        hz, other_hz, ms, other_ms = self.rate_hz, other.rate_hz, self.start_ms, other.start_ms
        rates_agree = not (hz and other_hz) or math.isclose(hz, other_hz, rel_tol=1e-6)
        starts_agree = not (ms and other_ms) or abs(ms - other_ms) < _TOGETHER_MS
        return rates_agree and starts_agree and self.group == other.group

    def even_pieces(
        self, stored: Iterator[StoredPiece], used_hz: float, origin: Origin
    ) -> Iterator[Piece]:
        """Placed by the samples' times if those agree with the rate, else by their numbers, and
        else by the starts of the file's segments. `used_hz` is the rate, or `--rate`."""
        own_hz = self.rate_hz or used_hz
        if self.fitted_hz and abs(self.fitted_hz / own_hz - 1) < 0.01:
            return evenly(_by_times(stored), self.fitted_hz, origin)
        if self.is_counted:
            return evenly(_by_counts(stored, own_hz), own_hz, origin)
        return (each.piece for each in stored if each.piece.samples.size)

    def offsets(
        self, pieces: Iterator[Piece], used_hz: float
    ) -> Iterator[tuple[Piece, float, float]]:
        """Each piece with its rate, and its time from the first sample."""
        own_hz = self.rate_hz or used_hz
        origin_s, count, rate_hz = 0.0, 0, used_hz
        for piece in pieces:
            next_hz = piece.rate_hz if piece.rate_hz and piece.rate_hz != own_hz else used_hz
            if piece.after_gap_s is not None or next_hz != rate_hz:
                stated_s = (piece.after_gap_s or 0) * (
                    own_hz / used_hz
                )  # --rate stretches gaps too
                origin_s, count, rate_hz = max(stated_s, origin_s + count / rate_hz), 0, next_hz
            yield piece, rate_hz, origin_s + count / rate_hz
            count += piece.samples.shape[1]


def _by_times(stored: Iterator[StoredPiece]) -> Iterator[Timed]:
    for piece, rows, times_s, _ in stored:
        assert rows and times_s
        yield Timed(times_s(), piece.samples, rows())


def _by_counts(stored: Iterator[StoredPiece], rate_hz: float) -> Iterator[Timed]:
    previous, total = None, 0.0
    for piece, rows, _, counts in stored:
        assert rows and counts
        numbers = counts()
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(numbers, prepend=numbers[0] if previous is None else previous)
            # A counter of 8, 16 or 32 bits that runs over may have lost a few on the way.
            wrapped = steps + 2 ** np.ceil(np.log2(np.maximum(-steps, 1)))
            steps = np.where((steps < -128) & (wrapped <= LONGEST_HOLE / 4), wrapped, steps)
            totals = total + np.cumsum(np.where((steps >= 1) & (steps < 1e12), steps, 1))
        previous, total = numbers[-1], totals[-1]
        yield Timed(totals / rate_hz, piece.samples, rows())
