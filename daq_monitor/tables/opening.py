"""Takes a file through the stages. Each is imported on first use, since a WAV file needs none."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from daq_monitor.model.errors import Note
from daq_monitor.tables.files import PARQUET_MARKS, first_bytes

if TYPE_CHECKING:
    from daq_monitor.model.settings import Input
    from daq_monitor.tables.cells.grid import Grid
    from daq_monitor.tables.layout import DateOrder, Decimal
    from daq_monitor.tables.trend import Trend
    from daq_monitor.tables.values.table import Table


def open_grid(
    path: Path, note: Note, decimal: Decimal | None = None, sheet: str | None = None
) -> Grid:
    if first_bytes(path).startswith(PARQUET_MARKS):
        from daq_monitor.tables.cells.parquet import Parquet

        return Parquet(path)
    from daq_monitor.tables.cells.delimited import Delimited, TextFile
    from daq_monitor.tables.guess.text import guess_text_layout

    file = TextFile(path, note, sheet)
    return Delimited(file, guess_text_layout(file, decimal))


def read_table(path: Path, *, note: Note, decimal: Decimal | None = None) -> Table:
    from daq_monitor.tables.values.table import Table

    return Table(open_grid(path, note, decimal), note)


def read_trend(
    path: Path,
    *,
    note: Note,
    point: str | None = None,
    date_order: DateOrder | None = None,
    decimal: Decimal | None = None,
    columns: Sequence[str] = (),
    by_date: bool = False,
    inputs: Sequence[Input] = (),
) -> Trend:
    """`point` picks among several points or sheets. `columns` are as for `--column`. `by_date`
    prefers a column of days to one of running hours. A column named as one of `inputs` is read."""
    from daq_monitor.tables.guess.trend import guess_trend_layout
    from daq_monitor.tables.values.trend_reader import TrendReader

    grid = open_grid(path, note, decimal, sheet=point)
    layout = guess_trend_layout(grid, point, columns, date_order, by_date, note, inputs)
    return TrendReader(grid, layout, point, note).read()
