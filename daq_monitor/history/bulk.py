"""Many rows into PostgreSQL in one statement, which costs a tenth of a statement for each."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Column, Connection, Table, text


def as_table(connection: Connection, columns: Sequence[Column[Any]]) -> str:
    """SQL for the rows that `by_column` binds. JSON is given as text."""
    arrays = (f"CAST(:{c.name} AS {c.type.compile(connection.dialect)}[])" for c in columns)
    names = ", ".join(f'"{column.name}"' for column in columns)
    return f"unnest({', '.join(arrays)}) AS given ({names})"


def by_column(columns: Sequence[Column[Any]], rows: Sequence[Sequence[Any]]) -> dict[str, Any]:
    values = map(list, zip(*rows, strict=True))
    return {column.name: each for column, each in zip(columns, values, strict=True)}


def insert_rows(
    connection: Connection, table: Table, rows: Sequence[Sequence[Any]], on_conflict: str
) -> None:
    """Each row has all of the table's columns, in order."""
    if rows:
        columns = list(table.c)
        statement = f"""INSERT INTO {table.name} ("{'", "'.join(table.c.keys())}")
            SELECT * FROM {as_table(connection, columns)} ON CONFLICT {on_conflict}"""
        connection.execute(text(statement), by_column(columns, rows))


def overwriting(table: Table, unless_fewer: str | None = None) -> str:
    """For ON CONFLICT. `unless_fewer` names a count that may not go down."""
    values = ", ".join(f"{c.name} = excluded.{c.name}" for c in table.c if not c.primary_key)
    only = f" WHERE excluded.{unless_fewer} >= {table.name}.{unless_fewer}" if unless_fewer else ""
    return f"({', '.join(table.primary_key.columns.keys())}) DO UPDATE SET {values}{only}"
