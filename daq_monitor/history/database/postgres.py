"""Connections to a fleet's PostgreSQL. A server that stops answering counts as an outage."""

import re
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event

from daq_monitor.history.database import formats
from daq_monitor.history.database.formats import Access
from daq_monitor.model.errors import missing_extra

# How long a server may send nothing while an answer is due. "create" is the forwarder.
_SILENCE_S: dict[str, float] = {"open": 10, "create": 20, "read": 60, "write": 600}
# After a stall the forwarder waits twice as long for an hour, so that a slow step gets through.
_LONGER_WAIT_FOR_S = 3600
_last_stalls: dict[str, tuple[float, float]] = {}
"""By server: when it was, and how long the forwarder had waited."""

_TCP_TIMEOUTS = {
    "connect_timeout": 5,
    "keepalives_idle": 15,
    "keepalives_interval": 5,
    "tcp_user_timeout": 30_000,
}
_QUERY_START = re.compile(r"\s*(?:(WITH)\b|(?=SELECT\b|\())", re.IGNORECASE)


class PostgresServer:
    def __init__(self, url: URL, access: Access, to_json: Callable[[Any], str]) -> None:
        host = url.host or url.query.get("host", "")
        self.name = f"postgresql://{host}{f':{url.port}' if url.port else ''}/{url.database or ''}"
        self._access, self._stage = access, "open"
        self._stand_ins: dict[str, str] = {}
        timeouts = {name: value for name, value in _TCP_TIMEOUTS.items() if name not in url.query}
        try:
            self._engine = create_engine(
                url, connect_args=timeouts, pool_pre_ping=True, json_serializer=to_json
            )
        except ImportError:
            raise missing_extra("PostgreSQL", "postgres") from None
        event.listen(self._engine, "do_connect", self._connect)

    def prepare(self, is_behind: bool) -> None:
        if is_behind and self._access == "read":
            with self.reading() as connection:
                self._stand_ins = formats.stand_ins(connection)
            event.listen(
                self._engine, "before_cursor_execute", self._with_stand_ins, retval=True, named=True
            )
        elif is_behind:
            self._stage = "write"
            with self.writing() as connection:
                formats.migrate(connection, self.name)
        self._stage = self._access

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._engine.connect() as connection:
            connection.exec_driver_sql(
                f"SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; {self._lock_timeout()}"
            )
            if self._stand_ins and not formats.is_behind(
                formats.revision_of(connection, self.name)
            ):
                self._stand_ins = {}
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self._engine.begin() as connection:
            connection.exec_driver_sql(self._lock_timeout())
            yield connection

    def close(self) -> None:
        self._engine.dispose()

    def _with_stand_ins(self, statement: str, parameters: Any, **_: object) -> tuple[str, Any]:
        """Prefix a query with the stand-ins, since a read-only user cannot make temporary views."""
        if self._stand_ins and (start := _QUERY_START.match(statement)):
            tables = ", ".join(f"{t} AS NOT MATERIALIZED ({q})" for t, q in self._stand_ins.items())
            statement = f"WITH {tables}{',' if start[1] else ''} {statement[start.end() :]}"
        return statement, parameters

    def _lock_timeout(self) -> str:
        """Shorter than our own timeout, or the server would wait for a client that has left."""
        return f"SET LOCAL lock_timeout = {round(900 * self._silence_s())}"

    def _silence_s(self) -> float:
        if self._stage == "create" and (stall := _last_stalls.get(self.name)):
            at_s, waited_s = stall
            if time.monotonic() - at_s < _LONGER_WAIT_FOR_S:
                return min(2 * waited_s, _SILENCE_S["write"])
        return _SILENCE_S[self._stage]

    def _connect(self, dialect: Any, _: object, arguments: Any, options: Any) -> Any:
        """psycopg does all its waiting for the server in `wait`, which has no limit of its own."""
        driver = dialect.connect(*arguments, **options)
        unlimited_wait = driver.wait

        def wait(exchange: Generator[Any, Any, Any], *how: Any, **more: Any) -> Any:
            limit_s = self._silence_s()
            try:
                return unlimited_wait(_until_silent(exchange, limit_s), *how, **more)
            except TimeoutError:
                driver.close()
                if self._stage == "create":
                    _last_stalls[self.name] = (time.monotonic(), limit_s)
                cause = (
                    f"the server accepted the connection, but has not answered for {limit_s:g} s"
                )
                raise dialect.loaded_dbapi.OperationalError(cause) from None

        driver.wait = wait
        return driver


def _until_silent(exchange: Generator[Any, Any, Any], limit_s: float) -> Generator[Any, Any, Any]:
    """psycopg resumes an exchange ten times a second, with whether its socket is ready."""
    heard_at_s, is_ready = time.monotonic(), None
    try:
        while True:
            is_ready = yield exchange.send(is_ready)
            if is_ready:
                heard_at_s = time.monotonic()
            elif time.monotonic() - heard_at_s > limit_s:
                raise TimeoutError
    except StopIteration as end:
        return end.value
