"""A trend's layout, from its labels, headings and titles and from the user's options."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from operator import or_

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.settings import Input, checked_name
from daq_monitor.tables.cells.columns import CELLS_JUDGED, Column
from daq_monitor.tables.cells.grid import Grid
from daq_monitor.tables.guess.assignments import Assignment
from daq_monitor.tables.guess.levels import fits, judge, suggestion_from_letters
from daq_monitor.tables.guess.meaning import (
    Meaning,
    completed,
    describe,
    in_titles,
    of_detector,
    of_heading,
    of_unit,
)
from daq_monitor.tables.guess.roles import ColumnRoles
from daq_monitor.tables.layout import SPEED, DateOrder, Level, RowKind, Skipped, TrendLayout
from daq_monitor.tables.notation.fields import FIELDS, LEVELS
from daq_monitor.tables.notation.headings import read_heading, words
from daq_monitor.tables.notation.numbers import is_missing, read_number
from daq_monitor.tables.values.row_groups import RowSorter, best_columns

_OWN_NAMES = {*FIELDS, "speed_rpm"}
_NOT_ASKED_FOR = Skipped("is not asked for")

Cells = tuple[str, ...]


def guess_trend_layout(
    grid: Grid,
    point: str | None,
    assignments: Sequence[str],
    order: DateOrder | None,
    by_date: bool,
    note: Note,
    inputs: Sequence[Input] = (),
) -> TrendLayout:
    roles = ColumnRoles(grid, assignments)
    layout = roles.find(order, by_date, note)
    for name, given in roles.given_tags.items():
        if not layout.tags or given.role not in (None, "ignore", "input", *FIELDS):
            labels = ", ".join(column.label for column in grid.columns)
            raise InputError(f"--column: {grid.path} has no column {name!r}, only {labels}.")
    kinds: dict[Cells, None] = {}
    try:
        for cells in _kinds_of_row(grid, layout):
            kinds[cells] = None
    except InputError:  # reading meets it again, and until then `inspect` can show the columns
        if roles.given_tags:
            raise
    tags = dict.fromkeys(tag for cells in kinds for tag in cells[: len(layout.tags)])
    for name in (name for name in roles.given_tags if name not in tags):
        known = ", ".join([*(column.label for column in grid.columns), *list(tags)[:20]])
        raise InputError(f"--column: {grid.path} has no column or tag {name!r}, only {known}.")
    interpreter = _Interpreter(roles, point, inputs)
    layout.row_kinds = {cells: interpreter.row_kind(cells) for cells in kinds}
    return layout


def _kinds_of_row(grid: Grid, layout: TrendLayout) -> Iterator[Cells]:
    """A tag or a unit may first appear in the last row, so this reads the whole table."""
    if not layout.kind_columns:
        return iter([()])
    sorter = RowSorter(grid, layout, layout.kind_columns)
    batches = grid.rows(as_text=layout.kind_columns)
    return (cells for rows in batches for cells, _ in sorter.split(rows))


class _Interpreter:
    """Decides what the numbers are in each kind of row."""

    def __init__(self, roles: ColumnRoles, point: str | None, inputs: Sequence[Input]) -> None:
        self._inputs = {each.name.lower(): each for each in inputs}
        self._grid, self._layout, self._roles, self._point = roles.grid, roles.layout, roles, point
        self._titles = in_titles(self._grid.titles)
        self._picks_columns = any(each.role is None for each in roles.given.values())
        self._sample_rows: dict[Cells, list[int]] = defaultdict(list)
        samples = [self._grid.columns[n].sample for n in self._layout.kind_columns]
        for row in range(len(self._grid.columns[0].sample)):
            self._sample_rows[tuple(sample[row] for sample in samples)].append(row)

    def row_kind(self, cells: Cells) -> RowKind:
        layout = self._layout
        values = {n: self._level(self._grid.columns[n], cells) for n in layout.values}
        names = {n: self._point_name(tag) for n, tag in zip(layout.tags, cells, strict=False)}
        return RowKind(self._of_the_point(values), names)

    def _point_name(self, tag: str) -> str:
        """`FAN1.VEL_RMS` is `FAN1`. Tags that the user gives roles to are those of one point."""
        given, meaning = self._roles.given_tags.get(tag), describe(tag)
        if (given and given.role) or tag.lower() in ("value", "val", "mean"):
            return ""
        if not meaning.says_something:
            return tag
        pattern = r"[\W_]*".join(map(re.escape, meaning.rest))
        written = re.search(rf"(?<![^\W_]){pattern}", tag, re.IGNORECASE)
        return written[0] if written else "_".join(meaning.rest)

    def _level(self, column: Column, cells: Cells) -> Level | Skipped:
        layout, roles, tags = self._layout, self._roles, cells[: len(self._layout.tags)]
        meaning, given = self._meaning(column, cells), roles.given.get(column.index)
        if tags and column.index in layout.tagged:
            for_tag = next(filter(None, map(roles.given_tags.get, tags)), None)
            if for_tag.role == "ignore" if for_tag else layout.only_named_tags:
                return _NOT_ASKED_FOR
            given = _given_for(for_tag, given, meaning, is_picked=self._point in tags)
        if as_input := self._input(
            column, tags if column.index in layout.tagged else (), given, meaning
        ):
            return as_input
        meaning_in_all = completed(meaning, self._titles, len(layout.values) == 1)
        level = judge(meaning_in_all, given, self._typical(column, cells))
        is_speed = isinstance(level, Level) and level.field == SPEED
        if self._picks_columns and column.index not in roles.given and not is_speed:
            return _NOT_ASKED_FOR
        if isinstance(level, Level):
            is_ours = column.label.lower() in _OWN_NAMES
            return replace(level, rank=min(level.rank, 1)) if is_ours else level
        if level.suggestion or meaning.says_something:
            return level
        return replace(level, suggestion=suggestion_from_letters(column.label))

    def _input(
        self, column: Column, tags: Cells, given: Assignment | None, meaning: Meaning
    ) -> Level | Skipped | None:
        """A column that the user gives that role, that the point has, or that we exported."""
        is_named = bool(given and given.role == "input")
        heading = read_heading(given.name if given and tags else tags[-1]) if tags else column
        known = self._inputs.get(heading.label.lower())
        is_ours = column.text.endswith("]") and {"zone", "quality"} <= {
            c.label for c in self._grid.columns
        }
        if not (is_named or (not given and (known or is_ours))):
            return None
        written = column.text.rpartition(" [")[2][:-1] if is_ours else heading.unit
        unit = (given and given.unit) or written or min(meaning.units, default=None)
        if known and (unit is None or _spelt_plainly(unit) == _spelt_plainly(known.unit)):
            return Level(known.indicator, None, rank=0)
        if known:
            return Skipped(f"is in {unit}, and the point's input in {known.unit}", None, True)
        name = checked_name(re.sub(r"[][]", "", heading.label) or "input", "An input's name")
        if unit is None or set(unit) & set("[]"):
            return Skipped("states no unit", "input:UNIT", True)
        return Level(Input(name, checked_name(unit, "An input's unit")).indicator, None, rank=0)

    def _meaning(self, column: Column, cells: Cells) -> Meaning:
        """That of the heading, and of the row's tags and units."""
        layout, roles, own = self._layout, self._roles, of_heading(column)
        row = dict(zip(layout.kind_columns, cells, strict=True))
        meaning, is_tagged = own, column.index in layout.tagged
        if is_tagged and layout.tags:
            texts = (row[n] for n in (*layout.tags, *layout.descriptions))
            meaning = reduce(or_, map(describe, texts), replace(own, rest=()))
        if is_tagged or column.index in roles.given or own.is_vibration:
            for source, about in roles.units_about.items():
                said = (of_detector if source in roles.detectors else of_unit)(row[source])
                is_alike = is_tagged or not own.units or said.quantity in (None, own.quantity)
                if is_alike and (about is None or column.index in about):
                    meaning |= said
        return meaning

    def _typical(self, column: Column, cells: Cells) -> float | None:
        """The median of the first values in such rows."""
        values = []
        for row in self._sample_rows.get(cells, ())[:CELLS_JUDGED]:
            with suppress(ValueError):
                if not is_missing(cell := column.sample[row]):
                    values.append(read_number(cell, self._grid.decimal(column.index), column.unit))
        return sorted(values)[len(values) // 2] if values else None

    def _of_the_point(self, values: dict[int, Level | Skipped]) -> dict[int, Level | Skipped]:
        """Of columns for several machines, `--point` picks those that bear its name."""
        wanted, best = " ".join(words(self._point or "")), best_columns(values)
        if not wanted or all(len(each) == 1 for field, each in best.items() if field in LEVELS):
            return values
        own = dict(values)
        for index, level in values.items():
            column = self._grid.columns[index]
            is_named = f" {wanted} " in f" {' '.join(words(column.text))} "
            if isinstance(level, Level) and not is_named:
                is_shared = level.field not in LEVELS and (
                    level.rank == 0 or not of_heading(column).rest
                )
                own[index] = level if is_shared else Skipped("is another point's")
        return own if best_columns(own).keys() & LEVELS else values


def _spelt_plainly(unit: str) -> str:
    return re.sub(r"°|º|deg|\s", "", unit.lower())


def _given_for(
    for_tag: Assignment | None, for_column: Assignment | None, meaning: Meaning, is_picked: bool
) -> Assignment | None:
    """A role for the column of values is not one for the temperatures among them."""
    if for_tag and for_tag.role:
        return for_tag
    if for_column and for_column.role and (is_picked or fits(meaning, for_column.role)):
        return for_column
    is_named = for_tag or is_picked or (for_column and not for_column.role)
    return Assignment("") if is_named else None
