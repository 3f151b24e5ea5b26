"""Diagnosis of a recording: how much of it to take, at what speed, and which channel leads."""

from daq_monitor.diagnosis.diagnose import Diagnosis, diagnose
from daq_monitor.diagnosis.tracking import RpmRange, Speed, Tachometer
from daq_monitor.dsp.tachometer import rotation_from
from daq_monitor.model.bearings import DefectOrders
from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.records import Block
from daq_monitor.model.settings import SpeedSource
from daq_monitor.model.units import SHAFT_RPM
from daq_monitor.sources.recordings.stretch import Signal, first_stretch

_ENOUGH_S = 12
_ENOUGH_TURNS = 300
_MOST_CHANNELS = 16


def diagnose_channels(
    recording: Signal,
    rpm: float | None,
    source: SpeedSource | None,
    orders: DefectOrders,
    note: Note,
) -> dict[str, Diagnosis]:
    """A diagnosis for each channel. The clearest comes first: it is nearest to the defect."""
    name = recording.path
    if len(recording.channel_names) > _MOST_CHANNELS:
        raise InputError(f"{name} has over {_MOST_CHANNELS} channels. Pick some with --channel.")
    if source and rpm is not None:
        raise InputError("Give the speed in one way: --rpm, --tach or --rpm-range.")
    speed = source or (recording.shaft_rpm if rpm is None else rpm)
    if speed is None:
        raise InputError(
            f"{name} does not state the shaft speed. Give it with --rpm, --tach or --rpm-range."
        )
    if not isinstance(speed, SpeedSource) and not SHAFT_RPM[0] <= speed <= SHAFT_RPM[1]:
        raise InputError(f"--rpm: {speed:g} is not between 1 and {SHAFT_RPM[1]:,.0f}.")
    stretch, tracked_by = _stretch(recording, speed)
    if stretch.duration_s < 0.9 * (recording.duration_s or 0):
        note(f"{name}: the earliest {stretch.duration_s:.3g} s without a gap are diagnosed.")
    found = [diagnose(each, recording.rate_hz, tracked_by, orders) for each in stretch.samples_g]
    return dict(
        sorted(zip(recording.channel_names, found, strict=True), key=lambda item: _rank(item[1]))
    )


def _stretch(recording: Signal, speed: SpeedSource | float) -> tuple[Block, Speed]:
    """Enough of the recording, and its speed in the form that the diagnosis takes."""

    def enough(rpm: float) -> Block:
        return first_stretch(recording, max(_ENOUGH_S, _ENOUGH_TURNS * 60 / rpm))

    if not isinstance(speed, SpeedSource):
        return enough(speed), speed
    if speed.rpm_range:
        return enough(sum(speed.rpm_range) / 2), RpmRange(*speed.rpm_range)
    stretch = first_stretch(recording, _ENOUGH_S)
    (volts,) = stretch.voltages_v.values()
    rotation = rotation_from(volts, recording.rate_hz, speed.pulses_per_turn)
    if rotation is None or rotation.turns < _ENOUGH_TURNS / 2:  # slow, or not yet turning
        stretch = enough(60 * rotation.mean_hz if rotation else _ENOUGH_TURNS)
        (volts,) = stretch.voltages_v.values()
    return stretch, Tachometer(volts, speed.pulses_per_turn)


def _rank(found: Diagnosis) -> tuple[int, float]:
    if not found.families:  # a dead channel says nothing about the bearing
        return 3, 0
    return {"unclear": 1, "none": 2}.get(found.defect, 0), -found.families[0].score_db
