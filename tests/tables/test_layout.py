"""Values are read from a layout alone, whatever a guess would have made of the file."""

from datetime import UTC, datetime

import numpy as np
import pytest

from daq_monitor.model.errors import InputError
from daq_monitor.sources.recordings import ReadOptions
from daq_monitor.sources.recordings.table.values import contents_of
from daq_monitor.tables import open_grid, read_trend
from daq_monitor.tables.cells.delimited import Delimited, TextFile
from daq_monitor.tables.guess.trend import guess_trend_layout
from daq_monitor.tables.layout import (
    Level,
    RowKind,
    StatusColumn,
    TextLayout,
    TimeLayout,
    TrendLayout,
    WaveformColumn,
    WaveformLayout,
)
from daq_monitor.tables.values.trend_reader import TrendReader


@pytest.fixture
def path(tmp_path):
    return tmp_path / "t.csv"


def test_a_trend_that_no_guess_can_read_is_read_by_its_layout(path):
    path.write_text("a;b;c\n01/02/2026 09:00;0,100;1\n01/03/2026 09:00;0,200;0\n")
    with pytest.raises(InputError):
        read_trend(path, note=lambda _: None)
    grid = Delimited(TextFile(path, pytest.fail), TextLayout(";", 3, 2, (1,), ","))
    layout = TrendLayout(
        time=TimeLayout((0,), "date", date_order="mdy", zone="Europe/Berlin"),
        statuses=[StatusColumn(2, "running")],
        values=[1],
        row_kinds={(): RowKind({1: Level("velocity_rms_mm_s", "in/s")})},
    )
    trend = TrendReader(grid, layout, None, pytest.fail).read()
    assert trend.start_ms == datetime(2026, 1, 2, 8, tzinfo=UTC).timestamp() * 1000
    assert trend.span_ms == 86_400_000
    assert trend.values["velocity_rms_mm_s"] == pytest.approx([2.54, 5.08])
    assert (trend.quality > 0).tolist() == [False, True]


def test_the_layout_of_one_long_table_reads_another_of_its_kind(path):
    path.write_text("elapsed_s,Tag,Value,Unit\n0,F.VEL,0.1,in/s\n0,F.TEMP,50,degC\n")
    first = open_grid(path, pytest.fail)
    layout = guess_trend_layout(first, None, (), None, by_date=False, note=pytest.fail)
    path.write_text("x,y,z,w\n0,F.TEMP,51,degC\n5,F.VEL,0.2,in/s\n5,F.NEW,9,in/s\n")
    grid = Delimited(TextFile(path, pytest.fail), first.layout)
    trend = TrendReader(grid, layout, None, pytest.fail).read()
    assert (trend.point, trend.time_ms.tolist()) == ("F", [5000])
    assert trend.values["velocity_rms_mm_s"] == pytest.approx([5.08])


def test_a_waveform_takes_its_names_units_and_times_from_its_layout(path):
    samples = np.sin(np.arange(200)).round(4)
    path.write_text("".join(f"{value}|{2 * n}\n" for n, value in enumerate(samples)))
    grid = Delimited(TextFile(path, pytest.fail), TextLayout("|", 2, 1))
    time = TimeLayout((1,), "elapsed", "ms")
    columns = WaveformColumn("fan", "m/s²", time=time), WaveformColumn("t", holds="time", time=time)
    contents = contents_of(grid, WaveformLayout(columns), ReadOptions(), pytest.fail)
    channel = contents.channels[0]
    assert (channel.name, channel.unit, channel.timing.rate_hz) == ("fan", "m/s²", 500)
    [stored] = contents.read([0])
    np.testing.assert_equal(stored.piece.samples, [samples])
