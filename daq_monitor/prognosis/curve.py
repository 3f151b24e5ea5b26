"""The life-test paper's model: level against running time is a parabola (its equation 6)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Floats, Json

_LARGEST_COEFFICIENT = 1e30
_KEYS = ("a_mm_s_per_h2", "b_mm_s_per_h", "c_mm_s", "lowest_mm_s", "highest_mm_s")


@dataclass(frozen=True, slots=True)
class Parabola:
    """level = a·hours² + b·hours + c"""

    a: float
    b: float
    c: float

    @classmethod
    def fit(cls, hours: Floats, levels: Floats) -> Self:
        """Least squares, on a centred time axis so that a late, short rise is well conditioned."""
        middle, span = float(hours.mean()), float(np.ptp(hours))
        powers = np.vander((hours - middle) / span, 3)
        a, b, c = np.linalg.lstsq(powers, levels)[0].tolist()
        a, b = a / span**2, b / span
        return cls(a, b - 2 * a * middle, c - b * middle + a * middle**2)

    def level(self, hours: Floats) -> Floats:
        return (self.a * hours + self.b) * hours + self.c

    def r_squared(self, hours: Floats, levels: Floats) -> float:
        spread = float(np.var(levels))
        return 1 - float(np.mean((levels - self.level(hours)) ** 2)) / spread if spread else 1.0

    def hours_at(self, level: float) -> float | None:
        """When the curve rises through `level`. None if it never does."""
        discriminant = self.b**2 + 4 * self.a * (level - self.c)
        if discriminant < 0:
            return None
        slope = math.sqrt(discriminant)
        if self.b > 0:  # this form of the root survives a = 0
            return 2 * (level - self.c) / (self.b + slope)
        return (slope - self.b) / (2 * self.a) if self.a else None


@dataclass(frozen=True, slots=True)
class LifeCurve:
    """Velocity in mm/s against service hours, and the range of levels it was measured over."""

    parabola: Parabola
    lowest_mm_s: float
    highest_mm_s: float
    name: str = ""
    factors: tuple[tuple[float | None, float], ...] = ()
    """Each test's load in newtons, if it is known, and its acceleration factor."""

    def factor_at(self, load_n: float | None) -> float | None:
        """Service hours for each rig hour. Beyond the tested loads, that of the nearest."""
        known = sorted((load, factor) for load, factor in self.factors if load)
        if load_n and known:
            return math.exp(np.interp(math.log(load_n), *np.log(known).T))
        return self.factors[0][1] if len(self.factors) == 1 else None

    def sped_up(self, factor: float) -> Self:
        """Against rig hours."""
        old = self.parabola
        return replace(self, parabola=Parabola(old.a * factor**2, old.b * factor, old.c))

    def hours_between(self, level_mm_s: float, target_mm_s: float) -> float | None:
        """Service hours from one level to another. A level under the curve counts as its start."""
        if level_mm_s >= target_mm_s:
            return 0.0
        end_h = self.parabola.hours_at(target_mm_s)
        if end_h is None:
            return None
        start_h = self.parabola.hours_at(level_mm_s)
        if start_h is None:
            start_h = -self.parabola.b / (2 * self.parabola.a)
        return max(end_h - max(start_h, 0.0), 0.0)

    def to_json(self) -> Json:
        curve = self.parabola
        values = (curve.a, curve.b, curve.c, self.lowest_mm_s, self.highest_mm_s)
        saved: Json = {"name": self.name, **dict(zip(_KEYS, values, strict=True))}
        factors = [{"load_n": load_n, "factor": factor} for load_n, factor in self.factors]
        return saved | ({"acceleration_factors": factors} if factors else {})

    @classmethod
    def from_json(cls, saved: object) -> Self:
        advice = "Write one with `daq-monitor study life-test --save-curve FILE`."
        if not isinstance(saved, dict):
            raise InputError(f"A life curve is a JSON object. {advice}")
        for key in _KEYS:
            value = saved.get(key)
            if type(value) not in (int, float) or not abs(saved[key]) < _LARGEST_COEFFICIENT:
                raise InputError(f"The life curve has no number for {key}. {advice}")
        a, b, c, lowest, highest = (float(saved[key]) for key in _KEYS)
        curve = cls(Parabola(a, b, c), lowest, highest, str(saved.get("name", "")))
        try:
            given = [(x.get("load_n"), x["factor"]) for x in saved.get("acceleration_factors", ())]
            is_valid = all(0 < f < 1e12 and (n is None or 0 < n < 1e9) for n, f in given)
        except (AttributeError, KeyError, TypeError):
            is_valid = False
        if not is_valid:
            raise InputError(f"The life curve's acceleration_factors cannot be read. {advice}")
        curve = replace(curve, factors=tuple(given))
        if not curve.hours_between(lowest, (lowest + highest) / 2):
            raise InputError(f"The life curve does not rise from {lowest:g} to {highest:g} mm/s.")
        return curve
