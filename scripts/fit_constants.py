"""Make every number in `daq_monitor/model/fitted.py` again, and score each on unseen data.

    python scripts/fit_constants.py ../shared

The questions and the figures are those of the scorers in SHARED/tools, asked in this process. Each
life is scored with constants that were fitted without it, and then without its whole rig.
"""

import copy
import csv
import importlib
import sys
import tempfile
from collections import Counter
from dataclasses import astuple, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from daq_monitor.model.fitted import LAWS, PLAIN_LAW, WARNING_RULE, ClimbLaw, Laws, WarningRule
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import STOPPED
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.zones import MACHINE_CLASSES
from daq_monitor.offline.countdown import plain_terms
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.prognosis import PrognosisSettings
from daq_monitor.prognosis.climb import terms_to
from daq_monitor.prognosis.life import life_terms
from daq_monitor.prognosis.passage import NORMAL_SCORES
from daq_monitor.prognosis.series import LevelSeries

ACCEL = "accel_rms_g"
# As in the scorers, so that no limit interferes.
LARGE = PointSettings("p", "IV", MACHINE_CLASSES["IV"])
RULES = [WarningRule(m, round(m - 0.1, 2), round(1.5 * m, 2)) for m in (1.2, 1.3, 1.4, 1.5)]
# Under the first of these, the odds no longer change the answers on real bearings.
FIRST_ODDS = (0.02, 0.1, 0.5)
# An interval wider than this, from p10 to p90, is of no use to a planner.
WIDEST = {"life": 15.9, "limit": 7.95}


def tool(shared, name):
    if str(shared / "tools") not in sys.path:
        sys.path.append(str(shared / "tools"))
    return importlib.import_module(name)


def readings_of(rows):
    rows = list(rows)
    at_s = [row.get("elapsed_s") or datetime.fromisoformat(row["time"]).timestamp() for row in rows]
    values = {name: [float(row[name]) for row in rows] for name in INDICATORS if name in rows[0]}
    return Readings.measured("p", np.round(1000 * np.array(at_s, float)), values)


class Life:
    """The scorers' questions about one life, and the pipeline as it stood at each."""

    def __init__(self, path, shared):
        self.name, self.rig = path.stem, path.stem.split("-")[0]
        self.readings = readings_of(csv.DictReader(path.read_text().splitlines()))
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, path.name).write_bytes(path.read_bytes())
            self.cases = {
                "life": list(tool(shared, "score_countdown").cases([folder])),
                "limit": list(tool(shared, "score_forecasts").cases(folder)),
            }
        asked = {len(case["hours"]) for cases in self.cases.values() for case in cases}
        pipeline, self._then = Pipeline(LARGE), {}
        for first, count in pairwise([0, *sorted(asked)]):
            pipeline.step(self.readings[first:count], forecasting=False)
            self._then[count] = copy.deepcopy(pipeline)
        self.terms = {kind: np.array([*self._terms(kind)]).reshape(-1, 4) for kind in self.cases}
        last = self.cases["life"][-1]
        accel_g = tool(shared, "score_countdown").smoothed([r.accel_rms_g for r in self.readings])
        self.failure_climb = np.log(accel_g.max() / np.quantile(last["level"], 0.25))
        self.has_risen = last["percent"] > 0

    def _terms(self, kind):
        for case in self.cases[kind]:
            pipeline = self._then[len(case["hours"])]
            rises = pipeline.forecaster().rises
            if kind == "life" and case["percent"] and pipeline.evidence().is_wear:
                terms = life_terms(rises)
            elif kind == "limit" and case["phase"] == "rising" and ACCEL in rises:
                terms = terms_to(rises[ACCEL], case["limit"])
            else:
                continue
            recent, left = (hours / terms.elapsed_h for hours in (terms.recent_h, case["truth"]))
            yield np.log([np.e, recent, terms.progress, left])

    def answers(self, kind, laws):
        settings = replace(PrognosisSettings.of(LARGE), laws=laws)
        for case in self.cases[kind]:
            pipeline = self._then[len(case["hours"])]
            said = pipeline.advised(
                pipeline.forecaster(settings).forecast(ACCEL, case.get("limit"))
            )
            life = (*astuple(said.life_left_h), said.advice.action)
            yield case | {"answer": life if kind == "life" else astuple(said.hours_to_limit)}

    @cached_property
    def loss_by_odds(self):
        """The quantile loss of the logarithms of p10, p50 and p90, summed over both questions."""
        chances, found = np.array([0.1, 0.5, 0.9]), []
        for odds in FIRST_ODDS:
            laws = replace(LAWS, first_odds=odds)
            cases = [c for kind in self.cases for c in self.answers(kind, laws) if all(c["answer"])]
            errors = np.log([c["truth"] / np.array(c["answer"][:3]) for c in cases]).reshape(-1, 3)
            found.append(np.maximum(chances * errors, (chances - 1) * errors).sum())
        return np.array(found)

    def warning(self, rule):
        """The lead as a share of the life, and the warnings in its first 40 %."""
        life_ms = max(each.time_ms for each in self.readings if each.accel_rms_g > 0.01)
        events = [e for e in watch(self.readings, rule, forecasts=False)[0] if e[1] == "change"]
        raised_ms = [1000 * at_s for at_s, _, state in events if state == "raised"]
        stands = events and events[-1][2] == "raised"
        return stands and 1 - raised_ms[-1] / life_ms, sum(at < 0.4 * life_ms for at in raised_ms)


def lives_in(shared):
    return [Life(path, shared) for path in sorted((shared / "data").glob("run-to-failure*/*.csv"))]


def line_through(lives, kind):
    terms = np.concatenate([life.terms[kind] for life in lives])
    if kind == "life":
        return np.linalg.lstsq(terms[:, :3], terms[:, 3])[0]
    # The scorer asks far from the limit, and so cannot show how the time falls to zero near it.
    return np.r_[np.linalg.lstsq(terms[:, :2], terms[:, 3] - terms[:, 2] / 2)[0], 0.5]


def fit_law(lives, kind):
    """The spread is that of lives which the line has not seen, so it holds the line's own doubt.
    An interval that is too wide is cut at its late end, since people plan by the early one."""
    errors = [
        life.terms[kind] @ [*-line_through([o for o in lives if o is not life], kind), 1]
        for life in lives
    ]
    below, above = np.abs(np.quantile(np.concatenate(errors), [0.1, 0.9]))
    spreads = np.array([below, min(above, np.log(WIDEST[kind]) - below)]) / NORMAL_SCORES[89]
    log_pace, *powers = line_through(lives, kind)
    return ClimbLaw(*(np.trunc(100 * np.r_[np.exp(log_pace), powers, spreads]) / 100).tolist())


def fit(lives):
    climbs = [life.failure_climb for life in lives if life.has_risen]
    odds = FIRST_ODDS[np.argmin(sum(life.loss_by_odds for life in lives))]
    failure_climb = round(float(np.mean(climbs)), 2), round(float(np.std(climbs)), 2)
    return Laws(fit_law(lives, "life"), fit_law(lives, "limit"), failure_climb, odds)


def left_out(lives, kind, group="name"):
    """Each life's answers, by laws that were fitted without it, or without its whole rig."""
    return {
        life: list(
            life.answers(kind, fit([o for o in lives if getattr(o, group) != getattr(life, group)]))
        )
        for life in lives
    }


def score(shared, kind, answers, rigs=None):
    scorer = tool(shared, "score_countdown" if kind == "life" else "score_forecasts")
    cases = [c for life, own in answers.items() if not rigs or life.rig in rigs for c in own]
    return scorer.score(cases, lambda case: case["answer"])


def plain_answers(shared, lives, group="name"):
    law = tool(shared, "score_countdown").plain_law
    answers = {}
    for life in lives:
        others = [o for o in lives if getattr(o, group) != getattr(life, group)]
        plain = law([case for other in others for case in other.cases["life"]])
        answers[life] = [case | {"answer": plain(case)} for case in life.cases["life"]]
    return answers


def fit_plain_law(lives):
    """score_countdown.py's baseline, as fitted on all the lives."""
    cases = [case for life in lives for case in life.cases["life"] if case["percent"]]
    so_far = (LevelSeries(case["hours"], case["level"], case["level"]) for case in cases)
    since, climb = np.log([plain_terms(each) for each in so_far]).T
    shares = np.log([case["truth"] for case in cases]) - since
    power = np.polyfit(climb, shares, 1)[0]
    quantiles = np.exp(np.quantile(shares - power * climb, [0.1, 0.5, 0.9]))
    return round(float(power), 2), tuple(quantiles.round(2).tolist())


def watch(readings, rule, forecasts=True):
    """As score_plant.py wants it: the warnings, and which readings are at rest."""
    pipeline = Pipeline(LARGE, rule=rule)
    pipeline.state.rest.foresee(readings.blocks(), pipeline.settings)
    judged, events, _ = pipeline.step(readings, forecasts)
    warnings = [(e.time_ms / 1000, e.kind, e.state) for e in events]
    return warnings, judged.has_quality(STOPPED).tolist()


def score_plant(shared, folder, rule):
    return tool(shared, "score_plant").score(folder, lambda rows: watch(readings_of(rows), rule))


def score_warnings(outcomes):
    leads = [lead or 0 for lead, _ in outcomes]
    return {
        "warned": int(np.count_nonzero(leads)),
        "lead": round(float(np.median(leads)), 3),
        "false": sum(false for _, false in outcomes),
    }


class Sensors:
    """The real plant sensors. Each is judged under a rule only when that is first asked for."""

    def __init__(self, shared):
        self._scorer, self._judged = tool(shared, "score_plant"), {}
        self.paths = sorted((shared / "data/plant").glob("*.csv"))

    def total(self, paths, rule):
        """Under the plain rule if `rule` is None."""
        monitor = (lambda rows: watch(readings_of(rows), rule)) if rule else None
        total = Counter()
        for path in paths:
            if (path, rule) not in self._judged:
                judged = self._scorer.judge(path, [], monitor or self._scorer.plain_rule)
                self._judged[path, rule] = judged
            total.update(self._judged[path, rule])
        return total

    def fit(self, paths):
        """The most sensitive rule with at most 0.3 false warnings a month. Rigs have no say."""
        totals = ((rule, self.total(paths, rule)) for rule in RULES)
        return next(rule for rule, total in totals if total["nuisance"] <= 0.3 * total["months"])

    def left_out(self):
        total = Counter()
        for path in self.paths:
            total.update(self.total([path], self.fit([p for p in self.paths if p != path])))
        return self.figures(total)

    @staticmethod
    def figures(total):
        rates = {
            name: round(float(total[name] / total["months"]), 2) for name in ("nuisance", "due")
        }
        return rates | {"standing": round(float(total["standing"] / total["sound"]), 3)}


def report(shared):
    lives = lives_in(shared)
    print(f"fitted  {fit(lives)}\nshipped {LAWS}")
    print(f"plain law: fitted {fit_plain_law(lives)}, shipped {PLAIN_LAW}")
    for group in ("name", "rig"):
        print(f"Without the {'life' if group == 'name' else group}:")
        print("  plain law", score(shared, "life", plain_answers(shared, lives, group)))
        for kind in ("life", "limit"):
            answers = left_out(lives, kind, group)
            for rigs in (None, ["ims"], ["pronostia"], ["xjtu"]):
                print(f"  {kind}, {rigs or 'all'}", score(shared, kind, answers, rigs))
    sensors = Sensors(shared)
    print(f"fitted  {sensors.fit(sensors.paths)}\nshipped {WARNING_RULE}")
    for title, rule in (("shipped", WARNING_RULE), ("plain rule", None)):
        print(f"  {title}", sensors.figures(sensors.total(sensors.paths, rule)))
    print("  without the sensor", sensors.left_out())
    print("  lives", score_warnings([life.warning(WARNING_RULE) for life in lives]))


if __name__ == "__main__":
    report(Path(sys.argv[1]))
