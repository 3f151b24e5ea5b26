"""When a forecast is made, and when it becomes a call for maintenance."""

import math
from dataclasses import dataclass, field

from daq_monitor.condition.latch import Latch
from daq_monitor.condition.limit import LONGEST_OFF_DELAY_S
from daq_monitor.model.forecast import Forecast
from daq_monitor.model.indicators import about
from daq_monitor.model.records import Event
from daq_monitor.model.times import roughly

_LIVE_FORECAST_EVERY_S = (10.0, 60.0)
_BATCH_FORECAST_EVERY_S = (60.0, math.inf)
# The call is withdrawn once the life left has been this many lead times for a quarter of the age.
_CALM_LEADS, _CALM_SHARE = 1.5, 0.25


def forecast_wait_ms(forecast: Forecast, live: bool) -> int:
    """A forecast is stale after a small share of the life so far, or of the life left."""
    age_s = forecast.running_h * 3600
    left_s = 3600 * ((forecast.life_left_by and forecast.life_left_h.p10) or math.inf)
    most_share = 0.02 if forecast.life_left_by else 0.05
    wait_s = max(0.002 * age_s, min(most_share * age_s, 0.1 * left_s))
    least_s, most_s = _LIVE_FORECAST_EVERY_S if live else _BATCH_FORECAST_EVERY_S
    return round(1000 * min(max(wait_s, least_s), most_s))


@dataclass(slots=True)
class Due:
    next_forecast_ms: int = 0
    highs: float = 0.0
    """`Normal.highs` at the last forecast. A new high calls for the next at once."""
    checked_h: float = 0.0
    call: Latch = field(default_factory=Latch)

    def check(self, forecast: Forecast, time_ms: int, lead_h: float) -> Event:
        """Only wear calls for maintenance, and the call ends with it."""
        by, left_h, age_h = forecast.life_left_by, forecast.life_left_h.p10, forecast.running_h
        step_s, self.checked_h = 3600 * (age_h - self.checked_h), age_h
        left_h, call = math.inf if left_h is None else left_h, self.call
        off_s = min(_CALM_SHARE * 3600 * age_h, LONGEST_OFF_DELAY_S)
        if by is None:
            call.set(False)
        else:
            call.flips(left_h <= lead_h, left_h > _CALM_LEADS * lead_h, step_s, 0, off_s)
        if not (by and call.raised):
            message = "Maintenance is no longer expected within the lead time."
            return Event(time_ms, forecast.point, "maintenance_due", "cleared", message)
        when = f"could have to come out within {roughly(left_h)} of running"
        message = (
            f"Going by its {about(by).label}, the bearing {when if left_h else 'has to come out'}, "
            f"inside the lead time of {roughly(lead_h)}."
        )
        return Event(time_ms, forecast.point, "maintenance_due", "raised", message)
