"""A slow value from an MQTT topic."""

import json
import math
import re
import ssl
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from daq_monitor.sources.feed import Feed

_LONGEST_BYTES = 16_384
_NUMBER = r"\s*([-+]?\d+(?:\.\d*|,\d{1,2})?(?:e[-+]?\d+)?)\s*"


class TopicFeed(Feed):
    def __init__(
        self,
        topic: str,
        stale_after_s: float,
        address: tuple[str, int],
        login: tuple[str | None, str | None],
        tls: ssl.SSLContext | None,
        parse: Callable[[bytes], float | None],
    ) -> None:
        super().__init__(f"The MQTT topic {topic!r}", stale_after_s)
        self._parse = parse
        self._topic, self._address, self._login, self._tls = topic, address, login, tls

    def _listen(self) -> None:
        client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        client.username_pw_set(*self._login)
        if self._tls:
            client.tls_set_context(self._tls)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.connect(*self._address, keepalive=10)
        try:
            while not self._closing.is_set():
                if client.loop(0.25):
                    raise ConnectionError("the broker closed the connection")
        finally:
            with suppress(OSError):
                client.disconnect()

    def _on_connect(self, client: Client, _data: Any, _flags: Any, verdict: Any, *_: Any) -> None:
        if verdict.is_failure:
            raise ConnectionError(f"the broker answered {verdict}")
        client.subscribe(self._topic)

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        if (value := self._parse(payload := bytes(message.payload))) is None:
            self._refuse(f"holds no value that can be read: {payload[:40]!r}.")
        else:
            self._accept(value)


def rpm_in(payload: bytes) -> float | None:
    return number_in(payload, ("speed_rpm", "rpm", "speed"), ("rpm", "1/min"))


def number_in(payload: bytes, keys: Sequence[str], units: Sequence[str]) -> float | None:
    """A number, as text or JSON, or a JSON object with one under one of the keys or `value`."""
    if len(payload) > _LONGEST_BYTES:
        return None
    value: object = payload.decode("utf-8-sig", "replace")
    with suppress(ValueError, RecursionError):
        value = json.loads(str(value), parse_int=str, parse_float=str)
    if isinstance(value, dict):
        named = {key.lower(): item for key, item in value.items()}
        value = next((named[key] for key in map(str.lower, (*keys, "value")) if key in named), None)
    pattern = rf"{_NUMBER}(?:{'|'.join(map(re.escape, units))})?\s*"
    if not isinstance(value, str) or not (match := re.fullmatch(pattern, value, re.IGNORECASE)):
        return None
    number = float(match[1].replace(",", "."))
    return number if math.isfinite(number) else None
