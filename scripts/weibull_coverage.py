"""How often the Weibull study's 90 % intervals hold the truth, on simulated campaigns.

python -m scripts.weibull_coverage [CAMPAIGNS]     # 1000 of each kind by default
"""

import sys
from collections import defaultdict

import numpy as np

from daq_monitor.studies.inputs import Life
from daq_monitor.studies.weibull import study_weibull
from daq_monitor.studies.weibull_fit import B10_HAZARD

SHAPE, EXPONENT, SERVICE_N = 1.5, 3.0, 50.0
FIGURES = ("shape", "scale", "B10", "exponent", "B10 in service")
# The loads, and the share of the scale at which a test is stopped.
PLANS = {
    **{f"{count} lives": ([100] * count, np.inf) for count in (3, 4, 5, 6)},
    "4 lives, stopped at 1.3 times the scale": ([100] * 4, 1.3),
    "6 lives, stopped at the scale": ([100] * 6, 1.0),
    "3 loads, 1 life each": ([100, 150, 200], np.inf),
    "2 loads, 2 lives each": ([100, 200] * 2, np.inf),
    "3 loads, 2 lives each": ([100, 150, 200] * 2, np.inf),
    "3 loads, 2 lives each, stopped at 1.3 times the scale": ([100, 150, 200] * 2, 1.3),
}


def scale_h(load_n):
    return 1000 * (100 / load_n) ** EXPONENT


def coverage(loads_n, stop, campaigns):
    """Of the campaigns with enough failures for each figure."""
    random, held, b10 = np.random.default_rng(0), defaultdict(list), B10_HAZARD ** (1 / SHAPE)
    for _ in range(campaigns):
        shares = random.weibull(SHAPE, len(loads_n))
        lives = [
            Life("", min(share, stop) * scale_h(load_n), share < stop, load_n)
            for share, load_n in zip(shares.tolist(), loads_n, strict=True)
        ]
        study = study_weibull("", lives, SERVICE_N if len(set(loads_n)) > 1 else None)
        if study.shape is None:
            continue
        scale, service = scale_h(study.load_n), study.service and study.service.b10_h
        found = (study.shape, study.scale_h, study.b10_h, study.load_exponent, service)
        truths = (SHAPE, scale, b10 * scale, EXPONENT, b10 * scale_h(SERVICE_N))
        for name, estimate, truth in zip(FIGURES, found, truths, strict=True):
            if estimate:
                held[name].append(estimate.low <= truth <= estimate.high)
    return {name: float(np.mean(each)) for name, each in held.items()}


if __name__ == "__main__":
    print(f"| Campaign | {' | '.join(FIGURES)} |\n|---|{'---|' * len(FIGURES)}")
    for name, plan in PLANS.items():
        shares = coverage(*plan, int(sys.argv[1]) if sys.argv[1:] else 1000)
        cells = (f"{100 * shares[figure]:.0f} %" if figure in shares else "" for figure in FIGURES)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
