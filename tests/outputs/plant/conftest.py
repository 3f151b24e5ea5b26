import pytest

from tests.support.board import Posting


@pytest.fixture
def posting():
    return Posting("pump", "fan")
