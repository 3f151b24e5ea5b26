"""`inspect` for a trend: what each column would become, and what `import` still needs."""

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING

from daq_monitor.cli.output import note, print_table, say
from daq_monitor.cli.recording_options import with_command
from daq_monitor.model.records import Json
from daq_monitor.model.times import iso

if TYPE_CHECKING:
    from daq_monitor.tables.cells.grid import Grid
    from daq_monitor.tables.layout import DateOrder

FIELDS = ("number", "name", "tag", "role", "unit", "reason")


def described(
    grid: "Grid", point: str | None, columns: list[str], order: "DateOrder | None"
) -> Json:
    from daq_monitor.tables import NeedsOptions, Trend
    from daq_monitor.tables.guess.trend import guess_trend_layout
    from daq_monitor.tables.preview import preview

    layout = guess_trend_layout(grid, point, columns, order, by_date=True, note=note)
    uses, outcome = preview(grid, layout, point, note)
    trend = outcome if isinstance(outcome, Trend) else None
    point = point or (trend.point if trend else None)
    if trend:
        needs = [] if point else ["Say which point it belongs to, with --point NAME."]
    elif isinstance(outcome, NeedsOptions):
        needs = [with_command(outcome, sys.argv[1:])]
    else:
        needs = [str(outcome)]
    start_ms = trend.start_ms if trend else None
    return {
        "kind": "trend",
        "columns": [asdict(use) for use in uses],
        "point": point,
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
