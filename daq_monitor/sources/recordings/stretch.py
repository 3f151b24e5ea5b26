"""A piece of a recording short enough to analyse whole."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Block

_MOST_SAMPLES = 1 << 22


class Signal(Protocol):
    """A recording, in a file or in memory."""

    @property
    def path(self) -> object:
        """What a message calls it."""

    @property
    def channel_names(self) -> tuple[str, ...]: ...

    @property
    def rate_hz(self) -> float: ...

    @property
    def duration_s(self) -> float | None: ...

    @property
    def shaft_rpm(self) -> float | None: ...

    def blocks(self) -> Iterator[Block]: ...


def first_stretch(recording: Signal, wanted_s: float, most: int = _MOST_SAMPLES) -> Block:
    """The first `wanted_s` without a gap, or else the longest there is."""
    wanted = round(min(wanted_s * recording.rate_hz, most))
    best: list[Block] = []
    run: list[Block] = []
    best_count, count, end_s = 0, 0, 0.0
    for block in recording.blocks():
        if block.rate_hz != recording.rate_hz:
            continue
        if block.offset_s - end_s > 0.5 / recording.rate_hz:
            run, count = [], 0
        run.append(block)
        count += block.samples_g.shape[1]
        end_s = block.offset_s + block.duration_s
        if count > best_count:
            best, best_count = run, count
        if count >= wanted:
            break
    if not best:
        raise InputError(f"{recording.path} has no samples.")
    samples_g = np.concatenate([block.samples_g for block in best], axis=1)
    voltages_v = {
        name: np.concatenate([b.voltages_v[name] for b in best]) for name in best[0].voltages_v
    }
    return Block(samples_g, recording.rate_hz, best[0].offset_s, voltages_v).cut(0, wanted)
