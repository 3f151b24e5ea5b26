"""The route for the trials' curves."""

from dataclasses import dataclass
from typing import Annotated

from fastapi.responses import Response

from daq_monitor.history.queries.life_levels import levels_of
from daq_monitor.history.queries.lives import lives_of
from daq_monitor.history.records.events import marks
from daq_monitor.history.records.points import points_named
from daq_monitor.model.indicators import VELOCITY
from daq_monitor.model.public_json import IfSet, JsonRecord
from daq_monitor.model.trials import LifeOutcome
from daq_monitor.model.zones import ZoneLimits
from daq_monitor.prognosis.series import LevelSeries
from daq_monitor.web.answers import PointName, api_router, as_json
from daq_monitor.web.backend import Served
from daq_monitor.web.openapi import described

_MOST_TRIALS, _MOST_ROWS, _DRAWN = 100, 2000, 200

router = api_router()


@dataclass(frozen=True, slots=True)
class TrialCurve(JsonRecord):
    point: str
    trial: str
    load_n: float | None
    running_h: float
    outcome: Annotated[LifeOutcome | None, "Null while it runs."]
    limits_mm_s: ZoneLimits
    hours: list[float]
    velocity_rms_mm_s: list[float]
    site: IfSet[str]


@router.get("/trial-curves", response_model=described(list[TrialCurve]))
def trial_curves(served: Served, point: PointName = None) -> Response:
    """Velocity against running hours for the newest 100 trials, oldest first."""
    curves = []
    with served.database.reading() as connection:
        tried = {name for name, each in marks(connection).items() if any(m.trial for m in each)}
        points = [each for each in points_named(connection, point) if each.name in tried]
        for life in [life for life in lives_of(connection, points) if life.trial][-_MOST_TRIALS:]:
            levels = LevelSeries(*levels_of(connection, life, VELOCITY, _MOST_ROWS)).thinned(_DRAWN)
            curves.append(
                TrialCurve(
                    life.point.name,
                    life.trial or "",
                    life.load_n,
                    life.running_h,
                    life.outcome,
                    life.point.settings.limits,
                    levels.hours.round(6).tolist(),
                    levels.levels.round(4).tolist(),
                    life.point.site,
                )
            )
    return as_json(curves)
