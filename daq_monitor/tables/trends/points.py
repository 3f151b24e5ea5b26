"""Telling apart the points in a table that holds several."""

import unicodedata
from collections.abc import Callable, Collection, Iterable
from itertools import combinations, compress, pairwise

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.grid import Grid
from daq_monitor.tables.headings import words
from daq_monitor.tables.trends.assignments import Doubt
from daq_monitor.tables.trends.roles import Roles
from daq_monitor.tables.trends.series import Place, Series

_MOST_LISTED = 20
_BUT_FOR_CASE, _NO_MATCH = (3, 4), 9  # of the distances


class PointPicker:
    """Finds the series of one point. A table of one point may be read under any name.

    A point is told by all the columns that name a place, as `fan/DE` is by Machine and Location.
    """

    def __init__(self, table: Grid, roles: Roles, wanted: str | None) -> None:
        self._table, self._roles = table, roles
        self._wanted = wanted and unicodedata.normalize("NFC", wanted.strip())
        self._first: Series | None = None

    def may_be_wanted(self, series: Series) -> bool:
        """While the table is being read: the first point, and any that goes by the name."""
        if self._first is None and series.has_indicator:
            self._first = series
        if not series.levels():
            return False
        if self._first is None or self._distance(series) < _NO_MATCH:
            return True
        return series.place == self._first.place and (
            any(series.place) or series.identity == self._first.identity
        )

    def pick(
        self, found: Collection[Series], span_of: Callable[[Series], tuple[int, int]], note: Note
    ) -> tuple[str | None, list[Series]]:
        """What the table calls the point, and its series."""
        if any(given.role != "ignore" for given in self._roles.given_tags.values()):
            found = [series for series in found if series.levels()] or found
        distances = {series: self._distance(series) for series in found}
        nearest = min(distances.values())
        matches = [series for series in found if distances[series] == nearest]
        points = _by_point(series for series in matches if series.has_indicator)
        if not points:
            return None, matches
        if len(points) > 1 and not self._is_one_after_another(points, span_of, note):
            raise self._several(list(_by_point(s for s in found if s.has_indicator)))
        chosen = [series for series in matches if (series.place, series.identity) in points]
        self._remark_on_case(chosen, found, note)
        place, identity = next(iter(points))
        if {self._table.headings[n].name for n in self._roles.places} == {"site", "point"}:
            return place[-1] or None, chosen  # a fleet's own export
        return _joined(place) or _joined(identity) or None, chosen

    def _distance(self, series: Series) -> int:
        """How loosely it goes by the wanted name, from 0 for exactly."""
        if not self._wanted:
            return _NO_MATCH
        parts = [part for part in (*series.place, *series.identity) if part]
        wholes = ["/".join(parts), _joined(series.place)]
        runs = [
            "/".join(parts[a:b]) for a in range(len(parts)) for b in range(a + 1, len(parts) + 1)
        ]
        runs += [_joined(pair) for pair in combinations(parts, 2)]
        runs += [f"{wholes[1]}/{part}" for part in series.identity if part]
        tags = [tag for tag in series.tags if tag not in parts]
        folded, spelt = self._wanted.casefold(), f" {' '.join(words(self._wanted))} "
        tests = (
            self._wanted in wholes,
            self._wanted in runs,
            self._wanted in tags,
            folded in map(str.casefold, runs),
            folded in map(str.casefold, tags),
            bool(series.tags) and spelt in f" {' '.join(words(wholes[0]))} ",
        )
        return next((n for n, passed in enumerate(tests) if passed), _NO_MATCH)

    def _is_one_after_another(
        self,
        points: dict[tuple[Place, Place], list[Series]],
        span_of: Callable[[Series], tuple[int, int]],
        note: Note,
    ) -> bool:
        """A place keeps its history when its sensor is exchanged."""
        places = {place for place, _ in points}
        if len(places) > 1 or not any(places.pop()) or self._roles.tags:
            return False
        ends = ([time for series in each for time in span_of(series)] for each in points.values())
        spans = sorted((min(times), max(times)) for times in ends)
        if any(later[0] <= earlier[1] for earlier, later in pairwise(spans)):
            return False
        names = ", ".join(repr("/".join(identity)) for _, identity in list(points)[:_MOST_LISTED])
        note(f"{self._table.path}: {names} follow one another at one place, and are one point.")
        return True

    def _several(self, points: list[tuple[Place, Place]]) -> InputError:
        varies = [len({*parts}) > 1 for parts in zip(*(each for _, each in points), strict=True)]
        labels = [_joined((*place, *compress(identity, varies))) for place, identity in points]
        columns = sorted({*self._roles.places, *self._roles.identifiers})
        titles = " and ".join(map(self._table.title, columns))
        listed = ", ".join(map(repr, labels[:_MOST_LISTED])) + ", ..." * (
            len(labels) > _MOST_LISTED
        )
        folded = [label.casefold() for label in labels]
        case = " Some differ only in letter case." if len({*folded}) < len(folded) else ""
        return Doubt(
            f"{self._table.path} holds several points, by {titles}: {listed}. Pick one with "
            f"--point.{case} For the first,",
            "--point",
            labels[0],
        )

    def _remark_on_case(self, chosen: list[Series], found: Iterable[Series], note: Note) -> None:
        def name(series: Series) -> str:
            return _joined((*series.place, *series.identity))

        own = name(chosen[0])
        alike = {name(s) for s in found if name(s).casefold() == own.casefold()} - {own}
        if alike:
            note(
                f"{self._table.path}: {', '.join(map(repr, sorted(alike)))} and {own!r} differ "
                f"only in letter case. Only {own!r} is read. If they are one point, spell it alike."
            )
        elif self._wanted and self._distance(chosen[0]) in _BUT_FOR_CASE:
            note(
                f"{self._table.path}: {own!r} is read for {self._wanted!r}, from which it differs "
                "only in letter case."
            )


def _by_point(found: Iterable[Series]) -> dict[tuple[Place, Place], list[Series]]:
    points: dict[tuple[Place, Place], list[Series]] = {}
    for series in found:
        points.setdefault((series.place, series.identity), []).append(series)
    return points


def _joined(parts: Iterable[str]) -> str:
    return "/".join(filter(None, parts))
