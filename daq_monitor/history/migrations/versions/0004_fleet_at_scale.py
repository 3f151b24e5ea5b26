"""Each point's latest reading, and in a fleet summaries by month and views of the present.

A fleet's summaries keep their names and keys, so an earlier release goes on writing to them. What
it writes for a month that has no partition lands in the former table, which is now the default one.
"""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

INDICATORS = ("velocity_rms_mm_s", "accel_rms_g", "accel_peak_g", "kurtosis")
QUALITIES = ("ok", "short", "clipped", "settling", "flat", "railed", "stopped")
SUMMARIES = {
    "rollups": ("point_id, step_s, time_ms", ("summaries", "speed_summaries")),
    "band_rollups": ("point_id, step_s, time_ms, band", ("band_summaries",)),
}
VIEWS_SINCE_0001 = (
    *("readings_with_speed", "speed_summaries", "life_forecasts", "band_summaries"),
    *("standing", "present"),
)


def upgrade() -> None:
    op.create_table(
        "latest",
        sa.Column("point_id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("time_ms", sa.BigInteger, nullable=False),
        sa.Column("span_id", sa.Integer, nullable=False),
        *(sa.Column(indicator, sa.Double) for indicator in INDICATORS),
        sa.Column("zone", sa.SmallInteger),
        sa.Column("quality", sa.SmallInteger, nullable=False),
        sa.Column("speed_rpm", sa.Double),
        sa.Column("operating_state", sa.Text),
        sa.Column("bands", sa.LargeBinary),
        sa.Column("stored_ms", sa.BigInteger, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Room in each page lets a row be rewritten there, with no work for the index or vacuum.
        for table in ("latest", "spans"):
            op.execute(f"ALTER TABLE {table} SET (fillfactor = 40)")
        for table, (key, views) in SUMMARIES.items():
            partition(table, key, views)
        create_views()
        for table in ("format_revision", "latest", "spectra", *SUMMARIES):
            grant_as_on("seconds", table)
        for view in VIEWS_SINCE_0001:
            grant_as_on("readings", view)


def partition(table: str, key: str, views: tuple[str, ...]) -> None:
    connection = op.get_bind()
    definition = sa.text("SELECT pg_get_viewdef(CAST(:view AS regclass))")
    queries = {view: connection.scalar(definition, {"view": view}) for view in views}
    for statement in (
        f"ALTER TABLE {table} RENAME TO {table}_other",
        f"ALTER INDEX {table}_pkey RENAME TO {table}_other_pkey",
        f"""CREATE TABLE {table} (LIKE {table}_other, PRIMARY KEY ({key}))
            PARTITION BY RANGE (step_s, time_ms)""",
        f"""CREATE TABLE {table}_hours PARTITION OF {table}
            FOR VALUES FROM (3600, MINVALUE) TO (3600, MAXVALUE) WITH (fillfactor = 80)""",
        f"""WITH hours AS (DELETE FROM {table}_other WHERE step_s = 3600 RETURNING *)
            INSERT INTO {table} SELECT * FROM hours""",
        f"ALTER TABLE {table} ATTACH PARTITION {table}_other DEFAULT",
        *(f"CREATE OR REPLACE VIEW {view} AS {query}" for view, query in queries.items()),
    ):
        connection.exec_driver_sql(statement)


def grant_as_on(model: str, table: str) -> None:
    """Whoever could read the fleet before still can."""
    connection = op.get_bind()
    grants = sa.text(
        """SELECT privilege_type,
            CASE grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(CAST(grantee AS regrole) AS text) END
        FROM pg_class, aclexplode(relacl) WHERE oid = CAST(:model AS regclass)"""
    )
    for privilege, role in connection.execute(grants, {"model": model}).all():
        op.execute(sa.text(f"GRANT {privilege} ON {table} TO {role}".replace(":", r"\:")))


def create_views() -> None:
    op.execute(
        """CREATE VIEW standing AS
        SELECT e.id, to_timestamp(e.time_ms / 1000.0) AS time, p.name AS point, e.kind, e.message,
            EXISTS (SELECT FROM event_log a WHERE a.refers_to = e.key) AS acknowledged, e.site
        FROM event_log e LEFT JOIN points p ON p.id = e.point_id
        WHERE e.state = 'raised' AND e.id IN (
            SELECT max(id) FROM event_log WHERE state IS NOT NULL
            GROUP BY kind, point_id, subject, site)"""
    )
    values = f"time_ms, {', '.join(INDICATORS)}, zone, quality, speed_rpm, operating_state"
    qualities = " ".join(f"WHEN {code} THEN '{name}'" for code, name in enumerate(QUALITIES))
    op.execute(
        f"""CREATE VIEW present AS
        SELECT to_timestamp(r.time_ms / 1000.0) AS time, p.name AS point, p.site,
            p.settings ->> 'machine' AS machine, p.live,
            CASE WHEN 'alarm' = ANY (s.kinds) THEN 'alarm'
                WHEN r.time_ms IS NULL OR 'gap' = ANY (s.kinds) OR p.live
                    AND least(r.time_ms, r.stored_ms) < 1000 * extract(epoch FROM now()) - 31000
                    THEN 'stale'
                WHEN 'sensor' = ANY (s.kinds) OR r.quality IN (4, 5) THEN 'sensor'
                WHEN s.kinds && ARRAY['alert', 'change', 'maintenance_due'] THEN 'warning'
                WHEN r.quality = 3 THEN 'settling' WHEN r.quality = 6 THEN 'stopped'
                ELSE 'good' END AS condition,
            {", ".join(INDICATORS)}, substr('ABCD', r.zone + 1, 1) AS zone,
            CASE r.quality {qualities} END AS quality, speed_rpm, operating_state,
            f.life_p10_h, f.life_p50_h, f.life_p90_h
        FROM points p
        LEFT JOIN LATERAL (
            SELECT {values}, stored_ms FROM latest WHERE point_id = p.id
            UNION ALL (
                SELECT {values}, (SELECT stored_ms FROM spans WHERE id = span_id)
                FROM seconds WHERE point_id = p.id ORDER BY time_ms DESC LIMIT 1)
            ORDER BY time_ms DESC LIMIT 1) r ON true
        LEFT JOIN LATERAL (
            SELECT life_p10_h, life_p50_h, life_p90_h FROM forecast_log
            WHERE point_id = p.id AND indicator = 'velocity_rms_mm_s'
            ORDER BY time_ms DESC LIMIT 1) f ON true
        LEFT JOIN (SELECT site, point, array_agg(kind) AS kinds FROM standing GROUP BY 1, 2) s
            ON (s.site, s.point) = (p.site, p.name)"""
    )
