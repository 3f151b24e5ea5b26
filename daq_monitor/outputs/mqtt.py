"""Readings, events and retained status as JSON over MQTT, each at least once."""

import hashlib
import json
import os
import queue
import ssl
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from daq_monitor.history.database.connection import Database
from daq_monitor.history.fleet.sites import site_is_taken
from daq_monitor.history.queries.status import PointStatus, statuses
from daq_monitor.history.records.cursors import Positions, backlogs, unsent_readings
from daq_monitor.history.records.events import live_events_after
from daq_monitor.model.errors import InputError, MonitorError
from daq_monitor.model.records import Json
from daq_monitor.model.times import now_ms
from daq_monitor.outputs.output import Cursor

_MOST_MESSAGES = 1000
_ANSWER_WITHIN_S = 10.0
_STATUS_EVERY_S = 5.0
_RETAINED = "retained "

_Message = tuple[str, Json | None, bool]
"""Topic, payload, and whether the broker retains it. No payload clears what is retained."""


@dataclass(frozen=True, slots=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    def connect(self, client: Client) -> None:
        verdicts: queue.SimpleQueue[object] = queue.SimpleQueue()
        client.username_pw_set(self.username, self.password)
        if self.tls:
            client.tls_set_context(self.tls)
        client.on_connect = lambda _client, _data, _flags, verdict, _more: verdicts.put(verdict)
        client.connect(self.host, self.port, keepalive=15)
        client.loop_start()
        try:
            verdict = verdicts.get(timeout=_ANSWER_WITHIN_S / 2)
        except queue.Empty:
            raise ConnectionError("it did not answer.") from None
        if not client.is_connected():
            raise ConnectionError(f"it answered {verdict}.")


def tls_context(
    ca_file: Path | None, cert_file: Path | None, key_file: Path | None
) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if cert_file:
            context.load_cert_chain(cert_file, key_file)
    except OSError as error:
        raise InputError(f"mqtt.ca_file, cert_file or key_file cannot be used: {error}.") from None
    return context


class MqttPublisher:
    name = "mqtt"
    every_s = 0.5

    def __init__(
        self, database: Database, broker: Broker, topic: str, site: str, last_event_id: int
    ) -> None:
        self._database, self._broker, self._site = database, broker, site
        self._root = f"{topic}/{_level(site)}"
        self._client: Client | None = None
        self._status_due_s = 0.0
        self._cursor = Cursor(database, self.name)
        if not self._cursor.positions:
            # A new broker gets what happens from now on, not the years before.
            with database.reading() as connection:
                past = backlogs(connection, {}, live_only=True)
            ends = {each.stored.span.key: each.period.until_ms - 1 for each in past}
            self._cursor.move({"events": last_event_id, **ends})

    def send(self) -> bool:
        self._cursor.save()
        messages, positions = self._gather()
        with self._explained():
            self._publish(messages)
        self._cursor.move(positions)
        self._cursor.save()
        return len(messages) >= _MOST_MESSAGES // 2

    def close(self) -> None:
        if self._client and self._client.is_connected():
            offline = self._client.publish(f"{self._root}/status", self._presence(False), 1, True)
            if not offline.rc:
                offline.wait_for_publish(2)
        self._disconnect()

    def try_out(self, history: Path, is_running: bool) -> None:
        """Publishes nothing, and leaves a running service's connection alone."""
        with self._explained():
            self._probe(check_site_is_free=not is_running)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            self._disconnect()
            where = f"{self._broker.host}:{self._broker.port}"
            raise MonitorError(f"The broker at {where} cannot be used: {error}") from error

    def _gather(self) -> tuple[list[_Message], Positions]:
        messages: list[_Message] = []
        sent, site = self._cursor.positions, {"site": self._site}
        with self._database.reading() as connection:
            events = live_events_after(connection, sent["events"], _MOST_MESSAGES)
            positions = {"events": events[-1].id or 0} if events else {}
            for event in events:
                payload = event.to_json() | site | {"key": event.key}
                messages.append((self._topic(event.point, "event"), payload, False))
            waiting = backlogs(connection, sent, live_only=True)
            for backlog, readings, position in unsent_readings(connection, waiting, _MOST_MESSAGES):
                topic = self._topic(backlog.point.name, "reading")
                messages += [(topic, reading.to_json() | site, False) for reading in readings]
                positions[backlog.stored.span.key] = position
            if events or time.monotonic() >= self._status_due_s:
                self._status_due_s = time.monotonic() + _STATUS_EVERY_S
                messages += self._statuses(statuses(connection, now_ms()), positions)
        return messages, positions

    def _statuses(self, found: Sequence[PointStatus], positions: Positions) -> list[_Message]:
        """The cursor lists the retained topics, so that those of a removed point are cleared."""
        bodies: dict[str, Json | None] = {
            stream.removeprefix(_RETAINED): None
            for stream in self._cursor.positions
            if stream.startswith(_RETAINED)
        }
        for status in found:
            body = None if status.retired else status.to_json() | {"site": self._site}
            bodies[self._topic(status.point.name, "status")] = body
        due = {
            topic: body
            for topic, body in bodies.items()
            if topic.startswith(f"{self._root}/")
            and (body or self._cursor.positions.get(_RETAINED + topic, True))
        }
        positions |= {_RETAINED + topic: int(bool(body)) for topic, body in due.items()}
        return [(topic, body, True) for topic, body in due.items()]

    def _publish(self, messages: list[_Message]) -> None:
        client = self._client or self._connect()
        if not client.is_connected():
            raise ConnectionError("the connection was lost.")
        receipts = [
            client.publish(topic, json.dumps(body) if body else None, 1, kept)
            for topic, body, kept in messages
        ]
        for receipt in receipts:
            deadline_s = time.monotonic() + _ANSWER_WITHIN_S
            while not receipt.is_published():
                if time.monotonic() > deadline_s or not client.is_connected():
                    raise ConnectionError("it did not confirm a message.")
                receipt.wait_for_publish(0.2)

    def _connect(self) -> Client:
        self._probe(check_site_is_free=True)
        client = self._client = _client_named(hashlib.sha256(self._root.encode()).hexdigest())
        client.will_set(f"{self._root}/status", self._presence(False), qos=1, retain=True)
        self._broker.connect(client)
        client.publish(f"{self._root}/status", self._presence(True), qos=1, retain=True)
        return client

    def _probe(self, check_site_is_free: bool) -> None:
        """Connect under a random id, since a broker drops the older of two clients with one id."""
        probe = _client_named(os.urandom(8).hex())
        try:
            self._broker.connect(probe)
            if check_site_is_free and _is_in_use(probe, self._root):
                by = f", which is publishing to {self._broker.host},"
                raise MonitorError(site_is_taken(self._site, by))
        finally:
            probe.disconnect()
            probe.loop_stop()

    def _disconnect(self) -> None:
        if self._client:
            self._client.disconnect()
            self._client.loop_stop()
        self._client, self._status_due_s = None, 0.0

    def _presence(self, online: bool) -> str:
        return json.dumps({"site": self._site, "online": online})

    def _topic(self, point: str | None, leaf: str) -> str:
        return f"{self._root}/{leaf}" if point is None else f"{self._root}/{_level(point)}/{leaf}"


def _client_named(name: str) -> Client:
    return Client(
        CallbackAPIVersion.VERSION2, f"daq-monitor-{name[:11]}", reconnect_on_failure=False
    )


def _is_in_use(client: Client, root: str) -> bool:
    """A power cut leaves a retained `online`, so only a fresh message proves that it is in use."""
    heard: queue.SimpleQueue[MQTTMessage | None] = queue.SimpleQueue()
    client.on_message = lambda _client, _data, message: heard.put(message)
    # The answer to this comes after the retained message, if there is one.
    client.on_unsubscribe = lambda *_: heard.put(None)
    client.subscribe(f"{root}/status")
    client.unsubscribe(f"{root}/status")
    with suppress(queue.Empty):
        presence = heard.get(timeout=_ANSWER_WITHIN_S / 2)
        if presence and b'"online": true' in presence.payload:
            client.subscribe([(f"{root}/+/{leaf}", 0) for leaf in ("reading", "status")])
            while (message := heard.get(timeout=_STATUS_EVERY_S + 1)) is None or message.retain:
                continue
            return True
    return False


def _level(name: str) -> str:
    """Percent-encoded, so that a /, + or # in a name stays inside its own level."""
    return quote(name, safe="")
