"""Which format a history has, and bringing it up to date.

`format_revision` holds the last migration that ran. The version table of format 0001 holds the
oldest format whose code can still use the history, and a migration that only adds leaves that
alone. So a fleet is upgraded one rig at a time, and the others keep forwarding.
"""

from typing import Literal

from sqlalchemy import Connection, inspect, text

from daq_monitor.history.database.schema import REVISIONS, metadata
from daq_monitor.model.errors import InputError

Access = Literal["read", "write", "create"]

APPLICATION_ID = int.from_bytes(b"DAQM")
_REVISION = "format_revision"


def refuse_newer(oldest_compatible: str | None, name: str) -> None:
    if oldest_compatible is not None and oldest_compatible not in REVISIONS:
        raise InputError(
            f"{name} was written by a newer release of daq-monitor (format {oldest_compatible!r}). "
            "It was left untouched: upgrade daq-monitor to open it."
        )


def revision_of(connection: Connection, name: str) -> str | None:
    """None for an empty database."""
    oldest_compatible = _version_in(connection, _compatibility_table(connection))
    refuse_newer(oldest_compatible, name)
    return _version_in(connection, _REVISION) or oldest_compatible


def is_behind(revision: str | None) -> bool:
    return revision is None or revision in REVISIONS[:-1]


def migrate(connection: Connection, name: str) -> None:
    """Inside the caller's transaction, so all or nothing."""
    from alembic import command
    from alembic.config import Config

    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"PRAGMA application_id = {APPLICATION_ID}")
    else:
        lock_fleet_schema(connection)
    if not is_behind(revision_of(connection, name)):
        return
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "daq_monitor.history:migrations")
    if _version_in(connection, _REVISION) is None:
        config.attributes["version_table"] = _compatibility_table(connection)
        command.upgrade(config, REVISIONS[0])
        config.attributes["version_table"] = _REVISION
        command.stamp(config, REVISIONS[0])
    config.attributes["version_table"] = _REVISION
    command.upgrade(config, "head")


def stand_ins(connection: Connection) -> dict[str, str]:
    """By table, a query that reads an older format as if it were migrated."""
    inspector, views = inspect(connection), {}
    for name, table in metadata.tables.items():
        has = {c["name"] for c in inspector.get_columns(name)} if inspector.has_table(name) else ()
        if len(has) < len(table.c):
            empty = {
                c.name: f"CAST(NULL AS {c.type.compile(connection.dialect)}) AS " for c in table.c
            }
            columns = ", ".join(f'{"" if c in has else empty[c]}"{c}"' for c in empty)
            rows = f'FROM "{inspector.default_schema_name}".{name}' if has else "LIMIT 0"
            views[name] = table.info.get("stand_in", f"SELECT {columns} {rows}")
    return views


def may_create_tables(connection: Connection) -> bool:
    asked = text("SELECT has_schema_privilege(current_schema(), 'CREATE')")
    return connection.dialect.name == "sqlite" or bool(connection.scalar(asked))


def may_write(fleet: Connection) -> bool:
    """Each month needs a new partition, which only the tables' owner can attach."""
    owns = text(
        """SELECT pg_has_role(relowner, 'USAGE')
        FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
        WHERE relname = 'seconds' AND relkind = 'p' AND nspname = ANY(current_schemas(false))"""
    )
    return bool(fleet.scalar(owns))


def lock_fleet_schema(connection: Connection) -> None:
    """Services that start together take turns at creating tables."""
    connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": APPLICATION_ID})


def _compatibility_table(connection: Connection) -> str:
    return "alembic_version" if connection.dialect.name == "sqlite" else "daq_monitor_version"


def _version_in(connection: Connection, table: str) -> str | None:
    exists = "SELECT name FROM sqlite_master WHERE name = :table"
    if connection.dialect.name != "sqlite":
        # Unlike to_regclass, this sees a table that was made while we waited for the lock.
        exists = "SELECT 1 FROM pg_class WHERE relname = :table AND pg_table_is_visible(oid)"
    if connection.scalar(text(exists), {"table": table}) is None:
        return None
    version: str | None = connection.scalar(text(f"SELECT version_num FROM {table}"))
    return version
