"""A trial of a life test: a life with a label and a load."""

from dataclasses import dataclass
from typing import Literal

from daq_monitor.model.errors import InputError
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
