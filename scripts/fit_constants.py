"""Make every number in `daq_monitor/model/fitted.py` again, and score each on unseen data.

    python scripts/fit_constants.py ../shared

The questions and the figures are those of the scorers in SHARED/tools, asked in this process. Each
life is scored with constants that were fitted without it, and then without its whole rig.
"""

import copy
import csv
import importlib
import subprocess
import sys
import tempfile
from dataclasses import astuple, replace
from datetime import datetime
from itertools import product
from pathlib import Path

import numpy as np

from daq_monitor.model.fitted import LIFE_LAW, LIMIT_LAW, WARNING_RULE, ClimbLaw, WarningRule
from daq_monitor.model.records import Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.zones import MACHINE_CLASSES
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.prognosis.climb import terms_of
from daq_monitor.prognosis.passage import NORMAL_SCORES
from daq_monitor.prognosis.wear import find_wear

ACCEL = "accel_rms_g"
FITTED_AT = np.linspace(0.15, 0.85, 15)
RULES = [WarningRule(*each) for each in product((1.2, 1.3, 1.4), (1.3, 1.5, 1.7))]
# An interval wider than this, from p10 to p90, is of no use to a planner.
WIDEST = 7.95


def tool(shared, name):
    if str(shared / "tools") not in sys.path:
        sys.path.append(str(shared / "tools"))
    return importlib.import_module(name)


def readings_of(rows):
    for row in rows:
        at_s = row.get("elapsed_s") or datetime.fromisoformat(row["time"]).timestamp()
        levels = (float(row[name]) if name in row else None for name in Reading._fields[2:6])
        yield Reading(round(1000 * float(at_s)), "p", *levels, None, "ok")


class Life:
    """The scorers' questions about one life, more for the fit, and the pipeline at each."""

    def __init__(self, path, shared, to_fit=True):
        self.name, self.rig = path.stem, path.stem.split("-")[0]
        self.readings = list(readings_of(csv.DictReader(path.read_text().splitlines())))
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, path.name).write_bytes(path.read_bytes())
            self.cases = {
                "life": list(tool(shared, "score_lives").cases([folder])),
                "limit": list(tool(shared, "score_forecasts").cases(folder)),
            }
        self.to_fit = {
            kind: list(between(self.cases[kind], first)) if to_fit else []
            for kind, first in (("life", 0.2), ("limit", 0.25))
        }
        asked = [
            case for each in (self.cases, self.to_fit) for kind in each.values() for case in kind
        ]
        pipeline, self._states = Pipeline(PointSettings("p")), dict.fromkeys(map(rows_in, asked))
        for count, reading in enumerate(self.readings, 1):
            pipeline.learn(reading)
            if count in self._states:
                self._states[count] = copy.deepcopy(pipeline.state)
        self.terms = {kind: np.array([*self._terms(kind)]).reshape(-1, 5) for kind in self.cases}

    def _pipeline(self, case):
        return Pipeline(PointSettings("p"), state=self._states[rows_in(case)])

    def _terms(self, kind):
        for case in self.to_fit[kind]:
            pipeline = self._pipeline(case)
            wear = find_wear(pipeline.prognosis.series(), pipeline.known())
            if ACCEL in wear.rises:
                since_h, age_h, progress, impacts_h = terms_of(wear, ACCEL, case.get("limit"))
                left = case["truth"] / since_h
                yield np.log([np.e, age_h / since_h, progress, impacts_h / since_h, left])

    def answers(self, kind, law):
        for case in self.cases[kind]:
            pipeline = self._pipeline(case)
            settings = replace(pipeline.prognosis.settings, **{f"{kind}_law": law})
            forecast = replace(pipeline.prognosis, settings=settings).forecast(
                ACCEL, case.get("limit"), known=pipeline.known()
            )
            hours = forecast.life_left_h if kind == "life" else forecast.hours_to_limit
            yield case | {"answer": astuple(hours)}

    def warning(self, rule):
        """The lead as a share of the life, and the warnings in its first 40 %."""
        life_ms = max(each.time_ms for each in self.readings if each.accel_rms_g > 0.01)
        events = [e for e in watch(self.readings, rule)[0] if e[1] == "change"]
        raised_ms = [1000 * at_s for at_s, _, state in events if state == "raised"]
        stands = events and events[-1][2] == "raised"
        return stands and 1 - raised_ms[-1] / life_ms, sum(at < 0.4 * life_ms for at in raised_ms)


def rows_in(case):
    return case.get("rows") or len(case["value"])


def between(cases, first):
    """Moments all through the rise, of which the scorer takes a few from `first` to 1 - `first`."""
    rising = [case for case in cases if case["phase"] == "rising"]
    for share in FITTED_AT if rising else ():
        ends = [(rows_in(case), case["truth"]) for case in (rising[0], rising[-1])]
        rows = round(ends[0][0] + (ends[1][0] - ends[0][0]) * (share - first) / (1 - 2 * first))
        yield rising[0] | {
            "rows": rows,
            "truth": np.polyval(np.polyfit(*np.transpose(ends), 1), rows),
        }


def lives_in(shared, to_fit=True):
    paths = sorted((shared / "data").glob("run-to-failure*/*.csv"))
    return [Life(path, shared, to_fit) for path in paths]


def line_through(lives, kind):
    """Of the life left only the pace is fitted: free powers do worse on the lives left out."""
    terms = np.concatenate([life.terms[kind] for life in lives])
    if kind == "life":
        return np.array([np.mean(terms[:, 4] + terms[:, 2]), 0, -1, 0])
    return np.linalg.lstsq(terms[:, :4], terms[:, 4])[0]


def fit(lives, kind):
    """The spread is that of lives which the line has not seen, so it holds the line's own doubt."""
    errors = [
        life.terms[kind] @ [*-line_through([o for o in lives if o is not life], kind), 1]
        for life in lives
    ]
    spreads = np.abs(np.quantile(np.concatenate(errors), [0.07, 0.93]))
    spreads *= min(1, np.log(WIDEST) / spreads.sum()) / NORMAL_SCORES[89]
    log_pace, *powers = line_through(lives, kind)
    return ClimbLaw(*np.trunc(100 * np.array([np.exp(log_pace), *powers, *spreads])) / 100)


def score(shared, kind, cases):
    scorer = tool(shared, "score_lives" if kind == "life" else "score_forecasts")
    return scorer.score(list(cases), lambda case: case["answer"])


def report_law(shared, lives, kind, shipped):
    print(f"{kind}: fitted {fit(lives, kind)}".replace("np.float64", ""), f"\n  shipped {shipped}")
    for title, group in (
        ("all lives", None),
        ("without the life", "name"),
        ("without the rig", "rig"),
    ):
        answers = {}
        for life in lives:
            others = [o for o in lives if not group or getattr(o, group) != getattr(life, group)]
            answers[life] = list(life.answers(kind, fit(others, kind) if group else shipped))
        print(f"  {title}:", score(shared, kind, (c for each in answers.values() for c in each)))
        for rigs in (
            ["xjtu"],
            ["ims", "pronostia"],
            *([["ims"], ["pronostia"]] * (group == "rig")),
        ):
            cases = (case for life in lives if life.rig in rigs for case in answers[life])
            print(f"    {' and '.join(rigs)}:", score(shared, kind, cases))


def plain_line(shared, lives):
    """score_lives.py's baseline, as fitted on all the lives."""
    cases = [case for life in lives for case in life.cases["life"] if case["phase"] == "rising"]
    terms = np.array([tool(shared, "score_lives").terms(case) for case in cases])
    logs = np.log([case["truth"] for case in cases])
    weights = np.linalg.lstsq(terms, logs)[0]
    errors = np.quantile(logs - terms @ weights, [0.1, 0.5, 0.9])
    return tuple(weights.round(2).tolist()), tuple(errors.round(2).tolist())


def plain_on_other_rigs(shared, lives):
    scorer, answered = tool(shared, "score_lives"), []
    for life in lives:
        line = scorer.regression([c for o in lives if o.rig != life.rig for c in o.cases["life"]])
        answered += [case | {"answer": line(case)} for case in life.cases["life"]]
    return score(shared, "life", answered)


def watch(readings, rule):
    """As score_plant.py wants it: the warnings, and which readings are at rest."""
    pipeline = Pipeline(PointSettings("p", "IV", MACHINE_CLASSES["IV"]), rule=rule)
    pipeline.state.rest.foresee(readings, pipeline.settings)
    judged = [pipeline.learn(reading) for reading in readings]
    events = [(e.time_ms / 1000, e.kind, e.state) for _, news in judged for e in news]
    return events, [reading.quality == "stopped" for reading, _ in judged]


def score_plant(shared, folder, rule):
    return tool(shared, "score_plant").score(folder, lambda rows: watch([*readings_of(rows)], rule))


def score_warnings(outcomes):
    leads = [lead or 0 for lead, _ in outcomes]
    return {
        "warned": int(np.count_nonzero(leads)),
        "lead": round(float(np.median(leads)), 3),
        "false": sum(false for _, false in outcomes),
    }


def report_rule(shared, lives):
    """The most sensitive rule that keeps plant machines quiet. The rigs have no say in it."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, shared / "tools/make_plant.py", folder, "100"], check=True)
        for rule in sorted(RULES, key=lambda rule: (rule.margin, rule.young_range)):
            real, made = (score_plant(shared, f, rule) for f in (shared / "data/plant", folder))
            print(f"  {rule}: real {real['nuisance']}, {real['standing']}; made {made['nuisance']}")
            if real["nuisance"] <= 0.5 and real["standing"] <= 0.05 and made["nuisance"] < 0.2:
                break
    print(f"warning: chosen {rule}\n  shipped {WARNING_RULE}")
    for rig in ("ims", "pronostia", "xjtu"):
        print(
            f"  {rig}:", score_warnings([life.warning(rule) for life in lives if life.rig == rig])
        )


if __name__ == "__main__":
    root = Path(sys.argv[1])
    found = lives_in(root)
    report_law(root, found, "life", LIFE_LAW)
    report_law(root, found, "limit", LIMIT_LAW)
    print("plain line, without the rig:", plain_on_other_rigs(root, found))
    print("plain line:", plain_line(root, found))
    if "--laws" not in sys.argv:
        report_rule(root, found)
