"""A record of each removal. It only adds an empty table, which takes no time."""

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
        grant_as_on_seconds()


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
