"""`replay` and `import`: earlier data through the same pipeline."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from daq_monitor.cli import recording_options as how
from daq_monitor.cli.context import configuration, history_location, point_settings
from daq_monitor.cli.options import AsCsv, AsJson, ConfigFile, Db, LoadN, MachineClass, TrialLabel
from daq_monitor.cli.output import (
    COLUMN_TITLES,
    note,
    print_csv,
    print_json,
    print_table,
    refuse_both,
)
from daq_monitor.cli.progress import progress
from daq_monitor.model.errors import InputError
from daq_monitor.model.indicators import ACCELERATION, INDICATORS, VELOCITY
from daq_monitor.model.records import TRUSTED, Json
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.times import iso, local, now_ms, parse_duration_s, parse_time_ms
from daq_monitor.model.trials import trial_given
from daq_monitor.offline import arguments

if TYPE_CHECKING:
    from daq_monitor.offline.intake import Intake
    from daq_monitor.offline.measuring import Track

Start = Annotated[str | None, Option(metavar="TIME", help="When it began: an ISO time, or an age.")]

_MOST_NOTES_OF_A_KIND = 3
_BEYOND_ANY_BEARING_G = 200


def replay(
    paths: Annotated[
        list[Path], Argument(metavar="PATH...", help="Recordings, or folders of snapshots.")
    ],
    channel: how.Channel = None,
    point: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="The point to store to, one for each channel. By default the file's name.",
        ),
    ] = None,
    rate: how.Rate = None,
    unit: how.Unit = None,
    sensitivity: how.Sensitivity = None,
    scale: how.Scale = None,
    start: Start = None,
    interval: Annotated[
        str | None, Option(metavar="10m", help="The time from one snapshot to the next.")
    ] = None,
    glob: how.Glob = None,
    machine_class: MachineClass = None,
    band: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="The velocity band in Hz; 10 1000 by default."),
    ] = None,
    tach: how.Tach = None,
    pulses_per_turn: how.PulsesPerTurn = None,
    rpm_range: how.RpmRange = None,
    date_order: how.DateOrder = None,
    decimal: how.Decimal = None,
    trial: TrialLabel = None,
    load_n: LoadN = None,
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Measure recordings and store them in the history."""
    from daq_monitor.offline.replay import Replay
    from daq_monitor.offline.storing import Ingest
    from daq_monitor.sources.recordings import plan_series

    refuse_both(as_json, as_csv)
    options = arguments.read_options(
        channel, rate, unit, sensitivity, scale, date_order, decimal, tach
    )
    speed = arguments.speed_source(tach, pulses_per_turn, rpm_range)
    given_ms = None if start is None else parse_time_ms(start, now_ms(), "--start")
    interval_s = None if interval is None else parse_duration_s(interval, "--interval")
    config, wanted = configuration(config_file), trial_given(trial, load_n)
    where = history_location(db, config)
    snapshots = plan_series(paths, glob=glob, interval_s=interval_s, options=options, note=note)
    with (
        Ingest.open(where, note, wanted) as ingest,
        progress("Measuring", len(snapshots)) as advance,
    ):
        known = ingest.known_settings()

        def settings_of(name: str) -> PointSettings:
            settings = point_settings(name, known, config, machine_class, band)
            return replace(settings, speed=speed) if speed else settings

        replaying = Replay(ingest, options, point or [], settings_of, given_ms)
        tracks = replaying.run(snapshots, _without_repeats(), advance)
    _show([_result(track.intake) | _overall(track) for track in tracks], as_json, as_csv)


def import_(
    file: Annotated[
        Path, Argument(help="A table with a time or elapsed_s column, and any indicators.")
    ],
    point: Annotated[str | None, Option(metavar="NAME", help="The point to store to.")] = None,
    start: Start = None,
    machine_class: MachineClass = None,
    column: how.Column = None,
    date_order: how.DateOrder = None,
    decimal: how.Decimal = None,
    trial: TrialLabel = None,
    load_n: LoadN = None,
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Store a trend table in the history."""
    from daq_monitor.offline.storing import Ingest
    from daq_monitor.offline.trend_import import import_trend, refuse_mistyped_year

    refuse_both(as_json, as_csv)
    start_ms = None if start is None else parse_time_ms(start, now_ms(), "--start")
    config, wanted = configuration(config_file), trial_given(trial, load_n)
    where = history_location(db, config)
    with Ingest.open(where, note, wanted) as ingest:
        known = ingest.known_settings()
        inputs = point_settings(point, known, config).inputs if point else ()
        trend = how.trend_in(file, point, column, date_order, decimal, True, inputs)
        if start_ms is None:
            refuse_mistyped_year(trend, file, now_ms())
        name = trend.point if point is None else point
        if name is None:
            raise InputError(f"Say which point {file} belongs to, with --point NAME.")
        settings = point_settings(name, known, config, machine_class)
        with progress("Importing", len(trend)) as advance:
            intake = import_trend(ingest, trend, file, settings, start_ms, note, advance)
    _show([_result(intake)], as_json, as_csv)


def _without_repeats() -> Callable[[str], None]:
    """A folder of a thousand files would otherwise say the same thing a thousand times."""
    counts: Counter[str] = Counter()

    def brief_note(message: str) -> None:
        remark = message.partition(": ")[2] or message
        counts[remark] += 1
        if counts[remark] <= _MOST_NOTES_OF_A_KIND:
            last = counts[remark] == _MOST_NOTES_OF_A_KIND
            note(f"{message} (Not said again.)" if last else message)

    return brief_note


def _result(intake: Intake) -> Json:
    return {
        "source": intake.span.origin,
        "point": intake.settings.name,
        "start": intake.first_ms,
        "readings": intake.count,
        "added": intake.added,
        "machine_class": intake.span.machine_class,
        "zone_basis": intake.span.zone_basis,
    }


def _overall(track: Track) -> Json:
    name, levels = track.settings.name, track.overall.levels()
    if doubtful := [f"{n} {q}" for q, n in track.overall.qualities.items() if q not in TRUSTED]:
        note(f"{name}: of {track.intake.count} readings, {', '.join(doubtful)}.")
    if not levels:
        return dict.fromkeys((*INDICATORS, "zone"))
    if levels[ACCELERATION] > _BEYOND_ANY_BEARING_G:
        note(
            f"{name}: {levels[ACCELERATION]:,.0f} g RMS is more than a machine can take. "
            "Check --unit, and give --scale if the samples are raw counts."
        )
    return {**levels, "zone": track.settings.limits.zone(levels[VELOCITY])}


def _show(results: list[Json], as_json: bool, as_csv: bool) -> None:
    rows = [
        result | {"start": (iso if as_json or as_csv else local)(result["start"])}
        for result in results
    ]
    if as_json:
        return print_json(rows)
    if as_csv:
        return print_csv(list(rows[0]), (row.values() for row in rows))
    titles = {
        "point": "point", "start": "start", "readings": "readings", "added": "added",
        **{str(name): title for name, title in COLUMN_TITLES.items()},
        "zone": "zone", "zone_basis": "zones by",
    }  # fmt: skip
    shown = [key for key in titles if key in rows[0]]
    return print_table(
        [titles[key] for key in shown], ([row[key] for key in shown] for row in rows)
    )
