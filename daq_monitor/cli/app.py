"""The `daq-monitor` command: its subcommands, and how errors become exit codes."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from daq_monitor.cli.output import note, say
from daq_monitor.model.errors import InputError, MonitorError

# In the order of `--help`: each command's module, and its function or group of commands there.
_COMMANDS = {
    "demo": "demo:demo",
    "run": "run:run",
    "check": "run:check",
    "replay": "replay:replay",
    "inspect": "inspect:inspect",
    "import": "replay:import_",
    "history": "history:history",
    "status": "status:status",
    "events": "history:events",
    "ack": "actions:ack",
    "accept": "actions:accept",
    "maintenance": "actions:maintenance",
    "trial": "trials:trial",
    "lives": "trials:lives",
    "forecast": "forecast:forecast",
    "backtest": "backtest:backtest",
    "diagnose": "diagnose:diagnose",
    "spectra": "spectra:spectra",
    "report": "serve:report",
    "serve": "serve:serve",
    "backup": "actions:backup",
    "remove": "undo:remove",
    "rename": "undo:rename",
    "retire": "undo:retire",
    "prune": "prune:prune",
    "study": "study:app",
}


def application(only: str = "") -> typer.Typer:
    """With every command, unless `only` names one. Loading the others takes a tenth of a second."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name in [only] if only in _COMMANDS else _COMMANDS:
        module, attribute = _COMMANDS[name].split(":")
        command = getattr(import_module(f"daq_monitor.cli.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"daq-monitor {version('daq-monitor')}")
        raise typer.Exit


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
    atexit.register(gc.freeze)  # Python would otherwise search all its modules for cycles at exit.
    if isinstance(sys.stdout, io.TextIOWrapper):  # Windows would pipe in a legacy code page.
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    try:
        application(*arguments[:1])(arguments, "daq-monitor")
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
