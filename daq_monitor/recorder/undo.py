"""Renaming and retiring, and the locks under which a point's past may be changed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unicodedata import normalize

from sqlalchemy import Connection

from daq_monitor.history.corrections.changes import rename_point
from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.locks import as_the_importer, keeping_the_service_out
from daq_monitor.history.fleet.sites import is_heard, release_site
from daq_monitor.history.records.captures import Captures
from daq_monitor.history.records.points import Point, all_points, one_point
from daq_monitor.model.errors import InputError, MonitorError
from daq_monitor.model.settings import checked_name
from daq_monitor.recorder.retirement import retire_points


@contextmanager
def alone_with(database: Database, name: str, action: str) -> Iterator[Point]:
    """Keeps out imports, and a service that records this point. Other points are not held up."""
    path = database.file(action)
    with as_the_importer(path), ExitStack() as locks:
        with database.reading() as connection:
            point = one_point(connection, name)
        if point.live:
            refusal = f"The service is recording {name!r}, so nothing was changed. Stop it first."
            locks.enter_context(keeping_the_service_out(path, refusal))
        yield point


@contextmanager
def changing(database: Database, point: Point) -> Iterator[Connection]:
    """One transaction. It is refused if a service has begun to record the point meanwhile."""
    with database.writing() as connection:
        if point not in all_points(connection):
            raise MonitorError(
                f"A service has just started on {point.name!r}. Nothing was changed."
            )
        yield connection


def rename(database: Database, captures: Captures | None, old: str, new: str) -> Point:
    """Returns the point as it was."""
    new = checked_name(normalize("NFC", new), "The new name")
    with alone_with(database, old, "Rename it") as point:
        with database.reading() as connection:
            _refuse_taken(connection, new)
        with ExitStack() as files:
            if captures:
                files.enter_context(captures.renaming(point.name, new))
            with changing(database, point) as connection:
                _refuse_taken(connection, new)
                rename_point(connection, point, new)
    return point


def _refuse_taken(connection: Connection, name: str) -> None:
    if any(point.name == name for point in all_points(connection)):
        raise InputError(
            f"The history has a point {name!r} already, and two are never merged. "
            "Rename or remove that one first."
        )


def retire(database: Database, name: str) -> list[Point]:
    """A point of a rig. In a fleet, a site or one of its points."""
    if not database.is_fleet:
        with alone_with(database, name, "") as point, changing(database, point) as connection:
            retire_points(connection, [point])
        return [point]
    with database.writing() as connection:
        of_site = [point for point in all_points(connection) if point.site == name]
        found = of_site or [one_point(connection, name)]
        site = found[0].site or ""
        if is_heard(connection, site):
            advice = "Stop it first" if of_site else "Retire the point on the rig"
            raise MonitorError(
                f"The service of {site} is forwarding, so nothing was changed. {advice}."
            )
        retire_points(connection, found)
        if of_site:
            release_site(connection, site)
    return found
