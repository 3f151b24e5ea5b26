"""The studies' results as tables, for the terminal and the report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import astuple, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from daq_monitor.model.zones import ZONES

if TYPE_CHECKING:
    from daq_monitor.studies.gamma import GammaStudy
    from daq_monitor.studies.life_test import LifeTestStudy
    from daq_monitor.studies.markov import MarkovStudy
    from daq_monitor.studies.weibull import WeibullStudy
    from daq_monitor.studies.weibull_fit import Estimate


class Section(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    is_main: bool = False
    """The one table that `--csv` writes."""


def load_name(load_n: float | None) -> str:
    return f"{load_n:g} N" if load_n else "no load given"


def weibull_sections(study: WeibullStudy) -> Iterator[Section]:
    failed = sum(life.failed for life in study.lives)
    rows = [("shape", None, *_cells(study.shape))]
    if len(study.loads) > 1:
        rows.append(("load_exponent", None, *_cells(study.load_exponent)))
    for load in study.loads:
        rows.append(("scale_h", load.load_n, *_cells(load.scale_h)))
        rows.append(("b10_h", load.load_n, *_cells(load.b10_h)))
    for name, life in (("service", study.service), ("cube_law_service", study.service_by_cube_law)):
        if life:
            rows.append((f"{name}_scale_h", life.load_n, *_cells(life.scale_h)))
            rows.append((f"{name}_b10_h", life.load_n, *_cells(life.b10_h)))
    yield Section(
        f"{study.source}: the Weibull law of {failed} failed and {len(study.lives) - failed} "
        f"censored lives, in running hours, with {100 * study.confidence:.0f} % intervals",
        ["figure", "load_n", "value", "low", "high"],
        rows,
        is_main=True,
    )


def _cells(estimate: Estimate | None) -> tuple[float | None, ...]:
    return astuple(estimate) if estimate else (None, None, None)


def records(title: str, items: Sequence[Any], is_main: bool = False) -> Section:
    """A table of dataclasses, headed by their field names."""
    header = [field.name for field in fields(items[0])] if items else []
    return Section(title, header, [astuple(item) for item in items], is_main)


def markov_sections(study: MarkovStudy) -> Iterator[Section]:
    chains, step_h = study.chains.items(), study.step_h
    title = f"{study.source}: {study.bearings} bearings. Exits from A, by the paper's rule"
    yield Section(title, [f"to {zone}" for zone in ZONES[1:]], [list(study.exit_rates.values())])
    yield Section(
        "Transition matrices. Counts fix rows B and C only weakly; age_dependent is for survivors",
        ["chain", "from", *ZONES],
        [(name, ZONES[n], *_rounded(row)) for name, c in chains for n, row in enumerate(c.matrix)],
    )
    by_age = {"observed": study.observed} | {name: chain.probabilities for name, chain in chains}
    yield Section(
        "State probabilities by age",
        ["chain", "step", *ZONES],
        [(name, n, *_rounded(row)) for name, rows in by_age.items() for n, row in enumerate(rows)],
        is_main=True,
    )
    yield records("The age-dependent chain's Weibull hazard", [study.weibull])
    means = {"observed": {"A": study.observed_mean_steps_to_d}}
    yield Section(
        "Mean time to D",
        ["chain", "from", "steps", "hours"],
        [
            (name, zone, steps, steps * step_h if steps and step_h else None)
            for name, each in (means | {name: c.mean_steps_to_d for name, c in chains}).items()
            for zone, steps in each.items()
        ],
    )
    yield Section(
        "Against the inspections",
        ["chain", "largest miss of failed share", "correlation, failed", "correlation, good"],
        [(name, c.largest_miss, c.correlation_failed, c.correlation_good) for name, c in chains],
    )


def gamma_sections(study: GammaStudy) -> Iterator[Section]:
    test, process = study.kolmogorov_smirnov, study.process
    yield Section(
        f"{study.source}: a gamma law for {study.count} levels of {study.column}",
        ["fit", "shape", "scale"],
        [("moments", *astuple(study.moments)), ("likelihood", *astuple(study.likelihood))],
    )
    yield Section(
        "Kolmogorov-Smirnov test of the moment fit. The bootstrap allows for the fitting",
        ["D", "p", "bootstrap p"],
        [(test.statistic, test.p, test.bootstrap_p)],
    )
    yield Section(
        "Critical values",
        ["risk", "D", "rejected"],
        [(each.risk, each.statistic, "yes" if each.rejected else "no") for each in test.critical],
    )
    yield records("The law", study.curve, is_main=True)
    yield records(f"Simulated paths, seed {study.seed}", study.simulations)
    unit = process.time_unit
    header = ["level now", f"rise per {unit}", "±", f"shape per {unit}", "scale", "noise"]
    if study.lives:
        yield Section(
            "Wear as a process under noise, each life on its own, in running hours",
            ["life", "load_n", *header],
            [(life.name, life.load_n, *astuple(life.process)[3:9]) for life in study.lives],
        )
    else:
        yield Section(
            f"Wear as a process under noise: {process.negative_increments} of "
            f"{process.increments} increments are negative",
            header,
            [astuple(process)[3:9]],
        )
    whose = f" for {study.lives[-1].name}" if study.lives else ""
    yield Section(
        f"Time to the limit{whose}. {process.reason or ''}".strip(),
        ["limit", "p10", "p50", "p90", "unit"],
        [(process.limit, *astuple(process.time_to_limit), unit)],
    )


def life_test_sections(study: LifeTestStudy) -> Iterator[Section]:
    loads, plan = study.loads, study.plan
    yield Section(
        f"{study.source}: velocity in mm/h = a t² + b t + c, with t in service hours",
        ["load", "life_h", "acceleration_factor", "a", "b", "c", "r_squared"],
        [
            (x.name, x.life_h, x.acceleration_factor, *astuple(x.parabola_mm_h), x.r_squared)
            for x in loads
        ],
    )
    if study.published_loads:
        yield records("The paper's loads: the cube law, and Table 4", study.published_loads)
    stages = [(load.name, stage) for load in loads for stage in load.stages]
    scatter = records(
        "Margins of error at 95 %, and Grubbs' test at 0.02", [s.scatter for _, s in stages]
    )
    yield Section(
        scatter.title,
        ["load", "velocity_mm_s", *scatter.header],
        [(name, stage.velocity_mm_s, *astuple(stage.scatter)) for name, stage in stages],
    )
    title = f"Reliability over {plan.horizon_h:g} h, and availability with MTTR {plan.mttr_h:g} h"
    header = [field.name for field in fields(stages[0][1]) if field.name != "scatter"]
    shown = [(name, replace(s, availability=_Precise(s.availability))) for name, s in stages]
    rows = [(name, *(getattr(stage, key) for key in header)) for name, stage in shown]
    yield Section(title, ["load", *header], rows, is_main=True)
    title = f"Time to maintenance at {plan.maintenance_mm_s:.3g} mm/s, by the curve of "
    schedule = records(title + study.curve.name, study.schedule)
    end = None if study.published_loads else -1  # The last column holds the paper's own figures.
    yield Section(schedule.title, schedule.header[:end], [row[:end] for row in schedule.rows])


class _Precise(float):
    """Shown to six decimals: at four digits, every availability reads as 0.9999."""

    def __format__(self, _: str) -> str:
        return f"{float(self):.6f}"


def _rounded(probabilities: Sequence[float]) -> list[float]:
    return [round(probability, 6) for probability in probabilities]
