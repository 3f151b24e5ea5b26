"""Under a heading that no rule knows, a column may still tell sensors apart."""

import numpy as np

from daq_monitor.tables.cells.columns import Indices, Numbers
from daq_monitor.tables.cells.grid import Rows
from daq_monitor.tables.files import NeedsOptions
from daq_monitor.tables.layout import TrendLayout
from daq_monitor.tables.values.row_groups import RowGroup

_MOST_LABELS = 200
_CLEAR_FACTOR = 3


def refuse_hidden_points(
    layout: TrendLayout, group: RowGroup, rows: Rows, times_s: Numbers
) -> None:
    """`rows` are the first of what would be one point."""
    grid, read = rows.grid, [column for best in group.best.values() for column in best]
    levels = rows.numbers_or(read[0])[0]
    for column in (column for column in layout.possible_points if column not in read):
        labels, name = rows.texts(column), grid.option_name(column)
        is_few = 2 <= len(labels.distinct) <= min(len(rows) / 3, _MOST_LABELS)
        if is_few and all(labels.distinct) and _tell_apart(labels.codes, times_s, levels):
            raise NeedsOptions(
                f"{grid.path}: {grid.columns[column].title} seems to tell sensors apart. If it "
                f"does not, give --column '{name}=ignore'. If it does, pick one with --point, and",
                *("--column", f"{name}=point"),
            )


def _tell_apart(labels: Indices, times_s: Numbers, levels: Numbers) -> bool:
    """The labels share their times, or take turns and each make a steadier series than all do."""
    if len({*zip(times_s.tolist(), labels.tolist(), strict=True)}) >= 1.5 * len({*times_s}):
        return True
    by_time = np.argsort(times_s, kind="stable")
    labels, times_s, levels = labels[by_time], times_s[by_time], levels[by_time]
    if np.mean(np.diff(labels) != 0) < 0.6:
        return False
    by_label = np.argsort(labels, kind="stable")
    is_own = np.diff(labels[by_label]) == 0
    if _CLEAR_FACTOR * _usual(np.diff(levels[by_label])[is_own]) < _usual(np.diff(levels)):
        return True
    own_steps_s = np.diff(times_s[by_label])[is_own]
    return _CLEAR_FACTOR * _unevenness(own_steps_s) + 0.2 < _unevenness(np.diff(times_s))


def _usual(changes: Numbers) -> float:
    known = changes[np.isfinite(changes)]
    return float(np.median(abs(known))) if len(known) else np.nan


def _unevenness(steps_s: Numbers) -> float:
    return _usual(steps_s / steps_s.mean() - 1) if steps_s.mean() > 0 else np.nan
