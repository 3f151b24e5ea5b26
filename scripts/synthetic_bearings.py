"""Seeded synthetic bearings, run-ups and tachometers, whose right answers are known."""

import numpy as np
from scipy import signal

from daq_monitor.diagnosis.patterns import strike_orders
from daq_monitor.model.bearings import BEARINGS, DefectOrders, bearing_named


def any_bearing(random):
    """A third are from the table, where the lines of a 6202 or 6203 nearly coincide."""
    if random.random() < 1 / 3:
        return bearing_named(random.choice(list(BEARINGS)))
    balls = int(random.integers(7, 20))
    ball_mm = random.uniform(0.45, 0.7) * np.pi * 50 / balls
    return DefectOrders.from_geometry(balls, ball_mm, 50, random.choice([0, 15, 30]))


def ringing(random, times_s, strengths, rate_hz, seconds):
    """Impacts through a random resonance."""
    train = np.zeros(round(seconds * rate_hz))
    kept = (times_s >= 0) & (times_s < seconds)
    np.add.at(train, (times_s[kept] * rate_hz).astype(int), strengths[kept])
    phase = 2 * np.pi * random.uniform(0.1, 0.35) * np.arange(200)
    ring = np.exp(-random.uniform(0.02, 0.08) * phase) * np.sin(phase)
    return signal.oaconvolve(train, ring)[: len(train)]


def impacts(random, part, orders, shaft_hz, rate_hz, seconds):
    """A defect's, with one slip, some jitter, and a load zone that an unbalance may turn."""
    slip = np.clip(random.normal(0, 0.006), -0.015, 0.015)
    gear = -orders.bpfo / orders.bpfi if part == "inner" else 1
    period_s = 1 / (strike_orders(orders)[part] * shaft_hz * (1 + gear * slip))
    jitter = random.choice([0.001, 0.005, 0.01])
    times_s = np.cumsum(random.normal(period_s, jitter * period_s, int(seconds / period_s) + 9))
    load_hz = shaft_hz * (orders.ftf * (1 + slip) if part == "ball" else 1)
    swing = random.choice([0, 0, 0.6]) if part in ("outer", "cage") else random.uniform(0.4, 0.9)
    load = np.maximum(1 - swing + swing * np.cos(2 * np.pi * load_hz * times_s), 0)
    strengths = random.uniform(6, 15) * load * random.lognormal(0, 0.4, len(load))
    return ringing(random, times_s, strengths, rate_hz, seconds)


def sound_machine(random, shaft_hz, rate_hz, seconds):
    """Noise of 1 g that swells with the shaft and the mains, and the shaft's tones."""
    turns = shaft_hz * np.arange(round(seconds * rate_hz)) / rate_hz
    swell = 1 + random.uniform(0, 0.2) * np.sin(2 * np.pi * turns)
    swell += random.uniform(0, 0.3) * np.sin(
        2 * np.pi * random.choice([100, 120]) * turns / shaft_hz
    )
    tones = sum(random.uniform(0.1, 1) * np.sin(2 * np.pi * k * turns + k) / k for k in (1, 2, 3))
    return swell * random.standard_normal(len(turns)) + tones


def warped(samples, rate_hz, rpm, rise=0.3):
    """A steady recording as a run-up about the same mean speed, with the shaft's turns."""
    speed = 1 + rise / (1 + rise / 2) * np.linspace(-0.5, 0.5, len(samples))
    places = np.cumsum(speed) - speed[0]
    fine = signal.resample_poly(samples, 8, 1)
    return np.interp(8 * places, np.arange(len(fine)), fine), places / rate_hz * rpm / 60


def pulses(turns, rate_hz, random, per_turn=1, missed=0.0, doubled=0.0, inverted=False, droop_hz=0):
    """A tachometer's volts. `missed` and `doubled` are shares of the pulses."""
    number, phase = np.divmod(turns * per_turn + 0.5, 1)
    chances = random.random((2, int(number[-1]) + 1))[:, number.astype(int)]
    second = 0.2 + 0.6 * chances[0]
    is_high = (phase < 0.1) & (chances[0] >= missed)
    is_high |= (chances[1] < doubled) & (abs(phase - second) < 0.03)
    volts = 4.0 * (is_high ^ inverted)
    if droop_hz:
        volts = signal.lfilter(*signal.butter(1, droop_hz, "high", fs=rate_hz), volts)
    return volts + 0.03 * random.standard_normal(len(volts))
