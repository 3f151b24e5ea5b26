"""Each query of the shipped dashboard, on a real PostgreSQL, as a user who may read the views."""

import json
import re
from pathlib import Path

import psycopg
import pytest

from tests.support.servers import forward_all, query

pytestmark = pytest.mark.xdist_group("postgres")

DASHBOARD = json.loads((Path(__file__).parents[2] / "config" / "grafana-fleet.json").read_text())
SITE, POINT = "Bob's mill", "it's 100% worn"


def filled_in(statement, since_ms, until_ms):
    """As Grafana does it. Any other variable or macro is left, for PostgreSQL to refuse."""
    ends = f"to_timestamp({since_ms // 1000}) AND to_timestamp({until_ms // 1000})"
    for name, value in (("site", SITE), ("point", POINT)):
        statement = statement.replace(
            f"${{{name}:sqlstring}}", "'" + value.replace("'", "''") + "'"
        )
    statement = statement.replace("${__from}", str(since_ms)).replace("${__to}", str(until_ms))
    return re.sub(r"\$__timeFilter\((\w+)\)", rf"\1 BETWEEN {ends}", statement)


def test_each_query_has_an_answer_in_either_mode(rig, cli, postgres):
    bearing = {"shaft_rpm": 1465, "bearing": 6202}
    points = [bearing | {"name": POINT, "simulate": {"life_h": 0.2}}]
    rig.configure({"kind": "simulator", "speed": 1000, "sample_rate_hz": 5120}, points)
    rig.run("700s")
    last_ms = rig.readings()[-1]["time_ms"]
    panels = {each["title"]: each["targets"][0] for each in DASHBOARD["panels"]}
    assert all(len(each["targets"]) == 1 for each in DASHBOARD["panels"])

    for every_second in (True, False):
        url, user = postgres.new_database(), f"grafana_{int(every_second)}"
        forward_all(rig.db, url, SITE, every_second)
        views = "present, standing, summaries, band_summaries, life_forecasts, events"
        query(url, f"CREATE USER {user} PASSWORD 'word'; GRANT SELECT ON {views} TO {user}")
        with psycopg.connect(url, user=user, password="word") as connection:
            for days in (1, 30):
                period = (last_ms - days * 86_400_000, last_ms + 60_000)
                for title, target in panels.items():
                    cursor = connection.execute(filled_in(target["rawSql"], *period))
                    rows, first = cursor.fetchall(), cursor.description[0].name
                    assert any(row[-1] is not None for row in rows), title
                    if target["format"] == "time_series":
                        assert first == "time" and rows == sorted(rows, key=lambda row: row[0])
            _, sites, points = (each["query"] for each in DASHBOARD["templating"]["list"])
            for statement, name in ((sites, SITE), (points, POINT)):
                assert connection.execute(filled_in(statement, *period)).fetchall() == [(name,)]
        (point,) = cli("status", "--json", "--db", url).json["points"]
        present = query(url, "SELECT condition, zone FROM present")
        assert present == [(point["condition"], point["zone"])]
        standing = sorted(kind for (kind,) in query(url, "SELECT kind FROM standing"))
        assert standing == sorted(event["kind"] for event in point["alarms"])
