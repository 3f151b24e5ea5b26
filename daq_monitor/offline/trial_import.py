"""Making the readings of a `replay` or an `import` one trial of each of their points."""

from sqlalchemy import Connection

from daq_monitor.history.queries.lives import extent_within
from daq_monitor.history.records.points import Point
from daq_monitor.model.errors import InputError
from daq_monitor.model.period import Period
from daq_monitor.model.times import local
from daq_monitor.model.trials import Trial
from daq_monitor.recorder.trials import is_taken_up, refuse_unless_new, slot_at


class TrialImport:
    """A replay may guess its start and measure again, so a refusal waits until it would store."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        self._room: dict[str, Period] = {}
        self._refusals: dict[str, InputError] = {}

    def place(
        self, name: str, start_ms: int, connection: Connection | None, point: Point | None
    ) -> bool:
        """Returns False if the trial is there already, as when a command is run again."""
        self._room[name] = Period(start_ms)
        self._refusals.pop(name, None)
        try:
            return self._place(connection, point, start_ms) if connection and point else True
        except InputError as refusal:
            self._refusals[name] = refusal
            return False

    def is_last(self, name: str) -> bool:
        """Whether no later life is on record."""
        return self._room[name] == Period(self._room[name].since_ms)

    def check(self, name: str, first_ms: int, last_ms: int) -> None:
        if name in self._refusals:
            raise self._refusals[name]
        if first_ms not in self._room[name] or last_ms not in self._room[name]:
            raise InputError(
                f"The readings from {local(first_ms)} to {local(last_ms)} reach into another life "
                f"of {name}, so they cannot be trial {self.trial.label!r}. Give another --start."
            )

    def _place(self, connection: Connection, point: Point, start_ms: int) -> bool:
        slot = slot_at(connection, point, start_ms)
        self._room[point.name] = room = Period(start_ms, slot.period.until_ms)
        is_first = not extent_within(connection, point, Period(slot.period.since_ms, start_ms))
        if is_first and is_taken_up(connection, point, slot, self.trial):
            return False
        if held := extent_within(connection, point, room):
            whose = f"in trial {slot.trial}" if slot.trial else "already"
            label = "" if slot.trial else " To label those, use `daq-monitor trial --at`."
            raise InputError(
                f"{point.name} has readings up to {local(held.until_ms - 1)} {whose}, and "
                f"{self.trial.label!r} would begin before that. Give a later --start.{label}"
            )
        refuse_unless_new(connection, point, self.trial, start_ms - 1)
        return True
