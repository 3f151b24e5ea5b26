"""Damage small files of every format at random, and check that reading fails only with a sentence.

Usage: python scripts/fuzz_readers.py [ROUNDS] [SEED]. The tests run a few rounds of the same.
"""

import gzip
import random
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import h5py
import nptdms
import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pyuff
import scipy.io
import soundfile

from daq_monitor.model.errors import InputError
from daq_monitor.sources.recordings import ReadOptions, open_recording
from daq_monitor.tables import read_table, read_trend

TOKENS = [
    *(bytes([byte]) for byte in b"\"',;.\t\n\r \x00\xff-#%:/e()"),
    *b"nan inf 1e999 -1e308 99999999999999999999 sep=; Total 31/02/2026 25:61 \xef\xbb\xbf".split(),
    b"\xff\xff\xff\x7f",
    b"\xff\xff\xff\xff",
]
LVM = (
    "LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\tNo\n***End_of_Header***\t\n\t\n"
    "Channels\t1\t\nSamples\t200\t\nDate\t2026/03/01\t\nTime\t10:00:00,5\t\nY_Unit_Label\tg\t\n"
    "X0\t0\t\nDelta_X\t0,001000\t\n***End_of_Header***\t\t\nX_Value\ta\tComment\n"
)


def write_samples(folder):
    signal = np.random.default_rng(0).standard_normal(200) / 5
    rows = [(n / 1000, round(value, 4)) for n, value in enumerate(signal.tolist())]
    texts = {
        "wave.csv": "Time (s),Accel [g]\n" + "".join(f"{t},{g}\n" for t, g in rows),
        "spaces.txt": "Sample rate: 1 kHz\nt a\ns g\n" + "".join(f"{t}  {g}\n" for t, g in rows),
        "wave.lvm": LVM + "".join(f"\t{g}\n" for _, g in rows),
        "trend.csv": "time,point,velocity_rms_mm_s,quality\n"
        + "".join(
            f"2026-03-{day:02}T10:00:00+01:00,pump,{day / 7:.2f},ok\n" for day in range(1, 20)
        ),
        "german.csv": "Datum;Zeit;Vel RMS (mm/s)\n"
        + "".join(f'{day}.03.2026;10:30;"{day},25"\n' for day in range(1, 20)),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    (folder / "utf16.csv").write_text(texts["wave.csv"], encoding="utf-16")
    (folder / "wave.csv.gz").write_bytes(gzip.compress(texts["wave.csv"].encode(), mtime=0))
    book = openpyxl.Workbook()
    for row in [("elapsed_s", "accel_rms_g"), *((n, n / 9) for n in range(20))]:
        book.active.append(row)
    book.save(folder / "trend.xlsx")
    write_binary_samples(folder, signal)
    return sorted(folder.iterdir())


def write_binary_samples(folder, signal):
    for name, subtype in (("16.wav", "PCM_16"), ("24.wav", "PCM_24"), ("a.flac", "PCM_16")):
        soundfile.write(folder / name, signal, 1000, subtype)
    np.save(folder / "a.npy", signal)
    columns = {"time_s": np.arange(len(signal)) / 1000, "accel_g": signal, "tag": ["a"] * 200}
    pyarrow.parquet.write_table(pyarrow.table(columns), folder / "a.parquet")
    np.savez(folder / "a.npz", accel_g=signal, sample_rate_hz=1000)
    scipy.io.savemat(folder / "packed.mat", {"s": {"gs": signal, "sr": 1000}}, do_compression=True)
    scipy.io.savemat(folder / "plain.mat", {"s": {"gs": signal[:40], "sr": 1000, "unit": "g"}})
    with h5py.File(folder / "v73.h5", "w") as file:
        file["accel_g"], file["fs"] = signal, 1000.0
    with nptdms.TdmsWriter(folder / "a.tdms") as writer:
        for half in np.split(signal[:40], 2):
            writer.write_segment([nptdms.ChannelObject("g", "a", half, {"wf_increment": 0.001})])
    record = pyuff.prepare_58(
        binary=0, func_type=1, rsp_node=1, rsp_dir=1, ref_node=0, ref_dir=0, data=signal[:40],
        x=np.arange(40) / 1000, abscissa_spacing=1, abscissa_spec_data_type=17,
        ordinate_spec_data_type=12, orddenom_spec_data_type=0,
    )  # fmt: skip
    pyuff.UFF(str(folder / "a.uff")).write_sets(record, "overwrite")


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        at = int(len(data) * chance.random() ** 2)  # headers come first
        match chance.randrange(5):
            case 0:
                data[at : at + 1] = chance.randbytes(1)
            case 1:
                data[at:at] = chance.choice(TOKENS)
            case 2:
                token = chance.choice(TOKENS)
                data[at : at + len(token)] = token
            case 3:
                del data[at : at + chance.randint(1, 30)]
            case 4 if chance.random() < 0.3:
                del data[at:]
    return bytes(data)


def read_every_way(path):
    """How many of the readers took the file. Each checks what it promises about its result."""
    taken, note = 0, lambda _: None
    for options in (ReadOptions(unit="g"), ReadOptions(rate_hz=1000, unit="g", channels=("1",))):
        with suppress(InputError):
            recording, end_s = open_recording(path, options, note), 0.0
            for block in recording.blocks():
                assert len(block.samples_g) == len(recording.channel_names)
                assert end_s - 1e-9 <= block.offset_s < np.inf
                end_s = block.offset_s + block.duration_s
            taken += 1
    with suppress(InputError):
        readings = list(read_trend(path, note=note).readings("p"))
        assert np.all(np.diff([reading.time_ms for reading in readings]) > 0)
        assert all(level is None or 0 <= level < np.inf for r in readings for level in r.levels)
        taken += 1
    with suppress(InputError):
        table = read_table(path, note=note)
        assert all(len(table.numbers(n)) == len(table) for n in range(len(table.names)))
        taken += 1
    return taken


def fuzz(folder, rounds, seed):
    """How often each sample was still read. A file that breaks a reader stays in the folder."""
    chance, survived, slowest_s = random.Random(seed), Counter(), 0.0
    for sample in write_samples(folder):
        assert read_every_way(sample), sample
        data, target = sample.read_bytes(), sample.with_name(f"damaged-{sample.name}")
        for _ in range(rounds):
            target.write_bytes(damaged(data, chance))
            started = time.process_time()
            with warnings.catch_warnings(record=True) as leaked:
                warnings.simplefilter("always", RuntimeWarning)
                survived[sample.name] += bool(read_every_way(target))
            assert not leaked, (target, str(leaked[0]))
            slowest_s = max(slowest_s, time.process_time() - started)
    return survived, slowest_s


if __name__ == "__main__":
    rounds, seed = (int(text) for text in [*sys.argv[1:], *["1000", "0"][len(sys.argv) - 1 :]])
    folder = Path(tempfile.mkdtemp(prefix="fuzz-readers-"))
    print(f"Working in {folder}")
    survived, slowest_s = fuzz(folder, rounds, seed)
    print(f"Still read, of {rounds} each: {dict(survived)}. The slowest took {slowest_s:.1f} s.")
