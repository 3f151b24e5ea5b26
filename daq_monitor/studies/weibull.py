"""The law of a set of lives: Weibull's at each load, and a power of the load between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from daq_monitor.model.errors import InputError
from daq_monitor.studies.inputs import Life
from daq_monitor.studies.weibull_fit import B10_HAZARD, CONFIDENCE, Estimate, NoScatter, WeibullFit

CUBE_LAW = 3.0
FEWEST_FAILURES = 3
_FEW_FAILURES = 6


@dataclass(frozen=True, slots=True)
class AtLoad:
    load_n: float | None
    failed: int
    censored: int
    scale_h: Estimate | None = None
    b10_h: Estimate | None = None


@dataclass(frozen=True, slots=True)
class ServiceLife:
    load_n: float
    exponent: float
    scale_h: Estimate
    b10_h: Estimate


@dataclass(frozen=True, slots=True)
class WeibullStudy:
    source: str
    lives: list[Life]
    loads: list[AtLoad]
    confidence: float = CONFIDENCE
    shape: Estimate | None = None
    load_n: float | None = None
    """The load that `scale_h` and `b10_h` are for: the lowest with a failure."""
    scale_h: Estimate | None = None
    b10_h: Estimate | None = None
    load_exponent: Estimate | None = None
    agrees_with_cube_law: bool | None = None
    service: ServiceLife | None = None
    """By the fitted exponent."""
    service_by_cube_law: ServiceLife | None = None
    notes: list[str] = field(default_factory=list)


def study_weibull(
    source: str, lives: Sequence[Life], service_load_n: float | None = None
) -> WeibullStudy:
    """With too few failures the figures are None, and a note says why."""
    loads = _counted(lives)
    if service_load_n and loads[0].load_n is None:
        raise InputError(f"{source}: the lives have no load, so none follows at a service load.")
    study = WeibullStudy(source, list(lives), loads)
    failures = sum(load.failed for load in loads)
    if failures < FEWEST_FAILURES:
        note = f"Too few failures for a Weibull law: {failures}, and it needs {FEWEST_FAILURES}."
        return replace(study, notes=[note])
    try:
        study = _fitted(study, service_load_n)
    except NoScatter:
        return replace(study, notes=["The lives do not scatter, so no Weibull law fits them."])
    if failures < _FEW_FAILURES:
        study.notes.append(
            f"{failures} failures are few. Go by the intervals: the best value of the shape is "
            "usually too high, and so is that of B10."
        )
    return study


def failed_shares(lives: Sequence[Life]) -> list[tuple[float, float]]:
    """Each failure's hours and median rank, with Johnson's allowance for censored lives."""
    rank, count, points = 0.0, len(lives), []
    for before, life in enumerate(sorted(lives, key=lambda each: (each.life_h, not each.failed))):
        if life.failed:
            rank += (count + 1 - rank) / (count + 1 - before)
            points.append((life.life_h, (rank - 0.3) / (count + 0.4)))
    return points


def _counted(lives: Sequence[Life]) -> list[AtLoad]:
    loads = []
    for load_n in sorted({life.load_n for life in lives}, key=lambda each: each or 0):
        failed = [life.failed for life in lives if life.load_n == load_n]
        loads.append(AtLoad(load_n, sum(failed), len(failed) - sum(failed)))
    return loads


def _fitted(study: WeibullStudy, service_load_n: float | None) -> WeibullStudy:
    lowest, *higher = [load for load in study.loads if load.failed]
    lives = [life for life in study.lives if higher or life.load_n == lowest.load_n]
    fit = _fit(lives, None if higher else CUBE_LAW)
    loads = [
        replace(load, scale_h=fit.life_h(at_n), b10_h=fit.life_h(at_n, B10_HAZARD))
        if higher or load.failed
        else load
        for load in study.loads
        for at_n in [load.load_n or 1.0]
    ]
    shown = loads[study.loads.index(lowest)]
    study = replace(
        study,
        loads=loads,
        shape=fit.shape,
        load_n=shown.load_n,
        scale_h=shown.scale_h,
        b10_h=shown.b10_h,
    )
    if higher:
        agrees = fit.exponent.low <= CUBE_LAW <= fit.exponent.high
        study = replace(study, load_exponent=fit.exponent, agrees_with_cube_law=agrees)
        study.notes.append(
            f"The lives {'agree' if agrees else 'disagree'} with the cube law: 3 lies "
            f"{'inside' if agrees else 'outside'} the load exponent's interval."
        )
    elif len(loads) > 1:
        study.notes.append(
            f"Only lives at {lowest.load_n:g} N have failed, so the law is of those alone. "
            "The load exponent needs failures at two loads."
        )
    if not service_load_n:
        return study
    return replace(
        study,
        service=_in_service(fit, service_load_n) if higher else None,
        service_by_cube_law=_in_service(_fit(lives, CUBE_LAW), service_load_n),
    )


def _fit(lives: Sequence[Life], exponent: float | None) -> WeibullFit:
    hours, failed, loads_n = np.array([(x.life_h, x.failed, x.load_n or 1.0) for x in lives]).T
    return WeibullFit(hours, failed > 0, loads_n, exponent)


def _in_service(fit: WeibullFit, load_n: float) -> ServiceLife:
    return ServiceLife(
        load_n, fit.exponent.value, fit.life_h(load_n), fit.life_h(load_n, B10_HAZARD)
    )
