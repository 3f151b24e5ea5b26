"""Forecasts on demand, of any indicator against any limit, from a table or from the history."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from sqlalchemy import Connection

from daq_monitor.history.batch import Batch
from daq_monitor.history.points import Point
from daq_monitor.journal.restore import restore
from daq_monitor.model.forecast import Forecast
from daq_monitor.model.indicators import INDICATORS, Indicator
from daq_monitor.model.records import Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.pipeline.point import Pipeline


@dataclass(frozen=True, slots=True)
class Question:
    indicator: Indicator | None = None
    """By default velocity, or else the first that the point has."""
    limit: float | None = None
    horizon_h: float | None = None

    def of_trend(self, readings: Iterable[Reading], settings: PointSettings) -> Forecast:
        pipeline = Pipeline(settings)
        for reading in readings:
            pipeline.learn(reading)
        return self._put_to(pipeline)

    def of_point(self, connection: Connection, point: Point, settings: PointSettings) -> Forecast:
        return replace(self._put_to(restore(connection, point, Batch(), settings)), site=point.site)

    def _put_to(self, pipeline: Pipeline) -> Forecast:
        tried = []
        for each in [self.indicator] if self.indicator else INDICATORS:
            tried.append(pipeline.ask(each, self.limit, self.horizon_h))
            if tried[-1].level is not None:
                break
        return tried[0] if tried[-1].level is None else tried[-1]
