"""One point's indicators against time, as whole columns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daq_monitor.model.indicators import Indicator
from daq_monitor.model.readings import Readings


@dataclass(frozen=True, slots=True)
class Trend:
    start_ms: int | None
    """The first row's time. None when the table has only elapsed time."""
    point: str | None
    """The point that the table itself names."""
    indicators: tuple[Indicator, ...]
    time_ms: NDArray[np.int64]
    """Rising. Since 1970, or elapsed when `start_ms` is None."""
    values: dict[str, NDArray[np.float64]]
    """By indicator, with any speed and inputs: only those that the table has. NaN is unknown."""
    quality: NDArray[np.uint8]
    """Indices into `QUALITIES`."""
    state: NDArray[np.uint16]
    """Indices into `states`."""
    states: tuple[str | None, ...]
    """The operating states. The first is None, for rows that have none."""

    def __len__(self) -> int:
        return len(self.time_ms)

    @property
    def duration_ms(self) -> int:
        """From elapsed 0, or from the first dated row, to the last row."""
        return int(self.time_ms[-1]) - (self.start_ms or 0)

    @property
    def span_ms(self) -> int:
        """From the first row to the last."""
        return int(self.time_ms[-1] - self.time_ms[0])

    def readings(self, point: str, start_ms: int | None = None) -> Readings:
        """`start_ms` is the time of elapsed 0 (1970 by default), or moves the first dated row."""
        shift_ms = 0 if start_ms is None else start_ms - (self.start_ms or 0)
        states = np.array(self.states, object)[self.state] if len(self.states) > 1 else None
        return Readings.measured(point, self.time_ms + shift_ms, self.values, self.quality, states)
