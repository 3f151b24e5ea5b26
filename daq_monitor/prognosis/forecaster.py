"""One point at one moment: its life left, worked out once, and the time to any limit."""

import math
from dataclasses import astuple, replace
from functools import cached_property, reduce
from itertools import chain
from typing import NamedTuple

import numpy as np

from daq_monitor.model.advice import Finding
from daq_monitor.model.errors import InputError
from daq_monitor.model.forecast import (
    Forecast,
    Life,
    LifeBasis,
    Quantiles,
    ServiceHours,
    TrialFigures,
)
from daq_monitor.model.indicators import INDICATORS, VELOCITY, Indicator, about
from daq_monitor.model.learnt import Evidence
from daq_monitor.model.times import iso
from daq_monitor.prognosis.blend import Blend
from daq_monitor.prognosis.decision import decide
from daq_monitor.prognosis.duty import date_ms
from daq_monitor.prognosis.life import telling_indicator, time_to_failure
from daq_monitor.prognosis.lives import Durations, passage_by_age
from daq_monitor.prognosis.loads import at_load, load_exponent
from daq_monitor.prognosis.outlook import FEWEST_READINGS, NOW, Outlook
from daq_monitor.prognosis.passage import Passage
from daq_monitor.prognosis.point import Prognosis
from daq_monitor.prognosis.rise import rise_since
from daq_monitor.prognosis.series import LevelSeries
from daq_monitor.prognosis.settings import PrognosisSettings

_NO_SERIES = LevelSeries(np.empty(0), np.empty(0), np.empty(0))
_LARGEST_QUESTION = 1e9
# An RMS level this far up is named in the advice before peak or kurtosis.
_CLEAR_RISE = 1.25
# With less of a share than this for the climb law, the papers' estimators have predicted well.
_LAW_OUTDONE = 0.1


class _LifeLeft(NamedTuple):
    hours: Quantiles = Quantiles()
    replace_in_h: float | None = None
    life: Life = Life()


class Forecaster:
    def __init__(
        self, point: str, kept: Prognosis, evidence: Evidence, settings: PrognosisSettings
    ) -> None:
        self._point, self._kept, self._evidence, self._settings = point, kept, evidence, settings
        self._series = series = kept.series()
        trial, own = kept.state.trial, kept.state.earlier
        load_n, peers = trial.load_n if trial else None, [*chain(*kept.peers.values())]
        self._exponent = load_exponent([*own, *peers])
        self._earlier = at_load(own, load_n, self._exponent)
        self._finished = self._earlier + at_load(peers, load_n, self._exponent)
        self._factor = settings.curve.factor_at(load_n) if trial and settings.curve else None
        if trial and settings.curve:  # A curve is in service hours, and a trial runs in rig hours.
            curve = settings.curve.sped_up(self._factor) if self._factor else None
            self._settings = replace(settings, curve=curve)
        self._blends: dict[Indicator, Blend] = {}
        self.rises = {
            name: rise_since(
                series[name], each.since_h, self._at_present_speed(name, each.full_load)
            )
            for name, each in evidence.raised.items()
            if len(series.get(name, ())) >= FEWEST_READINGS
        }
        self._by = telling_indicator(self.rises) if evidence.is_wear and self.rises else None

    def forecast(
        self, indicator: Indicator, limit: float | None, horizon_h: float | None = None
    ) -> Forecast:
        for name, value in (("limit", limit), ("horizon", horizon_h)):
            if value is not None and not 0 < value < _LARGEST_QUESTION:
                raise InputError(f"The {name} must be above 0 and under a billion, not {value:g}.")
        forecast = self._outlook(indicator, limit and float(limit), horizon_h).forecast()
        hours, replace_in_h, life = self._life_left
        # Half the cautious time left, so that inspections close up as the level rises faster.
        soonest = (forecast.next_inspection_h, hours.p10 and hours.p10 / 2)
        return replace(
            forecast,
            next_inspection_h=min((each for each in soonest if each is not None), default=None),
            life_left_h=hours,
            life_left_by=self._by,
            replace_in_h=replace_in_h,
            life=life,
            finding=self._finding,
            trial=self._trial_figures(forecast, hours),
        )

    def _trial_figures(self, forecast: Forecast, life_left_h: Quantiles) -> TrialFigures | None:
        if (trial := self._kept.state.trial) is None:
            return None
        is_scaled = any(life.load_n != trial.load_n for life in self._finished)
        figures = TrialFigures(trial.label, trial.load_n, self._exponent if is_scaled else None)
        if not (factor := self._factor):
            return figures

        def in_service(*rig_h: float | None) -> list[float | None]:
            return [each and each * factor for each in rig_h]

        curve = forecast.maintenance
        service = ServiceHours(
            factor * forecast.running_h,
            Quantiles(*in_service(*astuple(life_left_h))),
            Quantiles(*in_service(*astuple(forecast.hours_to_limit))),
            *in_service(curve.hours_to_maintenance, curve.mtbf_h),
        )
        return replace(figures, acceleration_factor=factor, service=service)

    def _outlook(self, name: Indicator, limit: float | None, horizon_h: float | None) -> Outlook:
        earlier = [old.outlines[name] for old in self._earlier if name in old.outlines]
        is_rising = name in self.rises and (self._by or self._evidence.raised[name].is_rising)
        return Outlook(
            self._point, name, limit, horizon_h, self._kept.running_h,
            self._series.get(name, _NO_SERIES), self._blend(name) if is_rising else None,
            self._evidence, earlier, self._settings,
        )  # fmt: skip

    def _blend(self, name: Indicator) -> Blend:
        if name not in self._blends:
            self._blends[name] = Blend(self.rises[name], self._settings, name == VELOCITY)
        return self._blends[name]

    def _extendable(self) -> Blend | None:
        """The rise that the papers' estimators extend to the end of the life.

        That is acceleration's, on which the level of failure was learnt. Velocity stands in where
        they have predicted it well, and acceleration is past that level or was predicted badly.
        """
        accel, velocity = (
            self._blend(name) if name in self.rises else None for name in ("accel_rms_g", VELOCITY)
        )
        if not (accel and velocity and velocity.shares["climb"] < _LAW_OUTDONE):
            return accel or velocity
        is_short_of_failure = accel.rise.climb < self._settings.laws.failure_climb[0]
        return accel if is_short_of_failure and accel.shares["climb"] < 0.5 else velocity

    def _at_present_speed(self, name: Indicator, level: float | None) -> float | None:
        return level and level / math.exp(self._kept.state.gains.get(name, 0.0))

    @cached_property
    def _finding(self) -> Finding | None:
        raised = self._evidence.raised
        times = {
            name: rise.highest / (self._at_present_speed(name, raised[name].usual) or rise.healthy)
            for name, rise in self.rises.items()
        }
        if not times:
            return None
        clear = [n for n in times if times[n] > _CLEAR_RISE and not about(n).impulsive]
        name = max(clear or times, key=times.__getitem__)
        if not self._by:
            return Finding(name, times[name])
        name = self._by if self._by in clear else name
        hours, replace_in_h, _ = self._life_left
        within_h = min((h for h in (hours.p10, replace_in_h) if h is not None), default=None)
        in_rush = not about(self._by).impulsive and self.rises[self._by].is_rushing
        return Finding(name, times[name], True, in_rush, within_h)

    @cached_property
    def _life_left(self) -> _LifeLeft:
        kept, evidence, finished = self._kept, self._evidence, self._finished
        if max(map(len, self._series.values()), default=0) < FEWEST_READINGS:
            return _LifeLeft()
        alarms = [self._outlook(*each, None) for each in self._settings.alarm_limits.items()]
        in_alarm = any(each.is_reached for each in alarms)
        if self._by and in_alarm:
            return self._dated(None, "published_rigs", Durations())
        if self._by:
            ends = [each.passage(each.limit) for each in alarms if each.blend and each.limit]
            lives = Durations()
            # No published life has bands, so nothing says how long one wears before it fails.
            if self.rises.keys() & set(INDICATORS):
                laws = self._settings.laws
                failure, lives = time_to_failure(self.rises, self._extendable(), finished, laws)
                ends.append(failure)
            if not ends:
                return _LifeLeft()
            basis: LifeBasis = "own_lives" if lives else "published_rigs"
            return self._dated(reduce(Passage.no_later_than, ends), basis, lives)
        lives = Durations.of((0.0, life.age_h, life.failed) for life in finished)
        # The life left goes by age only while no level is raised.
        if in_alarm or (evidence.raised and not lives.ended_h):
            steps = (name for name, each in evidence.raised.items() if not each.is_rising)
            return _LifeLeft(life=Life(stepped=next(steps, None)))
        rising = {n: each for n, each in self.rises.items() if evidence.raised[n].is_rising}
        if rising:  # Too early to call it wear, but earlier lives have passed this level too.
            passage, alike = time_to_failure(
                rising, self._extendable(), finished, self._settings.laws
            )
            if alike:
                return self._dated(passage, "own_lives", alike)
        passage = passage_by_age(kept.running_h, lives)
        return self._dated(passage, "own_lives" if lives.ended_h else "age", lives)

    def _dated(self, passage: Passage | None, basis: LifeBasis, lives: Durations) -> _LifeLeft:
        """A `passage` of None means that the life is over."""
        state, costs = self._kept.state, self._settings.costs
        life = Life(basis, len(lives.ended_h), len(lives.survived_h))
        hours, replace_in_h = NOW, 0.0 if costs else None
        if passage and basis == "age":
            hours, replace_in_h = Quantiles(passage.hours(0.1)), None
        elif passage:
            hours = passage.quantiles()
        if passage and costs and basis != "age":
            replace_in_h, per_h, to_failure = astuple(decide(passage, self._kept.running_h, costs))
            life = replace(
                life,
                cost_per_h=per_h,
                cost_to_failure_per_h=to_failure,
                saving_per_h=to_failure - per_h,
            )
        duty = state.duty.share(state.last_ms, state.running_ms)
        dates_ms = (date_ms(state.last_ms, h, duty) for h in (*astuple(hours), replace_in_h))
        p10, p50, p90, due = (None if each is None else iso(each) for each in dates_ms)
        life = replace(life, duty=duty, p10_date=p10, p50_date=p50, p90_date=p90, replace_date=due)
        return _LifeLeft(hours, replace_in_h, life)
