"""Trials of a life test, made up and imported."""

from itertools import count
from pathlib import Path

import numpy as np

_DAYS = count()


def ramp(life_s):
    """A reading a second, from 0.5 mm/s to the alarm at `life_s`, and a little beyond."""
    return 0.5 + 4 * np.arange(life_s + 20) / life_s


def import_trial(cli, label, load_n, levels_mm_s, stop_at=None):
    """Each comes a day after the last. At `stop_at` the rig is off for an hour."""
    seconds = np.arange(len(levels_mm_s))
    seconds[stop_at or len(seconds) :] += 3600
    rows = "".join(f"{s},{level:.5f}\n" for s, level in zip(seconds, levels_mm_s, strict=True))
    Path("trial.csv").write_text("elapsed_s,velocity_rms_mm_s\n" + rows)
    start = f"{np.datetime64('2020-01-01') + next(_DAYS)}T00:00:17Z"
    load = ("--load-n", load_n) if load_n else ()
    done = cli("import", "trial.csv", "--point", "rig", "--start", start, "--trial", label, *load)
    assert done.code == 0, done.err
