"""The points a history knows, and the documents it keeps about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TypeVar

from sqlalchemy import (
    ColumnElement,
    Connection,
    Text,
    bindparam,
    cast,
    insert,
    select,
    text,
    true,
    tuple_,
    update,
)

from daq_monitor.history.schema import documents, placements, points
from daq_monitor.model.codec import from_text, to_json
from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Json
from daq_monitor.model.settings import PointSettings

T = TypeVar("T")
_FEW = 500
_SAVE_DOCUMENT = text(
    """INSERT INTO documents (site, point, kind, revision, body)
    VALUES (:site, :point, :kind, 1, :body) ON CONFLICT (site, point, kind)
    DO UPDATE SET revision = documents.revision + 1, body = excluded.body"""
).bindparams(bindparam("body", type_=documents.c.body.type))


class UnknownPoint(InputError):
    """No point in the history has that name."""


@dataclass(frozen=True, slots=True)
class Point:
    id: int
    site: str | None
    """Set in a fleet only."""
    settings: PointSettings
    live: bool
    """Whether it was in the configuration when the service last started."""

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def label(self) -> str:
        """Unique in a fleet too."""
        return f"{self.site}/{self.name}" if self.site else self.name


def all_points(connection: Connection, site: str | None = None) -> list[Point]:
    return _points(connection, true() if site is None else points.c.site == site)


def _points(connection: Connection, which: ColumnElement[bool]) -> list[Point]:
    query = select(points.c.id, points.c.site, points.c.live, cast(points.c.settings, Text)).where(
        which
    )
    return [
        Point(point_id, site or None, from_text(PointSettings, settings), live)
        for point_id, site, live, settings in connection.execute(
            query.order_by(points.c.site, points.c.name)
        ).all()
    ]


def points_named(connection: Connection, name: str | None) -> list[Point]:
    """All points for None. In a fleet, a bare name matches at every site."""
    if name is None:
        return all_points(connection)
    # No name holds a character that the database would refuse.
    is_labelled = (points.c.site != "") & (points.c.site + "/" + points.c.name == name)
    found = name.isprintable() and (
        _points(connection, is_labelled) or _points(connection, points.c.name == name)
    )
    if found:
        return found
    labels = [point.label for point in all_points(connection)]
    close = get_close_matches(name[:200], labels, n=1)
    listed = ", ".join(labels[:20]) + (", ..." if len(labels) > 20 else "")
    hint = f"Did you mean {close[0]!r}?" if close else f"It has: {listed or 'no points yet'}."
    raise UnknownPoint(f"The history has no point {name[:200]!r}. {hint}")


def one_point(connection: Connection, name: str) -> Point:
    first, *others = points_named(connection, name)
    if others:
        raise InputError(f"Several sites have a point {name!r}. Name one, as in {first.label!r}.")
    return first


def point_ids(connection: Connection, site: str = "") -> dict[str, int]:
    rows = connection.execute(select(points.c.name, points.c.id).where(points.c.site == site))
    return {row.name: row.id for row in rows}


def save_point(connection: Connection, settings: PointSettings, live: bool, site: str = "") -> None:
    values = {"live": live, "settings": to_json(settings)}
    this = (points.c.site == site) & (points.c.name == settings.name)
    if not connection.execute(update(points).where(this), values).rowcount:
        connection.execute(insert(points), {"site": site, "name": settings.name, **values})


def save_document(
    connection: Connection, point: str, kind: str, body: Json, site: str = ""
) -> None:
    """`point` is empty for a document about the service."""
    connection.execute(_SAVE_DOCUMENT, {"site": site, "point": point, "kind": kind, "body": body})


def document(connection: Connection, point: Point, kind: str) -> Json | None:
    body: Json | None = connection.scalar(
        select(documents.c.body).filter_by(site=point.site or "", point=point.name, kind=kind)
    )
    return body


def service_document(connection: Connection, kind: str, site: str = "") -> Json:
    """Empty where there is none."""
    query = select(documents.c.body).filter_by(site=site, point="", kind=kind)
    return connection.scalar(query) or {}


def are_few(chosen: Sequence[Point]) -> bool:
    """Few enough to name in a query. For more, it is quicker to fetch every point's rows."""
    return len(chosen) <= _FEW


def documents_of_kind(
    connection: Connection, kind: str, shape: type[T], of_points: Sequence[Point] | None = None
) -> dict[tuple[str | None, str], T]:
    """By site and point name. With `of_points` there may be others too, if that is quicker."""
    query = select(documents.c.site, documents.c.point, cast(documents.c.body, Text))
    query = query.filter_by(kind=kind)
    if of_points is not None and are_few(of_points):
        # SQLite uses no index for a list of pairs.
        sites, names = {p.site or "" for p in of_points}, {p.name for p in of_points}
        query = query.where(documents.c.site.in_(sites), documents.c.point.in_(names))
        if len(sites) > 1:
            pairs = [(point.site, point.name) for point in of_points]
            query = query.where(tuple_(documents.c.site, documents.c.point).in_(pairs))
    rows = connection.execute(query).all()
    return {(site or None, name): from_text(shape, body) for site, name, body in rows}


def placement_marked(connection: Connection, point: Point, mark: str) -> int | None:
    """The start that was given to a file whose fingerprint begins with `mark` and a colon."""
    label = placements.c.fingerprint
    query = select(placements.c.start_ms).filter_by(point_id=point.id)
    start_ms: int | None = connection.scalar(query.where(label.between(f"{mark}:", f"{mark};")))
    return start_ms


def latest_placements(
    connection: Connection, point: Point, origin: str, most: int
) -> dict[str, int]:
    """The starts of the last files of this name, by their fingerprints."""
    label = placements.c.fingerprint
    is_named = label.endswith(f":{origin}", autoescape=True)
    query = select(placements).filter_by(point_id=point.id).where(is_named, label > "1")
    rows = connection.execute(query.order_by(placements.c.start_ms.desc()).limit(most))
    return {row.fingerprint: row.start_ms for row in rows}
