import pytest

from tests.support.latest_values import Posting


@pytest.fixture
def posting():
    return Posting("pump", "fan")
