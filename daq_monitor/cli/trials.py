"""`trial` and `lives`: the trials of a life test."""

from typing import Annotated, Any, Literal

from typer import Argument, Option

from daq_monitor.cli.context import configuration, open_history, reading
from daq_monitor.cli.options import AsCsv, AsJson, ConfigFile, Db, LoadN, Point
from daq_monitor.cli.output import (
    note,
    print_csv,
    print_json,
    print_result,
    print_table,
    refuse_both,
    say,
)
from daq_monitor.model.errors import InputError
from daq_monitor.model.times import local, now_ms, parse_time_ms
from daq_monitor.model.trials import Trial
from daq_monitor.model.zones import ZONES

_FIELDS = ("point", "trial", "load_n", "start", "end", "running_h", "outcome")


def trial(
    point: Annotated[str, Argument(help="The point that has the new bearing.")],
    label: Annotated[str, Argument(help="A name that no other trial of the point has.")],
    load_n: LoadN = None,
    at: Annotated[str | None, Option(metavar="TIME", help="When, if not just now.")] = None,
    correct: Annotated[
        bool, Option("--correct", help="Change the trial that has this label, and begin none.")
    ] = False,
    new_label: Annotated[
        str | None, Option("--label", metavar="NEW", help="With --correct: the right label.")
    ] = None,
    outcome: Annotated[
        Literal["failed", "sound", "auto"] | None,
        Option(help="With --correct: how it ended. auto takes a correction back."),
    ] = None,
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Begin a life that is one trial of a life test, or correct a trial."""
    from daq_monitor.recorder.trials import begin_trial, correct_trial

    given = {"label": new_label, "load_n": load_n, "outcome": outcome}
    changes: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if correct and (at or not changes):
        raise InputError("--correct takes --label, --load-n or --outcome, and no --at.")
    if not correct and changes.keys() - {"load_n"}:
        raise InputError("--label and --outcome change a trial, and go with --correct.")
    wanted, config = Trial(label, load_n), configuration(config_file)
    if correct:
        with open_history(db, config, "write") as database:
            changes |= {"outcome": None} if outcome == "auto" else {}
            event = correct_trial(database, point, label, **changes)
    else:
        at_ms = None if at is None else parse_time_ms(at, now_ms(), "--at")
        settings = next((p for p in config.points if p.name == point), None) if config else None
        with open_history(db, config, "create" if settings else "write") as database:
            event = begin_trial(database, point, wanted, at_ms, settings)
    print_result(as_json, event.to_json(), f"{point}: {event.message}")


def lives(
    point: Point = None,
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """List the lives and trials, with the running time to each zone."""
    from daq_monitor.history.queries.lives import lives_of
    from daq_monitor.history.records.points import points_named

    refuse_both(as_json, as_csv)
    with reading(db, configuration(config_file)) as connection:
        found = lives_of(connection, points_named(connection, point))
    listed = [life.to_json() for life in found]
    if as_json:
        return print_json(listed)
    if as_csv:
        header = [*_FIELDS, *(f"hours_to_zone_{zone.lower()}" for zone in ZONES[1:]), "site"]
        cells = (
            [*map(row.get, _FIELDS), *life.hours_to_zone.values(), life.point.site]
            for row, life in zip(listed, found, strict=True)
        )
        return print_csv(header, cells)
    if not found:
        return say("There are no lives yet. One begins with a point's first reading.")
    rows = (
        (
            *(life.point.label, life.trial, life.load_n),
            local(life.period.since_ms) if life.period.duration_s else None,
            life.outcome or ("running" if life.period.duration_s else "no readings"),
            *(life.running_h, *life.hours_to_zone.values()),
        )
        for life in found
    )
    zones = (f"h to {zone}" for zone in ZONES[1:])
    print_table(("point", "trial", "load N", "start", "outcome", "running h", *zones), rows)
    if unloaded := [repr(life.trial) for life in found if life.trial and life.load_n is None]:
        note(f"No load is known for {', '.join(unloaded)}. Give it with `trial --correct`.")
    return None
