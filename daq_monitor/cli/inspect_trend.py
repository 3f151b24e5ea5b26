"""`inspect` for a trend: what each column would become, and what `import` still needs."""

import sys
from typing import TYPE_CHECKING

from daq_monitor.cli.output import note, print_table, say
from daq_monitor.cli.recording_options import with_command
from daq_monitor.model.records import Json
from daq_monitor.model.times import iso

if TYPE_CHECKING:
    from daq_monitor.tables.dates import DateOrder
    from daq_monitor.tables.grid import Grid

FIELDS = ("number", "name", "tag", "role", "unit", "reason")


def described(
    table: "Grid", point: str | None, columns: list[str], order: "DateOrder | None"
) -> Json:
    from daq_monitor.tables import Doubt, Trend
    from daq_monitor.tables.trends.preview import preview

    found = preview(table, point, columns, order, note)
    rows = (
        (
            fate.column + 1,
            table.headings[fate.column].label,
            fate.tag,
            fate.role,
            fate.unit,
            fate.reason,
        )
        for fate in found.fates
    )
    trend = found.outcome if isinstance(found.outcome, Trend) else None
    if trend is not None:
        needs = (
            [] if point or trend.point else ["Say which point it belongs to, with --point NAME."]
        )
    elif isinstance(found.outcome, Doubt):
        needs = [with_command(found.outcome, sys.argv[1:])]
    else:
        needs = [str(found.outcome)]
    start_ms = trend.start_ms if trend else None
    return {
        "kind": "trend",
        "columns": [dict(zip(FIELDS, row, strict=True)) for row in rows],
        "point": point or (trend.point if trend else None),
        "readings": len(trend) if trend else None,
        "start": None if start_ms is None else iso(start_ms),
        "duration_s": trend.span_ms / 1000 if trend else None,
        "needs": needs,
    }


def show(found: Json) -> None:
    rows = (
        (
            row["number"],
            f"  {row['tag']}" if row["tag"] else row["name"],
            row["role"],
            row["unit"],
            row["reason"] or "",
        )
        for row in found["columns"]
    )
    title = f"{found['file']}: {found['format']}, a trend"
    print_table(("#", "column", "becomes", "from", "remark"), rows, title=title)
    say()
    if found["needs"]:
        say("Before it can be imported:")
        say(f"- {found['needs'][0]}")
    else:
        start = f", from {found['start']}" if found["start"] else ""
        say(f"Ready to import: {found['readings']:,} readings of {found['point']}{start}.")
