"""The rows between a channel's first sample and its last."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from daq_monitor.sources.recordings.contents import Array
from daq_monitor.tables.rows import Rows, Stamps, Texts


def filled_rows(batches: Iterable[Rows], columns: Sequence[int]) -> Iterator[Rows]:
    """An oscilloscope leaves its first and last rows empty, and a slower channel ends before the
    others. An empty row between filled ones is passed on, to be refused by its line."""
    first_empty: Rows | None = None
    has_begun = False
    for rows in batches:
        is_empty = _is_empty(rows, columns[0])
        for column in columns[1:] if is_empty.any() else ():
            is_empty &= _is_empty(rows, column)
        if len(filled := np.flatnonzero(~is_empty)):
            if first_empty:
                yield first_empty
            yield rows.only(np.arange(0 if has_begun else filled[0], filled[-1] + 1))
            has_begun, first_empty = True, None
        if has_begun and is_empty[-1] and not first_empty:
            first_empty = rows.only(np.array([filled[-1] + 1 if len(filled) else 0]))


def _is_empty(rows: Rows, column: int) -> Array:
    cells = rows.columns[column]
    if isinstance(cells, Texts):
        return np.array([not cell.strip() for cell in cells.distinct])[cells.codes]
    return np.isnan(cells.seconds if isinstance(cells, Stamps) else cells)
