"""`diagnose`: name the defect in a recording."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from daq_monitor.cli import recording_options as given
from daq_monitor.cli.options import AsCsv, AsJson
from daq_monitor.cli.output import note, print_csv, print_json, print_table, refuse_both, say
from daq_monitor.model.bearings import BEARINGS, DefectOrders, bearing_named
from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Block, Json
from daq_monitor.model.settings import SpeedSource
from daq_monitor.model.units import SHAFT_RPM

if TYPE_CHECKING:
    from daq_monitor.diagnosis.diagnose import Diagnosis
    from daq_monitor.diagnosis.tracking import Speed
    from daq_monitor.sources.recordings import ReadOptions, Recording

Three = tuple[float, float, float] | None
_ENOUGH_S = 12
_ENOUGH_TURNS = 300
_MOST_CHANNELS = 16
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
    glob: Annotated[str | None, Option(metavar="PATTERN", help="Which files of a folder.")] = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Name the bearing defect in a recording, and show the evidence."""
    from daq_monitor.sources.recordings import plan_series

    refuse_both(as_json, as_csv)
    defect_orders = _defect_orders(bearing, orders, geometry, contact_angle)
    source = given.speed_source(tach, pulses_per_turn, rpm_range)
    if source and rpm is not None:
        raise InputError("Give the speed in one way: --rpm, --tach or --rpm-range.")
    options = given.read_options(channel, rate, unit, sensitivity, scale, date_order, decimal, tach)
    file = plan_series([path], glob=glob, interval_s=None, options=options, note=note)[-1].path
    diagnoses = _diagnoses(file, options, source or rpm, defect_orders)
    reports = [{"channel": name} | found.to_json() for name, found in diagnoses.items()]
    if plot:
        from daq_monitor.presentation.diagnosis_figure import save_figure

        save_figure(plot, f"{file.name}: {reports[0]['channel']}", next(iter(diagnoses.values())))
    if as_json:
        print_json({"file": str(file)} | reports[0] | {"other_channels": reports[1:]})
    elif as_csv:
        print_csv(_COLUMNS, (row for report in reports for row in _csv_rows(report)))
    else:
        _show(reports)


def _defect_orders(
    bearing: str | None, orders: Three, geometry: Three, contact_deg: float
) -> DefectOrders:
    if sum(choice is not None for choice in (bearing, orders, geometry)) != 1:
        raise InputError(
            "Describe the bearing in one way: --bearing 6205, --orders BPFO BPFI BSF, or "
            "--geometry BALLS BALL_MM PITCH_MM."
        )
    if contact_deg and not geometry:
        raise InputError("--contact-angle goes with --geometry.")
    try:
        if orders:
            return DefectOrders.from_orders(*orders)
        if geometry and not geometry[0].is_integer():
            raise InputError(f"{geometry[0]:g} is not a number of balls.")
        if geometry:
            return DefectOrders.from_geometry(int(geometry[0]), *geometry[1:], contact_deg)
        return bearing_named(bearing or "")
    except InputError as error:
        if bearing is not None:
            raise InputError(f"--bearing: {error} Use --orders or --geometry.") from None
        raise InputError(f"{'--orders' if orders else '--geometry'}: {error}") from None


def _diagnoses(
    file: Path, options: "ReadOptions", speed: SpeedSource | float | None, orders: DefectOrders
) -> dict[str, "Diagnosis"]:
    """Each channel's, with the clearest finding first: that sensor is nearest to the defect."""
    from daq_monitor.diagnosis import diagnose as diagnosis
    from daq_monitor.sources.recordings import open_recording

    recording = open_recording(file, options, note)
    if len(recording.channel_names) > _MOST_CHANNELS:
        raise InputError(f"{file} has over {_MOST_CHANNELS} channels. Pick some with --channel.")
    speed = recording.shaft_rpm if speed is None else speed
    if speed is None:
        raise InputError(
            f"{file} does not state the shaft speed. Give it with --rpm, --tach or --rpm-range."
        )
    if not isinstance(speed, SpeedSource) and not SHAFT_RPM[0] <= speed <= SHAFT_RPM[1]:
        raise InputError(f"--rpm: {speed:g} is not between 1 and {SHAFT_RPM[1]:,.0f}.")
    stretch, tracked_by = _stretch(recording, speed)
    if stretch.duration_s < 0.9 * (recording.duration_s or 0):
        note(f"{file}: the earliest {stretch.duration_s:.3g} s without a gap are diagnosed.")
    found = [
        diagnosis.diagnose(samples, recording.rate_hz, tracked_by, orders)
        for samples in stretch.samples_g
    ]
    return dict(
        sorted(zip(recording.channel_names, found, strict=True), key=lambda item: _rank(item[1]))
    )


def _stretch(recording: "Recording", speed: SpeedSource | float) -> tuple[Block, "Speed"]:
    """Enough of the recording, and its speed in the form that the diagnosis takes."""
    from daq_monitor.diagnosis.tracking import RpmRange, Tachometer
    from daq_monitor.dsp.tachometer import rotation_from
    from daq_monitor.sources.recordings.stretch import first_stretch

    def enough(rpm: float) -> Block:
        return first_stretch(recording, max(_ENOUGH_S, _ENOUGH_TURNS * 60 / rpm))

    if not isinstance(speed, SpeedSource):
        return enough(speed), speed
    if speed.rpm_range:
        return enough(sum(speed.rpm_range) / 2), RpmRange(*speed.rpm_range)
    stretch = first_stretch(recording, _ENOUGH_S)
    (volts,) = stretch.tachs_v.values()
    rotation = rotation_from(volts, recording.rate_hz, speed.pulses_per_turn)
    if rotation is None or rotation.turns < _ENOUGH_TURNS / 2:  # slow, or not yet turning
        stretch = enough(60 * rotation.mean_hz if rotation else _ENOUGH_TURNS)
        (volts,) = stretch.tachs_v.values()
    return stretch, Tachometer(volts, speed.pulses_per_turn)


def _rank(found: "Diagnosis") -> tuple[int, float]:
    if not found.families:  # a dead channel says nothing about the bearing
        return 3, 0
    return {"unclear": 1, "none": 2}.get(found.defect, 0), -found.families[0].score_db


def _csv_rows(report: Json) -> list[list[object]]:
    return [
        [report["channel"], report["defect"], part.get("defect"), *map(part.get, _COLUMNS[3:])]
        for part in report["evidence"] or [{}]
    ]


def _table_row(part: Json) -> list[object]:
    heights = (
        " ".join(f"{round(line['height_db']):3}" for line in part[lines])
        for lines in ("harmonics", "sidebands")
    )
    return [part["defect"], part["expected_hz"], part["found_hz"], part["score_db"], *heights]


def _show(reports: list[Json]) -> None:
    lead, *others = reports
    say(f"{lead['channel']}: {lead['defect']}. {lead['summary']}")
    for hint in lead["hints"]:
        say(f"Hint: {hint}")
    if lead["evidence"]:
        say()
        (low_hz, high_hz), (slowest, fastest) = lead["band_hz"], lead["rpm_range"]
        shaft = f"shaft at {lead['shaft_rpm']:.0f} rpm"
        if fastest > 1.01 * slowest:
            shaft += f", tracked between {slowest:.0f} and {fastest:.0f}"
        print_table(
            ("part", "expected Hz", "found Hz", "score dB", "harmonics dB", "sidebands dB"),
            map(_table_row, lead["evidence"]),
            title=f"Envelope of {low_hz} to {high_hz} Hz, {shaft}",
        )
    if others:
        say()
    for other in others:
        say(f"{other['channel']}: {other['defect']}. {other['summary']}")
