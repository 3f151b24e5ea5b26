"""A gamma law fitted to vibration levels, as in the paper, and a gamma process beside it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special, stats

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.forecast import Quantiles
from daq_monitor.model.indicators import VELOCITY, Indicator, about
from daq_monitor.model.records import Floats
from daq_monitor.prognosis.gamma import GammaWear
from daq_monitor.prognosis.series import LevelSeries
from daq_monitor.studies.inputs import FEWEST_LEVELS, Levels
from daq_monitor.studies.paths import LifePath

RISKS = (0.2, 0.1, 0.05, 0.02, 0.01)
PAPER_PATHS = (500, 2000)
_MOST_PATH_STEPS = 100
_MOST_CELLS = 200
_CELLS_OF_A_LIFE = 100
_CURVE_POINTS = 21
_ONE_IN_TEN = 1.2816


@dataclass(frozen=True, slots=True)
class GammaLaw:
    shape: float
    scale: float

    def distribution(self, levels: Floats) -> Floats:
        return np.asarray(special.gammainc(self.shape, levels / self.scale))

    def density(self, levels: Floats) -> Floats:
        return np.asarray(stats.gamma.pdf(levels, self.shape, scale=self.scale))

    def quantile(self, chance: float) -> float:
        return float(special.gammaincinv(self.shape, chance)) * self.scale


@dataclass(frozen=True, slots=True)
class CriticalValue:
    risk: float
    statistic: float
    rejected: bool


@dataclass(frozen=True, slots=True)
class KolmogorovSmirnov:
    statistic: float
    p: float
    """It assumes that the law was known beforehand, so it is too high for a fitted one."""
    bootstrap_p: float
    resamples: int
    critical: list[CriticalValue]


@dataclass(frozen=True, slots=True)
class CurvePoint:
    level: float
    density: float
    distribution: float
    reliability: float
    observed_reliability: float


@dataclass(frozen=True, slots=True)
class Simulation:
    paths: int
    steps: int
    final_mean: float
    final_deviation: float
    expected_mean: float
    expected_deviation: float


@dataclass(frozen=True, slots=True)
class Process:
    """Steady gamma wear under noise. Rates and times are in `time_unit`."""

    time_unit: str
    increments: int
    negative_increments: int
    level: float
    rate: float
    rate_error: float
    shape_rate: float | None
    scale: float | None
    noise: float
    limit: float
    time_to_limit: Quantiles
    reason: str | None


@dataclass(frozen=True, slots=True)
class LifeProcess:
    name: str
    load_n: float | None
    process: Process


@dataclass(frozen=True, slots=True)
class GammaStudy:
    source: str
    column: str
    unit: str | None
    count: int
    seed: int
    moments: GammaLaw
    likelihood: GammaLaw
    kolmogorov_smirnov: KolmogorovSmirnov
    curve: list[CurvePoint]
    simulations: list[Simulation]
    process: Process
    """Of the newest life, where there are several."""
    lives: list[LifeProcess] = field(default_factory=list)


def study_gamma_lives(
    source: str,
    paths: Iterable[LifePath],
    indicator: Indicator,
    limit: float | None,
    path_counts: tuple[int, ...],
    seed: int,
    note: Note,
) -> tuple[GammaStudy, list[Levels]]:
    """The law is that of all the levels, and each life is a path of its own."""
    lives, levels = [], []
    for path in paths:
        cells = path.levels.thinned(_CELLS_OF_A_LIFE)
        if len(cells) < FEWEST_LEVELS or cells.levels.min() <= 0 or not np.ptp(cells.levels):
            note(f"{path.life.name} is left out: it needs {FEWEST_LEVELS} varying levels above 0.")
            continue
        lives.append(path.life)
        levels.append(Levels(indicator, about(indicator).unit, cells.levels, cells.hours, "h"))
        limit = limit or (path.limits.alarm if indicator == VELOCITY else None)
    if not levels:
        raise InputError(f"{source} has no life with enough levels of {indicator}.")
    study = study_gamma(source, levels, limit, path_counts, seed)
    processes = [
        LifeProcess(life.name, life.load_n, _process(own, study.process.limit))
        for life, own in zip(lives, levels, strict=True)
    ]
    return replace(study, lives=processes), levels


def study_gamma(
    source: str, paths: list[Levels], limit: float | None, path_counts: tuple[int, ...], seed: int
) -> GammaStudy:
    """Without a limit, take the level that the fitted law exceeds once in a hundred."""
    levels, values = paths[-1], np.concatenate([path.values for path in paths])
    shape, scale = _moments(values)
    law = GammaLaw(float(shape), float(scale))
    shape, _, scale = stats.gamma.fit(values, floc=0)
    steps = min(len(values), _MOST_PATH_STEPS)
    return GammaStudy(
        source=source,
        column=levels.name,
        unit=levels.unit,
        count=len(values),
        seed=seed,
        moments=law,
        likelihood=GammaLaw(float(shape), float(scale)),
        kolmogorov_smirnov=_test_fit(values, law, seed),
        curve=_curve(values, law),
        simulations=[_simulation(law, paths, steps, seed) for paths in path_counts],
        process=_process(levels, limit or law.quantile(0.99)),
    )


def simulate_paths(law: GammaLaw, paths: int, steps: int, seed: int) -> Floats:
    """The paper's figures 6 and 7: from 0, each step adds a draw from the law."""
    increments = np.random.default_rng(seed).gamma(law.shape, law.scale, (paths, steps))
    return np.column_stack((np.zeros(paths), increments.cumsum(axis=1)))


def _moments(samples: Floats) -> tuple[Floats, Floats]:
    """Shape and scale along the last axis, from the sample variance."""
    mean, variance = samples.mean(axis=-1), samples.var(axis=-1, ddof=1)
    return mean**2 / variance, variance / mean


def _distances(samples: Floats) -> Floats:
    """Each row's largest distance from the law fitted to that row."""
    shapes, scales = _moments(samples)
    fitted = special.gammainc(shapes[:, None], np.sort(samples) / scales[:, None])
    count = samples.shape[1]
    above = np.arange(1, count + 1) / count - fitted
    return np.asarray(np.maximum(above, 1 / count - above).max(axis=1))


def _test_fit(values: Floats, law: GammaLaw, seed: int) -> KolmogorovSmirnov:
    count, statistic = len(values), float(_distances(values[None])[0])
    resamples = 1999 if count <= 1000 else 199
    drawn = np.random.default_rng(seed).gamma(law.shape, 1, (resamples, count))
    critical = stats.kstwo.isf(RISKS, count).tolist()
    return KolmogorovSmirnov(
        statistic=statistic,
        p=float(stats.kstwo.sf(statistic, count)),
        bootstrap_p=(1 + int((_distances(drawn) >= statistic).sum())) / (1 + resamples),
        resamples=resamples,
        critical=[
            CriticalValue(risk, value, statistic > value)
            for risk, value in zip(RISKS, critical, strict=True)
        ],
    )


def _curve(values: Floats, law: GammaLaw) -> list[CurvePoint]:
    levels = np.linspace(values.min(), values.max(), _CURVE_POINTS)
    below, observed = law.distribution(levels), (values > levels[:, None]).mean(axis=1)
    columns = np.column_stack((levels, law.density(levels), below, 1 - below, observed))
    return [CurvePoint(*row) for row in columns.tolist()]


def _simulation(law: GammaLaw, paths: int, steps: int, seed: int) -> Simulation:
    final = simulate_paths(law, paths, steps, seed)[:, -1]
    expected = steps * law.shape * law.scale, (steps * law.shape) ** 0.5 * law.scale
    return Simulation(paths, steps, float(final.mean()), float(final.std(ddof=1)), *expected)


def _process(levels: Levels, limit: float) -> Process:
    cells = LevelSeries(levels.times, levels.values, np.ones(len(levels.values)))
    if len(cells) > _MOST_CELLS and len(fewer := cells.in_cells(_MOST_CELLS)) > 3:
        cells = fewer
    wear = GammaWear(cells, stationary=True)
    fit, passage = wear.fit(), wear.passage(limit)
    time, reason = passage.quantiles() if passage else Quantiles(), None
    is_clear = fit.rate_per_h > _ONE_IN_TEN * fit.rate_error_per_h
    if fit.level >= limit:
        time, reason = Quantiles(0.0, 0.0, 0.0), "The level is at the limit already."
    elif passage is None:
        reason = "The level is not rising, so the limit is not in sight."
    elif not is_clear:
        time = Quantiles(time.p10, time.p50)
        reason = "The rise is not clear of the noise, so the limit may never be reached."
    increments = np.diff(levels.values)
    return Process(
        time_unit=levels.time_unit,
        increments=len(increments),
        negative_increments=int((increments < 0).sum()),
        level=fit.level,
        rate=fit.rate_per_h,
        rate_error=fit.rate_error_per_h,
        shape_rate=fit.shape_per_h if is_clear else None,
        scale=fit.scale if is_clear else None,
        noise=fit.noise,
        limit=limit,
        time_to_limit=time,
        reason=reason,
    )
