"""Looking at a history never changes it, though an earlier release wrote it."""

import httpx
import pytest

from daq_monitor.history.database.connection import Database
from daq_monitor.model.errors import HistoryUnavailable
from tests.released.conftest import RELEASED

LOOKING = (
    "status", "history", "events", "forecast", "spectra", "remove old", "backup copy.db",
    "check -c rig.yaml",
)  # fmt: skip


@pytest.mark.parametrize("released", [RELEASED / "3c2acee"], ids=["3c2acee"], indirect=True)
def test_only_an_action_changes_the_file(released, rig, cli):
    before = rig.db.read_bytes()
    for line in LOOKING:
        assert cli(*line.split()).code == 0, line
    with Database.open(rig.db) as database, pytest.raises(HistoryUnavailable), database.writing():
        pass
    server = rig.spawn("serve", "--port", "0")
    with httpx.Client(base_url=f"{server.address}/api/v1", trust_env=False, timeout=60) as client:
        for route in ("overview", "events", "forecast", "spectra", "analysis?point=drive-end"):
            assert client.get(route).status_code == 200, route
        assert rig.db.read_bytes() == before
        assert rig.sql("SELECT * FROM events") and not rig.db.with_suffix(".db-wal").read_bytes()

        alarms = [e for point in client.get("points").json() for e in point["alarms"]]
        unseen = next(e["id"] for e in alarms if not e["acknowledged"])
        assert client.post(f"events/{unseen}/ack", json={}).json()["acknowledged"]
        # It now reads what only the new format holds.
        spectra = len(client.get("spectra").json())
        rig.run("15s")
        assert len(client.get("spectra").json()) > spectra
    server.stop()
