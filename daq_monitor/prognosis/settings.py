"""What a point's configuration tells the estimators."""

from dataclasses import dataclass, field
from typing import Self

from daq_monitor.model.fitted import LAWS, Laws
from daq_monitor.model.indicators import Indicator
from daq_monitor.model.settings import Costs, PointSettings
from daq_monitor.model.zones import ZoneLimits
from daq_monitor.prognosis.curve import LifeCurve

PAPER_MTTR_H = 0.783


@dataclass(frozen=True, slots=True)
class PrognosisSettings:
    limits: ZoneLimits
    maintenance_mm_s: float | None = None
    """None takes the level that belongs to `limits`."""
    mttr_h: float = PAPER_MTTR_H
    curve: LifeCurve | None = None
    """A life test's result, which dates maintenance before the point has shown any wear."""
    costs: Costs | None = None
    alarm_limits: dict[Indicator, float] = field(default_factory=dict)
    laws: Laws = LAWS

    @classmethod
    def of(cls, point: PointSettings) -> Self:
        curve = LifeCurve.from_json(point.curve) if point.curve else None
        return cls(
            point.limits,
            point.maintenance_mm_s,
            point.mttr_h,
            curve,
            point.costs,
            point.alarm_limits,
        )

    @property
    def maintenance_level_mm_s(self) -> float:
        return self.maintenance_mm_s or self.limits.maintenance
