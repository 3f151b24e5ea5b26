"""The time until a wearing bearing fails: from its rise, published lives and the site's own."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from daq_monitor.model.fitted import Laws
from daq_monitor.model.indicators import INDICATORS, VELOCITY, Indicator, about
from daq_monitor.prognosis.blend import Blend
from daq_monitor.prognosis.climb import Terms
from daq_monitor.prognosis.lives import Durations, FinishedLife
from daq_monitor.prognosis.passage import Passage
from daq_monitor.prognosis.rise import LEAST_CLIMB, Rise

_LAW_INDICATOR: Indicator = "accel_rms_g"
# The level of failure is uncertain, and is tried at these quantiles.
_FAILURE_AT = (1 / 6, 1 / 2, 5 / 6)


def telling_indicator(rises: Mapping[Indicator, Rise]) -> Indicator:
    """Acceleration RMS if it has risen, then velocity, then a band, and last peak and kurtosis."""
    return max(
        rises,
        key=lambda n: (n == _LAW_INDICATOR, n == VELOCITY, not about(n).impulsive, rises[n].climb),
    )


def life_terms(rises: Mapping[Indicator, Rise]) -> Terms:
    """The law was learnt on the broadband RMS. A rise in anything else comes before its climb."""
    by, elapsed_h = telling_indicator(rises), max(each.elapsed_h for each in rises.values())
    if by not in INDICATORS or about(by).impulsive:
        return Terms(elapsed_h, elapsed_h, LEAST_CLIMB)
    return Terms(elapsed_h, rises[by].recent_h, rises[by].climb)


def time_to_failure(
    rises: Mapping[Indicator, Rise],
    blend: Blend | None,
    finished: Sequence[FinishedLife],
    laws: Laws,
) -> tuple[Passage, Durations]:
    """`blend` is of an RMS level that is rising. Also returns the finished lives that had a say."""
    by = telling_indicator(rises)
    rise, passage = rises[by], life_terms(rises).passage(laws.life)
    if blend and (extended := _to_failure_level(blend, laws)):
        share = blend.shares["climb"]
        passage = Passage.blend([(share, passage), (1 - share, extended)])
    # Other points have other levels, so lives are compared at the same climb.
    ratio = rise.level / rise.healthy
    lives = Durations.of(
        (outline.age_at(ratio * outline.healthy), life.age_h, life.failed)
        for life in finished
        if (outline := life.outlines.get(by)) and outline.levels[-1] > ratio * outline.healthy
    )
    return lives.next_one(passage) if lives else passage, lives


def _to_failure_level(blend: Blend, laws: Laws) -> Passage | None:
    """By the papers' estimators: until the level is as high as others were when they failed."""
    rise, others = blend.rise, NormalDist(*laws.failure_climb)
    passed, passages = min(others.cdf(rise.climb), 0.999), []
    for chance in _FAILURE_AT:
        left = others.inv_cdf(passed + chance * (1 - passed))
        left -= min(rise.climb, others.inv_cdf(0.999))
        if not (passage := blend.passage(rise.highest * math.exp(left), without="climb")):
            return None
        passages.append(passage.log_hours)
    hours = np.exp(np.concatenate(passages))
    return Passage.from_samples(hours, np.ones(len(hours)))
