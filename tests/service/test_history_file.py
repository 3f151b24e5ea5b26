"""The history's file is deleted, replaced or short of room, under a real service."""

import shutil
from itertools import pairwise

import pytest

from daq_monitor import History
from daq_monitor.history.database.locks import service_is_running
from tests.support.rig import eventually
from tests.support.signals import write_trend

FULL_DISK = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (1, r.RLIM_INFINITY))"


def steps_ms(rig):
    return {b["time_ms"] - a["time_ms"] for a, b in pairwise(rig.readings("bearing"))}


def test_a_history_that_is_deleted_or_replaced_is_put_back_whole(rig, cli):
    def delete(pattern):
        for path in rig.folder.glob(pattern):
            path.unlink()

    rig.configure(captures={"quota_mb": 0})
    service = rig.start()
    rig.more_readings(5)
    first = rig.readings()[0]
    assert cli("backup", "backup.db").code == 0
    backup = (rig.folder / "backup.db").read_bytes()
    mishaps = (
        rig.db.unlink,
        lambda: delete("history.db*"),
        lambda: delete("history.db-wal"),
        lambda: rig.db.rename(rig.folder / "moved.db"),
        lambda: (rig.folder / "backup.db").replace(rig.db),
    )
    with History.open(rig.db) as reader:
        for count, mishap in enumerate(mishaps, 1):
            mishap()
            eventually(lambda count=count: service.log.count("put back whole") == count)
            rig.more_readings(5)
            assert service_is_running(rig.db)
        service.stop()
        assert len(reader.readings()) == len(rig.readings())
    assert (rig.readings()[0], steps_ms(rig)) == (first, {1000})
    assert rig.sql("PRAGMA integrity_check") == [{"integrity_check": "ok"}]
    told = [event["message"] for event in rig.events("service")]
    assert sum("put back whole" in message for message in told) == len(mishaps)
    (displaced,) = rig.folder.glob("history.displaced-*")
    assert displaced.name in told[-2] and displaced.read_bytes() == backup
    assert told[-1] == "The service stopped."


def test_a_backup_copied_over_the_file_stops_the_service_and_stays_whole(rig, cli):
    rig.configure()
    service = rig.start()
    rig.more_readings(5)
    assert cli("backup", "backup.db").code == 0
    rig.more_readings(5)
    shutil.copyfile(rig.folder / "backup.db", rig.db)
    assert (service.wait(), "was overwritten" in service.log) == (1, True)
    assert rig.db.read_bytes() == (rig.folder / "backup.db").read_bytes()
    assert cli("status").code == 0


def test_a_backup_is_not_opened_beside_the_log_of_a_killed_service(rig, cli):
    assert cli("import", write_trend(rig.folder / "t.csv", [1, 1]), "--point", "p").code == 0
    assert cli("backup", "backup.db").code == 0
    rig.configure()
    service = rig.start()
    rig.more_readings(5)
    service.kill()
    shutil.copyfile(rig.folder / "backup.db", rig.db)
    for command in ("status", "maintenance p"):
        refused = cli(*command.split())
        assert (refused.code, "move history.db-wal and history.db-shm" in refused.err) == (2, True)
    assert rig.db.read_bytes() == (rig.folder / "backup.db").read_bytes()


@pytest.mark.parametrize("before", ["nothing", "a killed service", "the first release"])
def test_it_starts_on_a_full_disk(rig, cli, before, request):
    resource = pytest.importorskip("resource", reason="limits a file's size the POSIX way")
    rig.configure(captures={"quota_mb": 0})
    if before == "a killed service":
        service = rig.start()
        rig.more_readings(5)
        service.kill()
        rig.db.with_suffix(".db-shm").unlink()
    elif before == "the first release":
        released = request.getfixturevalue("shared") / "data" / "released" / "3c2acee"
        shutil.copyfile(released / "history.db", rig.db)
    service = rig.start("--duration", "10s", prelude=FULL_DISK)
    eventually(lambda: "The service stopped" in service.log or service.popen.poll())
    assert "the disk may be full" in service.log
    resource.prlimit(service.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert service.wait() == 0, service.log
    times = [reading["time_ms"] for reading in rig.readings("bearing")]
    assert [b - a for a, b in pairwise(times[-10:])] == [1000] * 9
    if before == "a killed service":
        assert len(times) >= 15 and "was killed" in rig.events("gap")[0]["message"]
    assert rig.sql("PRAGMA journal_mode") == [{"journal_mode": "wal"}]
    assert cli("backup", "copy.db").out.startswith("Wrote and checked")
