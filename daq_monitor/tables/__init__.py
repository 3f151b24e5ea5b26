"""Text, workbooks and Parquet as people save them, for recordings, trends and studies alike.

A table is read in three stages: `cells` splits the file, `guess` fills in a `layout`, and `values`
reads the cells as the layout says.
"""

from daq_monitor.tables.files import NeedsOptions
from daq_monitor.tables.opening import open_grid, read_table, read_trend
from daq_monitor.tables.trend import Trend

__all__ = ["NeedsOptions", "Trend", "open_grid", "read_table", "read_trend"]
