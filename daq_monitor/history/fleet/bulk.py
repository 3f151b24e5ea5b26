"""Many rows into PostgreSQL in one statement, which costs a tenth of a statement for each."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sqlalchemy import JSON, Column, Connection, CursorResult, LargeBinary, Table, Text

Columns = Sequence[Column[Any]]


def execute_with_rows(
    fleet: Connection, statement: str, columns: Columns, rows: Sequence[Sequence[Any]]
) -> CursorResult[Any]:
    """In `statement`, `{given}` stands for the rows, as a table named `given`. JSON is text."""
    arrays = ", ".join(f"CAST(%s AS {c.type.compile(fleet.dialect)}[])" for c in columns)
    given = f"unnest({arrays}) AS given ({names(columns)})"
    values = tuple(map(_array_literal, columns, zip(*rows, strict=True)))
    return fleet.exec_driver_sql(statement.replace("{given}", given), values)


def _array_literal(column: Column[Any], values: Sequence[Any]) -> str:
    """psycopg writes a list one element at a time, which took half of a forwarder's time."""
    if isinstance(column.type, LargeBinary):
        values = [None if each is None else f"\\x{each.hex()}" for each in values]
    elif not isinstance(column.type, Text | JSON):
        return "{" + ",".join(map(str, values)).replace("None", "NULL") + "}"
    return "{" + ",".join(map(_quoted, values)) + "}"


def _quoted(text: str | None) -> str:
    return "NULL" if text is None else '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def names(columns: Columns) -> str:
    return ", ".join(f'"{column.name}"' for column in columns)


def in_order(table: Table, rows: Iterable[Mapping[str, Any]]) -> list[list[Any]]:
    """As `insert_rows` takes them."""
    columns = _without_id(table)
    return [[row[column.name] for column in columns] for row in rows]


def insert_rows(
    fleet: Connection, table: Table, rows: Sequence[Sequence[Any]], on_conflict: str = ""
) -> None:
    """Each row has all of the table's columns but `id`, in order."""
    if rows:
        columns, or_else = _without_id(table), on_conflict and f"ON CONFLICT {on_conflict}"
        insert = f"INSERT INTO {table.name} ({names(columns)}) SELECT * FROM {{given}} {or_else}"
        execute_with_rows(fleet, insert, columns, rows)


def _without_id(table: Table) -> Columns:
    return [column for column in table.c if column.name != "id"]
