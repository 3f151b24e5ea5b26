"""Which channels to read, at what rate, and how their values become g."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from daq_monitor.model.errors import InputError
from daq_monitor.model.units import MM_S2_PER_G
from daq_monitor.sources.recordings.contents import Channel, Contents
from daq_monitor.sources.recordings.options import RATES_HZ, ReadOptions
from daq_monitor.tables.notation.headings import (
    G_PER,
    MM_S_PER,
    MV_PER,
    contains,
    read_heading,
    unit_named,
    words,
)

_MOST_LISTED = 12
_FOR_IMPORT = " A table of levels against time is for `import`."


def choose_channels(path: Path, contents: Contents, options: ReadOptions) -> list[int]:
    tachs = choose_tachs(path, contents, options).values()
    channels = [
        replace(channel, holds="the tachometer") if index in tachs else channel
        for index, channel in enumerate(contents.channels)
    ]
    if options.channels:
        chosen = list(dict.fromkeys(_find(path, channels, text) for text in options.channels))
        for channel in (channels[index] for index in chosen):
            if channel.holds:
                raise InputError(
                    f"--channel: {channel.name!r} in {path} holds {channel.holds}, not a time "
                    f"record of vibration. The channels are {_listed(channels)}."
                )
        return chosen
    chosen = _vibration_channels(channels, options)
    if not chosen:
        found = f": {_listed(channels)}" if channels else ""
        advice = _FOR_IMPORT if any(channel.holds == "levels" for channel in channels) else ""
        if any(channel.excluded_as for channel in channels):
            advice += " If the file is wrong about one, give it as --channel."
        raise InputError(
            f"{path} has no vibration channel, that is, no time record of acceleration, velocity "
            f"or voltage{found}.{advice}"
        )
    why = contents.needs_channel and "not every column looks like vibration, and none has a unit"
    for part in in_parts(channels, chosen):
        lengths = [channels[index].samples or 0 for index in part]
        why = "its channels differ in length" if min(lengths) < max(lengths) / 2 else why
    if why and len(chosen) > 1:
        raise InputError(
            f"{path}: {why}. Pick the signal with --channel, from {_listed(channels)}."
        )
    return chosen


def choose_tachs(path: Path, contents: Contents, options: ReadOptions) -> dict[str, int]:
    tachs = {text: _find(path, contents.channels, text, "--tach") for text in options.tachs}
    for channel in (contents.channels[index] for index in tachs.values()):
        if channel.holds not in (None, "a speed") or channel.samples == 0:
            raise InputError(
                f"--tach: {channel.name!r} in {path} holds {channel.holds or 'nothing'}, not "
                f"pulses. The channels are {_listed(contents.channels)}."
            )
    return tachs


def in_parts(channels: Sequence[Channel], chosen: Sequence[int]) -> list[list[int]]:
    """The chosen channels, grouped by their rate, start and gaps."""
    parts: list[list[int]] = []
    for index in chosen:
        timing = channels[index].timing
        part = next((p for p in parts if channels[p[0]].timing.is_in_step(timing)), None)
        if part is None:
            parts.append(part := [])
        part.append(index)
    return parts


def choose_rate_hz(path: Path, channels: Sequence[Channel], options: ReadOptions) -> float:
    rates = sorted(filter(None, {channel.timing.rate_hz for channel in channels}))
    if rates and rates[-1] > rates[0] * (1 + 1e-6):
        each = (f"{c.name!r} at {c.timing.rate_hz or 0:g} Hz" for c in channels[:_MOST_LISTED])
        raise InputError(
            f"{path} mixes sample rates: {', '.join(each)}. Pick channels of one rate with "
            "--channel."
        )
    if options.rate_hz:
        return options.rate_hz
    if not rates:
        raise InputError(f"{path} does not state its sample rate. Give it with --rate HZ.")
    if not RATES_HZ[0] <= rates[0] <= RATES_HZ[1]:
        trend = _FOR_IMPORT if rates[0] < RATES_HZ[0] else ""
        raise InputError(
            f"{path} has a sample rate of {rates[0]:g} Hz, outside {RATES_HZ[0]:g} Hz to "
            f"{RATES_HZ[1] / 1e6:g} MHz. If that is wrong, give the true one with --rate HZ.{trend}"
        )
    return rates[0]


def unit_of(channel: Channel, options: ReadOptions) -> str | None:
    """A calibration belongs to the file's own unit, so only `--scale` sets both aside."""
    if options.unit and not (channel.calibration and not options.scale):
        return unit_named(options.unit)
    return channel.unit or ("V" if options.sensitivity_mv_per_g else None)


def g_per_value(path: Path, channel: Channel, options: ReadOptions) -> float:
    """For a velocity: for each value that it gains in a second."""
    unit, scale = unit_of(channel, options), options.scale or channel.calibration or 1
    sensitivity = options.sensitivity_mv_per_g or channel.sensitivity_mv_per_g
    if unit in MM_S_PER and (channel.quantity != "acceleration" or options.channels):
        return MM_S_PER[unit] / MM_S2_PER_G * scale
    if channel.quantity == "velocity" and channel.unit not in G_PER:
        raise InputError(
            f"{path}: {channel.name!r} is a velocity. Give --unit mm/s or in/s, and for volts "
            "--scale with the velocity of one volt."
        )
    if unit in G_PER:
        return G_PER[unit] * scale
    if unit in MV_PER and sensitivity:
        return MV_PER[unit] / sensitivity * scale
    if unit in MV_PER:
        raise InputError(
            f"{path}: {channel.name!r} is in volts. Give the sensor's sensitivity with "
            "--sensitivity MV_PER_G."
        )
    if unit is None:
        raise InputError(
            f"{path} does not state the unit of {channel.name!r}. Give it with --unit g, --unit "
            "m/s2, --unit mm/s, or --unit V and --sensitivity MV_PER_G."
        )
    raise InputError(
        f"{path}: {channel.name!r} is in {unit}, which is not an acceleration or a voltage. If the "
        "file is wrong about that, give --unit."
    )


def _vibration_channels(channels: Sequence[Channel], options: ReadOptions) -> list[int]:
    """Accelerations if there are any, else velocities, voltages, what is said or named to be
    vibration, and last the rest."""
    signals = {
        n: c for n, c in enumerate(channels) if not (c.holds or c.excluded_as) and c.samples != 0
    }
    accelerations = [n for n, channel in signals.items() if channel.unit in G_PER]
    velocities = [n for n, channel in signals.items() if channel.unit in MM_S_PER]
    voltages = [n for n, channel in signals.items() if channel.unit in MV_PER]
    if options.sensitivity_mv_per_g:
        accelerations = sorted(accelerations + voltages)
    unitless = [n for n, channel in signals.items() if not channel.unit]
    wanted = "velocity" if unit_named(options.unit or "") in MM_S_PER else "acceleration"
    stated = [n for n in unitless if signals[n].quantity == wanted]
    named = [n for n in unitless if contains(signals[n].name.lower(), f"vib {wanted[:3]}")]
    return accelerations or velocities or voltages or stated or named or unitless


def _find(path: Path, channels: Sequence[Channel], text: str, option: str = "--channel") -> int:
    """By name, then by number, then by a part of the name that only one channel has."""
    wanted, spelt = unicodedata.normalize("NFC", text.strip()), " ".join(words(text))
    names = [" ".join(words(channel.name)) for channel in channels]
    for matches in (
        [channel.name == wanted for channel in channels],
        [wanted == str(number) for number in range(1, len(channels) + 1)],
        [name == spelt for name in names],
        [read_heading(channel.name).name == read_heading(text).name for channel in channels],
        [wanted.rpartition("/")[2] == channel.name for channel in channels],
        [f" {spelt} " in f" {name} " and not wanted.isdigit() for name in names],
    ):
        if sum(matches) == 1:
            return matches.index(True)
    problem = "several channels like" if any(matches) else "no channel"
    raise InputError(
        f"{option}: {path} has {problem} {text!r}. Its channels are {_listed(channels)}."
    )


def _listed(channels: Sequence[Channel]) -> str:
    listed = [
        f"{number} {channel.name!r}"
        + (f" ({what})" if (what := channel.holds or channel.unit) else "")
        + (f" ({channel.excluded_as})" if channel.excluded_as and not channel.holds else "")
        for number, channel in enumerate(channels[:_MOST_LISTED], 1)
    ]
    more = len(channels) - len(listed)
    return ", ".join(listed) + (f" and {more} more" if more else "")
