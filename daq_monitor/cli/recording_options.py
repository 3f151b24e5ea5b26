"""The options that say how to read a recording or a table."""

import os
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from daq_monitor.cli.output import note
from daq_monitor.model.errors import InputError
from daq_monitor.model.settings import Input
from daq_monitor.offline.arguments import mark_of, order_of

if TYPE_CHECKING:
    from daq_monitor.tables import NeedsOptions, Trend

Channel = Annotated[
    list[str] | None,
    Option(
        "--channel",
        metavar="NAME|N",
        help="By name, or by number from 1. Repeatable. By default, all that hold vibration.",
    ),
]
Rate = Annotated[float | None, Option("--rate", metavar="HZ", help="The sample rate.")]
Unit = Annotated[str | None, Option("--unit", metavar="g|m/s2|V", help="The unit of the samples.")]
Sensitivity = Annotated[
    float | None,
    Option("--sensitivity", metavar="MV_PER_G", help="The sensor's, for samples in volts."),
]
Scale = Annotated[
    float | None,
    Option(
        "--scale",
        metavar="X",
        help="How many of the unit a stored 1 stands for: a WAV file's full scale, or one count.",
    ),
]
Tach = Annotated[
    str | None, Option("--tach", metavar="NAME|N", help="The channel with a tachometer's pulses.")
]
PulsesPerTurn = Annotated[
    float | None, Option("--pulses-per-turn", metavar="N", help="The tachometer's; 1 by default.")
]
RpmRange = Annotated[
    tuple[float, float] | None,
    Option("--rpm-range", metavar="LOW HIGH", help="Find the speed in the signal, within these."),
]
DateOrder = Annotated[
    str | None,
    Option("--date-order", metavar="dmy|mdy", help="How to read a date like 01/02/2026."),
]
Decimal = Annotated[
    str | None,
    Option(
        "--decimal", metavar="point|comma", help="The decimal mark, where 1,234 could be either."
    ),
]
Glob = Annotated[
    str | None, Option("--glob", metavar="PATTERN", help="Which files of a folder to take.")
]
Column = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="NAME[=ROLE[:UNIT]]",
        help="Say what a column holds, as in XRMSmg=accel_rms:mg. A role is velocity, accel_rms, "
        "accel_peak, kurtosis, time, point, speed, state, quality or ignore. Without a role, "
        "read only this column of levels. Repeatable.",
    ),
]


def trend_in(
    path: Path,
    point: str | None,
    column: list[str] | None,
    date_order: str | None,
    decimal: str | None,
    by_date: bool = False,
    inputs: Sequence[Input] = (),
) -> "Trend":
    from daq_monitor.tables import NeedsOptions, read_trend

    order, mark = order_of(date_order), mark_of(decimal)
    try:
        return read_trend(
            path,
            note=note,
            point=point,
            date_order=order,
            decimal=mark,
            columns=column or (),
            by_date=by_date,
            inputs=inputs,
        )
    except NeedsOptions as refusal:
        raise InputError(with_command(refusal, sys.argv[1:])) from None


def with_command(refusal: "NeedsOptions", arguments: Sequence[str]) -> str:
    """The refusal, ending in the command as it was typed, with the options that settle it."""
    pairs = list(zip(refusal.options[::2], refusal.options[1::2], strict=True))
    settled = {_subject(*pair) for pair in pairs}
    kept, words = [], iter(arguments)
    for word in words:
        option, equals, value = word.partition("=")
        if option in ("--point", "--column"):
            value = value if equals else next(words, "")
            kept += [] if _subject(option, value) in settled else [option, value]
        else:
            kept.append(word)
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return f"{refusal.sentence} run: {join(['daq-monitor', *kept, *refusal.options])}"


def _subject(option: str, value: str) -> str:
    return option if option == "--point" else value.rpartition("=")[0] or value
