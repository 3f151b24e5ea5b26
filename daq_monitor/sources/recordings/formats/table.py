"""A table, as text, a workbook or Parquet: a column to a channel, with or without a time column."""

from pathlib import Path

from daq_monitor.model.errors import Note
from daq_monitor.sources.recordings.contents import Contents
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.sources.recordings.table.guess import guess_waveform_layout
from daq_monitor.sources.recordings.table.values import contents_of
from daq_monitor.tables import open_grid


def survey(path: Path, options: ReadOptions, note: Note) -> Contents:
    grid = open_grid(path, note, options.decimal)
    return contents_of(grid, guess_waveform_layout(grid, options, note), options, note)
