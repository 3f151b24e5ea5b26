"""One point's prognosis: takes its readings, keeps bounded state, and answers on request."""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace

import numpy as np

from daq_monitor.model.errors import InputError
from daq_monitor.model.forecast import Forecast, Life, Quantiles
from daq_monitor.model.indicators import INDICATORS, VELOCITY, Indicator
from daq_monitor.model.learnt import Known
from daq_monitor.model.records import Reading
from daq_monitor.model.running import RunningClock
from daq_monitor.model.times import iso
from daq_monitor.model.units import HOUR_MS
from daq_monitor.prognosis.decision import decide
from daq_monitor.prognosis.duty import Duty, date_ms
from daq_monitor.prognosis.life import life_left
from daq_monitor.prognosis.lives import FinishedLife, Outline
from daq_monitor.prognosis.memory import LifeMemory
from daq_monitor.prognosis.onset import healthy_level
from daq_monitor.prognosis.outlook import Outlook
from daq_monitor.prognosis.series import Series
from daq_monitor.prognosis.settings import PrognosisSettings
from daq_monitor.prognosis.wear import FEWEST_READINGS, Wear, find_wear

_NO_GAINS: dict[Indicator, float] = {}
_NOTHING_KNOWN = Known()
_NO_SERIES = Series(np.empty(0), np.empty(0), np.empty(0))
_LIVES_KEPT = 12
_LARGEST_QUESTION = 1e9


@dataclass(slots=True)
class Lives:
    """Levels and never zones or fits, so that any limit can be asked for afterwards."""

    clock: RunningClock = field(default_factory=RunningClock)
    memory: LifeMemory = field(default_factory=LifeMemory)
    gains: dict[Indicator, float] = field(default_factory=dict)
    duty: Duty = field(default_factory=Duty)
    last_ms: int = 0
    earlier: list[FinishedLife] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Prognosis:
    point: str
    settings: PrognosisSettings
    state: Lives = field(default_factory=Lives)
    peers: dict[str, list[FinishedLife]] = field(default_factory=dict)
    """The finished lives of other points that have the same bearing."""

    @property
    def running_h(self) -> float:
        """The age of this life."""
        return self.state.clock.running_ms / HOUR_MS

    def add(self, reading: Reading, gains: Mapping[Indicator, float] | None = _NO_GAINS) -> None:
        """`gains` are the logarithms of what takes the reading's speed out of its levels. While
        they are not known, the reading only adds to the age."""
        state = self.state
        state.last_ms = time_ms = reading.time_ms
        is_running = state.clock.tick(time_ms, reading.quality)
        if time_ms >= state.duty.next_ms:
            state.duty.add(time_ms, state.clock.running_ms)
        if not is_running or gains is None:
            return
        levels, bands = reading.levels, reading.bands
        if gains or state.gains:
            state.gains = dict(gains)
            levels = tuple(
                level and level * math.exp(gains.get(name, 0.0))
                for name, level in zip(INDICATORS, levels, strict=True)
            )
            bands = bands and {n: v * math.exp(gains.get(n, 0.0)) for n, v in bands.items()}
        state.memory.add(state.clock.running_ms, levels, bands)

    def accept(self) -> None:
        """What the level did so far was not wear. The bearing keeps its age."""
        self.state.memory = LifeMemory()

    def replace(self, failed: bool | None = None, known: Known = _NOTHING_KNOWN) -> None:
        """End this life, and keep its outline. By default it failed if it showed wear."""
        life, earlier = self.series(), self.state.earlier
        outlines = {
            name: Outline.of(series, healthy_level(series))
            for name, series in life.items()
            if len(series) >= FEWEST_READINGS
        }
        if outlines:
            failed = bool(find_wear(life, known).rises) if failed is None else failed
            earlier.append(FinishedLife(self.running_h, failed, outlines))
            del earlier[:-_LIVES_KEPT]
        self.forget_life()

    def forget_life(self) -> None:
        state = self.state
        state.clock, state.memory, state.duty, state.gains = (
            RunningClock(),
            LifeMemory(),
            Duty(),
            {},
        )

    def forget_band(self, band: Indicator) -> None:
        self.state.memory.forget(band)
        for life in self.state.earlier:
            life.outlines.pop(band, None)

    def series(self) -> dict[Indicator, Series]:
        """This life, as it would have read at the present speed."""
        gains = self.state.gains
        return {
            name: Series(each.hours, each.levels / math.exp(gains.get(name, 0.0)), each.counts)
            for name, each in self.state.memory.series().items()
        }

    def forecast(
        self,
        indicator: Indicator = VELOCITY,
        limit: float | None = None,
        horizon_h: float | None = None,
        known: Known = _NOTHING_KNOWN,
    ) -> Forecast:
        for name, value in (("limit", limit), ("horizon", horizon_h)):
            if value is not None and not 0 < value < _LARGEST_QUESTION:
                raise InputError(f"The {name} must be above 0 and under a billion, not {value:g}.")
        if limit is None and indicator == VELOCITY:
            limit = self.settings.limits.alarm
        life = self.series()
        wear = find_wear(life, known)
        forecast = Outlook(
            self.point,
            indicator,
            None if limit is None else float(limit),
            horizon_h,
            self.running_h,
            life.get(indicator, _NO_SERIES),
            wear if indicator in INDICATORS else find_wear(life, known, indicator),
            [old.outlines[indicator] for old in self.state.earlier if indicator in old.outlines],
            self.settings,
        ).forecast()
        has_enough = max(map(len, life.values())) >= FEWEST_READINGS
        return self._with_life(forecast, wear) if has_enough else forecast

    def _with_life(self, forecast: Forecast, wear: Wear) -> Forecast:
        state, settings = self.state, self.settings
        finished = [life for lives in (state.earlier, *self.peers.values()) for life in lives]
        passage, basis, lives = life_left(wear, self.running_h, finished, settings.life_law)
        hours = Quantiles(passage.hours(0.1)) if basis == "age" else passage.quantiles()
        life = Life(basis, len(lives.ended_h), len(lives.survived_h), wear.stepped)
        replace_in_h = None
        if settings.costs and basis != "age":
            replace_in_h, per_h, to_failure = astuple(
                decide(passage, self.running_h, settings.costs)
            )
            life = replace(
                life,
                cost_per_h=per_h,
                cost_to_failure_per_h=to_failure,
                saving_per_h=to_failure - per_h,
            )
        duty = state.duty.share(state.last_ms, state.clock.running_ms)
        dates_ms = (date_ms(state.last_ms, h, duty) for h in (*astuple(hours), replace_in_h))
        p10, p50, p90, due = (None if each is None else iso(each) for each in dates_ms)
        life = replace(life, duty=duty, p10_date=p10, p50_date=p50, p90_date=p90, replace_date=due)
        # Half the cautious time left, so that inspections close up as the level rises faster.
        soonest = (forecast.next_inspection_h, hours.p10 and hours.p10 / 2)
        inspect_h = min((each for each in soonest if each is not None), default=None)
        return replace(
            forecast,
            next_inspection_h=inspect_h,
            life_left_h=hours,
            life_left_by=wear.by,
            replace_in_h=replace_in_h,
            life=life,
        )
