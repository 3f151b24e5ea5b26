"""Under a heading that no rule knows, a column may still tell sensors apart."""

import re
from collections.abc import Sequence

import numpy as np

from daq_monitor.tables.grid import Grid
from daq_monitor.tables.rows import Indices, Numbers, Rows
from daq_monitor.tables.trends.assignments import Doubt
from daq_monitor.tables.trends.doubts import name_of
from daq_monitor.tables.trends.meaning import of_heading
from daq_monitor.tables.trends.roles import NOT_A_POINT, Roles

_PART_OF_A_DATE = re.compile(r"year|month|week|(week)?day|hour|minute|second")
_MOST_LABELS = 200
_CLEARLY = 3


def refuse_hidden_points(
    table: Grid, roles: Roles, rows: Rows, times_s: Numbers, read: Sequence[int]
) -> None:
    """`rows` are the first of what would be one point, and `read` its columns of levels."""
    levels = rows.numbers_or(read[0], lambda _: None)[0]
    for column, heading in enumerate(table.headings):
        is_number = column in roles.values and all(map(str.isdigit, table.sample[column]))
        is_spare = is_number and column not in read and not of_heading(heading).says_something
        is_known = NOT_A_POINT.search(heading.name) or _PART_OF_A_DATE.fullmatch(heading.name)
        if (is_spare or column not in roles.taken()) and not is_known:
            labels = rows.texts(column)
            is_few = 2 <= len(labels.distinct) <= min(len(rows) / 3, _MOST_LABELS)
            if is_few and all(labels.distinct) and _tell_apart(labels.codes, times_s, levels):
                name = name_of(table, column)
                raise Doubt(
                    f"{table.path}: {table.title(column)} seems to tell sensors apart. If it does "
                    f"not, give --column '{name}=ignore'. If it does, pick one with --point, and",
                    "--column",
                    f"{name}=point",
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
    if _CLEARLY * _usual(np.diff(levels[by_label])[is_own]) < _usual(np.diff(levels)):
        return True
    return _CLEARLY * _unevenness(np.diff(times_s[by_label])[is_own]) + 0.2 < _unevenness(
        np.diff(times_s)
    )


def _usual(changes: Numbers) -> float:
    known = changes[np.isfinite(changes)]
    return float(np.median(abs(known))) if len(known) else np.nan


def _unevenness(steps_s: Numbers) -> float:
    return _usual(steps_s / steps_s.mean() - 1) if steps_s.mean() > 0 else np.nan
