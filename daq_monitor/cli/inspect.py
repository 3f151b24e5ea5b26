"""`inspect`: what a file holds, and what `replay` or `import` still needs to be told."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from daq_monitor.cli import inspect_trend
from daq_monitor.cli import recording_options as given
from daq_monitor.cli.options import AsCsv, AsJson
from daq_monitor.cli.output import note, print_csv, print_json, print_table, refuse_both, say
from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.records import Json
from daq_monitor.model.times import iso
from daq_monitor.offline import arguments

if TYPE_CHECKING:
    from daq_monitor.sources.recordings import ReadOptions
    from daq_monitor.tables.cells.grid import Grid

_TITLES = {
    "number": "#",
    "name": "channel",
    "holds": "holds",
    "unit": "unit",
    "rate_hz": "rate Hz",
    "samples": "{about}samples",
    "duration_s": "{about}seconds",
    "start": "start",
    "selected": "read",
}
_FIELDS = tuple(_TITLES)


def inspect(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A recording, a folder of them, or a trend.")
    ],
    channel: given.Channel = None,
    rate: given.Rate = None,
    unit: given.Unit = None,
    sensitivity: given.Sensitivity = None,
    scale: given.Scale = None,
    glob: given.Glob = None,
    point: Annotated[str | None, Option(metavar="NAME", help="Which point of a trend.")] = None,
    column: given.Column = None,
    date_order: given.DateOrder = None,
    decimal: given.Decimal = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Show what a recording or a trend holds, and what it still needs. Nothing is stored."""
    refuse_both(as_json, as_csv)
    options = arguments.read_options(channel, rate, unit, sensitivity, scale, date_order, decimal)
    file = _first_of(file, glob, options) if file.is_dir() else file
    is_asked = bool(point or column)
    table = (
        None if (channel or rate) and not is_asked else _trend_table(file, options, point, is_asked)
    )
    if table:
        found = _as_recording(table, options)
        found |= inspect_trend.described(table, point, column or [], options.date_order)
    else:
        found = _described(file, options, note)
    fields = inspect_trend.FIELDS if table else _FIELDS
    if as_json:
        print_json(found)
    elif as_csv:
        rows = found["columns" if table else "channels"]
        print_csv(fields, ([row[field] for field in fields] for row in rows))
    else:
        (inspect_trend.show if table else _show)(found)


def _trend_table(
    file: Path, options: "ReadOptions", point: str | None, is_asked: bool
) -> "Grid | None":
    from daq_monitor.sources.recordings.survey import is_table

    if not is_table(file):
        if is_asked:
            raise InputError(f"--point and --column are for a trend, and {file} is a recording.")
        return None
    from daq_monitor.tables import open_grid
    from daq_monitor.tables.preview import is_trend

    notes: list[str] = []
    table = open_grid(file, notes.append, options.decimal, point)
    if not (is_asked or is_trend(table)):
        return None
    for each in notes:
        note(each)
    return table


def _as_recording(table: "Grid", options: "ReadOptions") -> Json:
    """A trend's JSON has a recording's fields too."""
    from daq_monitor.tables.files import ignore

    with suppress(InputError):
        return _described(table.path, options, ignore)
    empty: Json = {"shaft_rpm": None, "length_is_estimate": False, "channels": []}
    return {"file": str(table.path), "format": table.format} | empty


def _first_of(folder: Path, glob: str | None, options: "ReadOptions") -> Path:
    from daq_monitor.sources.recordings import plan_series

    series = plan_series([folder], glob=glob, interval_s=None, options=options, note=note)
    note(f"{folder} is a series of {len(series):,} file(s). This is the first.")
    return series[0].path


def _described(file: Path, options: "ReadOptions", note: Note) -> Json:
    from daq_monitor.sources.recordings.choice import choose_channels
    from daq_monitor.sources.recordings.recording import still_needed
    from daq_monitor.sources.recordings.survey import survey

    contents = survey(file, options, note)
    chosen: list[int] = []
    with suppress(InputError):  # it is among the needs
        chosen = choose_channels(file, contents, options)
    channels = []
    for index, channel in enumerate(contents.channels):
        rate_hz, start_ms = options.rate_hz or channel.timing.rate_hz, channel.timing.start_ms
        duration_s = channel.samples / rate_hz if rate_hz and channel.samples else None
        what = channel.name, channel.holds or channel.excluded_as or "a waveform", channel.unit
        when = rate_hz, channel.samples, duration_s, iso(start_ms) if start_ms else None
        channels.append(dict(zip(_FIELDS, (index + 1, *what, *when, index in chosen), strict=True)))
    return {
        "file": str(file),
        "format": contents.format,
        "kind": "recording",
        "shaft_rpm": contents.shaft_rpm,
        "length_is_estimate": contents.length_is_estimate,
        "channels": channels,
        "needs": still_needed(file, contents, options)
        + ([contents.start_problem] if contents.start_problem else []),
    }


def _show(found: Json) -> None:
    speed = f", shaft at {found['shaft_rpm']:g} rpm" if found["shaft_rpm"] else ""
    about = "about " if found["length_is_estimate"] else ""
    print_table(
        [title.format(about=about) for title in _TITLES.values()],
        (
            [*(row[field] for field in _FIELDS[:-1]), "yes" if row["selected"] else ""]
            for row in found["channels"]
        ),
        title=f"{found['file']}: {found['format']}{speed}",
    )
    say()
    say("Before it can be replayed:" if found["needs"] else "Ready to replay.")
    for need in found["needs"]:
        say(f"- {need}")
