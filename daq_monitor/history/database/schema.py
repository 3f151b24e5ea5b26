"""The tables, as the code sees them. `migrations/` makes them, and a test holds the two equal.

A rig's SQLite file and a fleet's PostgreSQL have the same tables, so one set of queries serves
both. In a rig's own file `site` is empty.
"""

from collections.abc import Sequence

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Double,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
)

from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.period import Period

REVISIONS = ("0001", "0002", "0003", "0004", "0005")
"""Every revision this release can open, oldest first."""

ZONE_COUNTS = ("in_a", "in_b", "in_c", "in_d")

metadata = MetaData()

points = Table(
    "points",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("site", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("live", Boolean, nullable=False),
    Column("settings", JSON, nullable=False),
)

# A span is one run of readings in increasing time, from one source with one set of settings.
spans = Table(
    "spans",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("key", Text, nullable=False),
    Column("point_id", Integer, nullable=False),
    Column("source", Text, nullable=False),
    Column("origin", Text, nullable=False),
    Column("machine_class", Text),
    Column("good_mm_s", Double, nullable=False),
    Column("alert_mm_s", Double, nullable=False),
    Column("alarm_mm_s", Double, nullable=False),
    Column("band_low_hz", Double),
    Column("band_high_hz", Double),
    Column("sample_rate_hz", Double),
    Column("sensitivity_mv_per_g", Double),
    Column("first_ms", BigInteger, nullable=False),
    Column("last_ms", BigInteger, nullable=False),
    Column("stored_ms", BigInteger, nullable=False),
    Column("bands", Text),
)

# `zone` and `quality` are positions in ZONES and QUALITIES.
seconds = Table(
    "seconds",
    metadata,
    Column("point_id", Integer, primary_key=True),
    Column("time_ms", BigInteger, primary_key=True),
    Column("span_id", Integer, nullable=False),
    *(Column(indicator, Double) for indicator in INDICATORS),
    Column("zone", SmallInteger),
    Column("quality", SmallInteger, nullable=False),
    Column("speed_rpm", Double),
    Column("operating_state", Text),
    Column("bands", LargeBinary),
)

# In a fleet, a point's newest reading where `seconds` may not have it, and when the rig stored it.
latest = Table(
    "latest",
    metadata,
    *(
        Column(c.name, c.type, primary_key=c.name == "point_id", nullable=c.nullable)
        for c in seconds.c
    ),
    Column("stored_ms", BigInteger, nullable=False),
)

rollups = Table(
    "rollups",
    metadata,
    Column("point_id", Integer, primary_key=True),
    Column("step_s", Integer, primary_key=True),
    Column("time_ms", BigInteger, primary_key=True),
    *(
        Column(name, Integer, nullable=False)
        for name in ("readings", "running", "stopped", *ZONE_COUNTS)
    ),
    *(Column(f"{indicator}_n", Integer, nullable=False) for indicator in INDICATORS),
    *(Column(f"{each}_{part}", Double) for each in INDICATORS for part in ("min", "sum", "max")),
    Column("speed_rpm_n", Integer),
    *(Column(f"speed_rpm_{part}", Double) for part in ("min", "sum", "max")),
)

band_rollups = Table(
    "band_rollups",
    metadata,
    Column("point_id", Integer, primary_key=True),
    Column("step_s", Integer, primary_key=True),
    Column("time_ms", BigInteger, primary_key=True),
    Column("band", Text, primary_key=True),
    Column("n", Integer, nullable=False),
    *(Column(f"level_{part}", Double, nullable=False) for part in ("min", "sum", "max")),
)

# Each spectrum's lines are little-endian half-precision numbers, to be multiplied by its scale.
spectra = Table(
    "spectra",
    metadata,
    Column("point_id", Integer, primary_key=True),
    Column("time_ms", BigInteger, primary_key=True),
    Column("reason", Text, nullable=False),
    Column("speed_rpm", Double),
    Column("defect", Text),
    *(Column(f"band_{edge}_hz", Double, nullable=False) for edge in ("low", "high")),
    *(
        Column(f"{kind}_{part}", Double, nullable=False)
        for kind in ("velocity", "envelope")
        for part in ("start_hz", "step_hz", "scale")
    ),
    *(Column(f"{kind}_lines", LargeBinary, nullable=False) for kind in ("velocity", "envelope")),
)

# Only `remove` deletes rows. An acknowledgement is an event that `refers_to` another one's key.
# An event with a `trial` refers to the replacement that began the life. The last such event holds.
event_log = Table(
    "event_log",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("key", Text, nullable=False),
    Column("site", Text, nullable=False),
    Column("point_id", Integer),
    Column("time_ms", BigInteger, nullable=False),
    Column("kind", Text, nullable=False),
    Column("state", Text),
    Column("subject", Text, nullable=False),
    Column("message", Text, nullable=False),
    Column("live", Boolean, nullable=False),
    Column("refers_to", Text),
    Column("life_ends_ms", BigInteger),
    Column("rig_id", Integer),
    Column("trial", Text),
    Column("load_n", Double),
)

# The last `raised` or `cleared` event of each subject, which triggers on the log maintain.
# `point_id` is 0 for the service. A format that lacks the table is read through `stand_in`.
last_events = Table(
    "last_events",
    metadata,
    Column("site", Text, primary_key=True),
    Column("point_id", Integer, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("subject", Text, primary_key=True),
    Column("event_id", Integer, nullable=False),
    Column("state", Text, nullable=False),
    info={
        "stand_in": """SELECT site, coalesce(point_id, 0) AS point_id, kind, subject,
            id AS event_id, state FROM event_log WHERE id IN (SELECT max(id) FROM event_log
            WHERE state IS NOT NULL GROUP BY kind, point_id, subject, site)"""
    },
)

forecast_log = Table(
    "forecast_log",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("point_id", Integer, nullable=False),
    Column("indicator", Text, nullable=False),
    Column("time_ms", BigInteger, nullable=False),
    Column("phase", Text, nullable=False),
    *(Column(name, Double) for name in ("level", "limit", "running_h", "p10_h", "p50_h", "p90_h")),
    *(Column(f"life_{name}_h", Double) for name in ("p10", "p50", "p90")),
    Column("life_left_by", Text),
)

# JSON of which only the newest is kept: a point's state, forecasts or diagnosis, a health report.
documents = Table(
    "documents",
    metadata,
    Column("site", Text, primary_key=True),
    Column("point", Text, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("revision", BigInteger, nullable=False),
    Column("body", JSON, nullable=False),
)

# Where each file without a time of its own was placed, so that it lands there again.
placements = Table(
    "placements",
    metadata,
    Column("point_id", Integer, primary_key=True),
    Column("fingerprint", Text, primary_key=True),
    Column("start_ms", BigInteger, nullable=False),
)

# On a rig, what each `remove` deleted. In a fleet, the removals that have been applied there.
removals = Table(
    "removals",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("site", Text, nullable=False),
    Column("key", Text, nullable=False),
    Column("body", JSON, nullable=False),
)

cursors = Table(
    "cursors",
    metadata,
    Column("output", Text, primary_key=True),
    Column("stream", Text, primary_key=True),
    Column("position", BigInteger, nullable=False),
)


def within(time_ms: ColumnElement[int], period: Period) -> ColumnElement[bool]:
    return (time_ms >= period.since_ms) & (time_ms < period.until_ms)


def overwriting(table: Table, unless_fewer: str | None = None, key: Sequence[str] = ()) -> str:
    """SQL for ON CONFLICT. `unless_fewer` names a count that may not go down."""
    key = key or table.primary_key.columns.keys()
    values = ", ".join(f'"{c.name}" = excluded."{c.name}"' for c in table.c if c.name not in key)
    only = f" WHERE excluded.{unless_fewer} >= {table.name}.{unless_fewer}" if unless_fewer else ""
    return f"({', '.join(key)}) DO UPDATE SET {values}{only}"
