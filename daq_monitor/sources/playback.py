"""A recording in the place of a device."""

from collections.abc import Generator

from daq_monitor.model.records import Block
from daq_monitor.sources.recordings import Recording

_BLOCK_S = 0.25


class Playback:
    settle_s = 0.0

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self.ranges_g = recording.ranges_g

    def blocks(self) -> Generator[Block, None, None]:
        """In short blocks, as a device gives them."""
        for block in self._recording.blocks():
            size = round(_BLOCK_S * block.rate_hz)
            for first in range(0, block.samples_g.shape[1], size):
                yield block.cut(first, first + size)
