"""Spectra and the levels of bands. It only adds empty tables and columns, which takes no time."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    kinds = ("velocity", "envelope")
    numbers = [f"{kind}_{part}" for kind in kinds for part in ("start_hz", "step_hz", "scale")]
    op.create_table(
        "spectra",
        sa.Column("point_id", sa.Integer, primary_key=True),
        sa.Column("time_ms", sa.BigInteger, primary_key=True),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("speed_rpm", sa.Double),
        sa.Column("defect", sa.Text),
        *(
            sa.Column(n, sa.Double, nullable=False)
            for n in ("band_low_hz", "band_high_hz", *numbers)
        ),
        *(sa.Column(f"{kind}_lines", sa.LargeBinary, nullable=False) for kind in kinds),
    )
    op.add_column("spans", sa.Column("bands", sa.Text))
    op.add_column("seconds", sa.Column("bands", sa.LargeBinary))
    op.create_table(
        "band_rollups",
        sa.Column("point_id", sa.Integer, primary_key=True),
        sa.Column("step_s", sa.Integer, primary_key=True),
        sa.Column("time_ms", sa.BigInteger, primary_key=True),
        sa.Column("band", sa.Text, primary_key=True),
        sa.Column("n", sa.Integer, nullable=False),
        *(sa.Column(f"level_{part}", sa.Double, nullable=False) for part in ("min", "sum", "max")),
        sqlite_with_rowid=False,
    )
    create_view(op.get_bind().dialect.name == "postgresql")


def create_view(fleet: bool) -> None:
    as_text = "strftime('%Y-%m-%dT%H:%M:%f', 2440587.5 + t.time_ms / 86400000.0) || '+00:00'"
    query = f"""SELECT {"to_timestamp(t.time_ms / 1000.0)" if fleet else as_text} AS time,
        p.name AS point, band, step_s, level_min, level_sum / n AS level_mean, level_max,
        t.time_ms{", p.site" if fleet else ""}
        FROM band_rollups t JOIN points p ON p.id = t.point_id"""
    op.execute(sa.text(f"CREATE VIEW band_summaries AS {query}".replace(":", r"\:")))
