"""One point, step by step: the same for live, replayed, imported and backtested readings."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

from daq_monitor.condition.alarms import LevelAlarms
from daq_monitor.condition.baseline import ChangeDetector
from daq_monitor.condition.sensor import SensorAlarms
from daq_monitor.condition.standing import Standing, Subject
from daq_monitor.model.forecast import Outcome
from daq_monitor.model.records import RUNNING, Event, Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.pipeline.due import Due, forecast_wait_ms
from daq_monitor.pipeline.state import PointState
from daq_monitor.prognosis import Prognosis, PrognosisSettings

log = logging.getLogger(__name__)

_FAILURE: Subject = ("service", "estimator")


class Pipeline:
    def __init__(
        self,
        settings: PointSettings,
        live: bool = False,
        state: PointState | None = None,
        standing: Iterable[Subject] = (),
    ) -> None:
        self.settings, self._live = settings, live
        self.state = state = state or PointState()
        self.prognosis = Prognosis(settings.name, PrognosisSettings.of(settings), state.prognosis)
        self._standing = Standing(standing)
        self._sensor = SensorAlarms(settings, self._standing)
        self._levels = LevelAlarms(settings, self._standing, state.levels)
        self._due = Due(settings.lead_time_h)
        self._next_forecast_ms = 0
        self._running = self._failed = False

    def step(self, measured: Reading) -> Outcome:
        """The order of the steps. `measured` has the signal's own quality, and no zone yet."""
        reading, step_s, news = self.learn(measured)
        events = self._sensor.add(reading, step_s) + self._levels.add(reading, step_s) + news
        events = events and self._standing.admit(events)
        if events or reading.time_ms + self.state.skew_ms >= self._next_forecast_ms:
            return self.forecast(events)._replace(reading=reading)
        return Outcome(reading)

    def learn(self, measured: Reading) -> tuple[Reading, float, list[Event]]:
        """The steps that remember, which are all that a reading needs when it is read again.

        Gives the judged reading, the seconds since the last, and any news of the baseline.
        """
        state = self.state
        step_s = state.advance(measured.time_ms, self._live)
        reading = even = state.rest.judge(self._sensor.vetted(measured), self.settings)
        self._running = reading.quality in RUNNING
        if state.skew_ms:
            even = reading._replace(time_ms=reading.time_ms + state.skew_ms)
        try:
            if self._live and state.first_start.is_now(reading):
                self.learn_afresh()
            change = state.baseline.add(even)
            self.prognosis.add(even)
        except Exception as error:
            return reading, step_s, [self._failure(error)]
        return reading, step_s, [replace(change, time_ms=reading.time_ms)] if change else []

    def forecast(self, events: Iterable[Event] = ()) -> Outcome:
        """Forecast each indicator that has an alarm limit, and plan the next time."""
        time_ms, limits = self.state.last_ms or 0, self.settings.alarm_limits
        try:
            forecasts = [self.prognosis.forecast(*each) for each in limits.items()]
            news = self._due.check(forecasts, time_ms, self._running, self._standing)
        except Exception as error:
            forecasts, news = [], [self._failure(error)]
        events = [*events, *self._standing.admit(news)]
        if not self._failed:
            events += self._clear([_FAILURE], time_ms, "The estimators work again.")
        self._failed = False
        wait_ms = forecast_wait_ms(forecasts, self._live)
        self._next_forecast_ms = time_ms + self.state.skew_ms + wait_ms
        return Outcome(None, events, forecasts, time_ms)

    def saved(self) -> PointState:
        # Rows may be imported one at a time, but a restart is a gap and ends every delay.
        return replace(self.state, levels=self._levels.state(with_delays=not self._live))

    def end_life(self) -> None:
        self.state.lives_ended += 1
        self.state.baseline = ChangeDetector()
        self.prognosis.replace()

    def learn_afresh(self) -> None:
        """For when this life's levels so far cannot be compared with those to come."""
        self.state.baseline = ChangeDetector()
        self.prognosis.forget_life()

    def withdraw(self, time_ms: int) -> Outcome:
        """Clear what was said of the old bearing. A level still high will raise it again."""
        machine = [each for each in self._standing if each[0] not in ("sensor", "gap", "service")]
        self._levels = LevelAlarms(self.settings)
        return self.forecast(self._clear(machine, time_ms, "Cleared by maintenance."))

    def reconcile(self, time_ms: int) -> list[Event]:
        """Make the standing events agree with changed settings or a relearnt baseline."""
        limits = {"alert": self.settings.alert_limits, "alarm": self.settings.alarm_limits}
        removed = [(k, s) for k, s in self._standing if k in limits and s not in limits[k]]
        events = self._clear(removed, time_ms, "The limit was removed from the configuration.")
        if not self.state.baseline.raised:
            return events + self._clear([("change", "")], time_ms, "The baseline was learnt again.")
        message = "The level stands clear above the baseline learnt from the whole history."
        change = Event(time_ms, self.settings.name, "change", "raised", message)
        return events + self._standing.admit([change])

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
