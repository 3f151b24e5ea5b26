"""What the two servers share: an event loop on a thread of its own."""

import asyncio
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager, contextmanager
from typing import Protocol

_STOPS_WITHIN_S = 5


class PlantServer(Protocol):
    name: str
    """Its section of the configuration."""
    title: str
    host: str
    port: int

    def listening(self) -> AbstractAsyncContextManager[str]:
        """Yields the address that a client needs."""


@contextmanager
def serving(server: PlantServer) -> Iterator[str]:
    """Yields the address once it listens, and raises whatever kept it from listening."""
    started: Future[str] = Future()
    finish: Future[None] = Future()

    async def serve() -> None:
        async with server.listening() as address:
            started.set_result(address)
            await asyncio.wrap_future(finish)

    def run() -> None:
        try:
            asyncio.run(serve())
        except Exception as error:
            if started.done():
                raise
            started.set_exception(error)

    thread = threading.Thread(target=run, name=server.name, daemon=True)
    thread.start()
    try:
        yield started.result()
    finally:
        finish.set_result(None)
        thread.join(_STOPS_WITHIN_S)
