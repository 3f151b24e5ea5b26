"""An accelerated life test: rig seconds become service hours, and time to maintenance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Floats
from daq_monitor.model.zones import ZoneLimits
from daq_monitor.prognosis.curve import LifeCurve, Parabola
from daq_monitor.prognosis.maintenance import availability, failure_rate_per_h, reliability
from daq_monitor.studies import published
from daq_monitor.studies.inputs import Trials

GRUBBS_RISK = 0.02
_AVERAGED_LEVELS = 28


@dataclass(frozen=True, slots=True)
class Scatter:
    """How well the trials agree at one velocity. Margins are at 95 %, in percent of the mean."""

    trials: int
    margin_percent: float | None = None
    """The paper's way: 1.96 and the population deviation."""
    student_margin_percent: float | None = None
    grubbs: float | None = None
    grubbs_critical: float | None = None
    outlier: str | None = None


@dataclass(frozen=True, slots=True)
class Stage:
    """One velocity on the way from alert to alarm."""

    velocity_mm_s: float
    rig_s: float
    service_h: float
    mtbf_h: float
    failure_rate_per_h: float | None
    reliability: float
    failure_probability: float
    """0 at the alert and 1 at the alarm, as the paper assumes, and linear between."""
    availability: float
    hours_to_maintenance: float
    scatter: Scatter


@dataclass(frozen=True, slots=True)
class Load:
    name: str
    life_h: float
    acceleration_factor: float
    parabola: Parabola
    """Velocity in mm/s against service hours."""
    parabola_mm_h: Parabola
    """The same in the paper's unit."""
    r_squared: float
    stages: list[Stage]
    trials_s: dict[str, list[float]]
    """Each trial's rig time to the velocity of each stage."""


@dataclass(frozen=True, slots=True)
class Plan:
    """What the user decides, rather than the test."""

    maintenance_mm_s: float | None = None
    mttr_h: float = 0.783
    horizon_h: float = 1000.0


@dataclass(frozen=True, slots=True)
class CurveStage:
    velocity_mm_s: float
    service_h: float | None
    hours_to_maintenance: float | None
    hours_to_alarm: float | None
    equation_8_h: float | None
    """The paper's own time to maintenance, beside the published curve."""


@dataclass(frozen=True, slots=True)
class PublishedLoad:
    hung_kg: int
    bearing_load_n: float
    life_h: float
    alert_at_h: float | None
    alarm_at_h: float | None
    """By its parabola in Table 4."""


@dataclass(frozen=True, slots=True)
class LifeTestStudy:
    source: str
    plan: Plan
    loads: list[Load]
    curve: LifeCurve
    """Averaged over the loads."""
    schedule: list[CurveStage]
    published_loads: list[PublishedLoad]


def rated_life_h(rating_n: float, load_n: float, rpm: float) -> float:
    """L10 of a ball bearing, the paper's equation 3."""
    return (rating_n / load_n) ** 3 * 1e6 / (60 * rpm)


def scaled_life_h(reference_life_h: float, reference_load_n: float, load_n: float) -> float:
    """The cube law, equation 4."""
    return reference_life_h * (reference_load_n / load_n) ** 3


def grubbs_critical(count: int) -> float:
    """Two-sided."""
    t = float(stats.t.isf(GRUBBS_RISK / (2 * count), count - 2))
    return (count - 1) / math.sqrt(count) * math.sqrt(t**2 / (count - 2 + t**2))


def study_life_test(
    source: str, tests: Sequence[tuple[str, Trials, float]], plan: Plan
) -> LifeTestStudy:
    """Each test is a name, its trials, and the service life in hours under its load."""
    alert = max(float(trials.velocities_mm_s[0]) for _, trials, _ in tests)
    alarm = min(float(trials.velocities_mm_s[-1]) for _, trials, _ in tests)
    if alarm <= alert:
        raise InputError("The tables share no range of velocities, so they cannot be averaged.")
    level = plan.maintenance_mm_s or ZoneLimits(alert, alert, alarm).maintenance
    if not alert <= level <= alarm:
        raise InputError(f"The maintenance level must be from {alert:g} to {alarm:g} mm/s.")
    plan = Plan(level, plan.mttr_h, plan.horizon_h)
    loads = [_load(name, trials, life_h, plan, level) for name, trials, life_h in tests]
    factors = tuple(
        (trials.load_n, load.acceleration_factor)
        for (_, trials, _), load in zip(tests, loads, strict=True)
    )
    curve = LifeCurve(_averaged(loads, alert, alarm), alert, alarm, source, factors)
    velocities = [v for v in tests[0][1].velocities_mm_s.tolist() if alert <= v <= alarm]
    schedule = [_curve_stage(curve, velocity, level) for velocity in velocities]
    return LifeTestStudy(source, plan, loads, curve, schedule, [])


def study_published(trials: Trials, plan: Plan) -> LifeTestStudy:
    """The paper prints the trials of one load only, so the average is its equation 7."""
    loads, curve = [], published.RIG_CURVE
    for hung_kg, parabola in published.RIG_PARABOLAS.items():
        load_n = published.rig_load_n(hung_kg)
        life_h = scaled_life_h(published.REFERENCE_LIFE_H, published.REFERENCE_LOAD_N, load_n)
        ends_h = parabola.hours_at(curve.lowest_mm_s), parabola.hours_at(curve.highest_mm_s)
        loads.append(PublishedLoad(hung_kg, load_n, life_h, *ends_h))
    test = f"{published.RIG_TRIALS_KG} kg", trials, published.RIG_TRIALS_LIFE_H
    study = study_life_test(published.LIFE_TEST_PAPER, [test], plan)
    level = study.plan.maintenance_mm_s or curve.highest_mm_s
    schedule = [
        _curve_stage(curve, velocity, level) for velocity in trials.velocities_mm_s.tolist()
    ]
    return LifeTestStudy(study.source, study.plan, study.loads, curve, schedule, loads)


def _load(name: str, trials: Trials, life_h: float, plan: Plan, maintenance_mm_s: float) -> Load:
    velocities, rig_s = trials.velocities_mm_s, np.nanmean(trials.times_s, axis=1)
    service_h = life_h * (rig_s / rig_s[-1])
    maintenance_h = float(np.interp(maintenance_mm_s, velocities, service_h))
    stages = [
        Stage(
            velocity_mm_s=velocity,
            rig_s=float(rig_s[row]),
            service_h=hours,
            mtbf_h=life_h - hours,
            failure_rate_per_h=failure_rate_per_h(life_h - hours),
            reliability=reliability(life_h - hours, plan.horizon_h),
            failure_probability=float((velocity - velocities[0]) / np.ptp(velocities)),
            availability=availability(life_h - hours, plan.mttr_h),
            hours_to_maintenance=max(maintenance_h - hours, 0.0),
            scatter=_scatter(trials.times_s[row], trials.names),
        )
        for row, (velocity, hours) in enumerate(np.c_[velocities, service_h].tolist())
    ]
    parabola = Parabola.fit(service_h, velocities)
    return Load(
        name=name,
        life_h=life_h,
        acceleration_factor=life_h * 3600 / float(rig_s[-1]),  # equation 5
        parabola=parabola,
        parabola_mm_h=Parabola.fit(service_h, velocities * published.MM_H_PER_MM_S),
        r_squared=parabola.r_squared(service_h, velocities),
        stages=stages,
        trials_s=dict(zip(trials.names, trials.times_s.T.tolist(), strict=True)),
    )


def _scatter(times_s: Floats, names: Sequence[str]) -> Scatter:
    known = times_s[~np.isnan(times_s)]
    count, mean = len(known), float(known.mean())
    if count < 2 or not mean:
        return Scatter(count)
    deviation = float(known.std(ddof=1))
    percent = 100 / mean / math.sqrt(count)
    margins = (
        1.96 * float(known.std()) * percent,
        float(stats.t.isf(0.025, count - 1)) * deviation * percent,
    )
    if count < 3 or deviation < 1e-12 * mean:
        return Scatter(count, *margins)
    farthest = int(np.nanargmax(np.abs(times_s - mean)))
    grubbs, critical = abs(float(times_s[farthest]) - mean) / deviation, grubbs_critical(count)
    return Scatter(
        count, *margins, grubbs, critical, names[farthest] if grubbs > critical else None
    )


def _averaged(loads: Sequence[Load], alert: float, alarm: float) -> Parabola:
    """Velocity against the loads' mean service time, as for equation 7."""
    if len(loads) == 1:
        return loads[0].parabola
    velocities = np.linspace(alert, alarm, _AVERAGED_LEVELS)
    tables = [np.array([(s.velocity_mm_s, s.service_h) for s in load.stages]) for load in loads]
    hours = [np.interp(velocities, table[:, 0], table[:, 1]) for table in tables]
    return Parabola.fit(np.mean(hours, axis=0), velocities)


def _curve_stage(curve: LifeCurve, velocity: float, maintenance_mm_s: float) -> CurveStage:
    in_equation_8 = curve is published.RIG_CURVE and velocity <= published.RIG_MAINTENANCE_MM_S
    return CurveStage(
        velocity,
        curve.parabola.hours_at(velocity),
        curve.hours_between(velocity, maintenance_mm_s),
        curve.hours_between(velocity, curve.highest_mm_s),
        published.rig_hours_to_maintenance(velocity) if in_equation_8 else None,
    )
