"""The spectra that are kept of a point, and how they thin out with age."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from daq_monitor.model.units import DAY_MS, HOUR_MS, MINUTE_MS

if TYPE_CHECKING:
    from daq_monitor.model.records import Floats

SCHEDULED = "scheduled"

# Up to each age: one scheduled spectrum is kept in so long, and one for each kind of event.
_THINNING_MS = (
    (8 * HOUR_MS, 1, 1),
    (3 * DAY_MS, 10 * MINUTE_MS, HOUR_MS),
    (14 * DAY_MS, HOUR_MS, 6 * HOUR_MS),
    (366 * DAY_MS, 6 * HOUR_MS, DAY_MS),
    (2**62, DAY_MS, 7 * DAY_MS),
)
_MOST_UNTHINNED = 600


@dataclass(frozen=True, slots=True)
class Lines:
    """`values[i]` is the RMS of the tallest tone around `start_hz + i * step_hz`."""

    start_hz: float
    step_hz: float
    values: Floats

    @property
    def peak(self) -> tuple[float, float]:
        """The tallest line's frequency and RMS."""
        place = int(self.values.argmax())
        return self.start_hz + place * self.step_hz, float(self.values[place])


@dataclass(frozen=True, slots=True)
class PointSpectra:
    point: str
    time_ms: int
    """Of the reading with which the signal ends."""
    reason: str
    """`scheduled`, or the kind of the event."""
    speed_rpm: float | None
    defect: str | None
    """The verdict, for a point with a bearing."""
    velocity_mm_s: Lines
    envelope_g: Lines
    band_hz: tuple[float, float]
    """The band whose envelope that is. It depends only on the rate, so spectra can be compared."""


def outlived(kept: Sequence[tuple[int, str]]) -> list[int]:
    """The indices of the spectra to delete, given times and reasons in order. The first stays."""
    seen, gone = set(), []
    for index, (time_ms, reason) in enumerate(kept):
        age_ms = kept[-1][0] - time_ms
        _, scheduled_ms, event_ms = next(tier for tier in _THINNING_MS if age_ms < tier[0])
        cell_ms = scheduled_ms if reason == SCHEDULED else event_ms
        if len(kept) - index > _MOST_UNTHINNED:
            cell_ms = max(cell_ms, 10 * MINUTE_MS)
        cell = (reason, cell_ms, time_ms // cell_ms)
        if cell in seen:
            gone.append(index)
        seen.add(cell)
    return gone
