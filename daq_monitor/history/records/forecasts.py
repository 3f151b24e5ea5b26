"""The log of past forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import Connection, func, select

from daq_monitor.history.database.schema import forecast_log, within
from daq_monitor.history.records.logs import append_rows
from daq_monitor.history.records.points import Point
from daq_monitor.model.codec import from_json
from daq_monitor.model.forecast import Forecast, Phase, Quantiles
from daq_monitor.model.indicators import Indicator
from daq_monitor.model.period import Period
from daq_monitor.model.public_json import JsonRecord, Time
from daq_monitor.model.records import Json


def forecast_row(point_id: int, time_ms: int, forecast: Forecast) -> dict[str, Any]:
    hours, life = forecast.hours_to_limit, forecast.life_left_h
    return {
        "point_id": point_id,
        "time_ms": time_ms,
        "indicator": forecast.indicator,
        "phase": forecast.phase,
        "level": forecast.level,
        "limit": forecast.limit,
        "running_h": forecast.running_h,
        "p10_h": hours.p10,
        "p50_h": hours.p50,
        "p90_h": hours.p90,
        **{f"life_{name}_h": each for name, each in asdict(life).items()},
        "life_left_by": forecast.life_left_by,
    }


def insert_forecast_rows(connection: Connection, rows: Sequence[Mapping[str, Any]]) -> None:
    append_rows(connection, forecast_log, rows)


def latest_forecasts(document: Json | None) -> list[Forecast]:
    return [from_json(Forecast, each) for each in (document or {}).get("forecasts", ())]


@dataclass(frozen=True, slots=True)
class PastForecast(JsonRecord):
    time_ms: Time[int]
    point: str
    site: str | None
    indicator: Indicator
    phase: Phase
    level: float | None
    limit: float | None
    running_h: float | None
    hours_to_limit: Quantiles
    life_left_h: Quantiles
    life_left_by: Indicator | None


def past_forecasts(
    connection: Connection, point: Point, indicator: Indicator, period: Period, most: int
) -> list[PastForecast]:
    """Oldest first. More than `most` are thinned to the last in each equal step of time."""
    time_ms = forecast_log.c.time_ms
    these = (
        forecast_log.c.point_id == point.id,
        forecast_log.c.indicator == indicator,
        within(time_ms, period),
    )
    count, first_ms, last_ms = connection.execute(
        select(func.count(), func.min(time_ms), func.max(time_ms)).where(*these)
    ).one()
    query = select(forecast_log).where(*these).order_by(time_ms)
    if count > most:
        step = (time_ms - first_ms) // ((last_ms - first_ms) // most + 1)
        query = query.where(time_ms.in_(select(func.max(time_ms)).where(*these).group_by(step)))
    return [
        PastForecast(
            *(row.time_ms, point.name, point.site),
            *(row.indicator, row.phase, row.level, row.limit, row.running_h),
            Quantiles(row.p10_h, row.p50_h, row.p90_h),
            Quantiles(row.life_p10_h, row.life_p50_h, row.life_p90_h),
            row.life_left_by,
        )
        for row in connection.execute(query)
    ]
