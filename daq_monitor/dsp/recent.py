"""The last seconds of a stream of blocks, from which any stretch can be cut."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from daq_monitor.model.records import Block


class RecentBlocks:
    """`between` is safe from any thread."""

    def __init__(self) -> None:
        self._blocks: deque[Block] = deque()

    def __bool__(self) -> bool:
        return bool(self._blocks)

    def add(self, block: Block, keep_from_s: float) -> None:
        self._blocks.append(block)
        while self._blocks[0].offset_s + self._blocks[0].duration_s < keep_from_s:
            self._blocks.popleft()

    @property
    def end_s(self) -> float:
        last = self._blocks[-1]
        return last.offset_s + last.duration_s

    def between(self, since_s: float, until_s: float, channels: slice = slice(None)) -> Block:
        """As much of that stretch as is kept."""
        blocks = self._blocks.copy()
        pieces = [
            block.cut(
                *(max(0, round((at - block.offset_s) * block.rate_hz)) for at in (since_s, until_s))
            )
            for block in blocks
            if since_s < block.offset_s + block.duration_s and block.offset_s < until_s
        ]
        return joined(pieces or [blocks[-1].cut(0, 0)], channels)


def joined(blocks: Iterable[Block], channels: slice = slice(None)) -> Block:
    first, *others = blocks = list(blocks)
    if not others and first.samples_g.dtype == np.float32:
        return replace(first, samples_g=first.samples_g[channels])
    samples_g = np.concatenate([b.samples_g[channels] for b in blocks], axis=1, dtype=np.float32)
    voltages_v = {
        name: np.concatenate([block.voltages_v[name] for block in blocks], dtype=np.float32)
        for name in first.voltages_v
    }
    return Block(samples_g, first.rate_hz, first.offset_s, voltages_v)
