"""When a forecast is made, and when it becomes a call for maintenance."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from daq_monitor.condition.standing import Standing
from daq_monitor.model.forecast import Forecast
from daq_monitor.model.indicators import ABOUT, amount
from daq_monitor.model.records import Event
from daq_monitor.model.times import roughly
from daq_monitor.model.units import DAY_MS, HOUR_MS

_LIVE_FORECAST_EVERY_S = (10.0, 60.0)
_BATCH_FORECAST_EVERY_S = (60.0, math.inf)
# With no `change` to back it, a forecast must keep calling for this share of the age, or a day.
# A machine that starts and stops always needs the day: its loads can climb for a whole shift.
_INSIST_SHARE = 0.03
# A call is withdrawn after a calm of a quarter of the age, or of a plant's week and a day.
_CALM_SHARE, _LONGEST_CALM_MS = 0.25, 8 * DAY_MS
_CALM_LEADS = 1.5


def forecast_wait_ms(forecasts: Sequence[Forecast], live: bool) -> int:
    """A forecast is stale after a small share of the life so far, or of the life left."""
    if not forecasts:
        return 60_000
    age_s = forecasts[0].running_h * 3600
    left_s = [
        p10_h * 3600
        for p10_h in (*map(_to_limit_h, forecasts), _life_h(forecasts[0]))
        if 0 < p10_h < math.inf
    ]
    wait_s = max(0.002 * age_s, min([0.02 * age_s, *(0.1 * each for each in left_s)]))
    least_s, most_s = _LIVE_FORECAST_EVERY_S if live else _BATCH_FORECAST_EVERY_S
    return round(1000 * min(max(wait_s, least_s), most_s))


@dataclass(slots=True)
class Due:
    next_forecast_ms: int = 0
    calling_since_ms: int | None = None
    calm_since_ms: int | None = None

    def check(
        self,
        forecasts: Sequence[Forecast],
        time_ms: int,
        lead_h: float,
        standing: Standing,
        starts: int,
    ) -> list[Event]:
        """Only for a running machine: one that stands is neither better nor worse."""
        point, age_ms = forecasts[0].point, forecasts[0].running_h * HOUR_MS
        left_h, message = min(_calls(forecasts, lead_h, standing), default=(math.inf, ""))
        if left_h > _CALM_LEADS * lead_h:
            self.calling_since_ms, self.calm_since_ms = None, self.calm_since_ms or time_ms
            if time_ms - self.calm_since_ms < min(_CALM_SHARE * age_ms, _LONGEST_CALM_MS):
                return []
            message = "Maintenance is no longer expected within the lead time."
            return [Event(time_ms, point, "maintenance_due", "cleared", message)]
        self.calm_since_ms = None
        if left_h > lead_h:
            return []
        self.calling_since_ms = self.calling_since_ms or time_ms
        insist_ms = DAY_MS if starts else min(_INSIST_SHARE * age_ms, DAY_MS)
        insists = time_ms - self.calling_since_ms >= insist_ms
        if insists or not left_h or ("change", "") in standing:
            return [Event(time_ms, point, "maintenance_due", "raised", message)]
        return []


def _calls(
    forecasts: Sequence[Forecast], lead_h: float, standing: Standing
) -> Iterator[tuple[float, str]]:
    """The cautious hours left by each reckoning, and what to say of them."""
    inside = f"of running, inside the lead time of {roughly(lead_h)}."
    if by := forecasts[0].life_left_by:
        life_h, going_by = _life_h(forecasts[0]), f"Going by its {ABOUT[by].label}"
        yield life_h, f"{going_by}, the bearing could be finished within {roughly(life_h)} {inside}"
    for each in forecasts:
        label, level = ABOUT[each.indicator].label, amount(each.indicator, each.limit or 0)
        limit = f"The {label} limit of {level}"
        if ("alarm", each.indicator) in standing:
            yield 0.0, f"{limit} has been reached."
        # A limit that is reached without its alarm may be a knock, and the alarm's delay decides.
        elif 0 < (p10_h := _to_limit_h(each)) < math.inf:
            yield p10_h, f"{limit} could be reached within {roughly(p10_h)} {inside}"


def _life_h(forecast: Forecast) -> float:
    """Earlier lives date a bearing that shows no wear, but only wear calls for its replacement."""
    return (forecast.life_left_by and forecast.life_left_h.p10) or math.inf


def _to_limit_h(forecast: Forecast) -> float:
    """Before the onset of wear p10 is only a bound, and short for any young bearing."""
    p10_h = forecast.hours_to_limit.p10
    return math.inf if p10_h is None or forecast.phase == "steady" else p10_h
