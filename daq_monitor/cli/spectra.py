"""`spectra`: the spectra that were stored."""

from heapq import merge
from typing import Annotated

from typer import Option

from daq_monitor.cli.context import configuration, reading
from daq_monitor.cli.options import AsCsv, AsJson, ConfigFile, Db, Point, Since, Until
from daq_monitor.cli.output import note, print_csv, print_json_array, print_table, refuse_both
from daq_monitor.model.period import Period
from daq_monitor.model.times import local

_HEADER = ("time", "point", "reason", "rpm", "verdict", "peak Hz", "mm/s", "envelope Hz", "g")


def spectra(
    point: Point = None,
    since: Since = None,
    until: Until = None,
    most: Annotated[
        int | None,
        Option(metavar="N", min=1, help="At most N of each point, spread over the time."),
    ] = None,
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Show the stored spectra: their tallest lines, or with --json and --csv every line."""
    from daq_monitor.history.records.points import points_named
    from daq_monitor.history.records.spectra import spectra_of
    from daq_monitor.presentation.spectra_view import LINE_FIELDS, line_rows, shown_spectra

    refuse_both(as_json, as_csv)
    period = Period.between(since, until, "--")
    with reading(db, configuration(config_file)) as connection:
        points = points_named(connection, point)
        settings = {each.name: each.settings for each in points}
        streams = [spectra_of(connection, each, period, most) for each in points]
        found = merge(*streams, key=lambda each: each.time_ms)
        shown = (shown_spectra(each, settings[each.point]) for each in found)
        if as_json:
            return print_json_array(each.to_json() for each in shown)
        if as_csv:
            rows = (map(row.get, LINE_FIELDS) for each in shown for row in line_rows(each))
            return print_csv(LINE_FIELDS, rows)
        peaks = [
            (
                *(local(each.time_ms), each.point, each.reason, each.speed_rpm, each.defect),
                *each.velocity_mm_s.peak,
                *each.envelope_g.peak,
            )
            for each in found
        ]
    if not peaks:
        return note(
            "There are no spectra. `run` and `replay` store them, and they stay at the rig."
        )
    return print_table(_HEADER, peaks)
