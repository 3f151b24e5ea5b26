"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

AsJson = Annotated[bool, Option("--json", help="Write JSON.")]
AsCsv = Annotated[bool, Option("--csv", help="Write CSV.")]
Db = Annotated[
    str | None,
    Option(
        metavar="PATH|URL",
        help="The history. By default the configuration's database, else history.db.",
    ),
]
ConfigFile = Annotated[
    Path | None, Option("-c", "--config", metavar="FILE", help="The YAML configuration.")
]
Point = Annotated[str | None, Option(metavar="NAME", help="Only this point.")]
Since = Annotated[
    str | None, Option(metavar="TIME", help="From this ISO time, or an age such as 2h or 7d.")
]
Until = Annotated[str | None, Option(metavar="TIME", help="Up to, but not including, this time.")]
Duration = Annotated[str | None, Option(metavar="10s", help="Stop after this much signal.")]
Yes = Annotated[bool, Option("--yes", help="Do it. Without this, say what would go.")]
MachineClass = Annotated[
    str | None,
    Option(metavar="CLASS", help="ISO 10816 class: I (the default) to IV, group1-rigid, ..."),
]
TrialLabel = Annotated[
    str | None,
    Option("--trial", metavar="LABEL", help="These readings are a new life, and one trial."),
]
LoadN = Annotated[float | None, Option(metavar="N", help="The trial's load, in newtons.")]
