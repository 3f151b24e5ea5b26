"""Whatever Python's own `csv` writes, in any dialect, comes back with its values and lines."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq_monitor.model.errors import InputError
from daq_monitor.tables import read_table


@st.composite
def tables(draw):
    """The values, and a function from their cells to the file's bytes and each row's line."""
    separator = draw(st.sampled_from(",;\t|"))
    mark = draw(st.sampled_from(".,"))
    form = draw(st.sampled_from(["{:.2f}", "{:.5f}", "{:.4e}", "{:+.4f}"]))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    ending = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    titles = draw(st.sampled_from([[], [["Prüfstand 2"]], [["Rig", "north"], []]]))
    trailing = draw(st.sampled_from([[], [""]]))
    count, width = draw(st.sampled_from([4, 30, 700])), draw(st.integers(3, 5))
    empty_rows = draw(st.sets(st.integers(1, count - 1), max_size=2))
    random = np.random.default_rng(draw(st.integers(0, 99)))
    drawn = random.normal(0, 10.0 ** random.integers(-1, 4, width), (count, width))
    cells = [[form.format(value) for value in row] for row in drawn.tolist()]

    def write(cells):
        rows, lines = [*titles, [f"Größe {letter} (g)" for letter in "abcde"[:width]]], []
        for number, row in enumerate(cells):
            rows += [[]] * (number in empty_rows) + [[c.replace(".", mark) for c in row] + trailing]
            lines.append(len(rows))
        text = io.StringIO(newline="")
        csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(
            rows
        )
        return text.getvalue().encode(encoding), lines

    return cells, write


@settings(max_examples=120)
@given(tables())
def test_values_and_lines_come_back(tmp_path_factory, table):
    cells, write = table
    content, lines = write(cells)
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_bytes(content)
    found = read_table(path, note=lambda _: None)
    assert (found.lines, found.units) == (lines, ("g",) * len(cells[0]))
    for column, wanted in enumerate(np.array(cells, float).T):
        np.testing.assert_array_equal(found.numbers(column), wanted)


@given(tables(), st.floats(0.3, 0.99), st.integers(0, 2))
def test_a_bad_cell_is_named_by_its_line(tmp_path_factory, table, share, column):
    cells, write = table
    row = int(share * len(cells))
    cells[row][column] = "1x2"
    content, lines = write(cells)
    (path := tmp_path_factory.getbasetemp() / "bad.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"line {lines[row]}: '1x2'"):
        read_table(path, note=lambda _: None).numbers(column)
