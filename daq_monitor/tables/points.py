"""Telling apart the points in a table that holds several."""

import re
import unicodedata

import numpy as np

from daq_monitor.model.errors import InputError
from daq_monitor.model.text import FORMULA_STARTS
from daq_monitor.tables.grid import Grid
from daq_monitor.tables.rows import Rows

_NAMES_A_PLACE = re.compile(
    r"(meas(urement|uring)?_)?(point|location|position|direction|axis|sensor|channel|bearing"
    r"|machine|asset|equipment|tag|site|messpunkt|messstelle|maschine)(_(id|name|no|number))?"
)
_MOST_POINTS = 100_000

_Place = tuple[str, ...]


class PointPicker:
    """Keeps the rows of one point. A table of one point may be read under any name.

    A point is told by all the columns that name a place, as `fan/DE` is by Machine and Location.
    """

    def __init__(self, table: Grid, wanted: str | None) -> None:
        self._table, self._wanted = table, wanted and _name(wanted)
        self._columns = [
            column
            for column, heading in enumerate(table.headings)
            if _NAMES_A_PLACE.fullmatch(heading.name) and heading.unit is None
        ]
        self._columns.sort(key=lambda column: table.headings[column].name != "site")
        self._above = [""] * len(self._columns)
        self._found: dict[_Place, None] = {}
        self.chosen: _Place = ()
        """The first point, until the wanted one turns up."""

    def keep(self, rows: Rows) -> Rows:
        if not self._columns:
            return rows
        places = list(zip(*(self._names(rows, n) for n in range(len(self._columns))), strict=True))
        self._found |= dict.fromkeys(places)
        if len(self._found) > _MOST_POINTS:
            raise InputError(f"{self._table.path} names more than {_MOST_POINTS:,} points.")
        self.chosen = (self._matches() or list(self._found))[0]
        if len(self._found) == 1:
            return rows
        return rows.only(np.flatnonzero([place == self.chosen for place in places]))

    def name(self) -> str | None:
        """What the table calls the chosen point. Ask after the last rows."""
        table = self._table
        if len(self._found) > 1 and len(self._matches()) != 1:
            titles = " and ".join(map(table.title, self._columns))
            listed = ", ".join(repr(_label(place)) for place in list(self._found)[:20])
            raise InputError(
                f"{table.path} holds several points, by {titles}: {listed}. Pick one with --point."
            )
        names = [table.headings[column].name for column in self._columns]
        is_export = {*names} == {"site", "point"}
        return (self.chosen[-1] if is_export else _label(self.chosen)) or None

    def _names(self, rows: Rows, index: int) -> list[str]:
        """A blank repeats the name above it, as a spreadsheet's merged cells do."""
        cells = rows.cells(self._columns[index])
        known = {cell: _name(cell) for cell in set(cells)}
        names = []
        for cell in cells:
            self._above[index] = known[cell] or self._above[index]
            names.append(self._above[index])
        return names

    def _matches(self) -> list[_Place]:
        exact = [place for place in self._found if _label(place) == self._wanted]
        return exact or [place for place in self._found if self._wanted in place]


def _label(place: _Place) -> str:
    return "/".join(filter(None, place))


def _name(cell: str) -> str:
    name = unicodedata.normalize("NFC", cell.strip())
    return name[1:] if name[:1] == "'" and name[1:].lstrip(" ").startswith(FORMULA_STARTS) else name
