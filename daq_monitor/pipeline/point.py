"""One point, step by step: the same for live, replayed, imported and backtested readings."""

import logging
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace

from daq_monitor.condition.alarms import AlarmState, LevelAlarms
from daq_monitor.condition.latch import Latch
from daq_monitor.condition.missing import ValueWatch
from daq_monitor.condition.normal import Normal
from daq_monitor.condition.rest import Start
from daq_monitor.condition.standing import Standing, Subject
from daq_monitor.diagnosis.defect_votes import DefectVotes
from daq_monitor.model.advice import advise
from daq_monitor.model.errors import InputError
from daq_monitor.model.fitted import WARNING_RULE, WarningRule
from daq_monitor.model.forecast import Forecast, Outcome
from daq_monitor.model.indicators import Indicator, about, is_input
from daq_monitor.model.learnt import Evidence
from daq_monitor.model.readings import Readings, Times
from daq_monitor.model.records import RUNNING, Event, UserAction
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.trials import Mark
from daq_monitor.model.units import MINUTE_MS
from daq_monitor.pipeline.due import Due, forecast_wait_ms
from daq_monitor.pipeline.state import PointState
from daq_monitor.prognosis import Forecaster, Prognosis, PrognosisSettings

log = logging.getLogger(__name__)

# A stretch that ends early is looked at again from there, which must stay cheap.
_LONGEST_STRETCH = 4000
_FAILURE: Subject = ("service", "estimator")
_CHANGE: Subject = ("change", "")
_SPEED: Subject = ("sensor", "speed")
_DUE: Subject = ("maintenance_due", "")


class Pipeline:
    def __init__(
        self,
        settings: PointSettings,
        live: bool = False,
        state: PointState | None = None,
        rule: WarningRule = WARNING_RULE,
    ) -> None:
        self.settings, self.live, self._rule = settings, live, rule
        self.state = state = state or PointState()
        self.prognosis = Prognosis(state.prognosis)
        self._levels = LevelAlarms(settings, state.levels)
        self._failed = False
        if live:
            state.speed.expected = settings.speed is not None
            read = (each.indicator for each in settings.inputs if each.has_source)
            state.inputs = {name: state.inputs.get(name, ValueWatch()) for name in read}
        self._standing = Standing(which for which, each in self._latches().items() if each.raised)
        self._standing.update(state.sensor.standing(), self._levels.standing())
        self._standing.update([_CHANGE] * state.normal.raised)

    def _latches(self) -> dict[Subject, Latch]:
        inputs = self.state.inputs.items()
        latches: dict[Subject, Latch] = {("sensor", name): each.lost for name, each in inputs}
        return latches | {_SPEED: self.state.speed.lost, _DUE: self.state.due.call}

    def step(self, measured: Readings, forecasting: bool = True) -> Outcome:
        """The order of the steps. `measured` has the signal's own qualities, and no zones yet."""
        state, settings = self.state, self.settings
        steps_s, skews_ms = state.timing(measured.time_ms, self.live)
        readings, sensor_events = state.sensor.check(measured, steps_s, settings)
        readings, starts = state.rest.check(readings, steps_s, settings)
        readings, speed_events = state.speed.check(readings, steps_s)
        readings = self._levels.classify(readings)
        events = sensor_events + self._levels.check(readings, steps_s) + speed_events
        for name, watch in state.inputs.items() if self.live else ():
            events += watch.check_input(name, readings, steps_s)
        return self._estimate(readings, skews_ms, starts, events, forecasting)

    def _estimate(
        self,
        readings: Readings,
        skews_ms: Times,
        starts: Mapping[int, Start],
        found: Iterable[Event],
        forecasting: bool,
    ) -> Outcome:
        """Learn the readings in stretches. A stretch ends where a forecast is due: on schedule,
        with an event, or at a new high. No forecast therefore sees a later reading."""
        state, events = self.state, list[Event]()
        forecasts: list[tuple[int, Sequence[Forecast]]] = []
        found_at = defaultdict(list)
        for event in found:
            found_at[int(readings.time_ms.searchsorted(event.time_ms))].append(event)
        ends = sorted({len(readings), *starts, *(row + 1 for row in (*starts, *found_at))})
        unskewed, row = readings.moved(skews_ms), 0
        while row < len(readings):
            end = min(ends[bisect_right(ends, row)], row + _LONGEST_STRETCH)
            if forecasting:
                due_row = int(unskewed.time_ms.searchsorted(state.due.next_forecast_ms))
                end = min(end, max(row, due_row) + 1)
            taken, learnt = self._learn(unskewed[row:end], starts.get(row))
            row += taken
            time_ms = state.last_ms = readings.time_ms.item(row - 1)
            state.skew_ms = skews_ms.item(row - 1)
            news = found_at[row - 1] + [replace(event, time_ms=time_ms) for event in learnt]
            if any((event.kind, event.state) == ("alarm", "raised") for event in news):
                self.prognosis.reach_alarm()
            events += (news := self._standing.admit(news))
            if forecasting and (news or self._forecast_is_due()):
                made = self.forecast(has_news=bool(news))
                events += made.events
                forecasts += made.forecasts
        return Outcome(readings, events, forecasts)

    def _learn(self, readings: Readings, start: Start | None) -> tuple[int, list[Event]]:
        """Returns how many of the readings it has taken, and the events at the last of those."""
        state, events = self.state, []
        if start:
            state.run_up_h = start.run_up_h
        if start and start.kind == "first":
            state.normal, state.due = Normal(), Due()
            self.prognosis.forget_life()
            events.append(Event(0, readings.point, "change", "cleared", "The machine started."))
        try:
            if not (start and start.kind == "possible"):
                ages, change = state.normal.add(readings, state.setup, state.run_up_h, self._rule)
                readings = readings[: len(ages.running_ms)]
                self.prognosis.add(readings, ages)
                events += [change] if change else []
        except Exception as error:
            events.append(self._failure(error))
        if len(states := readings.operating_state[readings.has_quality(RUNNING)]):
            state.operating_state = states[-1]
        return len(readings), events

    def _forecast_is_due(self) -> bool:
        state, due = self.state, self.state.due
        now_ms = (state.last_ms or 0) + state.skew_ms
        return now_ms >= due.next_forecast_ms or due.highs != state.normal.highs

    def forecast(self, has_news: bool = False) -> Outcome:
        """Forecast each level that has an alarm limit, and call for maintenance if it is time.

        One that is not due, as at the end of a file, changes nothing unless it changes that call.
        """
        state, time_ms = self.state, self.state.last_ms or 0
        is_due = has_news or self._forecast_is_due()
        due = state.due if is_due else deepcopy(state.due)
        try:
            forecaster, limits = self.forecaster(), self._in_state.alarm_limits
            levels = [name for name in limits if about(name).is_vibration]
            forecasts = [self.advised(forecaster.forecast(name, limits[name])) for name in levels]
            call = due.check(forecasts[0], time_ms, self.settings.lead_time_h)
            wait_ms = forecast_wait_ms(forecasts[0], self.live)
        except Exception as error:
            forecasts, call, wait_ms = [], self._failure(error), MINUTE_MS
        events = self._standing.admit([call])
        if is_due or events:
            due.next_forecast_ms, due.highs = time_ms + state.skew_ms + wait_ms, state.normal.highs
            state.due = due
        if not self._failed:
            events += self._clear([_FAILURE], time_ms, "The estimators work again.")
        self._failed = False
        return Outcome(None, events, [(time_ms, forecasts)] if forecasts else [])

    def ask(
        self, indicator: Indicator, limit: float | None = None, horizon_h: float | None = None
    ) -> Forecast:
        """By default against the alarm limit of the present operating state."""
        if not about(indicator).is_vibration:
            raise InputError(
                f"Only vibration is forecast, and {about(indicator).label} is an input."
            )
        limit = self._in_state.alarm_limits.get(indicator) if limit is None else limit
        return self.advised(self.forecaster().forecast(indicator, limit, horizon_h))

    def forecaster(self, settings: PrognosisSettings | None = None) -> Forecaster:
        settings = settings or PrognosisSettings.of(self._in_state)
        return Forecaster(self.settings.name, self.prognosis, self.evidence(), settings)

    def evidence(self) -> Evidence:
        """A level that keeps growing past a limit is wear too, even before it raises a `change`."""
        normal, settings = self.state.normal, self._in_state
        reached: dict[Indicator, float] = {}
        for kind, limits in (("alert", settings.alert_limits), ("alarm", settings.alarm_limits)):
            for name in (name for name in limits if (kind, name) in self._standing):
                highest = normal.highest(name) if kind == "alarm" else 0.0
                reached[name] = max(limits[name], highest, reached.get(name, 0.0))
        grows = any(normal.departures[n].keeps_growing for n in reached if n in normal.departures)
        raised = {name: each.as_evidence() for name, each in normal.departures.items()}
        return Evidence(raised, normal.shows_wear or grows, reached)

    @property
    def _in_state(self) -> PointSettings:
        return self.settings.in_state(self.state.operating_state)

    def advised(self, forecast: Forecast) -> Forecast:
        # A gap is not the pipeline's to clear, and the call for maintenance follows from this.
        standing = sorted(s for s in self._standing if s[0] not in ("gap", "maintenance_due"))
        unconfirmed = not self.live and self._levels.is_about_to_raise()
        advice = advise(standing, forecast.finding, unconfirmed)
        return replace(forecast, zone_basis=self._in_state.zone_basis, advice=advice)

    def mark(self, action: UserAction, time_ms: int = 0) -> list[Event]:
        """Apply a replacement or an accepted level, and clear the warnings that it ends."""
        state = self.state
        state.marks, state.due = state.marks + 1, Due()
        if action == "accepted":
            state.normal.accept()
            self.prognosis.accept()
        else:
            failed = self.evidence().is_wear if action == "replaced" else action == "failed"
            # The last row of a sparse table is all that shows its alarm.
            if not state.normal.clock.streak and self._levels.is_about_to_raise("alarm"):
                self.prognosis.reach_alarm()
            self.prognosis.replace(failed, action)
            state.rest.forget_running()
            state.normal, state.levels, state.votes = Normal(), AlarmState(), DefectVotes()
            self._levels = LevelAlarms(self.settings, state.levels)
        return self._withdraw(action, time_ms)

    def apply(self, mark: Mark, time_ms: int = 0) -> list[Event]:
        """As `mark`, for one on record, which may begin a trial."""
        events = self.mark(mark.what, time_ms)
        if mark.what != "accepted":
            self.prognosis.begin(mark)
        return events

    def _withdraw(self, action: UserAction, time_ms: int) -> list[Event]:
        """A level that is still high after a replacement will raise its alarm again."""
        if action == "accepted":
            return self._clear([_CHANGE, _DUE], time_ms, "The level was accepted as normal.")
        machine = [each for each in self._standing if each[0] not in ("sensor", "gap", "service")]
        return self._clear(machine, time_ms, "Cleared by maintenance.")

    def measure_with(self, setup: str) -> None:
        """The readings to come have this setup. One that is new gets its own normal range."""
        if setup != self.state.setup:
            self.state.setup = setup
            self.state.votes.levels.clear()

    def forget_bands_of(self, old: PointSettings) -> None:
        """Those that have gone or moved: their levels so far say nothing of those to come."""
        for band, _ in old.measures.items() - self.settings.measures.items():
            self.state.normal.forget(band)
            self.prognosis.forget_band(band)

    def reconcile(
        self,
        logged: Collection[Subject],
        actions: Iterable[UserAction],
        time_ms: int,
        older: Iterable[Subject] = (),
    ) -> list[Event]:
        """After a restart, make the steps agree with what stands in the event log.

        `actions` have been applied, but the warnings that they end are still in the log.
        `older` were raised before a replacement, which may have been dated back.
        """
        state, settings = self.state, self.settings
        over = [s for s in older if s[0] in ("alert", "alarm") and s not in self._standing]
        self._standing = standing = Standing(logged)
        events = [event for action in actions for event in self._withdraw(action, time_ms)]
        events += self._clear(over, time_ms, "Cleared by maintenance.")
        limits = {"alert": settings.alert_limits, "alarm": settings.alarm_limits}
        removed = [(k, s) for k, s in standing if k in limits and s not in limits[k]]
        removed += [] if state.speed.expected else [_SPEED]
        removed += [
            (k, s) for k, s in standing if k == "sensor" and is_input(s) and s not in state.inputs
        ]
        events += self._clear(removed, time_ms, "It was removed from the configuration.")
        self._levels.agree_with(standing)
        state.sensor.agree_with(standing)
        for which, latch in self._latches().items():
            latch.raised = which in standing
        if not state.normal.raised:
            return events + self._clear([_CHANGE], time_ms, "The normal range was learnt again.")
        message = "The level stands clear above the range learnt from the whole history."
        return events + standing.admit([Event(time_ms, settings.name, "change", "raised", message)])

    def _clear(self, which: Iterable[Subject], time_ms: int, message: str) -> list[Event]:
        return self._standing.clear_all(which, time_ms, self.settings.name, message)

    def _failure(self, error: Exception) -> Event:
        if not self._failed:
            log.debug("The estimator's traceback:", exc_info=error)
        self._failed = True
        message = f"An estimator failed, and recording goes on: {error!r}"
        time_ms = self.state.last_ms or 0
        return Event(time_ms, self.settings.name, "service", "raised", message, "estimator")
