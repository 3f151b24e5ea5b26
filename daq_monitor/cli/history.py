"""`history` and `events`: what was recorded."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from heapq import merge
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from daq_monitor.cli.context import configuration, reading
from daq_monitor.cli.options import AsCsv, AsJson, ConfigFile, Db, Point, Since, Until
from daq_monitor.cli.output import (
    COLUMN_TITLES,
    note,
    print_csv,
    print_json_array,
    print_table,
    refuse_both,
    say,
)
from daq_monitor.model.errors import InputError
from daq_monitor.model.indicators import INDICATORS, VELOCITY
from daq_monitor.model.period import Period
from daq_monitor.model.records import EVENT_FIELDS, READING_FIELDS, event_kinds_named, with_site
from daq_monitor.model.times import iso, local, parse_duration_s, parse_zone

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from daq_monitor.history.records import points as stored


def history(
    point: Point = None,
    since: Since = None,
    until: Until = None,
    every: Annotated[
        str | None,
        Option(metavar="1h", help="One summary for each such step, in place of every reading."),
    ] = None,
    tz: Annotated[
        str | None,
        Option(metavar="ZONE", help="Count steps by `local` time or Europe/Berlin, not UTC."),
    ] = None,
    bands: Annotated[
        bool, Option("--bands", help="Add a column for each band. JSON always has them.")
    ] = False,
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
    parquet: Annotated[
        Path | None, Option(metavar="FILE", help="Write them to a Parquet file instead.")
    ] = None,
) -> None:
    """Show the readings."""
    from daq_monitor.history.fleet.partitions import dropped_before_ms
    from daq_monitor.history.records.points import document, points_named
    from daq_monitor.history.records.readings import spans_of
    from daq_monitor.history.records.rollups import has_every_second
    from daq_monitor.history.records.values import band_names

    refuse_both(as_json, as_csv)
    if parquet and (as_json or as_csv):
        raise InputError("Give --parquet, --json or --csv, not two of them.")
    period = Period.between(since, until, "--")
    step_s = None if every is None else parse_duration_s(every, "--every")
    if step_s is not None and (step_s < 1 or step_s % 1):
        raise InputError(f"--every: {every!r} is not a whole number of seconds.")
    if tz and not step_s:
        raise InputError("--tz says where the steps of --every begin, so it needs --every.")
    with reading(db, configuration(config_file)) as connection:
        points = points_named(connection, point)
        names = band_names(connection, [each.id for each in points]) if bands else []
        if step_s:
            _summaries(connection, points, period, int(step_s), tz, names, as_json, as_csv, parquet)
        else:
            _readings(connection, points, period, names, as_json, as_csv, parquet)
        dropped_ms = dropped_before_ms(connection)["minutes"]
        if dropped_ms > period.since_ms and ((step_s or 1) % 3600 or tz):
            note(f"Retention has left only whole hours before {local(dropped_ms)}: use --every 1h.")
        for each in points:
            pruned = document(connection, each, "pruned")
            if each.site:
                if (step_s or 1) % 60 and not has_every_second(connection, each, period):
                    note(f"{each.label}: the fleet has only some of the seconds. Use --every 1m.")
                elif (
                    names
                    and (step_s or 1) % 3600
                    and not has_every_second(connection, each, period)
                ):
                    note(f"{each.label}: the fleet may have its bands only for --every 1h.")
            elif pruned and pruned["before_ms"] > period.since_ms and (step_s or 1) % 60:
                note(
                    f"{each.label}: retention has deleted the seconds before "
                    f"{local(pruned['before_ms'])}. --every 1m shows that time."
                )
            bases = dict.fromkeys(s.span.zone_basis for s in spans_of(connection, each, period))
            if bases and not (as_json or as_csv or parquet):
                say(f"Zones of {each.label} by {', then '.join(bases)}.")


def _readings(
    connection: Connection,
    points: Sequence[stored.Point],
    period: Period,
    bands: Sequence[str],
    as_json: bool,
    as_csv: bool,
    parquet: Path | None,
) -> None:
    from daq_monitor.history.queries.reader import in_time_order

    found = in_time_order(connection, points, period)
    fleet = any(point.site for point in points)
    header = (*with_site(READING_FIELDS, fleet), *bands)
    rows: Iterator[tuple[Any, ...]] = (
        (r.time_ms, r.point, *r.cells[:6], *[p.site] * fleet, *r.cells[6:], *map(r.level, bands))
        for r, p in found
    )
    if as_json:
        print_json_array(r.to_json() | {"site": p.site} if fleet else r.to_json() for r, p in found)
    elif as_csv:
        print_csv(header, ((iso(row[0]), *row[1:]) for row in rows))
    elif parquet:
        _export(parquet, header, rows)
    else:
        titles = ("time", "point", *COLUMN_TITLES.values(), "zone", "quality", "rpm", "state")
        print_table(
            (*titles, *bands),
            ((local(r.time_ms), p.label, *r.cells, *map(r.level, bands)) for r, p in found),
        )


def _summaries(
    connection: Connection,
    points: Sequence[stored.Point],
    period: Period,
    step_s: int,
    tz: str | None,
    bands: Sequence[str],
    as_json: bool,
    as_csv: bool,
    parquet: Path | None,
) -> None:
    from daq_monitor.history.queries.local_steps import local_summaries
    from daq_monitor.history.records.rollups import SUMMARY_FIELDS, Summary, summaries

    zone = parse_zone(tz, "--tz") if tz else None
    summarise = partial(local_summaries, zone=zone) if tz else summaries
    found: Iterator[Summary] = merge(
        *(summarise(connection, point, period, step_s) for point in points),
        key=lambda summary: summary.time_ms,
    )
    header = with_site(SUMMARY_FIELDS, any(point.site for point in points))

    def cells(summary: Summary) -> tuple[object, ...]:
        means = summary.to_json("mean")
        return (*map(means.get, header), *map(summary.values("mean").get, bands))

    if as_json:
        print_json_array(summary.to_json("mean") for summary in found)
    elif as_csv:
        print_csv((*header, *bands), (cells(summary) for summary in found))
    elif parquet:
        _export(parquet, (*header, *bands), ((s.time_ms, *cells(s)[1:]) for s in found))
    else:
        titles = ("time", "point", "count", "min mm/s", "mean mm/s", "max mm/s")
        rows = (
            (
                local(each.time_ms, zone), each.point.label, each.count,
                *(each.values(part).get(VELOCITY) for part in ("min", "mean", "max")),
                *map(each.values("max").get, INDICATORS[1:]), each.worst_zone,
                *map(each.values("mean").get, bands),
            )
            for each in found
        )  # fmt: skip
        print_table(
            (*titles, "max accel g", "max peak g", "max kurtosis", "worst zone", *bands), rows
        )


def _export(path: Path, header: Sequence[str], rows: Iterator[Sequence[object]]) -> None:
    from daq_monitor.tables.parquet_export import write_parquet

    note(f"Wrote {write_parquet(path, header, rows):,} rows to {path}.")


def events(
    point: Point = None,
    since: Since = None,
    until: Until = None,
    kind: Annotated[
        list[str] | None, Option(help="Only this kind, such as alarm. Repeatable.")
    ] = None,
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Show the event log, oldest first."""
    from daq_monitor.history.records.events import events_in
    from daq_monitor.history.records.points import points_named

    refuse_both(as_json, as_csv)
    period, kinds = Period.between(since, until, "--"), event_kinds_named(kind or (), "--kind")
    with reading(db, configuration(config_file)) as connection:
        chosen = None if point is None else points_named(connection, point)
        found = events_in(connection, period, chosen, kinds)
    if as_json:
        print_json_array(event.to_json() for event in found)
    elif as_csv:
        print_csv(EVENT_FIELDS, (event.to_json().values() for event in found))
    else:
        rows = (
            (
                e.rig_id or e.id,
                local(e.time_ms),
                e.where or None,
                e.kind,
                "acknowledged" if e.acknowledged_ms else e.state,
                e.message,
            )
            for e in found
        )
        print_table(EVENT_FIELDS[:6], rows)
