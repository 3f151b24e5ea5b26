"""The estimators of one rise, each with the share that its past predictions have earned.

Each is put back to earlier moments of the rise, and asked when today's level would be reached.
Its share follows from how likely it made the true answers.
"""

import math

import numpy as np

from daq_monitor.prognosis.climb import TypicalClimb
from daq_monitor.prognosis.gamma import GammaWear
from daq_monitor.prognosis.maintenance import OwnParabola, TestedCurve
from daq_monitor.prognosis.passage import Estimator, Passage
from daq_monitor.prognosis.rise import Rise
from daq_monitor.prognosis.settings import PrognosisSettings

# Shares of the climb so far.
_ASKED_AT = (0.4, 0.6, 0.8)
# However clean the past, the future need not keep its shape: p10 and p90 stay about 15 % out.
_LEAST_SPREAD = 0.11
_NEGLIGIBLE = 0.005


class Blend:
    def __init__(self, rise: Rise, settings: PrognosisSettings, is_velocity: bool) -> None:
        self.rise, self._law = rise, settings.laws.limit
        self._curve = settings.curve if is_velocity else None
        self.gamma = GammaWear(rise.cells, rise.likely_starts_h)
        self.parabola = OwnParabola(rise)
        self.estimators = self._estimators(rise, self.gamma, self.parabola)
        # The climb law was learnt on acceleration, so on velocity it starts level with the others.
        self.shares = self._earned_shares(1.0 if is_velocity else settings.laws.first_odds)

    def passage(self, target: float, without: str = "") -> Passage | None:
        """None if no estimator with a share expects the target to be reached."""
        passages = [
            (share, passage)
            for name, share in self.shares.items()
            if share and name != without and (passage := self.estimators[name].passage(target))
        ]
        return Passage.blend(passages).widened_to(_LEAST_SPREAD) if passages else None

    def _estimators(
        self, rise: Rise, gamma: GammaWear, parabola: OwnParabola
    ) -> dict[str, Estimator]:
        found: dict[str, Estimator] = {
            "gamma": gamma,
            "climb": TypicalClimb(rise, self._law),
            "maintenance": parabola,
        }
        return found | ({"life_curve": TestedCurve(self._curve, rise)} if self._curve else {})

    def _earned_shares(self, first_odds: float) -> dict[str, float]:
        rise = self.rise
        past = [then for share in _ASKED_AT if (then := rise.earlier(share))]
        # Until the estimators have been scored on this rise, only the climb law has a share.
        scores = {n: 0.0 for n in self.estimators if past or n in ("climb", "life_curve")}
        for name in scores.keys() & {"gamma", "maintenance"}:
            scores[name] = math.log(first_odds)
        for then in {len(each.cells): each for each in past}.values():
            true_h = float(rise.hours[-1] - then.cells.hours[-1])
            gamma = self.gamma.after_cells(len(then.cells))
            for name, each in self._estimators(then, gamma, OwnParabola(then)).items():
                expected = each.passage(rise.highest)
                scores[name] += (
                    expected.widened_to(_LEAST_SPREAD).log_density(true_h)
                    if expected
                    else -math.inf
                )
        odds = np.exp(np.array([*scores.values()]) - max(scores.values()))
        odds[odds < _NEGLIGIBLE] = 0
        earned = dict(zip(scores, (odds / odds.sum()).tolist(), strict=True))
        return {name: earned.get(name, 0.0) for name in self.estimators}
