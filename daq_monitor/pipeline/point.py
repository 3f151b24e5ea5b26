"""One point's share of the pipeline: the same for live, replayed and imported readings."""

import logging
from collections.abc import Iterable
from dataclasses import replace

from daq_monitor.condition.alarms import LevelAlarms, SensorAlarms, Standing
from daq_monitor.condition.baseline import ChangeDetector
from daq_monitor.condition.quality import FirstStart, RunningJudge
from daq_monitor.history.batch import Batch
from daq_monitor.model.forecast import Forecast
from daq_monitor.model.records import LABELS, RUNNING, Event, EventKind, Json, Reading, amount
from daq_monitor.model.running import CONTINUOUS_MS
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.times import spoken
from daq_monitor.prognosis import Prognosis, PrognosisSettings

log = logging.getLogger(__name__)

_LIVE_FORECAST_EVERY_S = (10.0, 60.0)
_BATCH_FORECAST_EVERY_S = (60.0, float("inf"))
# One forecast that looks better does not withdraw a call for maintenance.
_FORECASTS_TO_CLEAR = 10


class PointMonitor:
    """Takes readings in order, and puts what follows from them in a batch. It does no I/O."""

    def __init__(
        self,
        settings: PointSettings,
        live: bool,
        state: Json | None = None,
        standing: Standing = (),
    ) -> None:
        state = state or {}
        self.settings = settings
        self.last_ms: int | None = state.get("last_ms")
        self.lives_ended: int = state.get("lives_ended", 0)
        self.prognosis = Prognosis(
            settings.name, PrognosisSettings.of(settings), state.get("prognosis")
        )
        self._live = live
        self._standing = set(standing)
        self._baseline = ChangeDetector(state.get("baseline"))
        self._judge = RunningJudge(
            settings.limits, settings.stopped_below_g, state.get("running_g", 0)
        )
        self._first_start = FirstStart(state.get("first_start"))
        self._levels = LevelAlarms(settings, standing, state.get("levels"))
        self._sensor = SensorAlarms(settings, standing)
        self._skew_ms: int = state.get("skew_ms", 0)
        self._next_forecast_ms = 0
        self._calm_forecasts = 0
        self._failed = False
        self._is_running = False

    def add(self, measured: Reading, out: Batch) -> Reading:
        """Returns the reading to store, with its final quality and its zone."""
        reading = self._judge.judge(measured)
        self._is_running = reading.quality in RUNNING
        step_s = self._step_to(reading.time_ms)
        events = self._sensor.add(reading, step_s) + self._levels.add(reading, step_s)
        try:
            if change := self._estimate(reading):
                events.append(change)
        except Exception as error:
            self._estimator_failed(error, out)
        if events:
            self._emit(events, out)
        if events or reading.time_ms + self._skew_ms >= self._next_forecast_ms:
            self.forecast(out)
        return reading

    def recall(self, stored: Reading) -> None:
        """Catch up with a reading whose events are already in the history."""
        self._judge.judge(stored)
        self._step_to(stored.time_ms)
        self._estimate(stored)

    def end_life(self) -> None:
        self.lives_ended += 1
        self._baseline = ChangeDetector()
        self.prognosis.replace()

    def learn_afresh(self) -> None:
        """For when this life's levels so far cannot be compared with those to come."""
        self._baseline = ChangeDetector()
        self.prognosis.forget_life()

    def maintain(self, time_ms: int, out: Batch) -> None:
        """Withdraw what was said of the old bearing. A level still high will raise it again."""
        machine = [each for each in self._standing if each[0] not in ("sensor", "gap", "service")]
        self._clear(machine, time_ms, "Cleared by maintenance.", out)
        self._levels = LevelAlarms(self.settings)
        out.documents[self.settings.name, "diagnosis"] = {}
        self.forecast(out)

    def reconcile(self, time_ms: int, out: Batch) -> None:
        """Make the standing events agree with changed settings or a relearnt baseline."""
        limits = {"alert": self.settings.alert_limits, "alarm": self.settings.alarm_limits}
        removed = [(k, s) for k, s in self._standing if k in limits and s not in limits[k]]
        self._clear(removed, time_ms, "The limit was removed from the configuration.", out)
        if self._baseline.raised:
            message = "The level stands clear above the baseline learnt from the whole history."
            self._emit([Event(time_ms, self.settings.name, "change", "raised", message)], out)
        else:
            self._clear([("change", "")], time_ms, "The baseline was learnt again.", out)

    def forecast(self, out: Batch) -> None:
        """Forecast each indicator that has an alarm limit, and plan the next time."""
        time_ms, name = self.last_ms or 0, self.settings.name
        wait_s = _LIVE_FORECAST_EVERY_S[1]
        try:
            forecasts = [
                self.prognosis.forecast(*each) for each in self.settings.alarm_limits.items()
            ]
            out.documents[name, "forecasts"] = {"forecasts": [f.to_json() for f in forecasts]}
            out.forecasts += [(time_ms, each) for each in forecasts if each.level is not None]
            self._call_for_maintenance(forecasts, time_ms, out)
            wait_s = self._forecast_wait_s(forecasts)
        except Exception as error:
            self._estimator_failed(error, out)
        if not self._failed:
            self._clear([("service", "estimator")], time_ms, "The estimators work again.", out)
        self._failed = False
        self._next_forecast_ms = time_ms + self._skew_ms + round(wait_s * 1000)

    def checkpoint(self, out: Batch) -> None:
        try:
            out.documents[self.settings.name, "state"] = {
                "last_ms": self.last_ms,
                "skew_ms": self._skew_ms,
                "lives_ended": self.lives_ended,
                "running_g": self._judge.running_g,
                "first_start": self._first_start.state(),
                # Rows may be imported one at a time, but a restart is a gap and ends every delay.
                "levels": self._levels.state(with_delays=not self._live),
                "baseline": self._baseline.state(),
                "prognosis": self.prognosis.state(),
            }
        except Exception as error:
            self._estimator_failed(error, out)

    def _step_to(self, time_ms: int) -> float:
        """Seconds of signal since the last reading.

        Live times are nudged to follow the wall clock, yet each reading is one second of running.
        The estimators get times with those nudges taken out again.
        """
        step_ms = 1000 if self.last_ms is None else time_ms - self.last_ms
        if self._live and step_ms <= CONTINUOUS_MS:
            self._skew_ms += 1000 - step_ms
            step_ms = 1000
        self.last_ms = time_ms
        # A live gap is time unobserved, which counts towards no delay.
        return 1.0 if self._live else step_ms / 1000

    def _estimate(self, reading: Reading) -> Event | None:
        time_ms = reading.time_ms
        if self._live and self._first_start.is_now(reading):
            self.learn_afresh()
        if self._skew_ms:
            reading = reading._replace(time_ms=time_ms + self._skew_ms)
        change = self._baseline.add(reading)
        self.prognosis.add(reading)
        return change and replace(change, time_ms=time_ms)

    def _forecast_wait_s(self, forecasts: list[Forecast]) -> float:
        """A forecast is stale after a small share of the life so far, or of the life left."""
        age_s = self.prognosis.running_h * 3600
        left_s = [
            f.hours_to_limit.p10 * 3600 for f in forecasts if _wearing(f) and f.hours_to_limit.p10
        ]
        wait_s = max(0.002 * age_s, min([0.02 * age_s, *(0.1 * each for each in left_s)]))
        least_s, most_s = _LIVE_FORECAST_EVERY_S if self._live else _BATCH_FORECAST_EVERY_S
        return min(max(wait_s, least_s), most_s)

    def _call_for_maintenance(self, forecasts: list[Forecast], time_ms: int, out: Batch) -> None:
        # Before the onset of wear p10 is only a cautious bound, and short for any young bearing.
        soonest = [
            (forecast.hours_to_limit.p10, index)
            for index, forecast in enumerate(forecasts)
            if _wearing(forecast) and forecast.hours_to_limit.p10 is not None
        ]
        p10_h, index = min(soonest, default=(float("inf"), 0))
        lead_h = self.settings.lead_time_h
        is_calm = self._is_running and p10_h > 1.5 * lead_h
        self._calm_forecasts = self._calm_forecasts + 1 if is_calm else 0
        if p10_h <= lead_h:
            due = forecasts[index]
            if due.phase == "at_limit" and ("alarm", due.indicator) not in self._standing:
                return  # It may be a knock. The alarm's own delay decides.
            message = _maintenance_message(due, p10_h, lead_h)
            self._emit(
                [Event(time_ms, self.settings.name, "maintenance_due", "raised", message)], out
            )
        elif self._calm_forecasts >= _FORECASTS_TO_CLEAR:
            message = "The limit is no longer expected within the lead time."
            self._clear([("maintenance_due", "")], time_ms, message, out)

    def _estimator_failed(self, error: Exception, out: Batch) -> None:
        self._failed = True
        if ("service", "estimator") not in self._standing:
            log.debug("The estimator's traceback:", exc_info=error)
            message = f"An estimator failed, and recording goes on: {error!r}"
            name, time_ms = self.settings.name, self.last_ms or 0
            self._emit([Event(time_ms, name, "service", "raised", message, "estimator")], out)

    def _clear(
        self, which: Iterable[tuple[EventKind, str]], time_ms: int, message: str, out: Batch
    ) -> None:
        name = self.settings.name
        standing = sorted(self._standing.intersection(which))
        self._emit([Event(time_ms, name, kind, "cleared", message, s) for kind, s in standing], out)

    def _emit(self, events: Iterable[Event], out: Batch) -> None:
        """Nothing is raised while it stands, or cleared while it does not."""
        for event in events:
            which = (event.kind, event.subject)
            if event.state is not None:
                if (event.state == "raised") == (which in self._standing):
                    continue
                self._standing ^= {which}
            out.events.append(event)


def _wearing(forecast: Forecast) -> bool:
    return forecast.phase in ("wearing", "at_limit")


def _maintenance_message(forecast: Forecast, p10_h: float, lead_h: float) -> str:
    level = amount(forecast.indicator, forecast.limit or 0)
    limit = f"The {LABELS[forecast.indicator][0]} limit of {level}"
    if forecast.phase == "at_limit":
        return f"{limit} has been reached."
    return (
        f"{limit} could be reached within {spoken(p10_h * 3600)} of running (p10), "
        f"inside the lead time of {spoken(lead_h * 3600)}."
    )
