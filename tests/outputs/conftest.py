import pytest

from tests.support.servers import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres("fsync=off") as server:  # Tests crash the server, not the computer.
        yield server
