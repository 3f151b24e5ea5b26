import io
import os
import sqlite3
import sys
from contextlib import closing, redirect_stderr, redirect_stdout, suppress
from itertools import count

import numpy as np
import pandas
import soundfile
from nptdms import ChannelObject, TdmsWriter

from daq_monitor.cli.app import application
from scripts.benchmarks import plain
from scripts.benchmarks.timing import DAQ_MONITOR, best_of, run


def seconds(duration_s):
    random = np.random.default_rng(0)
    noise = random.normal(0, 0.2, (4, 2 * plain.RATE_HZ)).astype(np.float32)
    for first in random.integers(plain.RATE_HZ, size=duration_s):
        yield noise[:, first : first + plain.RATE_HZ]


def write_wav(path, duration_s):
    with soundfile.SoundFile(path, "w", plain.RATE_HZ, 4, "FLOAT") as file:
        for second in seconds(duration_s):
            file.write(second.T)


def write_tdms(path, duration_s):
    properties = {"wf_increment": 1 / plain.RATE_HZ}
    with TdmsWriter(path) as file:
        for second in seconds(duration_s):
            file.write_segment(
                [ChannelObject("g", f"c{n}", c, properties) for n, c in enumerate(second)]
            )


def replay(folder):
    for kind, write in (("wav", write_wav), ("tdms", write_tdms)):
        path, results = folder / f"recording.{kind}", []
        for duration_s in (180, 1800):
            write(path, duration_s)
            command = (*DAQ_MONITOR, "replay", path, "--unit", "g", "--db")
            results.append(
                min(run(*command, folder / f"{kind}{duration_s}-{n}.db") for n in range(2))
            )
        (_, tenth_mb), (ours_s, ours_mb) = results
        plain_s, _ = run(sys.executable, plain.__file__, path)
        path.unlink()
        yield (
            f"`replay` of 30 min of 4-channel {kind.upper()}",
            "3× faster than SciPy; flat memory",
            f"{plain_s / ours_s:.1f}× ({1800 / ours_s:.0f}× real time), in {ours_mb:.0f} MB "
            f"(a tenth of it: {tenth_mb:.0f} MB)",
        )


def write_csv(path, duration_s):
    with path.open("w") as file:
        file.write("time_s,a_g,b_g,c_g,d_g\n")
        for n, second in enumerate(seconds(duration_s)):
            time_s = n + np.arange(plain.RATE_HZ) / plain.RATE_HZ
            np.savetxt(file, np.c_[time_s, second.T], ["%.8f", *["%.6f"] * 4], ",")


def replay_csv(folder):
    """pandas is timed as a command too, so each side pays for its start-up."""
    path, names = folder / "recording.csv", count()
    write_csv(path, 6)
    _, tenth_mb = run(*DAQ_MONITOR, "replay", path, "--db", folder / "tenth.db")
    write_csv(path, 60)
    ours, theirs = [], []
    for _ in range(5):
        ours.append(run(*DAQ_MONITOR, "replay", path, "--db", folder / f"{next(names)}.db"))
        theirs.append(run(sys.executable, "-c", f"import pandas; pandas.read_csv({str(path)!r})"))
    (ours_s, ours_mb), (pandas_s, _) = min(ours), min(theirs)
    (call_s,) = best_of(3, lambda: pandas.read_csv(path))
    yield (
        "`replay` of 60 s of 4-channel CSV",
        "Within 1.5× `pandas.read_csv`; flat memory",
        f"{ours_s / pandas_s:.2f}× ({ours_s / call_s:.2f}× the call without pandas' start-up), "
        f"in {ours_mb:.0f} MB (a tenth of it: {tenth_mb:.0f} MB)",
    )


def same_name(folder):
    """A logger that writes a folder for each recording, and always calls it `data.wav`."""
    paths = [folder / f"{n:04}" / "data.wav" for n in range(1005)]
    random = np.random.default_rng(0)
    for n, path in enumerate(paths):
        path.parent.mkdir()
        soundfile.write(path, random.normal(0, 0.2, 2560), 2560, "FLOAT")
        os.utime(path, (1_772_000_000 + 600 * n,) * 2)

    def replay_s(chosen, db):
        return run(*DAQ_MONITOR, "replay", *chosen, "--unit", "g", "--db", folder / db)[0]

    replay_s(paths[:1], "short.db")
    for path in paths[:999]:
        with suppress(SystemExit), redirect_stdout(None), redirect_stderr(io.StringIO()):
            application()(["replay", str(path), "--unit", "g", "--db", str(folder / "long.db")])
    with closing(sqlite3.connect(folder / "long.db")) as connection:
        assert connection.execute("SELECT count(*) FROM readings").fetchone() == (999,)
    turns = [(replay_s([p], "short.db"), replay_s([p], "long.db")) for p in paths[999:]]
    first_s, last_s = map(min, zip(*turns, strict=True))
    yield (
        "`replay` of the thousandth `data.wav`",
        "As the first few",
        f"{last_s / first_s:.2f}× ({last_s:.2f} s)",
    )


def trend(rows):
    """Flat for half its life, and then wearing into zone D."""
    wear = 1 + 10 * np.clip(np.linspace(-1, 1, rows), 0, None) ** 2
    levels = np.outer(wear, [0.5, 0.1, 0.4, 3]) * np.random.default_rng(0).normal(
        1, 0.03, (rows, 4)
    )
    return np.c_[np.arange(rows), levels.round(5)]


BARE_IMPORT = """
import csv, sqlite3, sys
with open(sys.argv[1], newline="") as file, sqlite3.connect(sys.argv[2]) as connection:
    rows = csv.reader(file)
    connection.execute(f"CREATE TABLE r ({', '.join(next(rows))})")
    connection.executemany("INSERT INTO r VALUES (?, ?, ?, ?, ?)", ([*map(float, r)] for r in rows))
"""


def importing(folder):
    results, path = [], folder / "trend.csv"
    header = "elapsed_s,velocity_rms_mm_s,accel_rms_g,accel_peak_g,kurtosis"
    command = (*DAQ_MONITOR, "import", path, "--point", "p", "--start", "2026-01-01", "--db")
    for rows in (100_000, 1_000_000):
        np.savetxt(path, trend(rows), "%.8g", ",", header=header, comments="")
        turns = [
            (
                run(*command, folder / f"{rows}-{n}.db"),
                run(sys.executable, "-c", BARE_IMPORT, path, folder / f"bare{rows}-{n}.db"),
            )
            for n in range(3)
        ]
        results.append(list(map(min, zip(*turns, strict=True))))
    ((_, tenth_mb), _), ((ours_s, ours_mb), (bare_s, _)) = results
    yield (
        "`import` of a million rows",
        "Within 3× the `csv` module and a bare `executemany`",
        f"{ours_s / bare_s:.1f}× ({ours_s:.1f} s), in {ours_mb:.0f} MB "
        f"(a tenth of it: {tenth_mb:.0f} MB)",
    )
