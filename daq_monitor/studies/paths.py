"""The papers' tables, made from the levels that were measured over each life."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.records import Floats
from daq_monitor.model.zones import ZONES, ZoneLimits
from daq_monitor.prognosis.markov import FAILED
from daq_monitor.prognosis.series import LevelSeries, running_median
from daq_monitor.studies.inputs import MOST_INSPECTIONS, Inspections, Life, Trials

# The life-test paper's levels from alert to alarm: 1.8 to 4 mm/s by 0.2, and on to 4.5 by 0.1.
_LEVEL_SHARES = np.array([*range(0, 22, 2), *range(22, 28)]) / 27
# A test that is stopped on a noisy reading ends with its smoothed level a little under the alarm.
_NEARLY = 0.98
_USUAL_INSPECTIONS = 15
_READ_BEFORE_INSPECTION = 0.1


@dataclass(frozen=True, slots=True)
class LifePath:
    life: Life
    levels: LevelSeries
    limits: ZoneLimits
    reached_d: bool


def hours_to(levels: LevelSeries, targets: Floats) -> Floats:
    """When the level beneath the noise reached each target. NaN where it never did.

    The first reading above a target comes early by the noise. So knocks are taken out by a running
    median, and the crossings are those of the closest curve that never falls.
    """
    fit = isotonic_regression(running_median(levels.levels), weights=levels.counts)
    firsts = fit.blocks[:-1]
    heights, lasts = fit.x[firsts], fit.blocks[1:] - 1
    # The curve is a staircase. It passes a target between one stair's end and the next's start.
    above = np.minimum(heights.searchsorted(targets), len(heights) - 1)
    below = np.maximum(above - 1, 0)
    share = (targets - heights[below]) / np.maximum(heights[above] - heights[below], 1e-12)
    since_h, until_h = levels.hours[lasts[below]], levels.hours[firsts[above]]
    hours = np.where(above > 0, since_h + share * (until_h - since_h), levels.hours[0])
    return np.where(targets <= heights[-1], hours, np.nan)


def trials_by_load(paths: Iterable[LifePath], note: Note) -> list[Trials]:
    """Each trial's time to each velocity, for those that reached the alarm. Lowest load first."""
    columns: dict[float | None, dict[str, Floats]] = defaultdict(dict)
    ranges, short = set(), []
    for path in paths:
        life, alert, alarm = path.life, path.limits.alert, path.limits.alarm
        velocities = _velocities(alert, alarm)
        hours, (nearly_h,) = np.split(
            hours_to(path.levels, np.r_[velocities, _NEARLY * alarm]), [-1]
        )
        if hours[-1] == 0 or not (path.reached_d or nearly_h > 0):
            short.append(life.name)
            continue
        ranges.add((alert, alarm))
        # The smoothing lags at the trial's end, so the last levels are interpolated up to it.
        hours[-1] = np.fmin(hours[-1], life.life_h)
        known = ~np.isnan(hours)
        filled_h = np.interp(velocities, velocities[known], hours[known])
        columns[life.load_n][life.name] = 3600 * filled_h
    if not columns:
        raise InputError("No trial has risen to its velocity alarm yet, and a life test needs one.")
    if len(ranges) > 1:
        raise InputError("These points have different zone limits. Choose one with --point.")
    if short:
        note(f"Short of the velocity alarm, and left out of the mean times: {', '.join(short)}.")
    velocities = _velocities(*ranges.pop())
    return [
        Trials(tuple(found), velocities, np.array(list(found.values())).T, load_n)
        for load_n, found in sorted(columns.items(), key=lambda item: item[0] or 0)
    ]


def inspection_step_h(lives: Sequence[Life], step_h: float | None) -> float:
    """By default the longest life has about as many inspections as the paper's."""
    longest_h = max(life.life_h for life in lives)
    step_h = step_h or float(f"{longest_h / _USUAL_INSPECTIONS:.2g}")
    if not 1 < longest_h / step_h < MOST_INSPECTIONS:
        raise InputError(
            f"--step must be shorter than the longest life, {longest_h:.3g} running hours, "
            f"and over 1/{MOST_INSPECTIONS} of it."
        )
    return step_h


def inspect(paths: Iterable[LifePath], step_h: float) -> tuple[Inspections, Floats]:
    """The zones' counts at each age, and the matrix of the moves that the lives made."""
    counts, moves = np.zeros((MOST_INSPECTIONS + 2, len(ZONES))), np.zeros((len(ZONES),) * 2)
    for path in paths:
        zones = _zones(path, step_h)
        counts[np.arange(len(zones)), zones] += 1
        np.add.at(moves, (zones[:-1], zones[1:]), 1)
    if not counts[:, FAILED].any():
        raise InputError("No life has failed yet, so there is no life to estimate.")
    # A zone that no life was seen to leave, as D, is kept.
    moves += np.diag(moves.sum(axis=1) == 0)
    return Inspections(counts[counts.any(axis=1)]), moves / moves.sum(axis=1, keepdims=True)


def _velocities(alert_mm_s: float, alarm_mm_s: float) -> Floats:
    return np.asarray((alert_mm_s + (alarm_mm_s - alert_mm_s) * _LEVEL_SHARES).round(9))


def _zones(path: LifePath, step_h: float) -> list[int]:
    """A failure is found at the next inspection. A sound life is withdrawn after its last."""
    life, hours = path.life, path.levels.hours
    steps = life.life_h / step_h
    ages_h = step_h * np.arange(math.ceil(steps) if life.failed else math.floor(steps) + 1)
    ends = np.maximum(hours.searchsorted(ages_h, "right"), 1)
    firsts = np.minimum(hours.searchsorted(ages_h - _READ_BEFORE_INSPECTION * step_h), ends - 1)
    found = [np.median(path.levels.levels[a:b]) for a, b in zip(firsts, ends, strict=True)]
    zones = [min(ZONES.index(path.limits.zone(float(level))), FAILED - 1) for level in found]
    return zones + [FAILED] * life.failed
