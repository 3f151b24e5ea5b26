"""Mail, webhooks and chat. The event log and a cursor are the outbox."""

import hashlib
import math
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from apprise import NotifyType

from daq_monitor.history.database.connection import Database
from daq_monitor.history.queries.status import add_details, conditions
from daq_monitor.history.records.events import (
    events_in,
    events_keyed,
    live_events_after,
    store_events,
)
from daq_monitor.model.advice import ACTIONS, Advice
from daq_monitor.model.errors import HistoryUnavailable, MonitorError
from daq_monitor.model.period import Period
from daq_monitor.model.records import Event
from daq_monitor.model.times import local, now_ms
from daq_monitor.model.units import DAY_MS
from daq_monitor.outputs.messages import Message, heading, messages_of
from daq_monitor.outputs.output import Cursor, Shortfall
from daq_monitor.outputs.recipients import Recipient, Undelivered, recipients_of

_BURST = 5
_MOST_EVENTS = 200
_RETRY_AFTER_S = (2, 5, 10, 20, 30, 60, 120, 300, 900, 3600, 21_600)
# A try counts this many times if it may have arrived, or if other messages got through meanwhile.
_COSTLY_TRY = 3
_GIVEN_UP_SHOWN_MS = DAY_MS
# Room for the line between a title and its body, and for mark-up.
_TITLE_MARGIN = 10


@dataclass(frozen=True, slots=True)
class Address:
    """One recipient of one entry of `notify`."""

    name: str
    stream: str
    recipient: Recipient


def addresses_of(urls: Sequence[str]) -> list[Address]:
    found = []
    for index, url in enumerate(urls):
        # Too short to recover the address from, and long enough to send a few apart.
        name, stream = f"notify[{index}]", hashlib.sha256(url.encode()).hexdigest()[:6]
        first, *others = recipients_of(url, name)
        found.append(Address(f"{name}, recipient 1" if others else name, stream, first))
        found += [
            Address(f"{name}, recipient {n}", f"{stream}.{n}", recipient)
            for n, recipient in enumerate(others, 2)
        ]
    return found


@dataclass(slots=True)
class _Pending:
    message: Message
    tries: int = 0
    due_s: float = 0.0
    others_got_through: bool = False


class Notifier:
    """One recipient. Past the rate limit nothing is dropped: events wait, and go out together.

    A message that fails is put aside, so that it holds up no other. The cursor moves past it, and
    keeps its events under `stream/key` with the tries they have had.
    """

    every_s = 0.5

    def __init__(
        self,
        database: Database,
        address: Address,
        site: str,
        per_hour: float,
        last_event_id: int,
        unstored: Callable[[], list[Event]],
        all_addresses: Sequence[Address] = (),
    ) -> None:
        self.name, self._stream, self._recipient = address.name, address.stream, address.recipient
        self._database, self._site, self._unstored = database, site, unstored
        self._cursor = Cursor(database, "notify")
        held = self._take_over({each.stream for each in all_addresses}, last_event_id)
        with database.reading() as connection:
            self._pending = [
                _Pending(message, max(held[event.key] for event in message.events))
                for message in self._messages(events_keyed(connection, held.keys()))
            ]
            lately = events_in(connection, Period(now_ms() - _GIVEN_UP_SHOWN_MS), kinds=["service"])
        self._given_up = [event for event in lately if event.subject == f"notify {self._stream}"]
        self._unlogged: list[Event] = []
        self._taken_unstored: set[str] = set(held)
        self._last_failure = "A message is waiting to be tried again."
        self._per_s = per_hour / 3600
        self._allowance, self._allowance_at_s = float(_BURST), time.monotonic()

    def send(self) -> bool:
        try:
            self._deliver_due()
            more = self._take_new()
            self._deliver_due()
        finally:
            self._save_progress()
        if shortfall := self._shortfall():
            raise Shortfall(shortfall)
        return more

    def close(self) -> None:
        """Send what the rate limit holds back, which would otherwise wait for the next start."""
        if not self._may_send():
            self._allowance = 1
            with suppress(MonitorError):
                self.send()

    def test(self) -> None:
        body = "Alarms of this rig will arrive here."
        self._recipient.send(f"[{self._site}] Test message", body, NotifyType.INFO)

    def _take_over(self, streams: set[str], last_event_id: int) -> dict[str, int]:
        """A new address continues from removed ones, since it is often one of them, corrected.

        Returns the tries of each event that is put aside, by its key.
        """
        rows = [(*row.partition("/")[::2], at) for row, at in self._cursor.positions.items()]
        gone = {stream for stream, _, at in rows if at >= 0} - streams - {self._stream}
        is_new = self._cursor.positions.get(self._stream, -1) < 0
        ours = [(key, at) for s, key, at in rows if (s in gone if is_new else s == self._stream)]
        start = min((at for key, at in ours if not key), default=last_event_id)
        self._cursor.forget(row for row in self._cursor.positions if row.split("/")[0] in gone)
        self._cursor.move({self._stream: start})
        return {key: 0 if is_new else tries for key, tries in ours if key}

    def _take_new(self) -> bool:
        unstored = self._unstored()
        try:
            with self._database.reading() as connection:
                stored = live_events_after(
                    connection, self._cursor.positions[self._stream], _MOST_EVENTS
                )
        except HistoryUnavailable:
            stored = []
        waiting = {
            event.key: event
            for event in (*stored, *unstored)
            if event.state is not None and event.key not in self._taken_unstored
        }
        # A full page is sent despite the rate limit, since an alarm may follow it.
        is_full = len(stored) == _MOST_EVENTS
        if waiting:
            is_urgent = any((e.kind, e.state) == ("alarm", "raised") for e in waiting.values())
            if not (self._may_send(reserve=_BURST if is_urgent else 0) or is_full):
                return False
            self._pending += map(_Pending, self._messages(list(waiting.values())))
            self._allowance = max(-_BURST, self._allowance - 1)
        self._taken_unstored = (self._taken_unstored | waiting.keys()) - {e.key for e in stored}
        if stored:
            self._cursor.move({self._stream: stored[-1].id or 0})
        return is_full

    def _messages(self, events: Sequence[Event]) -> list[Message]:
        recipient = self._recipient
        return messages_of(events, self._site, recipient.most_characters, recipient.most_lines)

    def _may_send(self, reserve: int = 0) -> bool:
        now_s = time.monotonic()
        self._allowance = min(
            _BURST, self._allowance + (now_s - self._allowance_at_s) * self._per_s
        )
        self._allowance_at_s = now_s
        return self._allowance + reserve >= 1

    def _deliver_due(self) -> None:
        """Raises while the address is unreachable, which does not count as a try."""
        now_s = time.monotonic()
        while due := next((each for each in self._pending if each.due_s <= now_s), None):
            at, title = self._pending.index(due), due.message.title(self._site)
            room = self._recipient.most_characters - len(title) - _TITLE_MARGIN
            body = due.message.body(room, self._recipient.most_lines, self._advice(due.message))
            try:
                self._recipient.send(title, body, due.message.notify_type)
            except Undelivered as failure:
                if failure.fault == "unreachable":
                    raise
                self._pending[at : at + 1] = self._retries_for(due, failure)
            else:
                del self._pending[at]
                for each in self._pending:
                    if each.tries and not due.tries:
                        each.due_s, each.others_got_through = now_s, True
            self._save_progress()

    def _advice(self, message: Message) -> dict[str, Advice]:
        """The present advice by point, most urgent first, counting events not yet stored."""
        names = {event.point for event in message.events}
        try:
            with self._database.reading() as connection:
                found = [s for s in conditions(connection, now_ms()) if s.point.name in names]
                add_details(connection, found, "headlines")
        except HistoryUnavailable:
            return {}
        unstored = self._unstored()
        for status in found:
            own = [event for event in unstored if event.point == status.point.name]
            last = {(e.kind, e.subject): e for e in (*status.standing, *own) if e.state}
            status.standing = [event for event in last.values() if event.state == "raised"]
            # A point with unstored events has unstored readings too, so it is not stale.
            status.stale_after_s = math.inf if own else status.stale_after_s
        found.sort(key=lambda status: ACTIONS.index(status.advice.action))
        return {status.point.name: status.advice for status in found}

    def _retries_for(self, failed: _Pending, failure: Undelivered) -> list[_Pending]:
        """The messages to try instead. Splitting one isolates the event that makes it fail."""
        self._last_failure = f"{failure} It will be tried again."
        message, tries = failed.message, failed.tries
        if failure.fault == "refused":
            again = [_Pending(each, tries) for each in message.smaller()]
        else:
            is_costly = failure.fault == "unanswered" or failed.others_got_through
            tries += _COSTLY_TRY if is_costly else 1
            is_suspect = failed.others_got_through or tries > len(_RETRY_AFTER_S) // 2
            messages = (is_suspect and message.smaller()) or [message]
            waits_s = _RETRY_AFTER_S[tries - 1 : tries]
            again = [_Pending(e, tries, time.monotonic() + s) for e in messages for s in waits_s]
        if not again:
            self._give_up(message.events, failure.cause)
        return again

    def _give_up(self, events: Iterable[Event], cause: str) -> None:
        for event in events:
            what = f"'{heading(event)}' of {local(event.time_ms)}"
            message = f"{self.name} was not told of {what}: {cause}."
            record = Event(now_ms(), None, "service", None, message, f"notify {self._stream}")
            self._given_up.append(record)
            self._unlogged.append(record)

    def _save_progress(self) -> None:
        prefix = f"{self._stream}/"
        held = {prefix + e.key: each.tries for each in self._pending for e in each.message.events}
        self._cursor.forget(
            row for row in self._cursor.positions if row.startswith(prefix) and row not in held
        )
        self._cursor.move(held)
        if self._unlogged:
            with suppress(HistoryUnavailable):
                with self._database.writing() as connection:
                    store_events(connection, self._unlogged, {}, live=True)
                self._unlogged = []
        self._cursor.save()

    def _shortfall(self) -> str:
        since_ms = now_ms() - _GIVEN_UP_SHOWN_MS
        lately = self._given_up = [event for event in self._given_up if event.time_ms > since_ms]
        parts = [self._last_failure] if self._pending else []
        if lately:
            parts.append(f"It gave up {len(lately)} event(s) in the last day. {lately[-1].message}")
        return " ".join(parts)
