"""Which channels to read, at what rate, and how their values become g."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from daq_monitor.model.errors import InputError
from daq_monitor.sources.recordings.contents import Channel, Contents
from daq_monitor.sources.recordings.options import RATES_HZ, ReadOptions
from daq_monitor.tables.headings import G_PER, MV_PER, read_heading, unit_named, words

_MOST_LISTED = 12
_FOR_IMPORT = " A table of levels against time is for `import`."


def choose_channels(path: Path, contents: Contents, options: ReadOptions) -> list[int]:
    tachs = choose_tachs(path, contents, options).values()
    channels = [
        replace(channel, kind="the tachometer") if index in tachs else channel
        for index, channel in enumerate(contents.channels)
    ]
    if options.channels:
        chosen = list(dict.fromkeys(_find(path, channels, text) for text in options.channels))
        for channel in (channels[index] for index in chosen):
            if channel.kind:
                raise InputError(
                    f"--channel: {channel.name!r} in {path} holds {channel.kind}, not a time "
                    "record "
                    f"of vibration. The channels are {_listed(channels)}."
                )
        return chosen
    chosen = _vibration_channels(channels, options)
    if not chosen:
        found = f": {_listed(channels)}" if channels else ""
        advice = _FOR_IMPORT if any(channel.kind == "levels" for channel in channels) else ""
        raise InputError(
            f"{path} has no vibration channel, that is, no time record of acceleration or "
            f"voltage{found}.{advice}"
        )
    lengths = [channels[index].samples or 0 for index in chosen]
    doubt = "its channels differ in length" if min(lengths) < max(lengths) / 2 else contents.doubt
    if doubt and len(chosen) > 1:
        raise InputError(
            f"{path}: {doubt}. Pick the signal with --channel, from {_listed(channels)}."
        )
    return chosen


def choose_tachs(path: Path, contents: Contents, options: ReadOptions) -> dict[str, int]:
    tachs = {text: _find(path, contents.channels, text, "--tach") for text in options.tachs}
    for channel in (contents.channels[index] for index in tachs.values()):
        if channel.kind not in (None, "a speed") or channel.samples == 0:
            raise InputError(
                f"--tach: {channel.name!r} in {path} holds {channel.kind or 'nothing'}, not "
                f"pulses. The channels are {_listed(contents.channels)}."
            )
    return tachs


def choose_rate_hz(path: Path, channels: Sequence[Channel], options: ReadOptions) -> float:
    rates = sorted({channel.rate_hz for channel in channels if channel.rate_hz is not None})
    if len(rates) > 1 and rates[-1] > rates[0] * (1 + 1e-6):
        listed = ", ".join(f"{c.name!r} at {c.rate_hz or 0:g} Hz" for c in channels[:_MOST_LISTED])
        raise InputError(
            f"{path} mixes sample rates: {listed}. Pick channels of one rate with --channel."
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


def g_per_value(path: Path, channel: Channel, options: ReadOptions) -> float:
    unit = unit_named(options.unit) if options.unit else channel.unit
    sensitivity = options.sensitivity_mv_per_g or channel.sensitivity_mv_per_g
    if unit is None and options.sensitivity_mv_per_g:
        unit = "V"
    if unit in G_PER:
        return G_PER[unit] * (options.scale or 1)
    if unit in MV_PER and sensitivity:
        return MV_PER[unit] / sensitivity * (options.scale or 1)
    if unit in MV_PER:
        raise InputError(
            f"{path}: {channel.name!r} is in volts. Give the sensor's sensitivity with "
            "--sensitivity MV_PER_G."
        )
    if unit is None:
        raise InputError(
            f"{path} does not state the unit of {channel.name!r}. Give it with --unit g, --unit "
            "m/s2, "
            "or --unit V and --sensitivity MV_PER_G."
        )
    raise InputError(
        f"{path}: {channel.name!r} is in {unit}, which is not an acceleration or a voltage. If the "
        "file is wrong about that, give --unit."
    )


def _vibration_channels(channels: Sequence[Channel], options: ReadOptions) -> list[int]:
    """Accelerations if there are any, else voltages, else what is named like one, else the rest."""
    signals = {n: c for n, c in enumerate(channels) if c.kind is None and c.samples != 0}
    accelerations = [n for n, channel in signals.items() if channel.unit in G_PER]
    voltages = [n for n, channel in signals.items() if channel.unit in MV_PER]
    if options.sensitivity_mv_per_g:
        accelerations = sorted(accelerations + voltages)
    unitless = [n for n, channel in signals.items() if not channel.unit]
    named = [n for n in unitless if re.search("acc|vib", signals[n].name, re.IGNORECASE)]
    return accelerations or voltages or named or unitless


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
        + (f" ({what})" if (what := channel.kind or channel.unit) else "")
        for number, channel in enumerate(channels[:_MOST_LISTED], 1)
    ]
    more = len(channels) - len(listed)
    return ", ".join(listed) + (f" and {more} more" if more else "")
