"""The papers' figures and the backtest's, as PNG files."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, LogLocator, NullFormatter

from daq_monitor.model.errors import InputError
from daq_monitor.model.indicators import about, amount
from daq_monitor.model.text import printable
from daq_monitor.model.zones import ZONES, ZoneLimits
from daq_monitor.offline.backtest import LifeResult
from daq_monitor.presentation.study_tables import load_name
from daq_monitor.prognosis.series import LevelSeries
from daq_monitor.studies.gamma import GammaStudy, simulate_paths
from daq_monitor.studies.inputs import Levels, Life
from daq_monitor.studies.life_test import LifeTestStudy
from daq_monitor.studies.markov import MarkovStudy
from daq_monitor.studies.weibull import CUBE_LAW, WeibullStudy, failed_shares

Charts = Iterator[tuple[str, Axes]]
"""File names without their ending, each with its finished chart."""

_ZONE_COLOURS = ("#2e7d32", "#1565c0", "#ef6c00", "#c62828")
_MOST_PATHS_DRAWN = 2000
_NOT_IN_A_FILE_NAME = re.compile(r'[\\:*?"<>|]')
_LIFE, _RIG = "Life (running hours)", "Running time on the rig (h)"
_VELOCITY, _SERVICE = "Velocity RMS (mm/s)", "Service time (h)"


def save(charts: Iterable[tuple[str, Axes]], folder: Path) -> list[Path]:
    paths = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, axes in charts:
            if axes.get_legend_handles_labels()[0]:
                axes.legend()
            paths.append(folder / f"{name}.png")
            assert isinstance(axes.figure, Figure)
            axes.figure.savefig(paths[-1], dpi=130)
    except OSError as error:
        raise InputError(f"Cannot write figures to {folder}: {error.strerror}.") from error
    return paths


def markov_charts(study: MarkovStudy) -> Charts:
    observed, age = np.array(study.observed), "Age (inspection intervals)"
    for name, chain in study.chains.items():
        axes = _chart(
            f"Zones by age: {_spaced(name)} chain (dots are observed)", age, "Probability"
        )
        for zone, colour in enumerate(_ZONE_COLOURS):
            axes.plot(np.array(chain.probabilities)[:, zone], color=colour, label=ZONES[zone])
            axes.plot(observed[:, zone], ".", color=colour)
        yield f"markov-zones-{name.replace('_', '-')}", axes
    for zone, state in ((3, "failed"), (0, "good")):
        axes = _chart(f"Bearings {state}: the chains against the inspections", age, "Share")
        axes.plot(observed[:, zone], "ko", label="observed")
        for name, chain in study.chains.items():
            axes.plot(np.array(chain.probabilities)[:, zone], label=_spaced(name))
        yield f"markov-{state}", axes


def gamma_charts(study: GammaStudy, lives: Sequence[Levels]) -> Charts:
    label = f"{study.column} ({study.unit})" if study.unit else study.column
    axes = _chart("Measured levels", f"Time ({study.process.time_unit})", label)
    names = [_plain(life.name) for life in study.lives] or ["measured"]
    for name, levels in zip(names, lives, strict=True):
        axes.plot(levels.times, levels.values, ".-", label=name if len(names) <= 10 else None)
    axes.axhline(study.process.limit, color=_ZONE_COLOURS[3], label="limit")
    yield "gamma-levels", axes
    yield from _law_charts(study, lives, label)
    for run in study.simulations:
        paths = simulate_paths(study.moments, run.paths, run.steps, study.seed)
        axes = _chart(f"{run.paths} paths that add a draw from the law at each step", "Step", "Sum")
        axes.plot(paths[:_MOST_PATHS_DRAWN].T, color="C0", linewidth=0.3, alpha=0.15)
        axes.plot(paths.mean(axis=0), "k", label="mean")
        yield f"gamma-paths-{run.paths}", axes


def _law_charts(study: GammaStudy, lives: Sequence[Levels], label: str) -> Charts:
    values = np.sort(np.concatenate([levels.values for levels in lives]))
    grid = np.linspace(0.7 * values[0], 1.15 * values[-1], 200)
    seen = np.arange(1, len(values) + 1) / len(values)
    density = _chart("Density", label, "f")
    distribution = _chart("Distribution", label, "F")
    reliability = _chart("Reliability", label, "R = 1 - F")
    density.hist(values, bins="sturges", density=True, color="0.8", label="measured")
    distribution.step(values, seen, "k", where="post", label="measured")
    reliability.step(values, 1 - seen, "k", where="post", label="measured")
    for name, law in (("moments", study.moments), ("likelihood", study.likelihood)):
        density.plot(grid, law.density(grid), label=name)
        distribution.plot(grid, law.distribution(grid), label=name)
        reliability.plot(grid, 1 - law.distribution(grid), label=name)
    yield "gamma-density", density
    yield "gamma-distribution", distribution
    yield "gamma-reliability", reliability


def life_test_charts(study: LifeTestStudy) -> Charts:
    for field, title, label in (
        ("failure_rate_per_h", "Failure rate", "1 / MTBF (per h)"),
        ("failure_probability", "Failure probability", "Probability"),
        ("availability", "Availability, which falls to 0 at the alarm", "MTBF / (MTBF + MTTR)"),
        ("hours_to_maintenance", "Time to maintenance", _SERVICE),
    ):
        axes = _chart(title, _VELOCITY, label)
        for load in study.loads:
            stages = load.stages[:-1] if field == "availability" else load.stages
            values = np.array([getattr(stage, field) for stage in stages], float)
            axes.plot([s.velocity_mm_s for s in stages], values, ".-", label=_plain(load.name))
        axes.axvline(study.plan.maintenance_mm_s or 0, color="k", ls=":", label="maintenance")
        yield f"life-test-{field.removesuffix('_per_h').replace('_', '-')}", axes
    yield from life_test_time_charts(study)


def life_test_time_charts(study: LifeTestStudy) -> Charts:
    trials = _chart("Mean of the trials, with 95 % margins", "Rig time (s)", _VELOCITY)
    curves = _chart("Velocity against service time", _SERVICE, _VELOCITY)
    health = _chart("P-F curve, from alert to alarm", _SERVICE, "Resistance to failure")
    for load in study.loads:
        name, stages = _plain(load.name), load.stages
        velocities, hours = np.array([(s.velocity_mm_s, s.service_h) for s in stages]).T
        margins = [s.rig_s * (s.scatter.student_margin_percent or 0) / 100 for s in stages]
        trials.errorbar([s.rig_s for s in stages], velocities, xerr=margins, fmt=".-", label=name)
        (dots,) = curves.plot(hours, velocities, "o", markersize=4, label=name)
        curves.plot(hours, load.parabola.level(hours), color=dots.get_color())
        health.plot(hours, [1 - s.failure_probability for s in stages], ".-", label=name)
    average = np.array([(stage.service_h, stage.velocity_mm_s) for stage in study.schedule], float)
    if len(study.loads) > 1 or study.published_loads:
        curves.plot(*average.T, "k--", label="averaged over loads")
    yield "life-test-trials", trials
    yield "life-test-parabola", curves
    yield "life-test-p-f-curve", health


def trial_charts(trials: Sequence[tuple[Life, LevelSeries]], limits: ZoneLimits) -> Charts:
    axes = _chart("The trials by load. A dashed one has not failed", _RIG, _VELOCITY)
    loads_n = sorted({life.load_n for life, _ in trials}, key=lambda each: each or 0)
    for number, load_n in enumerate(loads_n):
        axes.plot([], [], color=f"C{number}", label=load_name(load_n))
    for life, levels in trials:
        style = "-" if life.failed else "--"
        axes.plot(levels.hours, levels.levels, style, color=f"C{loads_n.index(life.load_n)}")
    axes.axhline(limits.alert, color="0.4", ls=":", label="alert and alarm")
    axes.axhline(limits.alarm, color="0.4", ls=":")
    yield "trials", axes


def weibull_charts(study: WeibullStudy) -> Charts:
    if study.shape is None:
        return
    axes = _chart(f"Weibull probability plot, shape {study.shape.value:.3g}", _LIFE, "Failed (%)")
    # On these axes a Weibull law is a straight line: the height is the cumulative hazard.
    axes.set(xscale="log", yscale="log")
    ends = np.array([min(0.03, 0.5 / len(study.lives)), 5])
    for number, load in enumerate(study.loads):
        if load.scale_h and load.b10_h:
            colour, b10 = f"C{number}", load.b10_h
            lives = [life for life in study.lives if life.load_n == load.load_n]
            hours, shares = np.array(failed_shares(lives)).reshape(-1, 2).T
            name = load_name(load.load_n) if load.load_n else "failures"
            axes.plot(hours, -np.log1p(-shares), "o", color=colour, label=name)
            axes.plot(load.scale_h.value * ends ** (1 / study.shape.value), ends, color=colour)
            axes.plot([b10.low, b10.high], [-np.log(0.9)] * 2, "|:", color=colour)
    axes.plot([], [], "k|:", label="B10, 90 % interval")
    percents = np.array([0.1, 1, 2, 5, 10, 20, 40, 63.2, 90, 99])
    axes.set_yticks(-np.log1p(-percents / 100), [f"{each:g}" for each in percents])
    axes.set_yticks([], minor=True)
    axes.set_ylim(*ends)
    _plain_numbers(axes.xaxis)
    yield "weibull-probability", axes
    if study.load_exponent:
        yield "weibull-load", _load_chart(study, study.load_exponent.value)


def _load_chart(study: WeibullStudy, exponent: float) -> Axes:
    axes = _chart(f"Life against load, exponent {exponent:.3g}", "Load (N)", _LIFE)
    axes.set(xscale="log", yscale="log")
    for failed, style, name in ((True, "ko", "failed"), (False, "k^", "censored")):
        if lives := [(x.load_n, x.life_h) for x in study.lives if x.failed == failed]:
            axes.plot(*np.array(lives).T, style, fillstyle="full" if failed else "none", label=name)
    fitted = [each for each in (*study.loads, study.service) if each]
    rows = sorted((x.load_n, *astuple(x.scale_h)) for x in fitted if x.scale_h)
    loads_n, scales_h, lows_h, highs_h = np.array(rows).T
    axes.plot(loads_n, scales_h, label="scale, with its 90 % interval")
    axes.fill_between(loads_n, lows_h, highs_h, alpha=0.2)
    middle_n = np.exp(np.mean(np.log([life.load_n or 1 for life in study.lives])))
    middle_h = scales_h[0] * (loads_n[0] / middle_n) ** exponent
    axes.plot(loads_n, middle_h * (middle_n / loads_n) ** CUBE_LAW, "--", label="cube law")
    _plain_numbers(axes.xaxis)
    _plain_numbers(axes.yaxis)
    return axes


def _plain_numbers(axis: Axis) -> None:
    """Label a logarithmic axis 0.2, 0.5, 1, and not with powers of ten."""
    low, high = axis.get_view_interval()
    if high < 1000 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 12 * low else AutoLocator())
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def backtest_charts(lives: Sequence[LifeResult], alpha: float) -> Charts:
    for number, life in enumerate(lives, 1):
        cuts = [cut for cut in life.cuts if cut.stretch == "rising"] or life.cuts
        goal = f"{about(life.indicator).label} to {amount(life.indicator, life.limit)}"
        axes = _chart(f"{life.name}: {goal}", "Running time (h)", "Time left (h)")
        hours, true_h = np.array([(cut.running_h, cut.true_h) for cut in cuts]).reshape(-1, 2).T
        joint = [cut.estimates["joint"] for cut in cuts]
        low, middle, high = np.array([(q.p10, q.p50, q.p90) for q in joint], float).reshape(-1, 3).T
        axes.fill_between(hours, low, high, alpha=0.2, label="p10 to p90")
        axes.plot(hours, middle, "o-", label="joint p50")
        for name in dict.fromkeys(n for cut in cuts for n in cut.estimates if n != "joint"):
            own = [cut.estimates[name].p50 if name in cut.estimates else None for cut in cuts]
            axes.plot(hours, np.array(own, float), ".:", linewidth=1, label=_spaced(name))
        axes.plot(hours, true_h, "k", label=f"truth ± {alpha:.0%}")
        axes.fill_between(hours, true_h * (1 - alpha), true_h * (1 + alpha), color="k", alpha=0.15)
        axes.set_yscale("log" if cuts else "linear")
        yield f"backtest-{number}-{_NOT_IN_A_FILE_NAME.sub('_', Path(life.name).stem[:80])}", axes


def _chart(title: str, across: str, up: str) -> Axes:
    axes = Figure(figsize=(7.5, 4.6), layout="constrained").subplots()
    axes.set(title=_plain(title), xlabel=_plain(across), ylabel=_plain(up))
    axes.grid(alpha=0.3)
    return axes


def _plain(text: str) -> str:
    """Matplotlib reads text between dollar signs as a formula, and hides a label starting _."""
    return printable(text)[:90].replace("$", r"\$").lstrip("_")


def _spaced(name: str) -> str:
    return name.replace("_", " ")
