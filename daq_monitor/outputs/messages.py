"""Events as messages that fit a service's size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from apprise import NotifyType

from daq_monitor.model.advice import ACTION_TITLES, Advice
from daq_monitor.model.records import Event
from daq_monitor.model.times import local

_MOST_LINES = 30
_WORST_FIRST = ("alarm", "sensor", "gap", "alert", "maintenance_due", "change", "service")
# For the count of further events in a title, and the mark-up that a service puts around it.
_MARGIN = 30


@dataclass(frozen=True, slots=True)
class Message:
    events: Sequence[Event]
    brief: bool = False
    """Without the events' messages, in case their text is why the service refused it."""

    def title(self, site: str) -> str:
        more = f" (and {len(self.events) - 1} more)" if len(self.events) > 1 else ""
        return f"[{site}] {heading(min(self.events, key=_rank))}{more}"

    def body(
        self, most_characters: int, most_lines: int | None, advice: Mapping[str, Advice]
    ) -> str:
        """It opens with what to do at each point: with the reasons, if there is room for them."""
        text = "\n".join(_line(event, self.brief) for event in self.events)
        room = max(most_characters, _MARGIN)
        end = "\n" if not most_lines or len(advice) + len(self.events) <= most_lines else " "
        for whole in (False,) if self.brief else (True, False):
            lead = "".join(
                f"{point}: {each.sentence if whole else ACTION_TITLES[each.action] + '.'}{end}"
                for point, each in advice.items()
            )
            if len(lead) + len(text) <= room:
                return lead + text
        return text if len(text) <= room else f"{text[: room - 3]}..."

    @property
    def notify_type(self) -> NotifyType:
        worst = min(self.events, key=_rank)
        if worst.state == "cleared":
            return NotifyType.SUCCESS
        return NotifyType.FAILURE if worst.kind == "alarm" else NotifyType.WARNING

    def smaller(self) -> list["Message"]:
        """Its halves, or its brief form. Empty once nothing is left to take away."""
        if half := len(self.events) // 2:
            return [Message(self.events[:half]), Message(self.events[half:])]
        return [] if self.brief else [Message(self.events, brief=True)]


def messages_of(
    events: Sequence[Event], site: str, most_characters: int, most_lines: int | None
) -> list[Message]:
    """As few as hold every event, in order."""
    groups: list[list[Event]] = []
    used = longest_heading = 0
    for event in events:
        size = len(_line(event, False)) + 1
        used, longest_heading = used + size, max(longest_heading, len(heading(event)))
        is_full = used + len(site) + longest_heading + _MARGIN > most_characters
        if not groups or is_full or len(groups[-1]) >= (most_lines or _MOST_LINES):
            groups.append([])
            used, longest_heading = size, len(heading(event))
        groups[-1].append(event)
    return list(map(Message, groups))


def heading(event: Event) -> str:
    return f"{event.point or 'service'}: {event.kind.replace('_', ' ')} {event.state}"


def _rank(event: Event) -> tuple[bool, int]:
    return event.state != "raised", _WORST_FIRST.index(event.kind)


def _line(event: Event, brief: bool) -> str:
    number = f" (event {event.id})" if event.id else ""
    words = "" if brief else f" {event.message}"
    return f"{local(event.time_ms)} {heading(event)}.{words}{number}"
