"""When a forecast is made, and when it becomes a call for maintenance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from daq_monitor.condition.standing import Standing
from daq_monitor.model.forecast import Forecast
from daq_monitor.model.indicators import ABOUT, amount
from daq_monitor.model.records import Event
from daq_monitor.model.times import spoken

_LIVE_FORECAST_EVERY_S = (10.0, 60.0)
_BATCH_FORECAST_EVERY_S = (60.0, math.inf)
# One forecast that looks better does not withdraw a call for maintenance.
_FORECASTS_TO_CLEAR = 10


def forecast_wait_ms(forecasts: Sequence[Forecast], live: bool) -> int:
    """A forecast is stale after a small share of the life so far, or of the life left."""
    if not forecasts:
        return 60_000
    age_s = forecasts[0].running_h * 3600
    left_s = [p10_h * 3600 for p10_h in map(_cautious_h, forecasts) if 0 < p10_h < math.inf]
    wait_s = max(0.002 * age_s, min([0.02 * age_s, *(0.1 * each for each in left_s)]))
    least_s, most_s = _LIVE_FORECAST_EVERY_S if live else _BATCH_FORECAST_EVERY_S
    return round(1000 * min(max(wait_s, least_s), most_s))


@dataclass(slots=True)
class Due:
    lead_h: float
    calm_forecasts: int = 0

    def check(
        self, forecasts: Sequence[Forecast], time_ms: int, running: bool, standing: Standing
    ) -> list[Event]:
        due = min(forecasts, key=_cautious_h)
        p10_h = _cautious_h(due)
        is_calm = running and p10_h > 1.5 * self.lead_h
        self.calm_forecasts = self.calm_forecasts + 1 if is_calm else 0
        if self.calm_forecasts >= _FORECASTS_TO_CLEAR:
            message = "The limit is no longer expected within the lead time."
            return [Event(time_ms, due.point, "maintenance_due", "cleared", message)]
        # It may be a knock. The alarm's own delay decides.
        unconfirmed = due.phase == "at_limit" and ("alarm", due.indicator) not in standing
        if p10_h > self.lead_h or unconfirmed:
            return []
        limit = f"The {ABOUT[due.indicator].label} limit of {amount(due.indicator, due.limit or 0)}"
        message = (
            f"{limit} could be reached within {spoken(p10_h * 3600)} of running (p10), "
            f"inside the lead time of {spoken(self.lead_h * 3600)}."
        )
        if due.phase == "at_limit":
            message = f"{limit} has been reached."
        return [Event(time_ms, due.point, "maintenance_due", "raised", message)]


def _cautious_h(forecast: Forecast) -> float:
    """Before the onset of wear p10 is only a bound, and short for any young bearing."""
    p10_h = forecast.hours_to_limit.p10
    return math.inf if p10_h is None or forecast.phase == "steady" else p10_h
