"""Time to maintenance, reliability and availability (Lasithan, Shouri and Rajesh, 2022)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from daq_monitor.model.forecast import MaintenanceFigures
from daq_monitor.prognosis.curve import LifeCurve, Parabola
from daq_monitor.prognosis.lives import LIFE_SCATTER
from daq_monitor.prognosis.passage import FARTHEST_H, Passage
from daq_monitor.prognosis.rise import Rise


def failure_rate_per_h(mtbf_h: float) -> float | None:
    """λ = 1 / MTBF. None at the alarm, where it is infinite."""
    return 1 / mtbf_h if mtbf_h > 0 else None


def reliability(mtbf_h: float, hours: float) -> float:
    """R = exp(-λt), the paper's equation 1."""
    return math.exp(-hours / mtbf_h) if mtbf_h > 0 else 0.0


def availability(mtbf_h: float, mttr_h: float) -> float:
    """The paper's equation 2."""
    return mtbf_h / (mtbf_h + mttr_h) if mtbf_h > 0 else 0.0


def with_service_figures(
    figures: MaintenanceFigures, to_alarm_h: float, mttr_h: float, horizon_h: float | None
) -> MaintenanceFigures:
    """The paper's MTBF is the time left to the alarm. Without a horizon, R is to maintenance."""
    mission_h = horizon_h or figures.hours_to_maintenance or to_alarm_h
    return replace(
        figures,
        hours_to_alarm=to_alarm_h,
        mtbf_h=to_alarm_h,
        failure_rate_per_h=failure_rate_per_h(to_alarm_h),
        reliability=reliability(to_alarm_h, mission_h),
        reliability_over_h=mission_h,
        availability=availability(to_alarm_h, mttr_h),
        mttr_h=mttr_h,
    )


class OwnParabola:
    """The paper's parabola, fitted to this point's rise."""

    def __init__(self, rise: Rise) -> None:
        """Time is counted from now. Where the curve would bend down, it is a line."""
        first = max(int(np.searchsorted(rise.cells.hours, rise.foot_h, "right")) - 1, 0)
        known = rise.cells[min(first, len(rise.cells) - 4) :]
        hours = known.hours - known.hours[-1]
        self.curve = Parabola.fit(hours, known.levels)
        if self.curve.a < 0:
            self.curve = Parabola(0.0, *np.polyfit(hours, known.levels, 1).tolist())
        self.r_squared = self.curve.r_squared(hours, known.levels)

    def hours_to(self, target: float) -> float | None:
        hours = self.curve.hours_at(target)
        return max(hours, 0.0) if hours is not None and hours < FARTHEST_H else None

    def passage(self, target: float) -> Passage | None:
        # A curve has no spread of its own: take the share of the rise that it fails to explain.
        hours, spread = self.hours_to(target), 2 * math.sqrt(max(1 - self.r_squared, 0.0))
        return Passage.lognormal(hours, spread) if hours else None


@dataclass(frozen=True, slots=True)
class TestedCurve:
    """A life test's curve, entered at this point's level."""

    curve: LifeCurve
    rise: Rise

    def passage(self, target: float) -> Passage | None:
        hours = self.curve.hours_between(self.rise.level, target)
        return Passage.lognormal(hours, LIFE_SCATTER) if hours else None
