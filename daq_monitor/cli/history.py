"""`history` and `events`: what was recorded."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from heapq import merge
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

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
from daq_monitor.model.indicators import INDICATORS, VELOCITY, is_input
from daq_monitor.model.period import Period
from daq_monitor.model.records import (
    EVENT_FIELDS,
    READING_FIELDS,
    Json,
    Reading,
    event_kinds_named,
    with_site,
)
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
    from daq_monitor.history.records.points import points_named
    from daq_monitor.history.records.readings import spans_of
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
        others = band_names(connection, [each.id for each in points])
        names = [name for name in others if bands or is_input(name)]
        if step_s:
            listing = _summaries(connection, points, period, int(step_s), tz, names)
        else:
            listing = _readings(connection, points, period, names)
        _write(listing, as_json, as_csv, parquet)
        for sentence in _missing_detail(connection, points, period, step_s or 1, tz, bool(names)):
            note(sentence)
        for each in () if as_json or as_csv or parquet else points:
            if bases := dict.fromkeys(
                s.span.zone_basis for s in spans_of(connection, each, period)
            ):
                say(f"Zones of {each.label} by {', then '.join(bases)}.")


class _Listing(NamedTuple):
    """The same records in each form. They are read once, so only one form can be written."""

    json: Iterator[Json]
    columns: Sequence[str]
    rows: Iterator[tuple[Any, ...]]
    """Each begins with its time in milliseconds."""
    titles: Sequence[str]
    table: Iterator[tuple[Any, ...]]


def _write(listing: _Listing, as_json: bool, as_csv: bool, parquet: Path | None) -> None:
    if as_json:
        print_json_array(listing.json)
    elif as_csv:
        print_csv(listing.columns, ((iso(row[0]), *row[1:]) for row in listing.rows))
    elif parquet:
        from daq_monitor.tables.parquet_export import write_parquet

        note(f"Wrote {write_parquet(parquet, listing.columns, listing.rows):,} rows to {parquet}.")
    else:
        print_table(listing.titles, listing.table)


def _readings(
    connection: Connection, points: Sequence[stored.Point], period: Period, bands: Sequence[str]
) -> _Listing:
    from daq_monitor.history.queries.reader import in_time_order

    found = in_time_order(connection, points, period)
    fleet = any(point.site for point in points)

    def row(reading: Reading, site: str | None) -> tuple[Any, ...]:
        cells = (reading.time_ms, reading.point, *reading.cells)
        return (*cells[:8], *[site] * fleet, *cells[8:], *map(reading.level, bands))

    return _Listing(
        (r.to_json() | {"site": p.site} if fleet else r.to_json() for r, p in found),
        (*with_site(READING_FIELDS, fleet), *bands),
        (row(r, p.site) for r, p in found),
        ("time", "point", *COLUMN_TITLES.values(), "zone", "quality", "rpm", "state", *bands),
        ((local(r.time_ms), p.label, *r.cells, *map(r.level, bands)) for r, p in found),
    )


def _summaries(
    connection: Connection,
    points: Sequence[stored.Point],
    period: Period,
    step_s: int,
    tz: str | None,
    bands: Sequence[str],
) -> _Listing:
    from daq_monitor.history.queries.local_steps import local_summaries
    from daq_monitor.history.records.rollups import SUMMARY_FIELDS, Summary, summaries

    zone = parse_zone(tz, "--tz") if tz else None
    summarise = partial(local_summaries, zone=zone) if tz else summaries
    streams = (summarise(connection, point, period, step_s) for point in points)
    found: Iterator[Summary] = merge(*streams, key=lambda summary: summary.time_ms)
    columns = (*with_site(SUMMARY_FIELDS, any(point.site for point in points)), *bands)

    def table_row(each: Summary) -> tuple[Any, ...]:
        lowest, means, highest = map(each.values, ("min", "mean", "max"))
        return (
            *(local(each.time_ms, zone), each.point.label, each.count),
            *(lowest.get(VELOCITY), means.get(VELOCITY), *map(highest.get, INDICATORS)),
            *(each.worst_zone, *map(means.get, bands)),
        )

    maxima = [f"max {title}" for title in ("mm/s", *list(COLUMN_TITLES.values())[1:])]
    return _Listing(
        (each.to_json("mean") for each in found),
        columns,
        ((s.time_ms, *map((s.values("mean") | s.to_json("mean")).get, columns[1:])) for s in found),
        ("time", "point", "count", "min mm/s", "mean mm/s", *maxima, "worst zone", *bands),
        map(table_row, found),
    )


def _missing_detail(
    connection: Connection,
    points: Sequence[stored.Point],
    period: Period,
    step_s: float,
    tz: str | None,
    with_bands: bool,
) -> Iterator[str]:
    """A sentence wherever the history is coarser than the step that was asked for."""
    from daq_monitor.history.fleet.partitions import dropped_before_ms
    from daq_monitor.history.records.points import document
    from daq_monitor.history.records.rollups import has_every_second

    needs_seconds, needs_minutes = step_s % 60, step_s % 3600
    dropped_ms = dropped_before_ms(connection)["minutes"]
    if dropped_ms > period.since_ms and (needs_minutes or tz):
        yield f"Retention has left only whole hours before {local(dropped_ms)}: use --every 1h."
    for each in points if needs_seconds or (needs_minutes and with_bands) else ():
        if not each.site:
            pruned = document(connection, each, "pruned")
            if needs_seconds and pruned and pruned["before_ms"] > period.since_ms:
                yield (
                    f"{each.label}: retention has deleted the seconds before "
                    f"{local(pruned['before_ms'])}. --every 1m shows that time."
                )
        elif not has_every_second(connection, each, period):
            if needs_seconds:
                yield f"{each.label}: the fleet has only some of the seconds. Use --every 1m."
            else:
                yield f"{each.label}: the fleet may have its bands only for --every 1h."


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
