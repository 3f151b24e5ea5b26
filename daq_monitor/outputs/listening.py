"""A listening socket, or a sentence that says why there is none."""

import os
import socket

from daq_monitor.model.errors import InputError, MonitorError


def listen(server: str, host: str, port: int) -> socket.socket:
    """`server` begins the sentence, as in `The web server`."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.getaddrinfo(host, port, family)
        listener = socket.create_server((host, port), family=family)
    except (socket.gaierror, UnicodeError):
        raise InputError(f"{server} cannot use the host {host!r}: no such name.") from None
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and os.name != "nt" else error.strerror
        raise MonitorError(
            f"{server} cannot listen on {host}:{port}: {cause}. Choose another port or host."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def port_or_any(host: str, port: int) -> int:
    """The port if it is free, or else 0, which lets the system pick."""
    try:
        listen("A server", host, port).close()
    except MonitorError:
        return 0
    return port


def address_of(host: str, port: int) -> str:
    """As a client would write it."""
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
