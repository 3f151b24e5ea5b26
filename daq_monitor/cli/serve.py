"""`serve` and `report`: a history as a dashboard, or as one file."""

import threading
from pathlib import Path
from typing import Annotated

from typer import Option

from daq_monitor.cli.context import configuration, open_history
from daq_monitor.cli.logs import log_to_stderr
from daq_monitor.cli.options import AsJson, ConfigFile, Db, Point, Since, Until
from daq_monitor.cli.output import note, print_result
from daq_monitor.cli.run import stopping_on_signals
from daq_monitor.cli.study_output import check_positive
from daq_monitor.model.errors import InputError
from daq_monitor.model.period import Period


def serve(
    host: Annotated[
        str | None, Option(metavar="ADDRESS", help="127.0.0.1 by default. Any other needs a token.")
    ] = None,
    port: Annotated[int | None, Option(min=0, max=65535, help="8234 by default.")] = None,
    token: Annotated[
        str | None, Option(envvar="DAQ_MONITOR_TOKEN", help="What visitors must present.")
    ] = None,
    read_token: Annotated[
        str | None,
        Option(envvar="DAQ_MONITOR_READ_TOKEN", help="A second token, which only reads."),
    ] = None,
    cert_file: Annotated[
        Path | None, Option(metavar="FILE", help="Serve HTTPS with this PEM certificate.")
    ] = None,
    key_file: Annotated[
        Path | None, Option(metavar="FILE", help="Its key, if that is not in the same file.")
    ] = None,
    db: Db = None,
    config_file: ConfigFile = None,
) -> None:
    """Serve the dashboard and the HTTP API over a history."""
    stop = threading.Event()
    with stopping_on_signals(stop):
        from daq_monitor.web.backend import Backend, captures_of
        from daq_monitor.web.endpoint import Endpoint
        from daq_monitor.web.server import serving

        config = configuration(config_file)
        endpoint = Endpoint.of(
            config, host=host, port=port, token=token, read_token=read_token,
            cert_file=cert_file, key_file=key_file,
        )  # fmt: skip
        log_to_stderr(config.secrets.hide if config else str)
        with open_history(db, config) as database:
            backend = Backend(database, captures_of(database, config))
            with serving(backend, endpoint) as address:
                print(f"The dashboard is at {address}", flush=True)
                # On Windows, Ctrl-C does not end a wait without a timeout.
                while not stop.wait(0.5):
                    pass


def report(
    out: Annotated[Path, Option(metavar="FILE.html", help="The file to write.")],
    point: Point = None,
    since: Since = None,
    until: Until = None,
    service_load_n: Annotated[
        float | None, Option(help="For trials: also give the life under this load.")
    ] = None,
    reference: Annotated[
        tuple[float, float] | None,
        Option(metavar="HOURS NEWTONS", help="For trials: a known life, to give service hours."),
    ] = None,
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Write one self-contained, printable condition report."""
    from daq_monitor.web.backend import captures_of
    from daq_monitor.web.report import gather, render

    if out.suffix.lower() not in (".html", ".htm") or not out.parent.is_dir():
        raise InputError(f"--out: {out} must end in .html, and be in a folder that exists.")
    check_positive(service_load_n=service_load_n, reference=reference)
    period, config = Period.between(since, until, "--"), configuration(config_file)
    with open_history(db, config) as database:
        found = gather(
            database, captures_of(database, config), period, point, service_load_n, reference
        )
    for chapter in found.chapters:
        for sentence in chapter.unreadable_captures:
            note(sentence)
    out.write_text(render(found), encoding="utf-8")
    result = {"file": str(out), "verdict": found.verdict, "actions": found.actions}
    print_result(as_json, result, f"Wrote {out}. {found.verdict}")
