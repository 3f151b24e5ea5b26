"""`remove`, `rename` and `retire`: putting mistakes right."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from typer import Argument

from daq_monitor.cli.context import configuration, open_history
from daq_monitor.cli.options import AsJson, ConfigFile, Db, Since, Until, Yes
from daq_monitor.cli.output import note, print_json, print_result, say
from daq_monitor.model.period import Period
from daq_monitor.model.times import iso, local

if TYPE_CHECKING:
    from daq_monitor.offline.removal import Removal

_MOST_ORIGINS = 5


def remove(
    point: Annotated[str, Argument(help="The point whose readings are wrong.")],
    since: Since = None,
    until: Until = None,
    yes: Yes = False,
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Take readings back, with all that followed from them."""
    from daq_monitor.offline import removal
    from daq_monitor.web.backend import captures_of

    period, config = Period.between(since, until, "--"), configuration(config_file)
    with open_history(db, config, "write" if yes else "read") as database:
        captures = captures_of(database, config)
        found = (removal.remove if yes else removal.survey)(database, captures, point, period)
    if as_json:
        _print_removal(found, yes)
    else:
        _say_removal(found, yes)


def _extent(found: Removal) -> Period | None:
    parts = [each.period.within(found.period) for each in found.touched]
    return Period(min(p.since_ms for p in parts), max(p.until_ms for p in parts)) if parts else None


def _origins(found: Removal) -> list[str]:
    return list(dict.fromkeys(each.span.origin or each.span.source for each in found.touched))


def _trials(found: Removal) -> list[str]:
    return [slot.trial.label for slot in found.trials if slot.trial]


def _print_removal(found: Removal, done: bool) -> None:
    extent = _extent(found)
    print_json(
        {
            "point": found.point.name,
            "removed": done,
            "whole_point": found.is_whole_point,
            "readings": found.readings,
            "since": extent and iso(extent.since_ms),
            "until": extent and iso(extent.until_ms),
            "origins": _origins(found),
            "events": len(found.events_in_period) if extent or found.is_whole_point else 0,
            "captures": len(found.captures),
            "trials": _trials(found),
        }
    )


def _say_removal(found: Removal, done: bool) -> None:
    name, extent, origins = found.point.name, _extent(found), _origins(found)
    if not (extent or found.is_whole_point):
        return say(f"{name} has no readings in that period, so there is nothing to remove.")
    say(
        f"{'Removed' if done else 'This would remove'} {found.readings:,} reading(s) of {name}, "
        f"{len(found.events_in_period):,} event(s) and {len(found.captures):,} capture(s)."
    )
    if extent:
        more = len(origins) - _MOST_ORIGINS
        say(
            f"They are from {local(extent.since_ms)} to {local(extent.until_ms - 1)}, out of "
            f"{', '.join(origins[:_MOST_ORIGINS])}{f' and {more} more' * (more > 0)}."
        )
    if labels := _trials(found):
        say(f"That is all of the trial(s) {', '.join(map(repr, labels))}, whose labels go too.")
    if found.is_whole_point:
        say("That is the whole point, with its settings and any record of maintenance.")
    else:
        say("Its summaries, later events and forecast follow from what is left.")
    if not done:
        say("Nothing was changed. Add --yes to do it; only a backup can bring them back.")
    return None


def rename(
    old: Annotated[str, Argument(help="The point as the history has it.")],
    new: Annotated[str, Argument(help="A name that the history does not have yet.")],
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Keep a point's history under a new name."""
    from daq_monitor.recorder import undo
    from daq_monitor.web.backend import captures_of

    config = configuration(config_file)
    with open_history(db, config, "write") as database:
        captures = captures_of(database, config)
        was = undo.rename(database, captures, old, new)
    if was.live and not config and captures and not captures.folder.is_dir():
        note(
            f"There are no captures in {captures.folder}. If the configuration keeps them "
            "elsewhere, rename the point back, and then rename it again with -c."
        )
    if was.live and not (config and new in (point.name for point in config.points)):
        note(f"Name it {new} in the configuration too, or the service will start {old} anew.")
    print_result(as_json, {"point": new, "was": was.name}, f"{was.name} is now {new}.")


def retire(
    point: Annotated[str, Argument(help="A point. In a fleet, a site or SITE/POINT.")],
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Stop expecting readings of a point, or of a site in a fleet. Its history stays."""
    from daq_monitor.recorder import undo

    with open_history(db, configuration(config_file), "write") as database:
        retired = undo.retire(database, point)
    if retired[0].live and not retired[0].site:
        note("Take it out of the configuration too, or the service will record it again.")
    labels = [each.label for each in retired]
    done = f"Retired {', '.join(labels)}. The history stays, and no readings are expected."
    print_result(as_json, {"retired": labels}, done)
