"""Which indicators show wear, all of them taken together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from daq_monitor.model.indicators import ABOUT, INDICATORS, Indicator
from daq_monitor.model.learnt import Known
from daq_monitor.prognosis.onset import Rise, find_rise
from daq_monitor.prognosis.series import Series

FEWEST_READINGS = 10
_LAW_INDICATOR: Indicator = "accel_rms_g"
# Load scales the signal and leaves its shape. Damage changes the kurtosis by more than this.
_SAME_SHAPE = math.log(1.08)
# One stray impact decides peak and kurtosis, so without a warning only a steady climb counts.
_STEADY_ENOUGH = 0.3


@dataclass(frozen=True, slots=True)
class Wear:
    rises: dict[Indicator, Rise] = field(default_factory=dict)
    stepped: Indicator | None = None
    """One that has stepped up as with a load, and so is not among the rises."""

    @property
    def by(self) -> Indicator | None:
        """The one that shows it best: acceleration RMS, unless another is twice as far up."""

        def merit(name: Indicator) -> tuple[bool, float]:
            return not ABOUT[name].impulsive, self.rises[name].climb * (
                1 + (name == _LAW_INDICATOR)
            )

        return max(self.rises, key=merit, default=None)


def find_wear(life: Mapping[Indicator, Series], known: Known, band: Indicator = "") -> Wear:
    """The laws were learnt on broadband levels. So a band counts only in its own forecast, or
    when it has warned and they show nothing yet."""
    rises, stepped, names = {}, None, (*INDICATORS, band)
    is_warned = known.warned_by in names
    for name, series in life.items():
        warned_h = known.warned_h if name == known.warned_by else None
        run_up = int(series.hours.searchsorted(known.run_up_h)) if warned_h is None else 0
        if name not in names or len(series) - run_up < FEWEST_READINGS:
            continue
        rise = find_rise(series[run_up:], known.tops.get(name, 0.0), warned_h)
        if rise and rise.is_step and not is_warned and _keeps_its_shape(life, rise):
            stepped = stepped or name
        elif rise:
            rises[name] = rise
    sure = is_warned or any(
        not ABOUT[name].impulsive or rise.gradualness > _STEADY_ENOUGH
        for name, rise in rises.items()
    )
    if known.warned_by and not sure:
        return find_wear(life, known, known.warned_by)
    return Wear(rises if sure else {}, stepped)


def _keeps_its_shape(life: Mapping[Indicator, Series], rise: Rise) -> bool:
    kurtosis = life["kurtosis"]
    onset = int(kurtosis.hours.searchsorted(rise.onset_h, "right"))
    if not 0 < onset < len(kurtosis):
        return True
    before, since = (
        kurtosis[max(onset - 20, 0) : onset].quantile(0.5),
        kurtosis[onset:].quantile(0.5),
    )
    return abs(math.log(since / before)) < _SAME_SHAPE
