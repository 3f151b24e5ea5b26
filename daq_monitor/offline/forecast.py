"""Forecasts on demand, of any indicator against any limit."""

from collections.abc import Iterable

from daq_monitor.condition.quality import judge_trend
from daq_monitor.model.records import INDICATORS, Indicator, Json, Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.prognosis import Prognosis, PrognosisSettings


def prognosis_of_trend(readings: Iterable[Reading], settings: PointSettings) -> Prognosis:
    prognosis = Prognosis(settings.name, PrognosisSettings.of(settings))
    for reading in judge_trend(readings, settings.limits):
        prognosis.add(reading)
    return prognosis


def ask(
    prognosis: Prognosis,
    settings: PointSettings,
    indicator: Indicator | None = None,
    limit: float | None = None,
    horizon_h: float | None = None,
) -> Json:
    """By default of velocity, or else of the first indicator that the point has."""
    tried = []
    for each in [indicator] if indicator else INDICATORS:
        tried.append(prognosis.forecast(each, limit or settings.alarm_limits.get(each), horizon_h))
        if tried[-1].level is not None:
            break
    forecast = tried[0] if tried[-1].level is None else tried[-1]
    return {**forecast.to_json(), "site": None, "zone_basis": settings.zone_basis}
