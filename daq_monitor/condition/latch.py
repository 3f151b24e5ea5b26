"""A condition that takes time to begin, and time to end."""

from dataclasses import dataclass

# Snapshots scatter far more than seconds do. Two low ones show little, unless they are far apart.
_READINGS_TO_CLEAR = 10
_FEWER_READINGS_CLEAR_AFTER_S = 3600


@dataclass(slots=True)
class Latch:
    """A condition with an on delay and an off delay.

    Readings are `over`, clearly `under`, or between the two. Those between do not restart the on
    delay until they have lasted an off delay, so a level that hovers on a limit does raise.
    The first reading of a run counts for one second however far apart readings are, so a single
    one never decides.
    """

    on_delay_s: float
    off_delay_s: float
    raised: bool = False
    _towards_s: float = 0.0
    _between_s: float = 0.0
    _in_run: int = 0

    @property
    def progress(self) -> tuple[float, float, int]:
        """Towards the next flip: the constructor's last arguments."""
        return self._towards_s, self._between_s, self._in_run

    def flips(self, over: bool, under: bool, step_s: float) -> bool:
        if not (under if self.raised else over):
            if self._towards_s:
                self._between_s += step_s
                if self.raised or under or self._between_s > self.off_delay_s:
                    self._towards_s = 0.0
                self._in_run = 0
            return False
        self._towards_s += step_s if self._in_run else min(step_s, 1.0)
        self._between_s, self._in_run = 0.0, self._in_run + 1
        if self._towards_s < self._delay_s() - 1e-6:
            return False
        self.raised, self._towards_s, self._in_run = not self.raised, 0.0, 0
        return True

    def _delay_s(self) -> float:
        if not self.raised:
            return self.on_delay_s
        if self._in_run < min(self.off_delay_s, _READINGS_TO_CLEAR):
            return max(self.off_delay_s, _FEWER_READINGS_CLEAR_AFTER_S)
        return self.off_delay_s
