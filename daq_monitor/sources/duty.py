"""A simulated machine's speed and load over time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daq_monitor.model.records import Floats


class Spell(NamedTuple):
    for_s: float
    rpm: float
    load: float = 1.0


class Duty:
    """Its spells follow one another for ever. Each after the first begins with a ramp."""

    def __init__(self, spells: Sequence[Spell], ramp_s: float) -> None:
        self._first = spells[0]
        self._cycle_s = sum(spell.for_s for spell in spells)
        knots, start_s = [], 0.0
        for before, spell in zip([spells[-1], *spells], spells, strict=False):
            knots += [(start_s, *before[1:]), (start_s + min(ramp_s, spell.for_s), *spell[1:])]
            start_s += spell.for_s
        self._times_s, self._rpm, self._loads = np.array(knots).T

    def at(self, times_s: Floats) -> tuple[Floats, Floats]:
        """The speed in rpm, and the load."""
        cycle_s = np.where(times_s < self._first.for_s, self._times_s[1], times_s % self._cycle_s)
        return (
            np.interp(cycle_s, self._times_s, self._rpm),
            np.interp(cycle_s, self._times_s, self._loads),
        )
