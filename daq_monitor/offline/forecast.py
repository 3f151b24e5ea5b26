"""Forecasts on demand, of any indicator against any limit, from a table or from the history."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection

from daq_monitor.history.queries.status import PointStatus
from daq_monitor.history.records.batch import Batch
from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.forecast import Forecast
from daq_monitor.model.indicators import INDICATORS, Indicator
from daq_monitor.model.readings import Readings
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.times import roughly
from daq_monitor.model.units import HOUR_MS
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.recorder.driver import Recorder
from daq_monitor.recorder.restore import restore

if TYPE_CHECKING:
    from daq_monitor.tables import Trend


@dataclass(frozen=True, slots=True)
class Question:
    indicator: Indicator | None = None
    """By default velocity, or else the first that the point has."""
    limit: float | None = None
    horizon_h: float | None = None

    def __post_init__(self) -> None:
        if self.limit is not None and not 0 < self.limit < 1e9:
            raise InputError(f"--limit must be above 0 and under a billion, not {self.limit:g}.")

    def of_trend(self, trend: "Trend", path: Path, settings: PointSettings, note: Note) -> Forecast:
        if self.indicator and self.indicator not in trend.indicators:
            has = ", ".join(trend.indicators)
            raise InputError(f"{path} has no {self.indicator}. It has {has}.")
        answer = self.of_readings(trend.readings(settings.name), settings)
        if answer.running_h < (whole_h := trend.span_ms / HOUR_MS) / 2:
            note(
                f"{path} spans {roughly(whole_h)}, of which {roughly(answer.running_h)} count as "
                "running. The rest is stops, and waits far longer than the usual one."
            )
        return answer

    def of_readings(self, readings: Readings, settings: PointSettings) -> Forecast:
        recorder = Recorder(Pipeline(settings))
        for block in readings.blocks():
            recorder.learn(block)
        return self._ask(recorder.pipeline)

    def of_point(
        self, connection: Connection, status: PointStatus, settings: PointSettings
    ) -> Forecast:
        """With the advice that `status` shows, unless that came from other settings or from a
        release that gave none."""
        point = status.point
        answer = self._ask(restore(connection, point, Batch(), settings).pipeline)
        if not (settings == point.settings and status.forecast and status.forecast.advice.reason):
            status = replace(status, forecasts=[answer])
        return replace(answer, site=point.site, advice=status.advice)

    def _ask(self, pipeline: Pipeline) -> Forecast:
        tried = []
        for each in [self.indicator] if self.indicator else INDICATORS:
            tried.append(pipeline.ask(each, self.limit, self.horizon_h))
            if tried[-1].level is not None:
                break
        return tried[0] if tried[-1].level is None else tried[-1]
