"""Shaft speed, operating states and life left. It only adds empty columns, which takes no time."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

QUALITIES = ("ok", "short", "clipped", "settling", "flat", "railed", "stopped")
COLUMNS: dict[str, dict[str, type[sa.Double[float] | sa.Integer | sa.Text]]] = {
    "seconds": {"speed_rpm": sa.Double, "operating_state": sa.Text},
    "rollups": {"speed_rpm_n": sa.Integer}
    | {f"speed_rpm_{part}": sa.Double for part in ("min", "sum", "max")},
    "forecast_log": {f"life_{name}_h": sa.Double for name in ("p10", "p50", "p90")}
    | {"life_left_by": sa.Text},
}


def upgrade() -> None:
    fleet = op.get_bind().dialect.name == "postgresql"
    for table, columns in COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
    create_views(fleet)
    if not fleet:
        # Format 0001's code fills a file's rows by position, so here alone it is locked out.
        op.execute("UPDATE alembic_version SET version_num = '0002'")


def create_views(fleet: bool) -> None:
    as_text = "strftime('%Y-%m-%dT%H:%M:%f', 2440587.5 + t.time_ms / 86400000.0) || '+00:00'"
    when = f"{'to_timestamp(t.time_ms / 1000.0)' if fleet else as_text} AS time, p.name AS point"
    qualities = " ".join(f"WHEN {code} THEN '{name}'" for code, name in enumerate(QUALITIES))
    views = {
        "readings_with_speed": (
            f"""velocity_rms_mm_s, accel_rms_g, accel_peak_g, kurtosis,
            substr('ABCD', t.zone + 1, 1) AS zone, CASE t.quality {qualities} END AS quality,
            speed_rpm, operating_state""",
            "seconds",
        ),
        "speed_summaries": (
            """step_s, speed_rpm_min, speed_rpm_sum / nullif(speed_rpm_n, 0) AS speed_rpm_mean,
            speed_rpm_max""",
            "rollups",
        ),
        "life_forecasts": (
            """indicator, running_h, life_p10_h AS p10_h, life_p50_h AS p50_h, life_p90_h AS p90_h,
            life_left_by""",
            "forecast_log",
        ),
    }
    for name, (columns, table) in views.items():
        query = f"""SELECT {when}, {columns}, t.time_ms{", p.site" if fleet else ""}
            FROM {table} t JOIN points p ON p.id = t.point_id"""
        op.execute(sa.text(f"CREATE VIEW {name} AS {query}".replace(":", r"\:")))
