"""The points a history knows, and the documents it keeps about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, TypeVar

from sqlalchemy import (
    ColumnElement,
    Connection,
    LargeBinary,
    Text,
    bindparam,
    cast,
    func,
    insert,
    select,
    text,
    true,
    tuple_,
    update,
)

from daq_monitor.history.database.damage import decoded
from daq_monitor.history.database.schema import documents, placements, points, seconds, spans
from daq_monitor.model.codec import to_json
from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Json
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.zones import ISO_BAND_HZ, ZoneLimits

T = TypeVar("T")
_FEW = 500
_IDS = text("SELECT name, id FROM points WHERE site = :site")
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
    settings = as_stored(connection, points.c.settings)
    query = select(points.c.id, points.c.site, points.c.name, points.c.live, settings).where(which)
    return [
        Point(
            point_id,
            site or None,
            decoded(connection, (site, name, "settings"), PointSettings, stored)
            or _settings_of_last_span(connection, point_id, name),
            live,
        )
        for point_id, site, name, live, stored in connection.execute(
            query.order_by("site", "name")
        ).all()
    ]


def as_stored(connection: Connection, column: ColumnElement[Any]) -> ColumnElement[Any]:
    """Not yet decoded. In a damaged file it may not even be text."""
    return cast(column, LargeBinary if connection.dialect.name == "sqlite" else Text)


def _settings_of_last_span(connection: Connection, point_id: int, name: str) -> PointSettings:
    """In place of damaged settings: the limits and band that the newest readings were judged by."""
    newest = select(spans).filter_by(point_id=point_id).order_by(spans.c.last_ms.desc()).limit(1)
    if (span := connection.execute(newest).first()) is None:
        return PointSettings(name)
    return PointSettings(
        name,
        span.machine_class,
        ZoneLimits(span.good_mm_s, span.alert_mm_s, span.alarm_mm_s),
        (span.band_low_hz, span.band_high_hz) if span.band_high_hz else ISO_BAND_HZ,
        sensitivity_mv_per_g=span.sensitivity_mv_per_g,
    )


def points_named(connection: Connection, name: str | None) -> list[Point]:
    """All points for None. In a fleet, a bare name matches at every site."""
    if name is None:
        return all_points(connection)
    # Stored names are printable, and the database would refuse some other characters.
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
    return {row.name: row.id for row in connection.execute(_IDS, {"site": site})}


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
    """None where there is none, or it is damaged."""
    stored = _stored_body(connection, point.site or "", point.name, kind)
    body = decoded(connection, (point.site or "", point.name, kind), Json, stored)
    if body is None and kind == "pruned":
        # A damaged retention record is rebuilt, or the time before the first second is lost.
        first = select(func.min(seconds.c.time_ms)).filter_by(point_id=point.id)
        if (first_ms := connection.scalar(first)) is not None:
            return {"before_ms": first_ms}
    return body or None


def service_document(connection: Connection, kind: str, site: str = "") -> Json:
    """Empty where there is none, or it is damaged."""
    return service_record(connection, kind, Json, site) or {}


def service_record(connection: Connection, kind: str, shape: type[T], site: str = "") -> T | None:
    """A document about the service, as a type. None where there is none, or it is damaged."""
    return decoded(connection, (site, "", kind), shape, _stored_body(connection, site, "", kind))


def _stored_body(connection: Connection, site: str, point: str, kind: str) -> str | bytes:
    query = select(as_stored(connection, documents.c.body))
    stored = connection.scalar(query.filter_by(site=site, point=point, kind=kind))
    return "{}" if stored is None else stored


def are_few(chosen: Sequence[Point]) -> bool:
    """Few enough to name in a query. For more, it is quicker to fetch every point's rows."""
    return len(chosen) <= _FEW


def documents_of_kind(
    connection: Connection, kind: str, shape: type[T], of_points: Sequence[Point] | None = None
) -> dict[tuple[str | None, str], T]:
    """By site and point name. With `of_points` there may be others too, if that is quicker."""
    query = select(documents.c.site, documents.c.point, as_stored(connection, documents.c.body))
    query = query.filter_by(kind=kind)
    if of_points is not None and are_few(of_points):
        # SQLite uses no index for a list of pairs.
        sites, names = {p.site or "" for p in of_points}, {p.name for p in of_points}
        query = query.where(documents.c.site.in_(sites), documents.c.point.in_(names))
        if len(sites) > 1:
            pairs = [(point.site, point.name) for point in of_points]
            query = query.where(tuple_(documents.c.site, documents.c.point).in_(pairs))
    return {
        (site or None, name): body
        for page in connection.execute(query).partitions(100)
        for site, name, stored in page
        if (body := decoded(connection, (site, name, kind), shape, stored)) is not None
    }


def document_kinds(connection: Connection) -> Sequence[str]:
    return connection.scalars(select(documents.c.kind).distinct().order_by(documents.c.kind)).all()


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
