import numpy as np
import pytest

from daq_monitor.model.errors import InputError
from daq_monitor.tables import read_table
from daq_monitor.tables.notation.headings import read_heading


@pytest.mark.parametrize(
    ("text", "name", "unit"),
    [
        ("Accel [m/s²]", "accel", "m/s²"),
        ("accel (m/s^2)", "accel", "m/s²"),
        ("acc_m_s2", "acc", "m/s²"),
        ("Time (ms)", "time", "ms"),
        ("Time in s", "time", "s"),
        ("ACCEL_G", "accel", "g"),
        ("velocity_in_s", "velocity", "in/s"),
        ("Overall (mm/s pk)", "overall_peak", "mm/s"),
        ("in_service", "in_service", None),
        ("Bearing (drive end)", "bearing_drive_end", None),
        ("Oil (°C)", "oil", "°C"),
    ],
)
def test_a_heading_gives_a_name_and_a_unit(text, name, unit):
    heading = read_heading(text)
    assert (heading.name, heading.unit) == (name, unit)


def test_a_papers_table(shared):
    table = read_table(shared / "data/papers/rig-trials-14kg.csv", note=pytest.fail)
    assert (table.names[:2], table.units[:2]) == (("velocity", "trial_1"), ("mm/s", "s"))
    assert table.numbers("trial_1")[:2].tolist() == [1902, 1988]


def test_blanks_and_lines(tmp_path):
    (path := tmp_path / "t.csv").write_text("Title\n\nA;B;Who\n1,5;;x\n\n2;n/a;y\n3;4;z\n4;5;z\n")
    table = read_table(path, note=pytest.fail)
    assert table.lines == [4, 6, 7, 8]
    np.testing.assert_equal(
        [table.numbers("a"), table.numbers(1)], [[1.5, 2, 3, 4], [np.nan, np.nan, 4, 5]]
    )
    assert not table.is_numeric("who")
    with pytest.raises(InputError, match="line 4: 'x' in column 'Who'"):
        table.numbers("who")


@pytest.mark.parametrize("text", ["0.052\n-0.5\n", "0,052\n-0,5\n", "g\n0,052\n-0,5\n"])
def test_a_single_column(tmp_path, text):
    (path := tmp_path / "t.csv").write_text(text)
    table = read_table(path, note=pytest.fail)
    assert (len(table.names), table.numbers(0).tolist()) == (1, [0.052, -0.5])
