"""Delimited text and spreadsheets as people save them, for recordings, trends and studies alike."""

from daq_monitor.tables.table import Table, read_table
from daq_monitor.tables.trend import Trend
from daq_monitor.tables.trends.assignments import Doubt
from daq_monitor.tables.trends.reader import read_trend

__all__ = ["Doubt", "Table", "Trend", "read_table", "read_trend"]
