"""Gives each second of signal its time.

Counting samples alone drifts, and the wall clock alone jitters and steps. So seconds are counted,
and steered towards the wall clock, in such a way that each is later than the one before.
"""

from collections import deque

from daq_monitor.model.times import spoken

# Blocks arrive late but never early, so the earliest arrival shows the true offset. The window
# outlasts the device's buffer, so a backlog is not taken for a clock step.
_WINDOW_S = 15
_NO_BACKLOG_IS_MS = 30_000
_STEP_MS = 2000
_TOLERATED_MS = 10
_SLEW_MS = 1
_CATCH_UP_MS = 750


class Timeline:
    """`follows_wall` is false for signal that is sped up or slowed down."""

    def __init__(self, last_ms: int | None, follows_wall: bool) -> None:
        self.last_ms = last_ms
        self._follows_wall = follows_wall
        self._start_ms = 0
        self._stamped = 0
        self._arrivals: deque[tuple[float, float]] = deque()
        self._catching_up = False
        self.steps_ms: list[int] = []
        """Clock steps seen and not yet reported."""

    @property
    def next_ms(self) -> int:
        return self._start_ms + 1000 * self._stamped

    def start(self, first_sample_ms: int) -> None:
        """A new stream begins, whose first sample was taken at this time."""
        behind_ms = 0 if self.last_ms is None else self.last_ms + 1000 - first_sample_ms
        self._start_ms, self._stamped = first_sample_ms + max(0, behind_ms), 0
        self._arrivals.clear()
        if self._follows_wall and behind_ms > _STEP_MS and not self._catching_up:
            self.steps_ms.append(-behind_ms)
        self._catching_up = self._follows_wall and behind_ms > 0

    def observe(self, wall_ms: int, signal_s: float) -> None:
        """The stream's first `signal_s` seconds had arrived by `wall_ms`."""
        if not self._follows_wall:
            return
        implied_start_ms = wall_ms - signal_s * 1000
        if self._arrivals:
            last_s, last_implied_ms = self._arrivals[-1]
            wall_moved_ms = implied_start_ms - last_implied_ms + (signal_s - last_s) * 1000
            if wall_moved_ms < -1000 and implied_start_ms < self._start_ms - 1000:
                self._catching_up = True
                self.steps_ms.append(round(implied_start_ms - last_implied_ms))
            elif wall_moved_ms > _NO_BACKLOG_IS_MS:
                self._arrivals.clear()
        self._arrivals.append((signal_s, implied_start_ms))
        while self._arrivals[0][0] < signal_s - _WINDOW_S:
            self._arrivals.popleft()

    def stamp(self) -> int:
        """The time of the stream's next second."""
        if self._arrivals and self._stamped:
            self._steer(round(min(start for _, start in self._arrivals)) - self._start_ms)
        self.last_ms = self.next_ms
        self._stamped += 1
        return self.last_ms

    def _steer(self, error_ms: int) -> None:
        if error_ms > _STEP_MS:
            self.steps_ms.append(error_ms)
            self._start_ms += error_ms
        elif self._catching_up and error_ms < 0:
            self._start_ms += max(error_ms, -_CATCH_UP_MS)
        elif abs(error_ms) > _TOLERATED_MS:
            self._start_ms += _SLEW_MS if error_ms > 0 else -_SLEW_MS
        self._catching_up &= error_ms < -_CATCH_UP_MS


def step_message(step_ms: int) -> str:
    size = spoken(abs(step_ms) / 1000)
    if step_ms > 0:
        return f"The clock jumped {size} ahead, and the readings' times jump with it."
    return (
        f"The clock is {size} behind the last reading. "
        "Readings are stamped closer together until it has caught up."
    )
