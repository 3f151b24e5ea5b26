"""One point, step by step: the same for live, replayed, imported and backtested readings."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

from daq_monitor.condition.alarms import AlarmState, LevelAlarms
from daq_monitor.condition.normal import Normal
from daq_monitor.condition.sensor import SensorAlarms
from daq_monitor.condition.speed import believable
from daq_monitor.condition.standing import Standing, Subject
from daq_monitor.diagnosis.defect_votes import DefectVotes
from daq_monitor.model.advice import advise
from daq_monitor.model.fitted import WARNING_RULE, WarningRule
from daq_monitor.model.forecast import Forecast, Outcome
from daq_monitor.model.indicators import Indicator
from daq_monitor.model.learnt import Evidence
from daq_monitor.model.records import RUNNING, TRUSTED, Event, Reading, UserAction
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.units import MINUTE_MS
from daq_monitor.pipeline.due import Due, forecast_wait_ms
from daq_monitor.pipeline.state import PointState
from daq_monitor.prognosis import Forecaster, Prognosis, PrognosisSettings

log = logging.getLogger(__name__)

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
        standing: Iterable[Subject] = (),
        rule: WarningRule = WARNING_RULE,
    ) -> None:
        self.settings, self._live, self._rule = settings, live, rule
        self.state = state = state or PointState()
        self.prognosis = Prognosis(state.prognosis)
        self._standing = Standing(standing)
        self._sensor = SensorAlarms(settings, self._standing)
        self._levels = LevelAlarms(settings, state.levels)
        self._failed = False
        if live:
            state.speed.expected = settings.speed is not None

    def step(self, measured: Reading) -> Outcome:
        """`measured` has the signal's own quality, and no zone yet."""
        reading, events = self.learn(measured)
        events = events and self._standing.admit(events)
        due = self.state.due
        has_news = events or self.state.normal.highs != due.highs
        if has_news or reading.time_ms + self.state.skew_ms >= due.next_forecast_ms:
            return self.forecast(events)._replace(reading=reading)
        return Outcome(reading)

    def learn(self, measured: Reading) -> tuple[Reading, list[Event]]:
        """The order of the steps. A stored reading that is read again needs only these."""
        state = self.state
        step_s = state.advance(measured.time_ms, self._live)
        reading = self._judged(self._sensor.vetted(measured), step_s)
        events = self._sensor.add(reading, step_s) + self._levels.add(reading, step_s)
        if state.running and (state.speed.expected or measured.speed_rpm is not None):
            events += state.speed.add(reading, step_s)
        try:
            events += self._estimate(reading)
        except Exception as error:
            events.append(self._failure(error))
        return reading, events

    def _judged(self, measured: Reading, step_s: float) -> Reading:
        """Stopped or running, at what speed, in which operating state and in which zone."""
        time_ms, point, mm_s, accel_g, peak_g, kurtosis, _, quality, rpm, named, bands = measured
        state, settings = self.state, self.settings
        may_rest = quality in TRUSTED or quality == "stopped"
        if may_rest and state.rest.is_stopped(measured, step_s, settings):
            quality = "stopped"
        state.running = quality in RUNNING
        if rpm is not None:
            rpm = believable(rpm, not state.running)
        if state.running and settings.states:
            named = (rpm and settings.state_at(rpm)) or named
            settings = settings.in_state(named)
        if state.running:
            state.operating_state = named
        zone = settings.limits.zone(mm_s) if state.running and mm_s is not None else None
        return Reading(
            time_ms, point, mm_s, accel_g, peak_g, kurtosis, zone, quality, rpm, named, bands
        )

    def _estimate(self, reading: Reading) -> list[Event]:
        state, time_ms, events = self.state, reading.time_ms, []
        if state.rest.has_started:
            state.rest.has_started = False
            state.normal, state.due = Normal(), Due()
            self.prognosis.forget_life()
            events.append(
                Event(time_ms, reading.point, "change", "cleared", "The machine started.")
            )
        elif state.rest.starting:
            return events
        if state.skew_ms:
            reading = reading._replace(time_ms=time_ms + state.skew_ms)
        if change := state.normal.add(reading, state.setup, state.rest.run_up_h, self._rule):
            events.append(replace(change, time_ms=time_ms))
        self.prognosis.add(reading, state.normal.gains)
        return events

    def ask(
        self, indicator: Indicator, limit: float | None = None, horizon_h: float | None = None
    ) -> Forecast:
        """By default against the alarm limit of the present operating state."""
        limit = self._in_state.alarm_limits.get(indicator) if limit is None else limit
        return self.advised(self.forecaster().forecast(indicator, limit, horizon_h))

    def forecast(self, events: Iterable[Event] = ()) -> Outcome:
        """Forecast each indicator that has an alarm limit, and plan the next time."""
        state, time_ms = self.state, self.state.last_ms or 0
        try:
            forecaster, limits = self.forecaster(), self._in_state.alarm_limits
            forecasts = [self.advised(forecaster.forecast(*each)) for each in limits.items()]
            news = state.due.check(forecasts[0], time_ms, self.settings.lead_time_h)
            wait_ms = forecast_wait_ms(forecasts[0], self._live)
        except Exception as error:
            forecasts, news, wait_ms = [], [self._failure(error)], MINUTE_MS
        events = [*events, *self._standing.admit(news)]
        if not self._failed:
            events += self._clear([_FAILURE], time_ms, "The estimators work again.")
        self._failed = False
        due, now_ms = state.due, time_ms + state.skew_ms
        if now_ms >= due.next_forecast_ms or events or due.highs != state.normal.highs:
            due.next_forecast_ms, due.highs = now_ms + wait_ms, state.normal.highs
        return Outcome(None, events, forecasts, time_ms)

    def forecaster(self, settings: PrognosisSettings | None = None) -> Forecaster:
        settings = settings or PrognosisSettings.of(self._in_state)
        return Forecaster(self.settings.name, self.prognosis, self.evidence(), settings)

    def evidence(self) -> Evidence:
        """A level that keeps growing past a limit is wear too, even before it raises a `change`."""
        normal, settings = self.state.normal, self._in_state
        reached: dict[Indicator, float] = {}
        for kind, name in self._levels.standing():
            limits = settings.alarm_limits if kind == "alarm" else settings.alert_limits
            highest = normal.highest(name) if kind == "alarm" else 0.0
            reached[name] = max(limits[name], highest, reached.get(name, 0.0))
        grows = any(normal.departures[n].keeps_growing for n in reached if n in normal.departures)
        raised = {name: each.as_evidence() for name, each in normal.departures.items()}
        return Evidence(raised, normal.shows_wear or grows, reached)

    @property
    def _in_state(self) -> PointSettings:
        return self.settings.in_state(self.state.operating_state)

    def advised(self, forecast: Forecast) -> Forecast:
        """By the latches and not the event log, which readings that are only looked at lack."""
        state, settings = self.state, self._in_state
        standing = [*self._levels.standing(), *self._sensor.standing()]
        standing += [_CHANGE] * state.normal.raised + [_SPEED] * state.speed.lost.raised
        unconfirmed = not self._live and self._levels.is_about_to_raise()
        advice = advise(standing, forecast.finding, unconfirmed)
        return replace(forecast, zone_basis=settings.zone_basis, advice=advice)

    def mark(self, what: UserAction) -> None:
        """Take in what a person has said. `withdraw` then clears what no longer holds."""
        state = self.state
        state.marks, state.due = state.marks + 1, Due()
        if what == "accepted":
            state.normal.accept()
            self.prognosis.accept()
            return
        state.suspicion = DefectVotes()
        self.prognosis.replace(self.evidence().is_wear if what == "replaced" else what == "failed")
        state.rest.forget_running()
        state.normal, state.levels = Normal(), AlarmState()
        self._levels = LevelAlarms(self.settings, state.levels)

    def withdraw(self, what: UserAction, time_ms: int) -> Outcome:
        """A level that is still high after a replacement will raise its alarm again."""
        if what == "accepted":
            message = "The level was accepted as normal."
            return self.forecast(self._clear([_CHANGE, _DUE], time_ms, message))
        machine = [each for each in self._standing if each[0] not in ("sensor", "gap", "service")]
        return self.forecast(self._clear(machine, time_ms, "Cleared by maintenance."))

    def measure_with(self, setup: str) -> None:
        """The readings to come have this setup. One that is new gets its own normal range."""
        if setup != self.state.setup:
            self.state.setup = setup
            self.state.suspicion.levels.clear()

    def forget_bands_of(self, old: PointSettings) -> None:
        """Those that have gone or moved: their levels so far say nothing of those to come."""
        for band, _ in old.measures.items() - self.settings.measures.items():
            self.state.normal.forget(band)
            self.prognosis.forget_band(band)

    def reconcile(self, time_ms: int) -> list[Event]:
        """After readings were read again, make the steps and the standing events agree."""
        state, settings, standing = self.state, self.settings, self._standing
        limits = {"alert": settings.alert_limits, "alarm": settings.alarm_limits}
        removed = [(k, s) for k, s in standing if k in limits and s not in limits[k]]
        removed += [] if state.speed.expected else [_SPEED]
        events = self._clear(removed, time_ms, "It was removed from the configuration.")
        self._levels.agree_with(standing)
        self._sensor = SensorAlarms(settings, standing)
        state.speed.lost.raised = _SPEED in standing
        state.due.call.raised = _DUE in standing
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


def judged(readings: Iterable[Reading], settings: PointSettings) -> Iterator[Reading]:
    """Zones and stops for readings that are looked at without being stored."""
    pipeline = Pipeline(settings)
    return (pipeline.learn(reading)[0] for reading in readings)
