"""Scores the life left all the way to the end of finished lives, beside a plain law."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np

from daq_monitor.model.advice import Action
from daq_monitor.model.fitted import PLAIN_LAW
from daq_monitor.model.forecast import Quantiles
from daq_monitor.prognosis.outlook import FEWEST_READINGS
from daq_monitor.prognosis.series import LevelSeries

LARGEST_MISS = 20.0
_RISEN = 1.25
_PLAIN_SILENT_UNDER = math.log(1.5)
_SHARES_BEFORE_THE_RISE, _PERCENTS_OF_THE_RISE = (0.4, 0.8), range(5, 100, 10)


@dataclass(frozen=True, slots=True)
class Cut:
    """One forecast, made from the readings up to `running_h` alone."""

    running_h: float
    stretch: str
    """In hindsight: `healthy`, or `rising` on the last climb."""
    true_h: float
    estimates: dict[str, Quantiles]
    percent: int | None = None
    """For the life left: how far through the rise it lies, and 0 before it."""
    advice: Action | None = None


@dataclass(frozen=True, slots=True)
class Countdown:
    """docs/forecast.md explains each figure. None is one that these lives cannot show."""

    estimator: str
    late: float | None
    end_late: float | None
    miss: float | None
    cover: float | None
    width: float | None
    condemned: float | None
    counts_up: float | None
    urgent: float | None
    calm: float | None


def moments(life: LevelSeries) -> list[tuple[int, int]]:
    """The rows at which to ask for the life left, each with its percent of the rise."""
    start, last = _rise_in(life)[0], len(life) - 1
    rows = [(int(share * start), 0) for share in _SHARES_BEFORE_THE_RISE]
    if last - start >= FEWEST_READINGS - 1:
        rows += [
            (min(start + max(1, round(percent / 100 * (last - start))), last - 1), percent)
            for percent in _PERCENTS_OF_THE_RISE
        ]
    return [(row, percent) for row, percent in rows if percent or row >= FEWEST_READINGS]


def plain_terms(so_far: LevelSeries) -> tuple[float, float]:
    """The hours since the onset, and the logarithm of the climb."""
    (start, healthy), hours = _rise_in(so_far), so_far.hours
    climb = math.log(max(so_far.levels[start:].max(), 1e-9) / max(healthy, 1e-9))
    return float(hours[-1] - hours[start] + hours[1] - hours[0]), max(climb, 0.15)


def plain_life_left(so_far: LevelSeries) -> Quantiles:
    """A share of the time since the onset, which falls as a power of the climb."""
    (since_h, climb), (power, shares) = plain_terms(so_far), PLAIN_LAW
    if climb < _PLAIN_SILENT_UNDER:
        return Quantiles()
    return Quantiles(*(share * since_h * climb**power for share in shares))


def countdown(lives: Sequence[Sequence[Cut]], name: str) -> Countdown:
    cuts = [(cut.percent or 0, cut.estimates[name], cut.true_h) for life in lives for cut in life]
    rising = [each for each in cuts if each[0]]
    dated = [(h.p10 or 0, true_h, h.p90) for _, h, true_h in rising if h.p50 is not None]
    halves = [{cut.percent: cut.estimates[name].p50 or 0 for cut in life} for life in lives]
    advised = [(cut.percent, cut.advice) for life in lives for cut in life if name == "life_left"]
    errors = [_error(hours.p50, true_h) for percent, hours, true_h in cuts if percent > 50]
    widths = [high / low for low, _, high in dated if low and high]
    return Countdown(
        estimator=name,
        late=_share([true_h < (hours.p10 or 0) for _, hours, true_h in rising]),
        end_late=_share([true_h < (h.p10 or 0) for percent, h, true_h in cuts if percent > 80]),
        miss=math.exp(fmean(errors)) if errors else None,
        cover=_share(
            [low <= true_h and (high is None or true_h <= high) for low, true_h, high in dated]
        ),
        width=median(widths) if widths else None,
        condemned=_share([h.p50 is not None and h.p50 < true_h / 5 for _, h, true_h in cuts]),
        counts_up=_share([0 < p50[45] < p50[95] for p50 in halves if 95 in p50]),
        urgent=_share([action in ("plan", "act_now") for at, action in advised if at == 95]),
        calm=_share([action in ("none", "inspect") for at, action in advised if at == 0]),
    )


def _rise_in(life: LevelSeries) -> tuple[int, float]:
    """The last reading before the rise, and the healthy level."""
    healthy = float(np.quantile(life.levels[: max(len(life) // 2, 5)], 0.25))
    return int(np.flatnonzero(life.levels <= _RISEN * healthy)[-1]), healthy


def _error(p50_h: float | None, true_h: float) -> float:
    return min(abs(math.log(p50_h / true_h)) if p50_h else math.inf, math.log(LARGEST_MISS))


def _share(holds: Sequence[bool]) -> float | None:
    return fmean(holds) if holds else None
