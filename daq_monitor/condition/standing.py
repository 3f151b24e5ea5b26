"""The events that stand on a point."""

from collections.abc import Iterable

from daq_monitor.model.records import Event, EventKind, EventState

Subject = tuple[EventKind, str]


class Standing(set[Subject]):
    """The kind and subject of each event that is raised and not yet cleared."""

    def admit(self, events: Iterable[Event]) -> list[Event]:
        """Nothing is raised while it stands, or cleared while it does not."""
        return [e for e in events if e.state is None or self._flips((e.kind, e.subject), e.state)]

    def clear_all(
        self, which: Iterable[Subject], time_ms: int, point: str, message: str
    ) -> list[Event]:
        return self.admit(
            [Event(time_ms, point, k, "cleared", message, s) for k, s in sorted(which)]
        )

    def _flips(self, which: Subject, state: EventState) -> bool:
        if (state == "raised") == (which in self):
            return False
        self.symmetric_difference_update({which})
        return True
