"""`diagnose`: name the defect in a recording."""

from dataclasses import astuple
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from daq_monitor.cli import recording_options as given
from daq_monitor.cli.options import AsCsv, AsJson
from daq_monitor.cli.output import note, print_csv, print_json, print_table, refuse_both, say
from daq_monitor.model.bearings import BEARINGS
from daq_monitor.model.diagnosis import DiagnosisReport, PartEvidence
from daq_monitor.offline import arguments

Three = tuple[float, float, float] | None
_COLUMNS = ("channel", "verdict", "part", "expected_hz", "found_hz", "score_db", "modulation_depth")


def diagnose(
    path: Annotated[
        Path, Argument(metavar="PATH", help="A recording, or a folder for its last one.")
    ],
    rpm: Annotated[
        float | None, Option("--rpm", metavar="RPM", help="Shaft speed, if the file has none.")
    ] = None,
    tach: given.Tach = None,
    pulses_per_turn: given.PulsesPerTurn = None,
    rpm_range: given.RpmRange = None,
    bearing: Annotated[
        str | None, Option(metavar="NAME", help=f"One of {', '.join(BEARINGS)}.")
    ] = None,
    orders: Annotated[
        Three, Option(metavar="BPFO BPFI BSF", help="Defect frequencies over shaft speed.")
    ] = None,
    geometry: Annotated[
        Three, Option(metavar="BALLS BALL_MM PITCH_MM", help="The bearing's geometry.")
    ] = None,
    contact_angle: Annotated[float, Option(metavar="DEGREES", help="Goes with --geometry.")] = 0,
    plot: Annotated[
        Path | None,
        Option("--plot", "--out", metavar="FILE", help="Draw the spectra: .png, .svg or .pdf."),
    ] = None,
    channel: given.Channel = None,
    rate: given.Rate = None,
    unit: given.Unit = None,
    sensitivity: given.Sensitivity = None,
    scale: given.Scale = None,
    date_order: given.DateOrder = None,
    decimal: given.Decimal = None,
    glob: given.Glob = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Name the bearing defect in a recording, and show the evidence."""
    from daq_monitor.offline.diagnosing import diagnose_channels
    from daq_monitor.sources.recordings import open_recording, plan_series

    refuse_both(as_json, as_csv)
    defect_orders = arguments.defect_orders(bearing, orders, geometry, contact_angle)
    source = arguments.speed_source(tach, pulses_per_turn, rpm_range)
    options = arguments.read_options(
        channel, rate, unit, sensitivity, scale, date_order, decimal, tach
    )
    file = plan_series([path], glob=glob, interval_s=None, options=options, note=note)[-1].path
    diagnoses = diagnose_channels(
        open_recording(file, options, note), rpm, source, defect_orders, note
    )
    reports = {name: found.report() for name, found in diagnoses.items()}
    if plot:
        from daq_monitor.presentation.diagnosis_figure import save_figure

        name, first = next(iter(diagnoses.items()))
        save_figure(plot, f"{file.name}: {name}", first)
    if as_json:
        lead, *others = ({"channel": name} | each.to_json() for name, each in reports.items())
        print_json({"file": str(file)} | lead | {"other_channels": others})
    elif as_csv:
        print_csv(_COLUMNS, (row for named in reports.items() for row in _csv_rows(*named)))
    else:
        _show(reports)


def _csv_rows(channel: str, report: DiagnosisReport) -> list[tuple[object, ...]]:
    parts = [astuple(part)[:5] for part in report.evidence] or [(None,) * 5]
    return [(channel, report.defect, *part) for part in parts]


def _table_row(part: PartEvidence) -> list[object]:
    heights = (
        " ".join(f"{round(line.height_db):3}" for line in lines)
        for lines in (part.harmonics, part.sidebands)
    )
    return [part.defect, part.expected_hz, part.found_hz, part.score_db, *heights]


def _show(reports: dict[str, DiagnosisReport]) -> None:
    (channel, lead), *others = reports.items()
    say(f"{channel}: {lead.defect}. {lead.summary}")
    for hint in lead.hints:
        say(f"Hint: {hint}")
    if lead.evidence and lead.band_hz and lead.rpm_range:
        say()
        (low_hz, high_hz), (slowest, fastest) = lead.band_hz, lead.rpm_range
        shaft = f"shaft at {lead.shaft_rpm:.0f} rpm"
        if fastest > 1.01 * slowest:
            shaft += f", tracked between {slowest:.0f} and {fastest:.0f}"
        print_table(
            ("part", "expected Hz", "found Hz", "score dB", "harmonics dB", "sidebands dB"),
            map(_table_row, lead.evidence),
            title=f"Envelope of {low_hz} to {high_hz} Hz, {shaft}",
        )
    if others:
        say()
    for channel, other in others:
        say(f"{channel}: {other.defect}. {other.summary}")
