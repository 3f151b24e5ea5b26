"""Early warning: a lasting rise of any indicator above the point's own baseline."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

from daq_monitor.model.indicators import ABOUT, INDICATORS, Indicator, amount
from daq_monitor.model.records import Event, Reading
from daq_monitor.model.running import RunningClock

# Readings are judged as the median of a bin: at least this long, so a knock cannot fill one.
_SHORTEST_BIN_MS = 10_000
# Bins lengthen with age up to this, so a machine that has run for months is judged by minutes.
_LONGEST_BIN_MS = 60_000
_BINS_PER_AGE = 1000
# Judging starts after the first of these, and the baseline cannot rise after the second.
_FEWEST_BINS, _LEARNING_BINS = 15, 40
_SAMPLES_KEPT = 64
_MAD_TO_DEVIATION = 1.4826
_LEVEL_BINS, _IMPULSIVE_LEVEL_BINS = 5, 15
_CALM_BINS = 10


@dataclass(frozen=True, slots=True)
class ChangeRule:
    """How far above its baseline a level must be. `scripts/choose_constants.py` compares rules."""

    rms_ratio: float = 1.5
    impulsive_ratio: float = 2.0
    deviations: float = 4.0
    """Of the indicator's own scatter."""
    widening: float = 1.4
    """The most by which a level that wanders can multiply the ratio."""


@dataclass(slots=True)
class _Baseline:
    """One indicator's recent bins and its normal range, all as logarithms."""

    recent: list[float] = field(default_factory=list)
    samples: list[float] = field(default_factory=list)
    """Spread evenly over the life so far: one from every `stride` bins."""
    stride: int = 1
    bins: int = 0
    first: float = 0.0
    """The level while learning. Break-in can take the baseline below it, and nothing above."""
    usual: float = 0.0
    margin: float | None = None

    @property
    def level(self) -> float:
        """Knocks only push upwards, so take what three quarters of the recent bins reach."""
        return sorted(self.recent)[len(self.recent) // 4]

    @property
    def excess(self) -> float:
        """0 at the baseline, and 1 where a warning is due."""
        return (self.level - self.usual) / self.margin if self.margin else 0.0

    def add(self, value: float, impulsive: bool, rule: ChangeRule) -> None:
        self.recent.append(math.log(value))
        del self.recent[: -(_IMPULSIVE_LEVEL_BINS if impulsive else _LEVEL_BINS)]
        self.bins += 1
        if self.bins % self.stride:
            return
        self.samples.append(self.recent[-1])
        if len(self.samples) == _SAMPLES_KEPT:
            self.samples, self.stride = self.samples[1::2], 2 * self.stride
        if self.bins >= _FEWEST_BINS:
            self._learn(rule.impulsive_ratio if impulsive else rule.rms_ratio, rule)

    def _learn(self, ratio: float, rule: ChangeRule) -> None:
        middle = median(self.samples)
        if self.bins <= _LEARNING_BINS and self.excess < 1:
            self.first = middle
        self.usual = min(middle, self.first)
        # Scatter judged from few bins is often too small.
        scale = rule.deviations * _MAD_TO_DEVIATION * (1 + _FEWEST_BINS / self.bins)
        # A slow fault widens the wander, hence the cap. It leaves the steps between bins alone.
        wander = scale * median(abs(sample - middle) for sample in self.samples)
        noise = scale * median(abs(b - a) for a, b in pairwise(self.samples)) / math.sqrt(2)
        self.margin = max(math.log(ratio), min(wander, math.log(ratio * rule.widening)), noise)


@dataclass(slots=True)
class ChangeDetector:
    """Raises one `change` event for a point, and clears it when every indicator is back."""

    raised: bool = False
    clock: RunningClock = field(default_factory=RunningClock)
    closes_ms: int = 0
    calm_bins: int = 0
    bin: list[float | None] = field(default_factory=list)
    baselines: dict[Indicator, _Baseline] = field(
        default_factory=lambda: {name: _Baseline() for name in INDICATORS}
    )
    rule: ChangeRule = field(default_factory=ChangeRule)

    def add(self, reading: Reading) -> Event | None:
        clock = self.clock
        if not clock.tick(reading.time_ms, reading.quality):
            return None
        self.bin += reading.levels
        if clock.running_ms < self.closes_ms:
            return None
        self._close_bin()
        return self._judge(reading)

    def _close_bin(self) -> None:
        for column, (name, baseline) in enumerate(self.baselines.items()):
            values = sorted(filter(None, self.bin[column :: len(INDICATORS)]))
            if values and 0 < (middle := values[(len(values) - 1) // 2]) < math.inf:
                baseline.add(middle, ABOUT[name].impulsive, self.rule)
        self.bin.clear()
        age_ms = self.clock.running_ms
        width_ms = min(max(age_ms // _BINS_PER_AGE, _SHORTEST_BIN_MS), _LONGEST_BIN_MS)
        self.closes_ms = age_ms + width_ms - 500

    def _judge(self, reading: Reading) -> Event | None:
        excess, indicator = max((each.excess, name) for name, each in self.baselines.items())
        if not self.raised and excess > 1:
            self.raised, self.calm_bins = True, 0
            return Event(reading.time_ms, reading.point, "change", "raised", self._rise(indicator))
        # A clipped reading is only a lower bound, so it cannot show that all is well.
        calm = excess < 0.5 and reading.quality != "clipped"
        self.calm_bins = self.calm_bins + 1 if calm else 0
        if self.raised and self.calm_bins >= _CALM_BINS:
            self.raised = False
            message = "Every indicator is back near its baseline."
            return Event(reading.time_ms, reading.point, "change", "cleared", message)
        return None

    def _rise(self, indicator: Indicator) -> str:
        baseline = self.baselines[indicator]
        level, usual = math.exp(baseline.level), math.exp(baseline.usual)
        label = ABOUT[indicator].label
        return (
            f"{label[0].upper()}{label[1:]} has risen to {amount(indicator, level)}, "
            f"{level / usual:.1f} times its baseline of {amount(indicator, usual)}."
        )
