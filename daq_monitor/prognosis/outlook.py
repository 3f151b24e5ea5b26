"""From one indicator's history to a `Forecast`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from daq_monitor.model.forecast import (
    FanStep,
    Forecast,
    GammaFigures,
    MaintenanceFigures,
    MarkovFigures,
    Quantiles,
    Survival,
)
from daq_monitor.model.indicators import VELOCITY, Indicator, about
from daq_monitor.model.learnt import Evidence
from daq_monitor.prognosis.blend import Blend
from daq_monitor.prognosis.gamma import GammaWear
from daq_monitor.prognosis.lives import Durations, Outline, passage_by_age
from daq_monitor.prognosis.maintenance import OwnParabola, with_service_figures
from daq_monitor.prognosis.markov import markov_figures
from daq_monitor.prognosis.passage import Passage
from daq_monitor.prognosis.series import LevelSeries
from daq_monitor.prognosis.settings import PrognosisSettings

FEWEST_READINGS = 10
_FAN_STEPS = 6
_RELIABILITY_AT = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
_NO_RISE = "This level has no lasting rise to extend."
NOW = Quantiles(0.0, 0.0, 0.0)


@dataclass(frozen=True, slots=True)
class Outlook:
    """One question about one point, with all that is known to answer it."""

    point: str
    indicator: Indicator
    limit: float | None
    horizon_h: float | None
    running_h: float
    life: LevelSeries
    blend: Blend | None
    """Of its rise, if it is on one."""
    evidence: Evidence
    earlier: Sequence[Outline]
    settings: PrognosisSettings

    @property
    def is_reached(self) -> bool:
        """A limit that the machine passes under load stays passed while it idles."""
        if self.limit is None or not len(self.life):
            return False
        levels = [self.life.present_level, self.evidence.reached.get(self.indicator, 0.0)]
        return max(*levels, self.blend.rise.level if self.blend else 0.0) >= self.limit

    def passage(self, target: float) -> Passage:
        """Of a level that is rising."""
        assert self.blend
        blended = self.blend.passage(target) or self.blend.estimators["climb"].passage(target)
        assert blended
        lives = self._durations(self.blend.rise.level, target)
        return lives.next_one(blended) if lives else blended

    def forecast(self) -> Forecast:
        level = self.life.present_level if len(self.life) else None
        blank = Forecast(
            self.point, self.indicator, level, self.limit, "learning", self.running_h,
            horizon_h=self.horizon_h, earlier_lives=len(self.earlier),
        )  # fmt: skip
        label = about(self.indicator).label
        if level is None:
            return self._silent(blank, f"This life has no {label} from a running machine yet.")
        readings = round(self.life.counts.sum())
        if len(self.life) < FEWEST_READINGS and not self.is_reached:
            reason = f"A forecast needs {FEWEST_READINGS} readings, and this life has {readings}."
            return self._silent(blank, reason)
        rise = self.blend and self.blend.rise
        known = replace(
            blank, phase="wearing" if rise else "steady", onset_h=rise.onset_h if rise else None
        )
        if self.limit is None:
            reason = f"No standard sets a limit for {label}, and none is configured."
            return self._silent(known, reason)
        known = replace(known, markov=self._markov())
        if self.is_reached:
            return self._at_limit(known)
        if self.blend is None:
            return self._steady(known, self.limit)
        return self._wearing(known, self.blend, self.limit)

    def _silent(self, known: Forecast, reason: str) -> Forecast:
        return replace(
            known,
            reason=reason,
            markov=MarkovFigures(reason),
            gamma=GammaFigures(reason),
            maintenance=self._maintenance(None, reason),
        )

    def _at_limit(self, known: Forecast) -> Forecast:
        return replace(
            known,
            phase="at_limit",
            hours_to_limit=NOW,
            chance_within_horizon=None if self.horizon_h is None else 1.0,
            next_inspection_h=0.0,
            gamma=GammaFigures(None, NOW, [Survival(0.0, 0.0)]),
            maintenance=self._maintenance(None, "The limit has been reached."),
        )

    def _steady(self, known: Forecast, limit: float) -> Forecast:
        known = replace(
            known, gamma=GammaFigures(_NO_RISE), maintenance=self._maintenance(None, _NO_RISE)
        )
        label = about(self.indicator).label
        # The time goes by age only while no level is raised.
        if self.indicator in self.evidence.raised:
            reason = f"The {label} is above its normal range, with no steady rise to extend."
            return replace(known, reason=reason)
        if self.evidence.is_wear:
            reason = f"The {label} is not rising, but the bearing is wearing: go by the life left."
            return replace(known, reason=reason)
        lives = self._durations(None, limit)
        passage, dated = passage_by_age(self.running_h, lives), bool(lives.ended_h)
        hours, chance = passage.quantiles(), self._chance(passage)
        reason = f"The {label} has no lasting rise towards its limit"
        if dated:
            hours = replace(hours, p90=None)
            reason += ". p10 and p50 come from this point's earlier lives."
        else:
            hours = Quantiles(hours.p10)
            reason += ", so p10 comes from the hours run alone."
            if chance is not None and chance > 0.5:
                chance = None
                reason += " They are too few to judge so long a horizon."
        return replace(
            known,
            hours_to_limit=hours,
            reason=reason,
            chance_within_horizon=chance,
            next_inspection_h=_next_inspection_h(hours),
            weights={"earlier_lives" if dated else "age": 1.0},
        )

    def _wearing(self, known: Forecast, blend: Blend, limit: float) -> Forecast:
        passage, rise = self.passage(limit), blend.rise
        passages = {name: each.passage(limit) for name, each in blend.estimators.items()}
        weights = {name: blend.shares[name] for name, each in passages.items() if each}
        weights = weights if any(weights.values()) else weights | {"climb": 1.0}
        if lives := self._durations(rise.level, limit):
            # This share is nominal: earlier lives correct the blend of the others.
            weights["earlier_lives"] = len(lives) * sum(weights.values())
            passages["earlier_lives"] = lives.next_one() if lives.ended_h else None
        hours = passage.quantiles()
        return replace(
            known,
            hours_to_limit=hours,
            reason=None if hours.p90 else "The rise is too slow for its end to be in sight.",
            chance_within_horizon=self._chance(passage),
            next_inspection_h=_next_inspection_h(hours),
            fan=self._fan(rise.level, limit, passage),
            in_rush=rise.is_rushing,
            weights={name: odds / sum(weights.values()) for name, odds in weights.items()},
            estimates={name: each.quantiles() for name, each in passages.items() if each},
            gamma=_gamma_figures(blend.gamma, passages["gamma"]),
            maintenance=self._maintenance(blend.parabola, "The fitted parabola does not rise."),
        )

    def _fan(self, level: float, limit: float, at_limit: Passage) -> tuple[FanStep, ...]:
        """Built downwards from the limit, so that no lower level is due after a higher one."""
        steps, above = [FanStep(limit, at_limit.quantiles())], at_limit
        for target in np.linspace(limit, level, _FAN_STEPS, endpoint=False)[1:].tolist():
            above = self.passage(target).no_later_than(above)
            steps.append(FanStep(target, above.quantiles()))
        return tuple(reversed(steps))

    def _durations(self, level: float | None, target: float) -> Durations:
        """How long this point's earlier bearings took to the target: from new, or from a level."""
        return Durations.of(
            (0.0 if level is None else old.age_at(level), end_h or old.hours[-1], end_h is not None)
            for old, end_h in ((old, old.age_at(target)) for old in self.earlier)
        )

    def _chance(self, passage: Passage) -> float | None:
        return None if self.horizon_h is None else passage.chance_within(self.horizon_h)

    def _markov(self) -> MarkovFigures:
        if self.indicator != VELOCITY:
            return MarkovFigures("The chain's states are ISO zones, which only velocity has.")
        if len(self.life) < FEWEST_READINGS:
            return MarkovFigures(f"The chain needs {FEWEST_READINGS} readings.")
        return markov_figures(
            self.life, [old.series() for old in self.earlier], self.settings.limits
        )

    def _maintenance(self, parabola: OwnParabola | None, reason: str) -> MaintenanceFigures:
        """By the configured life curve where there is one, else by the point's own parabola."""
        settings = self.settings
        if not len(self.life) or self.limit is None:
            return MaintenanceFigures(reason)
        level, curve = self.life.present_level, settings.curve
        targets = (settings.maintenance_level_mm_s, settings.limits.alarm)
        if self.indicator != VELOCITY:
            targets, curve = (self.limit * targets[0] / targets[1], self.limit), None
        figures = MaintenanceFigures(None, *targets)
        hours: list[float | None] = [None, None]
        if curve:
            hours = [curve.hours_between(level, target) for target in targets]
            outside = not curve.lowest_mm_s <= level <= curve.highest_mm_s
            figures = replace(figures, source="life_curve", extrapolated=outside)
            reason = "The life curve never reaches the alarm level."
        elif parabola:
            hours = [parabola.hours_to(target) for target in targets]
            fitted, r_squared = parabola.curve, parabola.r_squared
            figures = replace(figures, source="own", parabola=asdict(fitted), r_squared=r_squared)
        to_maintenance_h, to_alarm_h = (
            0.0 if level >= target else left for target, left in zip(targets, hours, strict=True)
        )
        if to_alarm_h is None:
            return replace(figures, reason=reason)
        figures = replace(figures, hours_to_maintenance=to_maintenance_h)
        return with_service_figures(figures, to_alarm_h, settings.mttr_h, self.horizon_h)


def _next_inspection_h(hours: Quantiles) -> float | None:
    """Half the cautious time left, so inspections close up as the level rises faster."""
    return None if hours.p10 is None else hours.p10 / 2


def _gamma_figures(wear: GammaWear, passage: Passage | None) -> GammaFigures:
    if passage is None:
        return GammaFigures("Since the onset, the level has not been rising.")
    curve = [(0.0, 0.0), *((passage.hours(chance), chance) for chance in _RELIABILITY_AT)]
    survival = [Survival(at_h, round(1 - chance, 2)) for at_h, chance in curve if at_h is not None]
    return GammaFigures(None, passage.quantiles(), survival, **asdict(wear.fit()))
