"""The on delay and the off delay with which every warning is raised and cleared."""

from dataclasses import dataclass

# Snapshots scatter far more than seconds do. Two low ones show little, unless they are far apart.
_READINGS_TO_CLEAR = 10
_FEWER_READINGS_CLEAR_AFTER_S = 3600


@dataclass(slots=True)
class Latch:
    """Readings are `over`, clearly `under`, or between the two.

    Those between do not restart the on delay until they have lasted an off delay, so a level that
    hovers on a limit does raise it. The first reading of a run counts for one second however far
    apart readings are, so a single one never ends a delay of more than that.
    """

    raised: bool = False
    held_s: float = 0.0
    """How much of the delay has passed: of the off delay if it is raised, else of the on delay."""
    readings: int = 0
    """In the present run."""
    between_s: float = 0.0

    def flips(self, over: bool, under: bool, step_s: float, on_s: float, off_s: float) -> bool:
        if not (under if self.raised else over):
            if self.held_s:
                self.between_s, self.readings = self.between_s + step_s, 0
                if self.raised or under or self.between_s > off_s:
                    self.restart()
            return False
        self.held_s += step_s if self.readings else min(step_s, 1.0)
        self.between_s, self.readings = 0.0, self.readings + 1
        if self.readings < min(off_s, _READINGS_TO_CLEAR):
            off_s = max(off_s, _FEWER_READINGS_CLEAR_AFTER_S)
        if self.held_s < (off_s if self.raised else on_s) - 1e-6:
            return False
        self.set(not self.raised)
        return True

    def set(self, raised: bool) -> None:
        self.raised = raised
        self.restart()

    def restart(self) -> None:
        self.held_s, self.readings = 0.0, 0
