"""Adding to the logs that outputs follow by id: events and forecasts."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from sqlalchemy import Connection, Table, TextClause, func, select, text

from daq_monitor.history.database.schema import cursors, metadata

# SQLite gives a deleted last row's id again, and an output that has passed it would skip the new
# row. So the highest id that was deleted is kept, in `cursors` under this name.
_DELETED = "deleted"
_KEEP_ID = text(
    f"""INSERT INTO cursors (output, stream, position) VALUES ('{_DELETED}', :log, :id)
    ON CONFLICT (output, stream) DO UPDATE SET position = max(position, excluded.position)"""
)


def append_rows(connection: Connection, log: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """A row that is there already is left as it is."""
    if rows:
        connection.execute(_insert(log, connection.dialect.name), rows)


def reserve_ids(connection: Connection, is_followed: bool) -> None:
    """Keep the present ids from being given again, if any output follows the logs.

    Call it in a rig's file before rows are deleted.
    """
    if is_followed or connection.scalar(select(cursors).limit(1)):
        for log in metadata.tables.values():
            if "id" in log.c and "time_ms" in log.c:
                highest = connection.scalar(select(func.max(log.c.id))) or 0
                connection.execute(_KEEP_ID, {"log": log.name, "id": highest})


@cache
def _insert(log: Table, dialect: str) -> TextClause:
    values = {column.name: f":{column.name}" for column in log.c if column.name != "id"}
    if dialect == "sqlite":
        values["id"] = f"""(SELECT position + 1 FROM cursors
            WHERE output = '{_DELETED}' AND stream = '{log.name}'
            AND position > coalesce((SELECT max(id) FROM {log.name}), 0))"""
    return text(
        f"""INSERT INTO {log.name} ("{'", "'.join(values)}")
        VALUES ({", ".join(values.values())}) ON CONFLICT DO NOTHING"""
    )
