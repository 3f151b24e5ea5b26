"""Time to maintenance, reliability and availability (Lasithan, Shouri and Rajesh, 2022)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from daq_monitor.model.forecast import MaintenanceFigures
from daq_monitor.prognosis.curve import LifeCurve, Parabola
from daq_monitor.prognosis.onset import Rise
from daq_monitor.prognosis.passage import FARTHEST_H, Passage

# Identical bearings under one load differ in life by about this much, as a deviation of log life.
LIFE_SCATTER = 0.6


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
        self._cells = rise.cells
        self._first = max(int(np.searchsorted(rise.cells.hours, rise.foot_h, "right")) - 1, 0)
        self._first = min(self._first, len(rise.cells) - 4)
        self.last_cell = len(rise.cells) - 1
        self._fits: dict[int, tuple[Parabola, float]] = {}

    def fit(self, cell: int) -> tuple[Parabola, float]:
        """The curve with time counted from `cell`, and its R². A line where it bends down."""
        if cell not in self._fits:
            known = self._cells[self._first : cell + 1]
            hours = known.hours - known.hours[-1]
            curve = Parabola.fit(hours, known.levels)
            if curve.a < 0:
                curve = Parabola(0.0, *np.polyfit(hours, known.levels, 1).tolist())
            self._fits[cell] = curve, curve.r_squared(hours, known.levels)
        return self._fits[cell]

    def hours_to(self, target: float, cell: int) -> float | None:
        hours = self.fit(cell)[0].hours_at(target)
        return max(hours, 0.0) if hours is not None and hours < FARTHEST_H else None

    def passage(self, target: float, cell: int) -> Passage | None:
        hours = self.hours_to(target, cell) if cell >= self._first + 3 else None
        if not hours:
            return None
        # A curve has no spread of its own: take the share of the rise that it fails to explain.
        return Passage.lognormal(hours, 2 * math.sqrt(max(1 - self.fit(cell)[1], 0.0)))


@dataclass(frozen=True, slots=True)
class TestedCurve:
    """A life test's curve, entered at this point's level."""

    curve: LifeCurve
    rise: Rise

    def passage(self, target: float, cell: int) -> Passage | None:
        hours = self.curve.hours_between(float(self.rise.smoothed[cell]), target)
        return Passage.lognormal(hours, LIFE_SCATTER) if hours else None
