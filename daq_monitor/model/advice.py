"""What to do about a point. The one place where that is decided, for every page and output."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, get_args

from daq_monitor.model.indicators import VELOCITY, Indicator, about, is_input
from daq_monitor.model.records import EventKind
from daq_monitor.model.times import roughly

Action = Literal["act_now", "plan", "inspect", "unknown", "none"]
ACTIONS: tuple[Action, ...] = get_args(Action)
"""Most pressing first."""
ACTION_TITLES: dict[Action, str] = {
    "act_now": "Act now",
    "plan": "Plan maintenance",
    "inspect": "Inspect",
    "unknown": "Condition unknown",
    "none": "No action",
}

UNCONFIRMED = "The last reading is over a limit. Measure again to confirm it."
_STOP = "Stop the machine as soon as it is safe, and inspect it."


@dataclass(frozen=True, slots=True)
class Advice:
    action: Action = "none"
    reason: str = ""

    @property
    def sentence(self) -> str:
        return f"{ACTION_TITLES[self.action]}. {self.reason}".strip()


@dataclass(frozen=True, slots=True)
class Finding:
    """The indicator that is farthest above its normal range, or that shows the wear."""

    indicator: Indicator
    times_usual: float
    """Its highest level in this rise, over its usual one."""
    is_wear: bool = False
    in_rush: bool = False
    replace_within_h: float | None = None
    """The cheapest moment where costs are given, and never later than p10 of the life left."""


def advise(
    standing: Collection[tuple[EventKind, str]],
    finding: Finding | None,
    unconfirmed: bool = False,
    stale: bool = False,
) -> Advice:
    """`standing` holds the kind and subject of each warning. The first rule that holds decides."""
    subjects: dict[EventKind, str] = {}
    for kind, subject in sorted(standing, key=lambda each: (each[1] != VELOCITY, each[1])):
        subjects.setdefault(kind, subject)
    unwatched = _unwatched(standing, stale)
    advice = _of_machine(subjects, finding, unconfirmed)
    if advice.action == "none":
        return Advice("unknown", unwatched) if unwatched else advice
    return Advice(advice.action, f"{advice.reason} {unwatched}") if unwatched else advice


def _of_machine(subjects: dict[EventKind, str], found: Finding | None, unconfirmed: bool) -> Advice:
    if "alarm" in subjects:
        over = f"{about(subjects['alarm']).capitalised} has passed its alarm limit."
        return Advice("act_now", f"{over} {_STOP}")
    if found and found.is_wear and subjects.keys() & {"change", "alert", "maintenance_due"}:
        if found.in_rush:
            return Advice("act_now", f"{_risen(found)}, and is now climbing much faster. {_STOP}")
        if (hours := found.replace_within_h) is None:
            then = "Order a replacement. It is too early to say by when."
        else:
            then = f"Replace it {f'within {roughly(hours)} of running' if hours else 'at once'}."
        return Advice("plan", f"{_risen(found)}, as in a wearing bearing. {then}")
    if "maintenance_due" in subjects:
        return Advice("plan", "Maintenance is due.")
    if "change" in subjects:
        risen = _risen(found) if found else "A level has been above its normal range"
        check = "Check the load, the balance, the mounting and the lubrication."
        return Advice("inspect", f"{risen}. That is not known to be wear. {check}")
    if "alert" in subjects:
        over = f"{about(subjects['alert']).capitalised} has passed its alert limit."
        return Advice("inspect", f"{over} That is not known to be wear. Find the cause.")
    if unconfirmed:
        return Advice("inspect", UNCONFIRMED)
    return Advice(
        "none", f"{_risen(found)}, too little to warn of." if found else "No warning stands."
    )


def _unwatched(standing: Collection[tuple[EventKind, str]], stale: bool) -> str | None:
    if stale:
        return "There are no recent readings. Check the service and the device."
    if ("service", "estimator") in standing:
        return "The early warning has failed, and only the limits are watched."
    faults = {subject for kind, subject in standing if kind == "sensor"}
    if any(map(spoils_vibration, faults)):
        return "The sensor's signal is faulty. Check the sensor and its cable."
    names = (f"input {about(each).label}" if is_input(each) else each for each in sorted(faults))
    return " ".join(f"The {name} is missing. Check its source." for name in names) or None


def spoils_vibration(subject: str) -> bool:
    """Whether a sensor event is about the accelerometer, and not the speed or an input."""
    return subject != "speed" and not is_input(subject)


def _risen(found: Finding) -> str:
    label = about(found.indicator).capitalised
    return f"{label} has risen to {found.times_usual:.1f} times its usual level"
