"""A list of removals, and in a fleet keys that are unique only within a site.

A rig that starts from another's backup has the same keys, and gets its own copy of the rows.
Earlier releases name neither constraint in their statements, so they go on forwarding.
"""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "removals",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("site", sa.Text, nullable=False),
        sa.Column("key", sa.Text, nullable=False),
        sa.Column("body", sa.JSON, nullable=False),
        sa.UniqueConstraint("site", "key"),
    )
    if op.get_bind().dialect.name == "postgresql":
        for table, owner in (("spans", "point_id"), ("event_log", "site")):
            op.execute(
                f"ALTER TABLE {table} DROP CONSTRAINT {table}_key_key, ADD UNIQUE (key, {owner})"
            )
        replace_standing()
        grant_as_on_seconds()


def replace_standing() -> None:
    op.execute(
        """CREATE OR REPLACE VIEW standing AS
        SELECT e.id, to_timestamp(e.time_ms / 1000.0) AS time, p.name AS point, e.kind, e.message,
            EXISTS (SELECT FROM event_log a WHERE a.refers_to = e.key AND a.site = e.site)
                AS acknowledged, e.site
        FROM event_log e LEFT JOIN points p ON p.id = e.point_id
        WHERE e.state = 'raised' AND e.id IN (
            SELECT max(id) FROM event_log WHERE state IS NOT NULL
            GROUP BY kind, point_id, subject, site)"""
    )


def grant_as_on_seconds() -> None:
    """Whoever could back the fleet up before still can."""
    grants = sa.text(
        """SELECT privilege_type,
            CASE grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(CAST(grantee AS regrole) AS text) END
        FROM pg_class, aclexplode(relacl) WHERE oid = CAST('seconds' AS regclass)"""
    )
    for privilege, role in op.get_bind().execute(grants).all():
        tables = "removals, removals_id_seq" if privilege == "SELECT" else "removals"
        op.execute(sa.text(f"GRANT {privilege} ON {tables} TO {role}".replace(":", r"\:")))
