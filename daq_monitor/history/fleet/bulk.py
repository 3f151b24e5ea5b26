"""Many rows into PostgreSQL in one statement, which costs a tenth of a statement for each."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sqlalchemy import Column, Connection, Table, text


def as_table(connection: Connection, columns: Sequence[Column[Any]]) -> str:
    """SQL for the rows that `by_column` binds. JSON is given as text."""
    arrays = (f"CAST(:{c.name} AS {c.type.compile(connection.dialect)}[])" for c in columns)
    return f"unnest({', '.join(arrays)}) AS given ({names(columns)})"


def by_column(columns: Sequence[Column[Any]], rows: Sequence[Sequence[Any]]) -> dict[str, Any]:
    values = map(list, zip(*rows, strict=True))
    return {column.name: each for column, each in zip(columns, values, strict=True)}


def names(columns: Sequence[Column[Any]]) -> str:
    return ", ".join(f'"{column.name}"' for column in columns)


def without_id(table: Table) -> list[Column[Any]]:
    return [column for column in table.c if column.name != "id"]


def in_order(table: Table, rows: Iterable[Mapping[str, Any]]) -> list[list[Any]]:
    """As `insert_rows` takes them."""
    columns = without_id(table)
    return [[row[column.name] for column in columns] for row in rows]


def insert_rows(
    connection: Connection, table: Table, rows: Sequence[Sequence[Any]], on_conflict: str = ""
) -> None:
    """Each row has all of the table's columns but `id`, in order."""
    if rows:
        columns, or_else = without_id(table), on_conflict and f"ON CONFLICT {on_conflict}"
        statement = f"""INSERT INTO {table.name} ({names(columns)})
            SELECT * FROM {as_table(connection, columns)} {or_else}"""
        connection.execute(text(statement), by_column(columns, rows))
