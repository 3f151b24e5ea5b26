"""The marks that divide lives, and the trials of a life test: lives with a label and a load."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from daq_monitor.model.errors import InputError
from daq_monitor.model.records import UserAction
from daq_monitor.model.settings import checked_name

LifeOutcome = Literal["failed", "sound"]


@dataclass(frozen=True, slots=True)
class Trial:
    """What the user has said of it."""

    label: str
    load_n: float | None = None
    outcome: LifeOutcome | None = None
    """Given as a correction. It overrules the alarm, and what was said at the replacement."""

    def __post_init__(self) -> None:
        checked_name(self.label, "A trial's label")
        if self.load_n is not None and not 0 < self.load_n < 1e9:
            raise InputError(
                f"A trial's load is in newtons, above 0 and under a billion, not {self.load_n:g}."
            )

    def __str__(self) -> str:
        load = "with no load given" if self.load_n is None else f"at {self.load_n:g} N"
        return f"{self.label!r} {load}" + (f" ({self.outcome})" if self.outcome else "")


class Mark(NamedTuple):
    """A replacement or an accepted level, which holds for the readings after `time_ms`."""

    time_ms: int
    what: UserAction
    """`failed` and `sound` are replacements at which the user gave the old bearing's condition."""
    trial: Trial | None = None
    """The one that a replacement begins, as last corrected."""


def trial_given(label: str | None, load_n: float | None) -> Trial | None:
    """By `--trial` and `--load-n`."""
    if label is None and load_n is not None:
        raise InputError("--load-n is the load of a trial. Give its label with --trial.")
    return None if label is None else Trial(label, load_n)


def outcome_of(
    trial: Trial | None, ended_by: UserAction | None, reached_alarm: bool
) -> LifeOutcome | None:
    """The user's word comes first. Only a trial is ended by its alarm."""
    if trial and trial.outcome:
        return trial.outcome
    if ended_by == "failed" or ended_by == "sound":
        return ended_by
    if reached_alarm and (trial or ended_by):
        return "failed"
    return "sound" if ended_by else None
