"""Runs the web application on a thread of its own."""

import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import uvicorn

from daq_monitor.config.loading import Config
from daq_monitor.config.schema import WebConfig
from daq_monitor.model.errors import InputError, MonitorError
from daq_monitor.service.service import Service
from daq_monitor.web.app import create_app
from daq_monitor.web.backend import Backend
from daq_monitor.web.door import Door


@contextmanager
def serving(backend: Backend, door: Door) -> Iterator[str]:
    """Yields the dashboard's address."""
    with _listen(door.host, door.port) as listener:
        settings = uvicorn.Config(
            create_app(backend, door.token, door.read_token),
            ssl_certfile=door.cert_file,
            ssl_keyfile=door.key_file,
            log_config=None,
            access_log=False,
            ws="none",
            server_header=False,
            limit_concurrency=500,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(settings)
        thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
        thread.start()
        try:
            scheme = "https" if door.cert_file else "http"
            yield f"{scheme}://{_name_in_url(door.host)}:{listener.getsockname()[1]}/"
        finally:
            server.should_exit = True
            thread.join(5)


def serving_beside(service: Service, config: Config) -> AbstractContextManager[str]:
    # The meter gives up the interpreter at each NumPy call, and must get it back promptly.
    sys.setswitchinterval(0.0005)
    backend = Backend(service.database, service.captures, service.latest_waveform, service.health)
    return serving(backend, Door.of(config))


def port_or_any() -> int:
    """The usual port if it is free, or else 0, which lets the system pick."""
    usual = WebConfig()
    try:
        _listen(usual.host, usual.port).close()
    except MonitorError:
        return 0
    return usual.port


def _name_in_url(host: str) -> str:
    if host in ("0.0.0.0", "::"):
        return socket.gethostname()
    return f"[{host}]" if ":" in host else host


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except socket.gaierror:
        raise InputError(f"The web server cannot use the host {host!r}: no such name.") from None
    except OSError as error:
        raise MonitorError(
            f"The web server cannot listen on {host}:{port}: {error.strerror}. Choose another port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
