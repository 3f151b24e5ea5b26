"""Runs the web application on a thread of its own."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import uvicorn

from daq_monitor.config.loading import Config
from daq_monitor.outputs.listening import address_of, listen
from daq_monitor.service.plant_servers import share_the_interpreter
from daq_monitor.service.service import Service
from daq_monitor.web.app import create_app
from daq_monitor.web.backend import Backend
from daq_monitor.web.endpoint import Endpoint


@contextmanager
def serving(backend: Backend, endpoint: Endpoint) -> Iterator[str]:
    """Yields the dashboard's address."""
    with listen("The web server", endpoint.host, endpoint.port) as listener:
        settings = uvicorn.Config(
            create_app(backend, endpoint.token, endpoint.read_token),
            ssl_certfile=endpoint.cert_file,
            ssl_keyfile=endpoint.key_file,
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
            scheme = "https" if endpoint.cert_file else "http"
            yield f"{scheme}://{address_of(endpoint.host, listener.getsockname()[1])}/"
        finally:
            server.should_exit = True
            thread.join(5)


def serving_beside(service: Service, config: Config) -> AbstractContextManager[str]:
    share_the_interpreter()
    backend = Backend(service.database, service.captures, service.latest_waveform, service.health)
    return serving(backend, Endpoint.of(config))
