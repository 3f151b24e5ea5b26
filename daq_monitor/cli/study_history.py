"""The options that take a study's lives from a history, in place of a table."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

from typer import Option

from daq_monitor.cli.context import open_history
from daq_monitor.cli.output import note
from daq_monitor.model.errors import InputError

if TYPE_CHECKING:
    from daq_monitor.offline.campaign import Campaign

LivesDb = Annotated[
    str | None,
    Option("--db", metavar="PATH|URL", help="Take the lives from this history, in place of FILE."),
]
LivesPoint = Annotated[
    str | None, Option("--point", metavar="NAME", help="Only this point of the history.")
]


@contextmanager
def stored_lives(db: str | None, point: str | None, file: object) -> Iterator[tuple[str, Campaign]]:
    """The history's name, and its lives."""
    from daq_monitor.history.records.points import points_named
    from daq_monitor.offline.campaign import Campaign

    if file:
        raise InputError("Give FILE, or a history with --db and --point, not both.")
    with open_history(db, None) as database, database.reading() as connection:
        yield database.name, Campaign(connection, points_named(connection, point), note)
