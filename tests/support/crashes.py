"""`kill -9` at random moments, and what must hold after each."""

import random
import time
from itertools import pairwise

_SINCE = """SELECT * FROM seconds WHERE point_id IN (SELECT id FROM points) AND time_ms >= ?
    ORDER BY time_ms, point_id"""


def kill_repeatedly(rig, rounds, seed=0, start=None, starts_in_s=1.5, runs_for_s=0.6, **settings):
    """Returns how many of the kills came while the service was recording.

    `start` gives a service with a `kill`, in place of a new process of `rig`.
    """
    rig.configure(**{"points": ["a", "b"]} | settings)
    choice, seen, events, while_recording = random.Random(seed), [], [], 0
    for _ in range(rounds):
        service, since_ms = (start or rig.start)(), seen[-1]["time_ms"] + 1 if seen else 0
        if choice.random() < 0.2:
            time.sleep(choice.uniform(0, starts_in_s))  # Perhaps before the database even exists.
        else:
            rig.more_readings(20)
            time.sleep(choice.uniform(0, runs_for_s))
            while_recording += 1
        shown, events = rig.sql(_SINCE, since_ms), rig.sql("SELECT * FROM event_log ORDER BY id")
        service.kill()
        stored = rig.sql(_SINCE, since_ms)
        assert stored[: len(shown)] == shown, "a reading that was seen has changed or gone"
        assert rig.sql("SELECT * FROM event_log ORDER BY id LIMIT ?", len(events)) == events
        assert rig.sql("PRAGMA integrity_check") in ([{"integrity_check": "ok"}], [])
        seen += stored
    rig.run("5s")
    assert rig.sql(_SINCE, 0)[: len(seen)] == seen, "a later run has changed an earlier one's rows"
    for point in "ab":
        _assert_accounted_for(rig, point, while_recording)
    return while_recording


def _assert_accounted_for(rig, point, kills):
    times = [row["time_ms"] for row in rig.readings(point)]
    assert all(later - earlier >= 1000 for earlier, later in pairwise(times))
    gaps = [e for e in rig.events("gap") if e["point"] == point and "killed" in e["message"]]
    assert len(gaps) >= kills
    query = "SELECT sum(count) AS n FROM summaries WHERE point = ? GROUP BY step_s"
    assert rig.sql(query, point) == [{"n": len(times)}] * 2
    repeats = """SELECT * FROM (SELECT state, lag(state, 1, 'cleared') OVER (
        PARTITION BY point_id, kind, subject ORDER BY id) AS before
        FROM event_log WHERE state IS NOT NULL) WHERE state = before"""
    assert rig.sql(repeats) == [], "an event was raised or cleared twice"
