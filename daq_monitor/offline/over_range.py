"""Samples that an instrument marked as beyond its range, and the seconds that hold them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daq_monitor.model.readings import Readings
from daq_monitor.model.records import TRUSTED, Block


class OverRange:
    """Such a second is `clipped`: a lower bound that can raise an alarm, and no sensor fault."""

    def __init__(self, channels: int) -> None:
        self._times_s = [np.empty(0)] * channels

    def pinned(self, block: Block) -> Block:
        """The block, with each infinite sample replaced by the channel's largest or smallest."""
        if not (is_over := np.isinf(block.samples_g)).any():
            return block
        samples_g = block.samples_g.copy()
        for channel in np.flatnonzero(is_over.any(axis=1)):
            values = samples_g[channel]
            times_s = block.offset_s + (np.flatnonzero(is_over[channel]) + 0.5) / block.rate_hz
            self._times_s[channel] = np.append(self._times_s[channel], times_s)
            if len(finite := values[np.isfinite(values)]):
                np.clip(values, finite.min(), finite.max(), out=values)
        return replace(block, samples_g=samples_g)

    def marked(self, channel: int, readings: Readings, starts_s: Sequence[float]) -> Readings:
        """For each block of readings in turn. `starts_s` are in the time of the samples' blocks."""
        if not len(times_s := self._times_s[channel]):
            return readings
        firsts, ends = times_s.searchsorted(np.add.outer([0, 1], starts_s))
        self._times_s[channel] = times_s[ends[-1] :]
        return readings.with_quality("clipped", (ends > firsts) & readings.has_quality(TRUSTED))
