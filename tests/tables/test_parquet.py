"""Parquet in and out, with pandas on the other side."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from daq_monitor.model.errors import InputError
from daq_monitor.tables import read_table
from daq_monitor.tables.cells import parquet
from tests.support.signals import tone_g

TIMES = pd.date_range("2026-03-16 08:00", periods=20, freq="h", tz="Europe/Berlin")


def test_a_trend_goes_in_and_comes_out_and_goes_in_again(cli):
    levels = np.linspace(1, 2, 20)
    frame = pd.DataFrame({"Velocity (in/s)": levels / 25.4, "machine": "fan"}, TIMES.rename("time"))
    frame.to_parquet("in.parquet")
    assert cli("import", "in.parquet", "--point", "fan").code == 0
    assert cli("history", "--parquet", "out.parquet").code == 0
    out = pd.read_parquet("out.parquet")
    assert (out["time"].tolist(), {*out["point"]}) == (TIMES.tolist(), {"fan"})
    np.testing.assert_allclose(out["velocity_rms_mm_s"], levels)
    assert cli("import", "out.parquet", "--point", "fan", "--db", "b.db").code == 0
    assert cli("history", "--json", "--db", "b.db").json == cli("history", "--json").json

    Path("notes.txt").write_text("mine")
    assert cli("history", "--parquet", "notes.txt").code == 2
    assert Path("notes.txt").read_text() == "mine"


def test_a_waveform_takes_its_rate_and_unit_from_a_frames_attrs(cli):
    frame = pd.DataFrame({"x": tone_g(np.arange(6000) / 2000, 4) * 9.80665})
    frame.attrs = {"sample_rate": 2000, "unit": "m/s2"}
    frame.to_parquet("a.parquet")
    assert cli("replay", "a.parquet").code == 0
    found = [reading["velocity_rms_mm_s"] for reading in cli("history", "--json").json]
    assert found == pytest.approx([4] * 3, rel=0.02)


def nested(depth):
    return {"a": nested(depth - 1)} if depth else 1.0


TOO_MUCH = {
    "more than 1,000 columns": lambda: {f"c{n}": [1.0] for n in range(1001)},
    "more than 8 levels": lambda: {"a": [nested(9)]},
    "only lists": lambda: {"a": [[1.0, 2.0]]},
    "a cell of more than": lambda: {"a": [1.0], "b": ["x" * 1_000_001]},
    "more than 2 MB of text": lambda: {"a": [f"{n:0100000}" for n in range(30)]},
    "more than 1,000 rows": lambda: {"a": np.zeros(1001)},
}


@pytest.mark.parametrize("message", TOO_MUCH)
def test_limits(tmp_path, monkeypatch, message):
    monkeypatch.setattr(parquet, "LARGEST_TEXT_MB", 2)
    monkeypatch.setattr(parquet, "MOST_ROWS", 1000)
    pq.write_table(pa.table(TOO_MUCH[message]()), path := tmp_path / "a.parquet")
    with pytest.raises(InputError, match=message):
        read_table(path, note=pytest.fail)


def test_a_file_that_is_cut_off_is_refused(tmp_path):
    pq.write_table(pa.table({"a": np.arange(999.0)}), path := tmp_path / "a.parquet")
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="Parquet"):
        read_table(path, note=pytest.fail)
