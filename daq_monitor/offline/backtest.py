"""How good the forecasts and the warning would have been on lives whose end is known."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, median

import numpy as np

from daq_monitor.model.errors import InputError
from daq_monitor.model.forecast import Forecast, Quantiles
from daq_monitor.model.indicators import ACCELERATION, VELOCITY, Indicator, about, amount
from daq_monitor.model.readings import BLOCK_ROWS, Readings
from daq_monitor.model.records import RUNNING
from daq_monitor.model.running import RunningClock
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.units import HOUR_MS
from daq_monitor.offline import countdown
from daq_monitor.offline.countdown import LARGEST_MISS, Cut, plain_life_left
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.prognosis.outlook import FEWEST_READINGS
from daq_monitor.prognosis.series import LevelSeries, running_median
from daq_monitor.recorder.driver import Recorder
from daq_monitor.tables import Trend

# A forecast is made at each tenth of the healthy stretch, and at each tenth of the final rise.
_TENTHS = np.arange(1, 10) / 10
_ANSWERS = ("joint", "life_left", "plain_line")
_HEALTHY_BAND = 1.2
_SHARE_OF_PEAK = 0.8


@dataclass(frozen=True, slots=True)
class Score:
    estimator: str
    stretch: str
    cuts: int
    answered: int
    miss: float | None
    """The geometric mean of the factor between p50 and the truth. No answer counts as 20."""
    alpha_lambda: float | None
    """The share of cuts at which p50 is within alpha of the truth."""
    cover: float | None
    late: float | None
    width: float | None
    early: float | None = None
    """On healthy cuts, the share with a p50 under a fifth of the truth."""


@dataclass(frozen=True, slots=True)
class LifeResult:
    name: str
    indicator: Indicator
    limit: float
    limit_at_h: float
    life_h: float
    warning_lead_h: float | None
    """How long the warning had stood at the last reading, or at the limit if a repair follows."""
    withdrawn_warnings: int
    cuts: list[Cut]
    scores: list[Score]
    life_cuts: list[Cut]
    """Of the life left, which ends with the table or at the velocity alarm."""


class Hindsight:
    """A whole life's levels against its running hours."""

    def __init__(self, measured: Readings, settings: PointSettings) -> None:
        recorder, self._measured = Recorder(Pipeline(settings)), measured
        recorder.pipeline.state.rest.foresee(measured.blocks(), settings)
        clock, judged = RunningClock(), [recorder.learn(block)[0] for block in measured.blocks()]
        self.hours = np.concatenate([clock.advance(block) for block in judged]) / HOUR_MS
        self._running = np.concatenate([block.has_quality(RUNNING) for block in judged])

    def smoothed(self, indicator: Indicator, causal: bool = False) -> LevelSeries:
        """Over five readings: around each, or if `causal` up to it."""
        levels = self._measured.column(indicator)
        rows = self._running & ~np.isnan(levels)
        hours, levels = self.hours[rows], levels[rows]
        if len(hours) <= FEWEST_READINGS:
            raise InputError(
                f"{self._measured.point} has {len(hours)} running readings. "
                f"A backtest needs over {FEWEST_READINGS}."
            )
        smoothed = running_median(levels)
        smoothed = np.r_[levels[:2], smoothed[:-2]] if causal else smoothed
        return LevelSeries(hours, smoothed, np.ones(len(hours)))


def backtest_life(
    trend: Trend,
    pipeline: Pipeline,
    indicator: Indicator | None,
    limit: float | None,
    alpha: float,
) -> LifeResult:
    """Feeds the whole life to `pipeline`, whose point names it."""
    settings, recorder = pipeline.settings, Recorder(pipeline)
    name, limits, measured = settings.name, settings.limits, trend.readings(settings.name)
    hindsight = Hindsight(measured, settings)
    pipeline.state.rest.foresee(measured.blocks(), settings)
    indicator = indicator or _telling_indicator(trend, hindsight, limits.alarm, limit)
    if indicator not in trend.indicators:
        raise InputError(f"{name} has no {indicator}, only {', '.join(trend.indicators)}.")
    life = hindsight.smoothed(indicator)
    if limit is None:
        reaches_alarm = indicator == VELOCITY and life.levels.max() >= limits.alarm
        limit = (
            limits.alarm if reaches_alarm else float(f"{_SHARE_OF_PEAK * life.levels.max():.4g}")
        )
    end_h, moments = _moments(life, limit, f"{name}: {about(indicator).label}", indicator)
    cuts, warned_h, withdrawn = [], None, 0
    # A table that ends as low as it began has run on into the next bearing's life.
    repaired, life_cuts = life.levels[-1] < _HEALTHY_BAND * np.quantile(life.levels, 0.25), []
    whole = _whole_life(trend, hindsight, limits.alarm, indicator)
    life_moments = deque(countdown.moments(whole))
    asked_h = {*moments, *(float(whole.hours[row]) for row, _ in life_moments)}
    rows = hindsight.hours.searchsorted(sorted(asked_h)) + 1
    for first, end in pairwise(sorted({*range(0, len(trend), BLOCK_ROWS), *rows, len(trend)})):
        for event in recorder.learn(measured[first:end])[1]:
            at_h = float(hindsight.hours[measured.time_ms.searchsorted(event.time_ms)])
            if event.kind == "change" and not (repaired and at_h > end_h):
                warned_h = at_h if event.state == "raised" else None
                withdrawn += event.state == "cleared"
        now_h = float(hindsight.hours[end - 1])
        if now_h in moments:
            estimates = dict(_estimates(pipeline.ask(indicator, limit), limits.alarm))
            cuts.append(Cut(now_h, moments.pop(now_h), end_h - now_h, estimates))
        while life_moments and whole.hours[life_moments[0][0]] <= now_h:
            row, percent = life_moments.popleft()
            answer, true_h = pipeline.ask(indicator, limit), float(whole.hours[-1]) - now_h
            left = {
                "life_left": answer.life_left_h,
                "plain_line": plain_life_left(whole[: row + 1]),
            }
            stretch = "rising" if percent else "healthy"
            life_cuts.append(Cut(now_h, stretch, true_h, left, percent, answer.advice.action))
    life_h = float(hindsight.hours[-1])
    lead_h = None if warned_h is None else max(0, (end_h if repaired else life_h) - warned_h)
    return LifeResult(
        name,
        indicator,
        limit,
        end_h,
        life_h,
        lead_h,
        withdrawn,
        cuts,
        scores(cuts, alpha),
        life_cuts,
    )


def scores(cuts: Sequence[Cut], alpha: float) -> list[Score]:
    """The answers on both stretches, and each estimator on the rise."""
    rising = [cut for cut in cuts if cut.stretch == "rising"]
    healthy = [cut for cut in cuts if cut.stretch == "healthy"]
    names = dict.fromkeys(name for cut in rising for name in cut.estimates)
    found = [_score(name, rising, alpha) for name in names]
    dated = [name for name in _ANSWERS if healthy and name in healthy[0].estimates]
    return found + [_score(name, healthy, alpha) for name in dated]


def _telling_indicator(
    trend: Trend, hindsight: Hindsight, alarm_mm_s: float, limit: float | None
) -> Indicator:
    """The table's first indicator. Velocity is passed over if it never reaches the alarm."""
    first, *others = trend.indicators
    may_choose = first == VELOCITY and others and limit is None
    return (
        others[0] if may_choose and hindsight.smoothed(first).levels.max() < alarm_mm_s else first
    )


def _whole_life(
    trend: Trend, hindsight: Hindsight, alarm_mm_s: float, indicator: Indicator
) -> LevelSeries:
    """The level that shows the wear, up to the table's end or until velocity reaches its alarm."""
    shown = ACCELERATION if ACCELERATION in trend.indicators else indicator
    life = hindsight.smoothed(shown, causal=True)
    if VELOCITY in trend.indicators:
        velocity = hindsight.smoothed(VELOCITY, causal=True)
        for alarm_h in velocity.hours[velocity.levels >= alarm_mm_s][:1]:
            return life[: max(int(life.hours.searchsorted(alarm_h, "right")), FEWEST_READINGS)]
    return life


def _moments(
    life: LevelSeries, limit: float, subject: str, indicator: Indicator
) -> tuple[float, dict[float, str]]:
    """When the limit was first reached, and the hours at which to forecast with their stretch."""
    end = int(np.argmax(life.levels >= limit))
    if life.levels[end] < limit:
        raise InputError(
            f"{subject} peaks at {amount(indicator, life.levels.max())} and never reaches "
            f"{amount(indicator, limit)}. Give a finished life, or a lower --limit."
        )
    if end < FEWEST_READINGS:
        raise InputError(
            f"{subject} is at {amount(indicator, limit)} within its first {FEWEST_READINGS} "
            "readings, so there is nothing to forecast. Give a finished life, or a higher --limit."
        )
    healthy = np.quantile(life.levels[:end], 0.25)
    onset = int(np.flatnonzero(life.levels[:end] <= healthy * _HEALTHY_BAND)[-1])
    moments: dict[float, str] = {}
    for stretch, first, last in (("healthy", 0, onset), ("rising", onset, end)):
        rows = (first + _TENTHS * (last - first)).astype(int)
        rows = rows[(rows > first) & (rows >= FEWEST_READINGS - 1)]
        moments |= dict.fromkeys(life.hours[rows].tolist(), stretch)
    return float(life.hours[end]), moments


def _estimates(forecast: Forecast, alarm_mm_s: float) -> Iterator[tuple[str, Quantiles]]:
    yield "joint", forecast.hours_to_limit
    yield from forecast.estimates.items()
    if forecast.indicator == VELOCITY and forecast.limit == alarm_mm_s:
        yield "markov", Quantiles(p50=forecast.markov.expected_hours_to_d)


def _score(name: str, cuts: Sequence[Cut], alpha: float) -> Score:
    answers = [(cut.estimates.get(name, Quantiles()), cut.true_h) for cut in cuts]
    ratios = [hours.p50 / true_h if hours.p50 else LARGEST_MISS for hours, true_h in answers]
    errors = [min(abs(math.log(ratio)), math.log(LARGEST_MISS)) for ratio in ratios]
    bounds = [(h.p10, true_h, math.inf if h.p90 is None else h.p90) for h, true_h in answers]
    widths = [high / low for low, _, high in bounds if low and high < math.inf]
    dated = cuts[0].stretch == "rising" or all(hours.p50 for hours, _ in answers)
    ranged = any(low is not None for low, _, _ in bounds)
    covered = [low is not None and low <= true_h <= high for low, true_h, high in bounds]
    return Score(
        estimator=name,
        stretch=cuts[0].stretch,
        cuts=len(cuts),
        answered=sum(hours != Quantiles() for hours, _ in answers),
        miss=math.exp(fmean(errors)) if dated else None,
        alpha_lambda=fmean(abs(ratio - 1) <= alpha for ratio in ratios) if dated else None,
        cover=fmean(covered) if ranged else None,
        late=fmean(low is None or true_h < low for low, true_h, _ in bounds) if ranged else None,
        width=median(widths) if widths and dated else None,
        early=fmean(r < 0.2 for r in ratios) if cuts[0].stretch == "healthy" else None,
    )
