"""A name that a release has offered stays."""

import pytest

from scripts.public_surface import RECORD, surface
from tests.support.servers import find_mosquitto


@pytest.mark.skipif(not find_mosquitto(), reason="needs the mosquitto broker")
def test_no_released_name_has_gone(tmp_path):
    recorded = set(RECORD.read_text("utf-8").splitlines())
    kinds = {"command", "key", "route", "json", "csv", "metric", "topic", "view", "python"}
    assert {name.split()[0] for name in recorded} == kinds
    assert sorted(recorded - surface(tmp_path)) == []
