"""`ack`, `accept`, `maintenance` and `backup`: what people do to a history."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from daq_monitor.cli.context import configuration, open_history
from daq_monitor.cli.options import AsJson, ConfigFile, Db
from daq_monitor.cli.output import print_json, print_result, say
from daq_monitor.model.records import UserAction
from daq_monitor.model.times import now_ms, parse_time_ms

Remark = Annotated[str, Option("--note", metavar="TEXT", help="A remark to keep with it.")]


def ack(
    event_id: Annotated[int, Argument(metavar="ID", help="As `status` and `events` show it.")],
    remark: Remark = "",
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Acknowledge an alarm. It stands until its cause is gone."""
    from daq_monitor.history.records.events import acknowledge

    with open_history(db, configuration(config_file), "write") as database:
        database.file("Acknowledge it")
        with database.writing() as connection:
            event = acknowledge(connection, event_id, remark, now_ms())
    done = f"Event {event.id} is acknowledged: {event.where} {event.kind}. {event.message}"
    print_result(as_json, event.to_json(), done)


def maintenance(
    point: Annotated[str, Argument(help="The point whose bearing was replaced or repaired.")],
    remark: Remark = "",
    failed: Annotated[
        bool | None,
        Option("--failed/--sound", help="How it came out. By default failed, if it showed wear."),
    ] = None,
    at: Annotated[str | None, Option(metavar="TIME", help="When, if not just now.")] = None,
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Record a replacement or repair, which starts a new life."""
    from daq_monitor.recorder.actions import mark

    at_ms = None if at is None else parse_time_ms(at, now_ms(), "--at")
    what: UserAction = "replaced" if failed is None else "failed" if failed else "sound"
    with open_history(db, configuration(config_file), "write") as database:
        event = mark(database, point, what, remark, at_ms)
    done = f"Recorded as event {event.id}. {point} begins a new life."
    print_result(as_json, event.to_json(), done)


def accept(
    point: Annotated[str, Argument(help="The point whose higher level has a harmless cause.")],
    remark: Remark = "",
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Take the present level as normal. It clears a change, and the bearing keeps its age."""
    from daq_monitor.recorder.actions import mark

    with open_history(db, configuration(config_file), "write") as database:
        event = mark(database, point, "accepted", remark)
    done = f"Recorded as event {event.id}. The present level of {point} is now its normal one."
    print_result(as_json, event.to_json(), done)


def backup(
    file: Annotated[Path, Argument(help="The copy to write.")],
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Make a consistent, checked copy of the history, even while the service runs."""
    from daq_monitor.history.database.connection import Database
    from daq_monitor.history.database.upkeep import back_up
    from daq_monitor.recorder.repair import find_damage

    with open_history(db, configuration(config_file)) as database:
        back_up(database, file, force)
    with Database.open(file) as copy, copy.reading() as connection:
        damaged = list(map(str, find_damage(connection)))
    size_bytes = file.stat().st_size
    if as_json:
        print_json({"file": str(file), "size_bytes": size_bytes, "damaged": damaged})
    elif damaged:
        say(
            f"Wrote {file} ({size_bytes / 1e6:.1f} MB). Its readings and events are whole, but "
            f"{len(damaged)} other record(s) are damaged, as they are in the history. "
            "Restart the service to replace them, and then back up again."
        )
    else:
        say(f"Wrote and checked {file} ({size_bytes / 1e6:.1f} MB).")
