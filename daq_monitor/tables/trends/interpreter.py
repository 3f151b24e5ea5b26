"""From a row's labels, the headings, the titles and the user's word, to a series."""

import re
from dataclasses import replace
from functools import cache, reduce
from operator import or_

from daq_monitor.tables.grid import Grid
from daq_monitor.tables.headings import words
from daq_monitor.tables.trends.assignments import FIELDS, Assignment
from daq_monitor.tables.trends.indicators import Level, Unread, fits, guess_from_letters, judge
from daq_monitor.tables.trends.meaning import (
    Meaning,
    completed,
    describe,
    family,
    in_titles,
    of_detection,
    of_heading,
    of_unit,
)
from daq_monitor.tables.trends.roles import Roles
from daq_monitor.tables.trends.samples import typical
from daq_monitor.tables.trends.series import Series

_OWN_NAMES = {*FIELDS, "speed_rpm"}
_NOT_ASKED_FOR = Unread("is not asked for")


class Interpreter:
    def __init__(self, table: Grid, roles: Roles, point: str | None) -> None:
        self._table, self._roles, self._point = table, roles, point
        self._titles = in_titles(table.titles)
        self._headings = {n: of_heading(table.headings[n]) for n in roles.values}
        self._kinds = [*roles.tags, *roles.units, *roles.descriptions]
        self._rows_of: dict[tuple[str, ...], list[int]] = {}
        for row in range(len(table.sample[0])):
            self._rows_of.setdefault(tuple(table.sample[n][row] for n in self._kinds), []).append(
                row
            )
        self._typical = cache(lambda n, kind: typical(table, n, self._rows_of.get(kind, ())))
        self._places = sorted(roles.places, key=lambda n: table.headings[n].name != "site")
        self._picks_columns = any(each.role is None for each in roles.given.values())
        self._picks_tags = any(each.role != "ignore" for each in roles.given_tags.values())

    def series(self, cells: dict[int, str]) -> Series:
        """`cells` are a row's labels, by their columns."""
        tags = tuple(cells[column] for column in self._roles.tags)
        verdicts = {column: self._verdict(column, cells, tags) for column in self._roles.values}
        place, identity = (
            tuple(self._name(column, cells[column]) for column in columns)
            for columns in (self._places, self._roles.identifiers)
        )
        return self._narrowed(Series(place, identity, tags, verdicts))

    def _name(self, column: int, cell: str) -> str:
        """Tags that the user gives roles to are those of one point."""
        if column not in self._roles.tags:
            return cell
        given = self._roles.given_tags.get(cell)
        return "" if given and given.role else _without_quantity(cell)

    def _verdict(self, column: int, cells: dict[int, str], tags: tuple[str, ...]) -> Level | Unread:
        roles, label = self._roles, self._table.headings[column].label
        meaning, given = self._meaning(column, cells, tags), roles.given.get(column)
        if tags and column in roles.tagged:
            for_tag = next((roles.given_tags[tag] for tag in tags if tag in roles.given_tags), None)
            if for_tag.role == "ignore" if for_tag else self._picks_tags:
                return _NOT_ASKED_FOR
            given = self._given_for(for_tag, given, meaning, tags)
        value = self._typical(column, tuple(cells[n] for n in self._kinds))
        verdict = judge(completed(meaning, self._titles, len(roles.values) == 1), given, value)
        is_speed = isinstance(verdict, Level) and verdict.field == "speed"
        if self._picks_columns and column not in roles.given and not is_speed:
            return _NOT_ASKED_FOR
        if isinstance(verdict, Level):
            is_ours = label.lower() in _OWN_NAMES
            return replace(verdict, rank=min(verdict.rank, 1)) if is_ours else verdict
        if verdict.guess or meaning.says_something:
            return verdict
        return replace(verdict, guess=guess_from_letters(label))

    def _meaning(self, column: int, cells: dict[int, str], tags: tuple[str, ...]) -> Meaning:
        roles, own = self._roles, self._headings[column]
        meaning, is_open = own, column in roles.tagged
        if is_open and tags:
            texts = (*tags, *(cells[n] for n in roles.descriptions))
            meaning = reduce(or_, map(describe, texts), replace(own, rest=()))
        if is_open or column in roles.given or own.is_vibration:
            for source, about in roles.units.items():
                said = (of_detection if source in roles.detections else of_unit)(cells[source])
                is_alike = is_open or not own.units or family(said) in (None, family(own))
                if is_alike and (about is None or column in about):
                    meaning |= said
        return meaning

    def _given_for(
        self,
        for_tag: Assignment | None,
        for_column: Assignment | None,
        meaning: Meaning,
        tags: tuple[str, ...],
    ) -> Assignment | None:
        """A role for the column of values is not one for the temperatures among them."""
        if for_tag and for_tag.role:
            return for_tag
        is_picked = self._point in tags
        if for_column and for_column.role and (is_picked or fits(meaning, for_column)):
            return for_column
        is_named = for_tag or is_picked or (for_column and not for_column.role)
        return Assignment("") if is_named else None

    def _narrowed(self, series: Series) -> Series:
        """Of columns for several machines, `--point` picks those that bear its name."""
        wanted = " ".join(words(self._point or ""))
        if not wanted or all(len(each) == 1 for f, each in series.levels().items() if f != "speed"):
            return series
        verdicts = dict(series.verdicts)
        for column, level in series.verdicts.items():
            spelt = " ".join(words(self._table.headings[column].text))
            if isinstance(level, Level) and f" {wanted} " not in f" {spelt} ":
                is_shared = level.field == "speed" and not self._headings[column].rest
                verdicts[column] = level if is_shared else Unread("is another point's")
        narrowed = replace(series, verdicts=verdicts)
        return narrowed if narrowed.has_indicator else series


def _without_quantity(tag: str) -> str:
    """`FAN1.VEL_RMS` is `FAN1`, and `sensor.fan_velocity_mm_s` is `fan`."""
    meaning = describe(tag)
    if not meaning.says_something:
        return "" if tag.lower() in ("value", "val", "mean") else tag
    pattern = r"[\W_]*".join(map(re.escape, meaning.rest))
    written = re.search(rf"(?<![^\W_]){pattern}", tag, re.IGNORECASE) if meaning.rest else None
    return written[0] if written else "_".join(meaning.rest)
