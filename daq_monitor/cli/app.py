"""The `daq-monitor` command: its subcommands, and how errors become exit codes."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from daq_monitor.cli import (
    actions,
    backtest,
    demo,
    diagnose,
    forecast,
    history,
    inspect,
    prune,
    replay,
    run,
    serve,
    spectra,
    status,
    study,
    undo,
)
from daq_monitor.cli.output import note, say
from daq_monitor.model.errors import InputError, MonitorError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    demo.demo,
    run.run,
    run.check,
    replay.replay,
    inspect.inspect,
    replay.import_,
    history.history,
    status.status,
    history.events,
    actions.ack,
    actions.accept,
    actions.maintenance,
    forecast.forecast,
    backtest.backtest,
    diagnose.diagnose,
    spectra.spectra,
    serve.report,
    serve.serve,
    actions.backup,
    undo.remove,
    undo.rename,
    undo.retire,
    prune.prune,
):
    app.command(command.__name__.rstrip("_"))(command)
app.add_typer(study.app, name="study")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"daq-monitor {version('daq-monitor')}")
        raise typer.Exit


@app.callback()
def _root(
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks. Goes anywhere.")] = False,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Bearing condition monitoring: from accelerometer to zone, history and forecast."""


def main() -> None:
    # The matrices here are small. More threads would only spin, and take the machine's cores.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # Its errors reach the log as gap events.
    # Readings come by the million and hold no cycles, so looking for cycles often is wasted.
    gc.set_threshold(50_000)
    if isinstance(sys.stdout, io.TextIOWrapper):  # Windows would pipe in a legacy code page.
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    try:
        app([argument for argument in sys.argv[1:] if argument != "--debug"], "daq-monitor")
    except Exception as error:
        if "--debug" in sys.argv:
            raise
        if isinstance(error, MonitorError):
            note(f"Error: {error}")
        elif isinstance(error, OSError):
            note(f"Error: {error.filename or 'A file'} cannot be used: {error.strerror or error}.")
        else:
            note(f"Error: this was not foreseen: {error!r}. Run it with --debug, and report it.")
        sys.exit(2 if isinstance(error, InputError) else 1)
