"""Leave-one-out choice of the constants that were taken from real bearings.

    python scripts/choose_constants.py ../shared

Each bearing is scored with the constants that did best on the others, by the scorers in
SHARED/tools. The held-out figures are what to expect of a bearing that had no say in them.
"""

import importlib
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from daq_monitor.model.records import Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.zones import MACHINE_CLASSES
from daq_monitor.pipeline.point import judged
from daq_monitor.prognosis import Prognosis, PrognosisSettings
from daq_monitor.prognosis.climb import REAL_BEARINGS, ClimbLaw
from daq_monitor.prognosis.point import Lives
from daq_monitor.tables import read_trend

SETTINGS = PrognosisSettings(MACHINE_CLASSES["I"])
LAWS = [
    replace(REAL_BEARINGS, pace=pace, exponent=exponent, gradual_odds=gradual, rushing_odds=rushing)
    for pace, exponent, gradual, rushing in product(
        (0.6, 0.75, 0.9), (0.25, 0.4, 0.55), (10.0, 100.0), (1.0, 10.0)
    )
]


class Bearing:
    """One life, with the scorers' questions about it and the product's answers."""

    def __init__(self, path: Path, tools: Path) -> None:
        if str(tools) not in sys.path:
            sys.path.append(str(tools))
        self.scorer = importlib.import_module("score_forecasts")
        trend = read_trend(path, note=lambda _: None)
        self.readings = list(judged(trend.readings(path.stem), PointSettings(path.stem)))
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, path.name).write_bytes(path.read_bytes())
            self.cases = list(self.scorer.cases(folder))
        self._states = [_state(self.readings[: len(case["value"])]) for case in self.cases]

    def answers(self, law: ClimbLaw) -> Iterator[dict[str, Any]]:
        for case, state in zip(self.cases, self._states, strict=True):
            prognosis = Prognosis("", replace(SETTINGS, climb=law), state)
            hours = prognosis.forecast(self.scorer.INDICATOR, case["limit"]).hours_to_limit
            yield case | {"answer": (hours.p10, hours.p50, hours.p90)}


def _state(readings: Sequence[Reading]) -> Lives:
    prognosis = Prognosis("", SETTINGS)
    for reading in readings:
        prognosis.add(reading)
    return prognosis.state


def bearings_in(shared: Path) -> list[Bearing]:
    paths = sorted((shared / "data" / "run-to-failure").glob("*.csv"))
    return [Bearing(path, shared / "tools") for path in paths]


def score_forecasts(answers: Sequence[Sequence[dict[str, Any]]]) -> dict[str, float]:
    cases = [case for bearing in answers for case in bearing]
    return importlib.import_module("score_forecasts").score(cases, lambda case: case["answer"])


def leave_one_out(
    results: dict[Any, list[Any]], shipped: Any, score: Callable[..., Any], cost: Callable[..., Any]
) -> None:
    """`results` holds each candidate's outcome on each bearing."""
    held_out, chosen = [], Counter[Any]()
    for left in range(len(results[shipped])):
        others = {key: each[:left] + each[left + 1 :] for key, each in results.items()}
        best = min(
            (cost(score(rest)), rank, key) for rank, (key, rest) in enumerate(others.items())
        )
        held_out.append(results[best[2]][left])
        chosen[best[2]] += 1
    print(f"shipped   {score(results[shipped])}  {shipped}\nheld out  {score(held_out)}")
    for candidate, times in chosen.most_common():
        print(f"  chosen {times} times: {candidate}")


if __name__ == "__main__":
    bearings = bearings_in(Path(sys.argv[1]))
    leave_one_out(
        {law: [list(bearing.answers(law)) for bearing in bearings] for law in LAWS},
        REAL_BEARINGS,
        score_forecasts,
        cost=lambda s: np.log(s["miss"]) + abs(s["cover"] - 0.8) + max(s["late"] - 0.1, 0),
    )
