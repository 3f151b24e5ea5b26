"""Telling apart the points in a table that holds several."""

import unicodedata
from collections.abc import Callable, Collection, Iterable
from itertools import combinations, compress, pairwise

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.cells.grid import Grid
from daq_monitor.tables.files import NeedsOptions
from daq_monitor.tables.layout import TrendLayout
from daq_monitor.tables.notation.headings import words
from daq_monitor.tables.values.row_groups import Labels, RowGroup

_MOST_LISTED = 20
_OTHER_CASE, _NO_MATCH = (3, 4), 9  # results of `_distance`

Point = tuple[Labels, Labels]
"""A place and an identity."""
SpanOf = Callable[[list[RowGroup]], tuple[int, int]]


class PointPicker:
    """Finds the row groups of one point. A table of one point may be read under any name.

    A point is told by all the columns that name a place, as `fan/DE` is by Machine and Location.
    """

    def __init__(self, grid: Grid, layout: TrendLayout, wanted: str | None, note: Note) -> None:
        self._grid, self._layout, self._note = grid, layout, note
        self._wanted = wanted and unicodedata.normalize("NFC", wanted.strip())
        self._first: RowGroup | None = None

    def may_be_wanted(self, group: RowGroup) -> bool:
        """While the table is being read: the first point, and any that goes by the name."""
        first = self._first = self._first or (group if group.has_indicator else None)
        if not group.best or first is None or self._distance(group) < _NO_MATCH:
            return bool(group.best)
        return group.place == first.place and (any(group.place) or group.identity == first.identity)

    def pick(self, found: list[RowGroup], span_of: SpanOf) -> tuple[str | None, list[RowGroup]]:
        """What the table calls the point, and its groups."""
        if self._layout.only_named_tags:
            found = [group for group in found if group.best] or found
        nearest = min(map(self._distance, found))
        matches = [group for group in found if self._distance(group) == nearest]
        if not (points := _by_point(matches)):
            return None, matches
        if len(points) > 1 and not self._follow_one_another(points, span_of):
            raise self._several(_by_point(found))
        chosen = [group for group in matches if (group.place, group.identity) in points]
        self._note_letter_case(chosen[0], found)
        place, identity = next(iter(points))
        if {self._grid.columns[n].name for n in self._layout.places} == {"site", "point"}:
            return place[-1] or None, chosen  # a fleet's own export
        return _joined(place) or _joined(identity) or None, chosen

    def _distance(self, group: RowGroup) -> int:
        """How loosely it goes by the wanted name, from 0 for exactly."""
        if not (wanted := self._wanted):
            return _NO_MATCH
        parts = [part for part in (*group.place, *group.identity) if part]
        whole, place = _joined(parts), _joined(group.place)
        partial = [_joined(parts[a:b]) for a, b in combinations(range(len(parts) + 1), 2)]
        partial += map(_joined, combinations(parts, 2))
        partial += [f"{place}/{part}" for part in group.identity if part]
        tags = [tag for tag in group.tags if tag not in parts]
        tests = (
            wanted in (whole, place),
            wanted in partial,
            wanted in tags,
            wanted.casefold() in map(str.casefold, partial),
            wanted.casefold() in map(str.casefold, tags),
            bool(group.tags) and f" {' '.join(words(wanted))} " in f" {' '.join(words(whole))} ",
        )
        return tests.index(True) if any(tests) else _NO_MATCH

    def _follow_one_another(self, points: dict[Point, list[RowGroup]], span_of: SpanOf) -> bool:
        """A place keeps its history when its sensor is exchanged."""
        places = {place for place, _ in points}
        if len(places) > 1 or not any(places.pop()) or self._layout.tags:
            return False
        if any(b[0] <= a[1] for a, b in pairwise(sorted(map(span_of, points.values())))):
            return False
        names = ", ".join(repr("/".join(identity)) for _, identity in list(points)[:_MOST_LISTED])
        self._note(
            f"{self._grid.path}: {names} follow one another at one place, and are one point."
        )
        return True

    def _several(self, points: Collection[Point]) -> InputError:
        varies = [len({*parts}) > 1 for parts in zip(*(each for _, each in points), strict=True)]
        labels = [_joined((*place, *compress(identity, varies))) for place, identity in points]
        columns = sorted({*self._layout.places, *self._layout.identifiers})
        titles = " and ".join(self._grid.columns[n].title for n in columns)
        listed = [*map(repr, labels[:_MOST_LISTED]), *(["..."] if labels[_MOST_LISTED:] else [])]
        has_alike = len({label.casefold() for label in labels}) < len(labels)
        case = " Some differ only in letter case." if has_alike else ""
        sentence = f"{self._grid.path} holds several points, by {titles}: {', '.join(listed)}."
        advice = f"Pick one with --point.{case} For the first,"
        return NeedsOptions(f"{sentence} {advice}", "--point", labels[0])

    def _note_letter_case(self, chosen: RowGroup, found: Iterable[RowGroup]) -> None:
        own, *names = (_joined((*group.place, *group.identity)) for group in (chosen, *found))
        if alike := sorted({name for name in names if name.casefold() == own.casefold()} - {own}):
            self._note(
                f"{self._grid.path}: {', '.join(map(repr, alike))} and {own!r} differ only in "
                f"letter case. Only {own!r} is read. If they are one point, spell it alike."
            )
        elif self._distance(chosen) in _OTHER_CASE:
            self._note(
                f"{self._grid.path}: {own!r} is read for {self._wanted!r}, from which it differs "
                "only in letter case."
            )


def _by_point(groups: Iterable[RowGroup]) -> dict[Point, list[RowGroup]]:
    points: dict[Point, list[RowGroup]] = {}
    for group in groups:
        if group.has_indicator:
            points.setdefault((group.place, group.identity), []).append(group)
    return points


def _joined(parts: Iterable[str]) -> str:
    return "/".join(filter(None, parts))
