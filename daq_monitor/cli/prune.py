"""`prune`: retention on a fleet's server."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from typer import Option

from daq_monitor.cli.context import configuration, history_location
from daq_monitor.cli.options import AsJson, ConfigFile, Db, Yes
from daq_monitor.cli.output import print_json, say
from daq_monitor.model.errors import InputError
from daq_monitor.model.times import iso, now_ms, parse_duration_s

if TYPE_CHECKING:
    from daq_monitor.history.fleet.partitions import Detail, Pruning


def prune(
    keep_seconds: Annotated[str, Option(metavar="90d", help="How long readings are kept.")],
    keep_minutes: Annotated[
        str | None, Option(metavar="1y", help="How long minute summaries are kept. Else for good.")
    ] = None,
    yes: Yes = False,
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Drop a fleet's old months. Hour summaries, events and forecasts stay."""
    from daq_monitor.history.database.connection import Database
    from daq_monitor.history.fleet import partitions

    kept_s: dict[Detail, float] = {"seconds": parse_duration_s(keep_seconds, "--keep-seconds")}
    if keep_minutes is not None:
        kept_s["minutes"] = parse_duration_s(keep_minutes, "--keep-minutes")
        if kept_s["minutes"] < kept_s["seconds"]:
            raise InputError("--keep-minutes must be at least as long as --keep-seconds.")
    before_ms = {detail: max(0, now_ms() - round(1000 * s)) for detail, s in kept_s.items()}
    where = history_location(db, configuration(config_file))
    with Database.open(where, "write" if yes and "://" in str(where) else "read") as database:
        found = partitions.survey(database, before_ms)
        if yes:
            partitions.prune(database, found)
    if as_json:
        dropped = [{"name": each.name, "size_bytes": each.size_bytes} for each in found.partitions]
        edges = {f"{detail}_before": iso(at_ms) for detail, at_ms in found.before_ms.items()}
        print_json({"pruned": yes, **edges, "partitions": dropped})
    else:
        _say(found, yes)


def _say(found: Pruning, done: bool) -> None:
    for detail, at_ms in found.before_ms.items():
        own = [each for each in found.partitions if each.detail == detail]
        months, size_mb = len({each.month for each in own}), sum(e.size_bytes for e in own) / 1e6
        rows = ", and rows in no partition" * (
            detail == "minutes" and found.has_unpartitioned_minutes
        )
        say(
            f"{'Dropped' if done else 'This would drop'} the {detail} before {iso(at_ms)[:10]}: "
            f"{months} month(s) and {size_mb:,.1f} MB{rows}."
        )
    if not done:
        say("Nothing was changed. Add --yes to do it; only a backup can bring them back.")
