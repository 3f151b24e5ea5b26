"""What the shaft's own harmonics suggest. One sensor, with no phase, cannot prove any of it."""

import numpy as np

from daq_monitor.dsp.spectrum import Spectrum, noise_floor
from daq_monitor.model.diagnosis import ShaftLine

_ORDERS = range(1, 11)
_NOTABLE_MM_S = 0.71  # the end of zone A for the smallest machines
_OVER_FLOOR = 5.0


def shaft_lines(velocity: Spectrum, shaft_hz: float) -> tuple[ShaftLine, ...]:
    top_hz = velocity.hz[-1]
    return tuple(
        ShaftLine(order, order * shaft_hz, velocity.tone(order * shaft_hz))
        for order in _ORDERS
        if order * shaft_hz < top_hz
    )


def shaft_hints(velocity: Spectrum, lines: tuple[ShaftLine, ...]) -> list[str]:
    floor = noise_floor(velocity.amplitude, 64)
    levels = [
        line.velocity_mm_s
        * (line.velocity_mm_s > _OVER_FLOOR * floor[round(line.hz / velocity.step_hz)])
        for line in lines
    ]
    total = float(np.linalg.norm(levels))
    if len(levels) < 3 or total < _NOTABLE_MM_S:
        return []
    many = sum(level > 0.2 * max(levels) for level in levels[2:])
    if many >= 3:
        return [f"Possibly looseness: {many} shaft harmonics above 2× are strong."]
    if levels[1] > 0.6 * max(levels):
        return [
            f"Possibly misalignment: {levels[1]:.2g} mm/s at 2× shaft speed, against "
            f"{levels[0]:.2g} at 1×."
        ]
    if levels[0] > 0.9 * total:
        return [f"Possibly unbalance: 1× shaft speed stands out, at {levels[0]:.2g} mm/s."]
    return []
