"""Score the diagnosis on labelled recordings, made harder in several ways, and on synthetic faults.

Usage: python scripts/score_diagnosis.py [FOLDER]. The folder holds MAT files and their
expected.csv, and is ../shared/data/bearings by default.
"""

import csv
import sys
import time
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np

from daq_monitor.diagnosis.diagnose import diagnose
from daq_monitor.diagnosis.lines import strike_orders
from daq_monitor.model.bearings import DefectOrders, bearing_named
from daq_monitor.sources.recordings import ReadOptions, open_recording

random = np.random.default_rng(0)


def labelled(folder):
    """Each channel of each file, and whether it is the sensor at the damaged bearing."""
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        options = ReadOptions(rate_hz=float(row["rate_hz"]), unit="g")
        recording = open_recording(folder / row["file"], options, lambda _: None)
        channels = np.hstack([block.samples_g for block in recording.blocks()])
        orders = DefectOrders.from_orders(
            *(float(row[f"{n}_order"]) for n in ("bpfo", "bpfi", "bsf"))
        )
        for name, samples in zip(recording.channel_names, channels, strict=True):
            case = (row["defect"], samples, recording.rate_hz, float(row["shaft_rpm"]), orders)
            yield name == row["channel"], case


def recorded_trials(folder):
    for is_nearest, (truth, samples, rate_hz, rpm, orders) in labelled(folder):
        if not is_nearest:
            yield "Sensors away from the bearing", truth, (samples, rate_hz, rpm, orders)
            continue
        yield "As recorded", truth, (samples, rate_hz, rpm, orders)
        for error in (0.98, 1.02):
            yield "Speed given 2 % wrong", truth, (samples, rate_hz, rpm * error, orders)
        for piece in np.array_split(samples, int(len(samples) / rate_hz)):
            yield "Pieces of one second", truth, (piece, rate_hz, rpm, orders)
        for share in (1, 2):
            noisy = samples + share * samples.std() * random.standard_normal(len(samples))
            yield (
                f"White noise of {share} times the RMS added",
                truth,
                (noisy, rate_hz, rpm, orders),
            )


def ringing(times_s, strengths, rate_hz, seconds):
    """Impacts through a random resonance, on noise of 1 g RMS."""
    train = np.zeros(round(seconds * rate_hz))
    kept = (times_s >= 0) & (times_s < seconds)
    np.add.at(train, (times_s[kept] * rate_hz).astype(int), strengths[kept])
    phase = 2 * np.pi * random.uniform(0.1, 0.35) * np.arange(200)
    ring = np.exp(-random.uniform(0.02, 0.08) * phase) * np.sin(phase)
    return np.convolve(train, ring)[: len(train)] + random.standard_normal(len(train))


def synthetic_trials(count=40, rate_hz=25_600, seconds=4):
    for _ in range(count):
        orders = bearing_named(random.choice(["6202", "6203", "6205", "ZA2115"]))
        shaft_hz = random.uniform(15, 50)
        tones = sum(
            np.sin(2 * np.pi * k * shaft_hz * np.arange(rate_hz * seconds) / rate_hz) / k
            for k in (1, 2, 3)
        )
        rest = (rate_hz, 60 * shaft_hz * random.uniform(0.985, 1.015), orders)
        for part, order in strike_orders(orders).items():
            period_s = 1 / (order * shaft_hz * random.uniform(0.99, 1.005))
            times_s = np.cumsum(random.normal(period_s, 0.01 * period_s, 3000))
            load_hz = shaft_hz * {"inner": 1, "ball": orders.ftf}.get(part, 0)
            load = np.maximum(0.3 + 0.7 * np.cos(2 * np.pi * load_hz * times_s), 0)
            strengths = random.uniform(5, 15) * load * random.lognormal(0, 0.4, len(load))
            yield (
                f"Synthetic {part} defects",
                part,
                (ringing(times_s, strengths, rate_hz, seconds) + tones, *rest),
            )
        knocks = random.integers(1, 200)
        times_s, strengths = random.uniform(0, seconds, knocks), random.lognormal(2.5, 0.7, knocks)
        yield (
            "Healthy, with random knocks",
            "none",
            (ringing(times_s, strengths, rate_hz, seconds) + tones, *rest),
        )
        times_s = np.arange(3000) / (shaft_hz * random.integers(1, 7))
        blades = ringing(times_s, np.full(3000, 10.0), rate_hz, seconds)
        yield "Healthy, with impacts at 1 to 6 times shaft speed", "none", (blades + tones, *rest)
        yield "Noise", "none", (random.standard_normal(len(tones)), *rest)


def print_scores(trials):
    scores = {}
    for name, truth, arguments in trials:
        said = diagnose(*arguments).defect
        outcome = (
            "right"
            if said == truth
            else {"unclear": "unclear", "none": "missed"}.get(said, "wrong")
        )
        scores.setdefault(name, Counter())[outcome] += 1
    print("| Trial | Right | `unclear` | `none` on a defect | Wrong name |\n|---|---|---|---|---|")
    for name, score in scores.items():
        print(
            "|", name, *(f"| {score[key]}" for key in ("right", "unclear", "missed", "wrong")), "|"
        )


def print_cost():
    arguments = (random.standard_normal(204_800, np.float32), 51_200, 1465, bearing_named("6202"))
    started = time.process_time()
    for _ in range(20):
        diagnose(*arguments)
    cpu_ms = (time.process_time() - started) / 20 * 1000
    tracemalloc.start()
    diagnose(*arguments)
    print(
        f"\n4 s at 51.2 kS/s: {cpu_ms:.0f} ms of CPU, "
        f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    default = Path(__file__).resolve().parents[2] / "shared" / "data" / "bearings"
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else default
    print_scores(
        trial for trials in (recorded_trials(folder), synthetic_trials()) for trial in trials
    )
    print_cost()
