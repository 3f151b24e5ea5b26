"""The one detector: a lasting rise above the range that this machine moves in when it is sound.

Readings are gathered into bins, by regime. Each bin is held against its regime's range, and the
last few bins together decide. The `change` warning and the forecast both rest on that.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from daq_monitor.condition.departure import LEAST_RISE, Departure, is_wear
from daq_monitor.condition.latch import Latch
from daq_monitor.condition.level_range import LevelRange
from daq_monitor.condition.regime import Levels, Regime, Running
from daq_monitor.model.fitted import WARNING_RULE, WarningRule
from daq_monitor.model.indicators import SPEED, Indicator, about, amount, is_input
from daq_monitor.model.learnt import Learnt, LearntRange
from daq_monitor.model.readings import Readings, runs
from daq_monitor.model.records import QUALITIES, RUNNING, Event, Reading
from daq_monitor.model.running import Ages, RunningClock
from daq_monitor.model.units import DAY_MS, HOUR_MS

_BINS_JUDGED = 6
_MOST_REGIMES = 40
# A young range learns a level that has not come back: after this share of the age with no more rise
# if it is above the range, and after this share if it is only above the usual level.
_SETTLED_SHARE, _HELD_BACK_SHARE = 1 / 3, 1 / 2
_LOAD_HELD_BACK_S = 8 * 3600
# New highs count as separate when they are a shift apart, or on a young point a share of its age.
_SHIFT_MS = 8 * HOUR_MS
_APART_SHARE, _APART_SHARE_IN_PLANT = 1 / 500, 1 / 10
# A warning clears after half a day in range, or a quarter of the age. Wear needs a long weekend.
_CALM_S, _CALM_OF_WEAR_S = 12 * 3600, 72 * 3600


@dataclass(slots=True)
class Normal:
    change: Latch = field(default_factory=Latch)
    clock: RunningClock = field(default_factory=RunningClock)
    age_ms: int = 0
    """The running time at the reading that is being judged."""
    regimes: list[Regime] = field(default_factory=list)
    """The present one first."""
    over_top: dict[Indicator, list[float]] = field(default_factory=dict)
    """How far the last bins were over the top of their regime's range."""
    recent: dict[Indicator, list[float]] = field(default_factory=dict)
    """Their levels, as at the first regime's speed."""
    departures: dict[Indicator, Departure] = field(default_factory=dict)
    shows_wear: bool = False
    """It holds for as long as the warning does."""
    judged_ms: int = 0

    @property
    def raised(self) -> bool:
        return self.change.raised

    @property
    def highs(self) -> float:
        """While the warning stands, it changes with each new high."""
        return sum(each.high for each in self.departures.values()) if self.raised else 0.0

    def add(
        self,
        readings: Readings,
        setup: str = "",
        run_up_h: float = 0,
        rule: WarningRule = WARNING_RULE,
    ) -> tuple[Ages, Event | None]:
        """Take readings up to the first that brings an event or a new high, or else all of them.

        Until the age `run_up_h`, a climbing level is the machine coming up to speed.
        """
        clock = self.clock.copy()
        ages, highs = Ages(clock.advance(readings), []), self.highs
        for event in self._bins_and_stops(readings, ages, setup, run_up_h * HOUR_MS, rule):
            if event or self.highs != highs:
                taken = ages.gains[-1][0]
                self.clock.advance(readings[:taken])
                return Ages(ages.running_ms[:taken], ages.gains), event
        self.clock = clock
        return ages, None

    def _bins_and_stops(
        self, readings: Readings, ages: Ages, setup: str, run_up_ms: float, rule: WarningRule
    ) -> Iterator[Event | None]:
        """Yields after each bin that closes, and after a stop that clears the warning.

        It adds the rows so far to `ages.gains`.
        """
        ages_ms: list[int] = ages.running_ms.tolist()
        names = tuple(name for name in readings.names if about(name).is_vibration)
        levels, speeds_rpm = readings.columns(names).T, np.fmax(readings.column(SPEED), 0)
        load = next(
            (n for n in readings.names if is_input(n) and about(n).label.lower() == "load"), ""
        )
        loads = np.fmin(readings.column(load), math.inf)  # Unlike NaN, infinity equals itself.
        for row, end in runs(readings.quality, speeds_rpm, loads, readings.operating_state):
            quality = QUALITIES[readings.quality.item(row)]
            if quality not in RUNNING:
                for stop in range(row, end) if quality == "stopped" else ():
                    if event := self._add_stop(readings.time_ms.item(stop), readings.point, rule):
                        ages.gains.append((stop + 1, None))
                        yield event
                ages.gains.append((end, None))
                continue
            running = Running(
                speeds_rpm.item(row) or None,
                loads.item(row) if loads[row] < math.inf else None,
                readings.operating_state.item(row),
            )
            regime = self._regime_of(running, setup)
            far_over_g = None
            while row < end:
                due_ms = self.age_ms + regime.next_sample_ms - regime.open_ms
                row = min(bisect_left(ages_ms, due_ms, row, end), end - 1)
                regime.open_ms += ages_ms[row] - self.age_ms
                self.age_ms, row = ages_ms[row], row + 1
                if regime.open_ms < regime.next_sample_ms:
                    break
                far_over_g = far_over_g or regime.far_over_g(rule)
                sample = dict(zip(names, levels[row - 1].tolist(), strict=True))
                if regime.add_sample(sample, self.age_ms, far_over_g):
                    ages.gains.append((row - 1, regime.gains))
                    event = self._close_bin(regime, readings.row(row - 1), run_up_ms, rule)
                    ages.gains.append((row, regime.gains))
                    far_over_g = None
                    yield event
            ages.gains.append((end, regime.gains))

    def _close_bin(
        self, regime: Regime, last: Reading, run_up_ms: float, rule: WarningRule
    ) -> Event | None:
        seconds, levels = regime.close_bin()
        self._level_out(regime, levels)
        event = self._judge(regime, levels, seconds, last, rule)
        if not self.raised:
            self._learn(regime, levels, seconds, last.time_ms, run_up_ms, rule)
        return event

    def highest(self, name: Indicator) -> float:
        """A level that the machine reaches under load, at its present speed. 0 if none is known."""
        own = self.regimes[0].known_ranges.get(name) if self.regimes else None
        over_top = self.departures[name].high if name in self.departures else 0.0
        return math.exp(own.top + over_top) if own else 0.0

    def accept(self) -> None:
        """Move each range up, so that the present level is its usual one."""
        self.change, self.over_top, self.departures, self.shows_wear = Latch(), {}, {}, False
        if (known := next((each for each in self.regimes if each.known_ranges), None)) is None:
            return
        for name, own in known.known_ranges.items():
            present = median(self.recent[name][-3:]) - (known.gains or {}).get(name, 0.0)
            by = max(0.0, present - own.usual)
            for regime in self.regimes:
                if name in regime.ranges:
                    regime.ranges[name].shift(by)

    def forget(self, name: Indicator) -> None:
        for regime in self.regimes:
            regime.forget(name)
        for each in (self.over_top, self.recent, self.departures):
            each.pop(name, None)

    def learnt(self, rule: WarningRule = WARNING_RULE) -> Learnt:
        if not self.regimes:
            return Learnt()
        regime = self.regimes[0]
        ranges = {
            name: LearntRange(*map(math.exp, (r.usual, r.top, regime.warns_above(name, rule))))
            for name, r in regime.known_ranges.items()
        }
        is_young = all(each.youth for each in regime.ranges.values())
        return Learnt(is_young, regime.speed_rpm, regime.state, ranges)

    def _regime_of(self, running: Running, setup: str) -> Regime:
        regimes, (speed_rpm, load, state) = self.regimes, running
        highest_load = (
            max((abs(each.load or 0) for each in regimes), default=0) if load is not None else 0
        )
        for index, regime in enumerate(regimes):
            if regime.holds(running, setup, highest_load):
                if index:
                    regimes.insert(0, regimes.pop(index))
                return regime
        if len(regimes) == _MOST_REGIMES:
            regimes.remove(min(regimes, key=lambda each: each.running_ms + each.open_ms))
        regimes.insert(0, Regime(speed_rpm, state, setup, load, gains=None if regimes else {}))
        return regimes[0]

    def _level_out(self, regime: Regime, levels: Levels) -> None:
        """A new speed or load is neither wear nor repair, so its regime joins at the old level."""
        if regime.gains is None:
            regime.first_bins.append(levels)
            if len(regime.first_bins) < _BINS_JUDGED:
                return
            regime.gains = {
                name: median(self.recent[name])
                - median(each.get(name, level) for each in regime.first_bins)
                for name, level in levels.items()
                if name in self.recent
            }
            regime.first_bins.clear()
        for name, level in levels.items():
            _remember(self.recent, name, level + regime.gains.get(name, 0.0))

    def _learn(
        self,
        regime: Regime,
        levels: Levels,
        seconds: int,
        time_ms: int,
        run_up_ms: float,
        rule: WarningRule,
    ) -> None:
        age_ms, known = self.age_ms, regime.known_ranges
        for name, level in levels.items():
            own = regime.ranges.get(name) or regime.ranges.setdefault(name, LevelRange(time_ms))
            own.add(level, seconds, time_ms)
            if name not in known:
                own.learn(rule)
            elif age_ms < run_up_ms or self._is_normal(regime, name):
                risen, over_top = own.learn(rule), self.over_top.get(name, [])
                over_top[:] = (each - risen for each in over_top)
                self.departures.pop(name, None)

    def _is_normal(self, regime: Regime, name: Indicator) -> bool:
        """Whether to learn what was held back: the level is back, or has long stopped rising."""
        own, age_ms = regime.ranges[name], self.age_ms
        if median(self.over_top.get(name) or [0]) <= -own.spread:
            return True
        held_s, departure = sum(own.held_back), self.departures.get(name)
        if departure is None and regime.follows_load and held_s > _LOAD_HELD_BACK_S:
            return True
        if departure is None:
            return own.youth > 0 and held_s > _HELD_BACK_SHARE * own.running_s
        # In its first day a bearing runs in, and a slow drift is no sign of wear.
        rose_ms = departure.peak_ms if age_ms > DAY_MS else departure.high_ms
        return own.youth > 0 and age_ms - rose_ms > _SETTLED_SHARE * age_ms

    def _judge(
        self, regime: Regime, levels: Levels, seconds: int, reading: Reading, rule: WarningRule
    ) -> Event | None:
        present = {}
        for name, own in regime.known_ranges.items():
            if name in levels:
                last = _remember(self.over_top, name, levels[name] - own.top)
                if len(last) == _BINS_JUDGED:
                    present[name] = own.top + (min(last) if about(name).impulsive else median(last))
        for band in regime.lifted_by_load(present, rule):
            if not (band in self.departures and self.departures[band].has_warned):
                del present[band]
                self.departures.pop(band, None)
        if not present:
            return None
        excess = {name: at - regime.warns_above(name, rule) for name, at in present.items()}
        over_top = {name: at - regime.ranges[name].top for name, at in present.items()}
        for name, over in over_top.items():
            self._follow(regime, name, over, seconds, excess[name] > 0)
        worst = max(excess, key=excess.__getitem__)
        # A clipped reading is only a lower bound, so it cannot show that all is well.
        is_calm = (
            self.raised
            and reading.quality != "clipped"
            and all(self._is_calm(regime, name, rule) for name in present)
        )
        flips = self._flips(excess[worst] > 0, is_calm, reading.time_ms)
        self.shows_wear = self.raised and (self.shows_wear or is_wear(self.departures, over_top))
        if not flips:
            return None
        if not self.raised:
            return self._cleared(regime, reading.time_ms, reading.point, rule)
        for each in regime.ranges.values():
            each.drop_held_back()
        message = _rise(worst, regime.ranges[worst].top + median(self.over_top[worst][-3:]), regime)
        return Event(reading.time_ms, reading.point, "change", "raised", message)

    def _follow(
        self, regime: Regime, name: Indicator, over_top: float, seconds: int, warns: bool
    ) -> None:
        own, departure = regime.ranges[name], self.departures.get(name)
        age_ms = self.age_ms
        if departure is None:
            if over_top <= LEAST_RISE:
                return
            since_ms = age_ms - 1000 * seconds * _BINS_JUDGED // 2
            gain = (regime.gains or {}).get(name, 0.0)
            departure = self.departures[name] = Departure(
                since_ms, own.usual + gain, own.top + gain, regime.follows_load, over_top, age_ms
            )
        share = _APART_SHARE_IN_PLANT if regime.stops else _APART_SHARE
        apart_ms = max(min(share * age_ms, _SHIFT_MS), 1.5 * 1000 * seconds)
        departure.add(
            over_top, own.spread, age_ms, apart_ms, 1000 * seconds * (_BINS_JUDGED / 2 + 1.5)
        )
        departure.has_warned |= warns
        if over_top <= 0 and not departure.has_warned:
            del self.departures[name]

    def _is_calm(self, regime: Regime, name: Indicator, rule: WarningRule) -> bool:
        """A level that has warned must come back to the learnt range, even while that is young."""
        own, departure = regime.ranges[name], self.departures.get(name)
        warned = departure and departure.has_warned
        edge = own.edge(rule) if warned else regime.warns_above(name, rule)
        return own.top + median(self.over_top[name]) < edge - own.margin(rule) / 5

    def _add_stop(self, time_ms: int, point: str, rule: WarningRule) -> Event | None:
        """An off delay that began while the machine ran goes on while it stands."""
        for regime in self.regimes[:1]:
            regime.stops = True
            if self.change.readings >= _BINS_JUDGED and self._flips(False, True, time_ms):
                return self._cleared(regime, time_ms, point, rule)
        return None

    def _flips(self, over: bool, calm: bool, time_ms: int) -> bool:
        step_s, self.judged_ms = (time_ms - self.judged_ms) / 1000, time_ms
        off_s = min(self.age_ms / 4000, _CALM_OF_WEAR_S if self.shows_wear else _CALM_S)
        return self.change.flips(over, calm, step_s, 0, off_s)

    def _cleared(self, regime: Regime, time_ms: int, point: str, rule: WarningRule) -> Event:
        """A rise that went away by itself was not wear. The next warning needs a higher level,
        by at most one margin."""
        for name, departure in self.departures.items():
            if departure.has_warned and (own := regime.ranges.get(name)):
                margin = math.log(rule.margin)
                most = regime.warns_above(name, rule) + margin
                own.passing = min(own.top + departure.high + margin, most)
        self.departures, self.shows_wear = {}, False
        message = "Every indicator is back in its normal range."
        return Event(time_ms, point, "change", "cleared", message)


def _remember(lists: dict[Indicator, list[float]], name: Indicator, value: float) -> list[float]:
    last = lists.setdefault(name, [])
    last.append(value)
    del last[:-_BINS_JUDGED]
    return last


def _rise(name: Indicator, level: float, regime: Regime) -> str:
    label, usual = about(name).capitalised, regime.ranges[name].usual
    where = f" at {regime.speed_rpm:.0f} rpm" if regime.speed_rpm else ""
    where += "" if regime.load is None else " at this load"
    return (
        f"{label} has risen to {amount(name, math.exp(level))}, "
        f"{math.exp(level - usual):.1f} times its usual {amount(name, math.exp(usual))}{where}."
    )
