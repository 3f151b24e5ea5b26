"""Early warning: a lasting rise above the range that this machine moves in when it is sound.

Readings are gathered into bins, by regime. Each bin is held against its regime's range, and the
last few bins together decide.
"""

import math
from dataclasses import dataclass, field
from itertools import chain
from statistics import median

from daq_monitor.condition.regime import Levels, Regime
from daq_monitor.model.fitted import WARNING_RULE, WarningRule
from daq_monitor.model.indicators import ABOUT, INDICATORS, Indicator, amount
from daq_monitor.model.learnt import Known, Learnt, LearntRange
from daq_monitor.model.records import Event, Reading
from daq_monitor.model.running import RunningClock
from daq_monitor.model.units import DAY_MS, HOUR_MS

# Bins lengthen with age, so that a rig is judged by its last minute and a pump by its last hour.
_SHORTEST_BIN_MS, _LONGEST_BIN_MS, _BINS_PER_AGE = 10_000, 600_000, 300
_SAMPLES_PER_BIN = 10
_BINS_JUDGED = 6
_SAME_SPEED = 1.05
_MOST_REGIMES = 40
# A plant machine's first hours say little of its week: they get this much more room, at first.
_FIRST_DAYS, _FIRST_DAYS_MS = 1.8, 4 * DAY_MS
# A warning ends after a calm of a quarter of the age, or half a day with an hour of running in it.
# One that has come back may be wear under a daily load, and needs four times as long.
_CALM_MS, _CALM_RUNNING_MS = 12 * HOUR_MS, HOUR_MS


@dataclass(slots=True)
class Normal:
    raised: bool = False
    warned_by: Indicator | None = None
    warned_h: float = 0.0
    cleared: bool = False
    """A warning has gone by itself before."""
    clock: RunningClock = field(default_factory=RunningClock)
    regimes: list[Regime] = field(default_factory=list)
    """The present one first."""
    excess: dict[Indicator, list[float]] = field(default_factory=dict)
    """How far the last bins were over the level at which they warn."""
    recent: dict[Indicator, list[float]] = field(default_factory=dict)
    """Their levels, as at the first regime's speed."""
    worst: Levels = field(default_factory=dict)
    """The largest excess while the warning has stood."""
    high_ms: int = 0
    calm_ms: int = 0

    def add(self, reading: Reading, rule: WarningRule = WARNING_RULE) -> Event | None:
        clock, before_ms = self.clock, self.clock.running_ms
        if not clock.tick(reading.time_ms, reading.quality):
            return self._add_stop(reading, rule) if reading.quality == "stopped" else None
        regime = self._regime_of(reading)
        regime.open_ms += clock.running_ms - before_ms
        if regime.open_ms < regime.next_sample_ms:
            return None
        bands = reading.bands.items() if reading.bands else ()
        for name, level in chain(zip(INDICATORS, reading.levels, strict=True), bands):
            if level and 0 < level < math.inf:
                regime.samples.setdefault(name, []).append(level)
        width_ms = min(
            max(self.clock.running_ms // _BINS_PER_AGE, _SHORTEST_BIN_MS), _LONGEST_BIN_MS
        )
        if regime.open_ms < 0.9 * width_ms:
            regime.next_sample_ms = regime.open_ms + width_ms // _SAMPLES_PER_BIN
            return None
        seconds, levels = regime.close_bin()
        self._level_out(regime, levels)
        event = self._judge(regime, levels, seconds, reading, rule) if regime.is_known else None
        if not self.raised:
            regime.learn(seconds, levels, reading.time_ms, math.log(rule.margin))
        return event

    @property
    def gains(self) -> Levels | None:
        """What takes the present speed out of a level. None while that speed is new."""
        return self.regimes[0].gains if self.regimes else {}

    def accept(self) -> None:
        """Move each range up, so that the present level is its usual one."""
        known = next((each for each in self.regimes if each.is_known), None)
        if known is None:
            return
        for name, own in known.ranges.items():
            present = median(self.recent[name][-3:]) - (known.gains or {}).get(name, 0.0)
            by = max(0.0, present - own.usual)
            for regime in self.regimes:
                regime.waiting.clear()
                if name in regime.ranges:
                    regime.ranges[name].shift(by)
        self.raised, self.excess, self.worst = False, {}, {}

    def forget(self, name: Indicator) -> None:
        for regime in self.regimes:
            regime.forget(name)
        for each in (self.excess, self.recent, self.worst):
            each.pop(name, None)

    def learnt(self, rule: WarningRule = WARNING_RULE) -> Learnt:
        if not self.regimes:
            return Learnt()
        regime = self.regimes[0]
        ranges = {
            name: LearntRange(*map(math.exp, (r.usual, r.top, _warns_above(regime, name, rule))))
            for name, r in regime.ranges.items()
            if regime.is_known
        }
        return Learnt(regime.doubt > 0, regime.speed_rpm, regime.state, ranges)

    def known(self) -> Known:
        tops = {}
        for regime in self.regimes[:1]:
            if regime.is_known and (regime.stops or not regime.doubt):
                tops = {name: math.exp(each.top) for name, each in regime.ranges.items()}
        return Known(tops, self.warned_by, self.warned_h) if self.raised else Known(tops)

    def _add_stop(self, reading: Reading, rule: WarningRule) -> Event | None:
        """A calm that began while the machine ran goes on while it stands."""
        for regime in self.regimes[:1]:
            regime.stops = True
        return self._clear_if_calm(self.regimes[0], reading, rule) if self.raised else None

    def _regime_of(self, reading: Reading) -> Regime:
        speed_rpm, state, regimes = reading.speed_rpm, reading.operating_state, self.regimes
        for index, regime in enumerate(regimes):
            own_rpm = regime.speed_rpm
            if regime.state == state and (
                own_rpm == speed_rpm
                or (own_rpm and speed_rpm and 1 / _SAME_SPEED < speed_rpm / own_rpm < _SAME_SPEED)
            ):
                if index:
                    regimes.insert(0, regimes.pop(index))
                return regime
        if len(regimes) == _MOST_REGIMES:
            regimes.remove(min(regimes, key=lambda each: each.running_ms + each.open_ms))
        regimes.insert(0, Regime(speed_rpm, state, reading.time_ms, gains=None if regimes else {}))
        return regimes[0]

    def _level_out(self, regime: Regime, levels: Levels) -> None:
        """A change of speed is neither wear nor repair, so a new regime joins at the old level."""
        if regime.gains is None:
            regime.trial.append(levels)
            if len(regime.trial) < _BINS_JUDGED:
                return
            regime.gains = {
                name: median(self.recent[name]) - median(b.get(name, level) for b in regime.trial)
                for name, level in levels.items()
                if name in self.recent
            }
            regime.trial.clear()
        for name, level in levels.items():
            _remember(self.recent, name, level + regime.gains.get(name, 0.0))

    def _judge(
        self, regime: Regime, levels: Levels, seconds: int, reading: Reading, rule: WarningRule
    ) -> Event | None:
        excess = {}
        for name in regime.ranges:
            if name in levels:
                last = _remember(self.excess, name, levels[name] - _warns_above(regime, name, rule))
                if len(last) == _BINS_JUDGED:
                    excess[name] = min(last) if ABOUT[name].impulsive else median(last)
        for band in _lifted_by_load(excess, regime, rule):
            if not (self.raised and self.worst.get(band, 0) > 0):
                del excess[band]
        if not excess:
            return None
        if self.raised:
            # A clipped reading is only a lower bound, so it cannot show that all is well.
            if reading.quality != "clipped" and all(self._is_calm(regime, n, rule) for n in excess):
                self.calm_ms += 1000 * seconds
            else:
                self.high_ms, self.calm_ms = reading.time_ms, 0
            over = [name for name in INDICATORS if excess.get(name, 0) > 0]
            if over and self.warned_by not in INDICATORS:  # The life left goes by these, not bands.
                self.warned_by, self.warned_h = over[0], self.clock.running_ms / HOUR_MS
            self.worst = {n: max(e, self.worst.get(n, e)) for n, e in excess.items()}
            return self._clear_if_calm(regime, reading, rule)
        name = max(excess, key=excess.__getitem__)
        if excess[name] <= 0:
            return None
        self.raised, self.worst, self.high_ms, self.calm_ms = True, excess, reading.time_ms, 0
        self.warned_by, self.warned_h = name, self.clock.running_ms / HOUR_MS
        message = _rise(name, _warns_above(regime, name, rule) + excess[name], regime)
        return Event(reading.time_ms, reading.point, "change", "raised", message)

    def _is_calm(self, regime: Regime, name: Indicator, rule: WarningRule) -> bool:
        """What has warned must come back to the learnt range, with no allowance for youth."""
        level = median(self.excess[name]) + math.log(rule.margin) / 5
        if self.worst.get(name, 0) > 0:
            level += _warns_above(regime, name, rule) - regime.ranges[name].edge(rule.margin)
        return level < 0

    def _clear_if_calm(self, regime: Regime, reading: Reading, rule: WarningRule) -> Event | None:
        calm_ms = min(self.clock.running_ms // 4, _CALM_MS * (4 if self.cleared else 1))
        if reading.time_ms - self.high_ms < calm_ms or self.calm_ms < min(
            calm_ms, _CALM_RUNNING_MS
        ):
            return None
        # Wear does not go by itself. Some of what did is taken as normal, and never a large rise.
        for name, excess in self.worst.items():
            if excess > 0 and name in regime.ranges:
                allowed = min(excess + math.log(rule.margin) / 3, math.log(rule.margin))
                regime.ranges[name].passing = _warns_above(regime, name, rule) + allowed
        self.raised, self.cleared, self.worst = False, True, {}
        message = "Every indicator is back in its normal range."
        return Event(reading.time_ms, reading.point, "change", "cleared", message)


def _warns_above(regime: Regime, name: Indicator, rule: WarningRule) -> float:
    """A margin over the range's top. A young range is taken to be as wide as most machines'."""
    learnt, margin = regime.ranges[name], math.log(rule.margin)
    doubt = regime.doubt if name in INDICATORS else 1  # A band wanders more than the whole does.
    assumed = learnt.usual + doubt * math.log(rule.young_range)
    unseen = regime.stops * max(1 - regime.running_ms / _FIRST_DAYS_MS, 0) * math.log(_FIRST_DAYS)
    return max(margin + learnt.top + unseen, margin + assumed, learnt.edge(rule.margin))


def _lifted_by_load(excess: Levels, regime: Regime, rule: WarningRule) -> list[Indicator]:
    """The bands that do not stand out. A load lifts every level, and a band by up to its square,
    while early wear leaves some levels where they were."""
    if excess.keys() <= ABOUT.keys():
        return []
    rises = {
        name: over + _warns_above(regime, name, rule) - regime.ranges[name].usual
        for name, over in excess.items()
        if not ABOUT[name].impulsive
    }
    load = max(sorted(rises.values())[(len(rises) - 1) // 4], 0)
    least = math.log(rule.margin * rule.young_range) + 2 * load
    return [name for name, rise in rises.items() if name not in INDICATORS and rise < least]


def _remember(lists: dict[Indicator, list[float]], name: Indicator, value: float) -> list[float]:
    last = lists.setdefault(name, [])
    last.append(value)
    del last[:-_BINS_JUDGED]
    return last


def _rise(name: Indicator, level: float, regime: Regime) -> str:
    label, usual = ABOUT[name].label, regime.ranges[name].usual
    where = f" at {regime.speed_rpm:.0f} rpm" if regime.speed_rpm else ""
    return (
        f"{label[0].upper()}{label[1:]} has risen to {amount(name, math.exp(level))}, "
        f"{math.exp(level - usual):.1f} times its usual {amount(name, math.exp(usual))}{where}."
    )
