"""Score the diagnosis on labelled recordings, made harder in several ways, and on synthetic faults.

Usage: python -m scripts.score_diagnosis [PART...], where a part is one of recorded, synthetic,
run-ups, bars, speeds and cost. The recordings are read from ../shared/data.
"""

import csv
import sys
import time
import tracemalloc
from collections import Counter
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq_monitor.diagnosis.diagnose import diagnose
from daq_monitor.diagnosis.patterns import PARTS
from daq_monitor.diagnosis.tracking import RpmRange, Tachometer
from daq_monitor.diagnosis.verdict import Thresholds
from daq_monitor.dsp.speedometer import VibrationSpeedometer
from daq_monitor.model.bearings import DefectOrders, bearing_named
from daq_monitor.sources.recordings import ReadOptions, open_recording
from scripts import synthetic_bearings as made

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
OUTCOMES = ("right", "unclear", "missed", "wrong")
RANGES = ((0.8, 1.28), (0.4, 1.6))


class Case(NamedTuple):
    name: str
    truth: str
    samples_g: np.ndarray
    rate_hz: float
    speed: object
    orders: DefectOrders

    def verdict(self, *bars):
        return diagnose(*self[2:], *bars).defect

    def outcome(self, said):
        if said == self.truth:
            return "right"
        return {"unclear": "unclear", "none": "missed"}.get(said, "wrong")


def _rows(table):
    return csv.DictReader(table.read_text().splitlines())


def labelled(data=DATA):
    for row in _rows(data / "labelled/labels.csv"):
        orders = DefectOrders.from_orders(*(float(row[n]) for n in ("bpfo", "bpfi", "bsf")))
        samples = np.load(data / "labelled" / row["file"])
        numbers = float(row["rate_hz"]), float(row["rpm"])
        yield Case(row["file"][:-4], row["defect"], samples, *numbers, orders)


def other_sensors(data=DATA):
    """The channels of the MAT files that `labelled` lacks: MFPT's, and CWRU's other sensors."""
    for row in _rows(data / "bearings/expected.csv"):
        options = ReadOptions(rate_hz=float(row["rate_hz"]), unit="g")
        recording = open_recording(data / "bearings" / row["file"], options, lambda _: None)
        channels = np.hstack([block.samples_g for block in recording.blocks()])
        orders = (float(row[f"{n}_order"]) for n in ("bpfo", "bpfi", "bsf"))
        rest = recording.rate_hz, float(row["shaft_rpm"]), DefectOrders.from_orders(*orders)
        for name, samples in zip(recording.channel_names, channels, strict=True):
            if name != row["channel"] or recording.rate_hz != 12_000:
                yield Case(f"{row['file'][:-4]} {name}", row["defect"], samples, *rest)


def recorded_trials(random):
    for case in labelled():
        yield f"{case.name.split('-')[0].upper()}, as recorded", case
        for error in (0.97, 1.03):
            yield "Speed given 3 % wrong", case._replace(speed=case.speed * error)
        second = round(case.rate_hz)
        yield "The first two seconds", case._replace(samples_g=case.samples_g[: 2 * second])
        noise = case.samples_g.std() * random.standard_normal(len(case.samples_g))
        yield "White noise of the same RMS added", case._replace(samples_g=case.samples_g + noise)
    for case in other_sensors():
        yield "MFPT, and CWRU's other sensors", case


def synthetic_trials(random, count=60, rate_hz=25_600, seconds=4):
    for number in range(count):
        orders, shaft_hz = made.any_bearing(random), random.uniform(15, 50)
        sound = made.sound_machine(random, shaft_hz, rate_hz, seconds)
        rpm = 60 * shaft_hz * random.uniform(0.975, 1.025)
        healthy = Case(f"{number} {orders} {shaft_hz}", "none", sound, rate_hz, rpm, orders)
        yield "Healthy, swelling with the shaft and the mains", healthy
        knocks = random.integers(1, 200)
        blades_s = np.arange(3000) / (shaft_hz * random.integers(1, 7))
        for trial, times_s, sizes in (
            (
                "random knocks",
                random.uniform(0, seconds, knocks),
                random.lognormal(2.5, 0.7, knocks),
            ),
            ("impacts at 1 to 6 times shaft speed", blades_s, np.full(3000, 10.0)),
        ):
            added = made.ringing(random, times_s, sizes, rate_hz, seconds)
            yield f"Healthy, with {trial}", healthy._replace(samples_g=sound + added)
        for part in PARTS:
            added = made.impacts(random, part, orders, shaft_hz, rate_hz, seconds)
            yield f"Synthetic {part} defects", healthy._replace(truth=part, samples_g=sound + added)


def planted_trials(random, count=10):
    """Synthetic defects of a 6203, in the healthy recordings."""
    orders = bearing_named("6203")
    for case in (case for case in (*labelled(), *other_sensors()) if case.truth == "none"):
        case = case._replace(orders=orders)
        yield "Healthy recordings, taken for a 6203", case
        shaft_hz, seconds = diagnose(*case[2:]).shaft_rpm / 60, len(case.samples_g) / case.rate_hz
        for part in PARTS[:3] * count:
            added = made.impacts(random, part, orders, shaft_hz, case.rate_hz, seconds)
            samples = case.samples_g + 0.5 * case.samples_g.std() * added[: len(case.samples_g)]
            yield (
                f"A 6203's {part} defect planted in them",
                case._replace(truth=part, samples_g=samples),
            )


def run_ups(case, random):
    samples, turns = made.warped(case.samples_g, case.rate_hz, case.speed)
    faults = {"missed": 0.05, "doubled": 0.05, "inverted": True, "droop_hz": 5}
    speeds = {
        "A clean tachometer": Tachometer(made.pulses(turns, case.rate_hz, random)),
        "Pulses inverted and drooping, 5 % missed, 5 % doubled": Tachometer(
            made.pulses(turns, case.rate_hz, random, 2, **faults), 2
        ),
        "No tachometer, and a range of 1.6 to 1": RpmRange(*np.multiply(RANGES[0], case.speed)),
        "No tachometer, and a range of 4 to 1": RpmRange(*np.multiply(RANGES[1], case.speed)),
        "Only the mean speed": case.speed,
    }
    return {name: case._replace(samples_g=samples, speed=speed) for name, speed in speeds.items()}


def print_table(heading, scores, columns=OUTCOMES):
    print(f"\n| {heading} |", " | ".join(columns), f"|\n|{'---|' * (len(columns) + 1)}")
    for name, score in scores.items():
        print("|", name, *(f"| {score[key]}" for key in columns), "|")


def print_scores(*all_trials):
    scores = {}
    for name, case in (trial for trials in all_trials for trial in trials):
        scores.setdefault(name, Counter())[case.outcome(case.verdict())] += 1
    print_table("Trial", scores)


def print_run_ups(random):
    scores = {}
    for case in labelled():
        steady = case.verdict()
        for name, warped in run_ups(case, random).items():
            said = warped.verdict()
            scores.setdefault(name, Counter()).update(
                [case.outcome(said), *["same"] * (said == steady)]
            )
    print_table("A run-up of 30 %", scores, ("same", *OUTCOMES))


def print_bars():
    """Choose the bars on each rig, and score them on the other. A wrong name costs three right."""
    grid = [Thresholds(*pair) for pair in product((0.06, 0.09, 0.12, 0.16, 0.2), (28, 38, 48))]
    scores = {rig: {bars: Counter() for bars in grid} for rig in ("cwru", "hit")}
    for case, bars in product(labelled(), grid):
        scores[case.name.split("-")[0]][bars][case.outcome(case.verdict(bars))] += 1
    held_out = {}
    for rig, other in (("cwru", "hit"), ("hit", "cwru")):
        merits = {bars: got["right"] - 3 * got["wrong"] for bars, got in scores[rig].items()}
        best = [bars for bars in grid if merits[bars] == max(merits.values())]
        chosen = best[len(best) // 2]
        held_out[f"{chosen} from {rig}, on {other}"] = scores[other][chosen]
    print_table("Thresholds", held_out)


def print_speeds():
    """The speed that the service would find in each second."""
    scores = {"1.6 to 1": Counter(), "4 to 1": Counter()}
    for case, (name, shares) in product(labelled(), zip(scores, RANGES, strict=True)):
        meter = VibrationSpeedometer(case.rate_hz, *(share * case.speed for share in shares))
        second = round(case.rate_hz)
        for end in range(second, len(case.samples_g) + 1, second):
            rpm = meter.rpm(case.samples_g[end - second : end])
            scores[name][
                (rpm and ("near" if abs(rpm / case.speed - 1) < 0.02 else "off")) or "null"
            ] += 1
    print_table("Range", scores, ("near", "null", "off"))


def print_cost(random):
    sound = made.sound_machine(random, 1465 / 60, 51_200, 4).astype(np.float32)
    arguments = (sound, 51_200, 1465, bearing_named("6202"))
    started = time.process_time()
    for _ in range(20):
        diagnose(*arguments)
    cpu_ms = (time.process_time() - started) / 20 * 1000
    tracemalloc.start()
    diagnose(*arguments)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    print(f"\n4 s at 51.2 kS/s: {cpu_ms:.0f} ms of CPU, {peak_mb:.0f} MB")


if __name__ == "__main__":
    parts = {
        "recorded": lambda random: print_scores(recorded_trials(random)),
        "synthetic": lambda random: print_scores(synthetic_trials(random), planted_trials(random)),
        "run-ups": print_run_ups,
        "bars": lambda _: print_bars(),
        "speeds": lambda _: print_speeds(),
        "cost": print_cost,
    }
    for part in sys.argv[1:] or parts:
        parts[part](np.random.default_rng(0))
