"""A record of each removal, the last event of each subject, and trials. It only adds.

Triggers maintain `last_events`, so it stays right when an earlier release writes to the event log.
"""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

SUBJECT = "site, point_id, kind, subject"
INSERT = f"INSERT INTO last_events ({SUBJECT}, event_id, state)"
COPY = f"{INSERT} SELECT site, coalesce(point_id, 0), kind, subject, id, state FROM event_log"
UNLESS_EARLIER = f"""ON CONFLICT ({SUBJECT}) DO UPDATE
    SET event_id = excluded.event_id, state = excluded.state
    WHERE excluded.event_id > last_events.event_id"""
ADD_NEW = f"""{INSERT} VALUES (
    NEW.site, coalesce(NEW.point_id, 0), NEW.kind, NEW.subject, NEW.id, NEW.state)
    {UNLESS_EARLIER}"""
LIKE_OLD = "site = OLD.site AND kind = OLD.kind AND subject = OLD.subject"
OLD_IS_LAST = f"{LIKE_OLD} AND point_id = coalesce(OLD.point_id, 0) AND event_id = OLD.id"
# Adding 0 keeps the planner from walking back through the whole log by its primary key.
ADD_PREVIOUS = f"""{COPY} WHERE id = (
    SELECT max(id + 0) FROM event_log WHERE {LIKE_OLD} AND state IS NOT NULL
    AND (point_id = OLD.point_id OR point_id IS NULL AND OLD.point_id IS NULL)) {UNLESS_EARLIER}"""
STANDING_VIEW = """CREATE OR REPLACE VIEW standing AS
    SELECT e.id, to_timestamp(e.time_ms / 1000.0) AS time, p.name AS point, e.kind, e.message,
        (SELECT count(*) FROM event_log a WHERE a.refers_to = e.key) > 0 AS acknowledged, e.site
    FROM event_log e LEFT JOIN points p ON p.id = e.point_id
    WHERE e.id = ANY (ARRAY(SELECT event_id FROM last_events WHERE state = 'raised'))"""


def upgrade() -> None:
    op.add_column("event_log", sa.Column("trial", sa.Text))
    op.add_column("event_log", sa.Column("load_n", sa.Double))
    op.create_table(
        "removals",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("site", sa.Text, nullable=False),
        sa.Column("key", sa.Text, nullable=False),
        sa.Column("body", sa.JSON, nullable=False),
        sa.UniqueConstraint("site", "key"),
    )
    op.create_table(
        "last_events",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("point_id", sa.Integer, primary_key=True),
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("subject", sa.Text, primary_key=True),
        sa.Column("event_id", sa.Integer, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Index("last_events_by_state", "state", "site"),
        sqlite_with_rowid=False,
    )
    is_fleet = op.get_bind().dialect.name == "postgresql"
    # The triggers come first. They lock the log, so no event arrives while the table is filled.
    (create_fleet_triggers if is_fleet else create_file_triggers)()
    last_ids = f"SELECT max(id) FROM event_log WHERE state IS NOT NULL GROUP BY {SUBJECT}"
    op.execute(f"{COPY} WHERE id IN ({last_ids})")
    if is_fleet:
        op.execute(STANDING_VIEW)
        grant_as_on_seconds()
    else:
        # After ANALYZE, SQLite takes an index that is nearly all NULL for useless, and scans.
        op.execute("DROP INDEX ix_event_log_refers_to")
        op.execute(
            """CREATE INDEX acknowledgements ON event_log (refers_to, time_ms)
            WHERE refers_to IS NOT NULL"""
        )


def create_file_triggers() -> None:
    op.execute(
        f"""CREATE TRIGGER event_added AFTER INSERT ON event_log WHEN NEW.state IS NOT NULL
        BEGIN {ADD_NEW}; END"""
    )
    op.execute(
        f"""CREATE TRIGGER event_deleted AFTER DELETE ON event_log
        WHEN EXISTS (SELECT 1 FROM last_events WHERE {OLD_IS_LAST})
        BEGIN DELETE FROM last_events WHERE {OLD_IS_LAST}; {ADD_PREVIOUS}; END"""
    )


def create_fleet_triggers() -> None:
    on_delete = f"DELETE FROM last_events WHERE {OLD_IS_LAST}; IF FOUND THEN {ADD_PREVIOUS}; END IF"
    for name, change, row, action in (
        ("event_added", "INSERT", "NEW", ADD_NEW),
        ("event_deleted", "DELETE", "OLD", on_delete),
    ):
        op.execute(
            f"""CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql
            SET search_path FROM CURRENT AS $$ BEGIN {action}; RETURN NULL; END $$"""
        )
        op.execute(
            f"""CREATE TRIGGER {name} AFTER {change} ON event_log FOR EACH ROW
            WHEN ({row}.state IS NOT NULL) EXECUTE FUNCTION {name}()"""
        )


def grant_as_on_seconds() -> None:
    """Whoever could back the fleet up before still can."""
    grants = sa.text(
        """SELECT privilege_type,
            CASE grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(CAST(grantee AS regrole) AS text) END
        FROM pg_class, aclexplode(relacl) WHERE oid = CAST('seconds' AS regclass)"""
    )
    for privilege, role in op.get_bind().execute(grants).all():
        tables = "last_events, removals" + ", removals_id_seq" * (privilege == "SELECT")
        op.execute(sa.text(f"GRANT {privilege} ON {tables} TO {role}".replace(":", r"\:")))
