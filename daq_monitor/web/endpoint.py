"""Where the web server listens, whom it lets in, and with which certificate."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from daq_monitor.config.loading import Config
from daq_monitor.config.schema import WebConfig
from daq_monitor.model.errors import InputError
from daq_monitor.model.hosts import is_loopback


@dataclass(frozen=True, slots=True)
class Endpoint:
    """It is checked when it is made, so a wrong setting is refused before anything listens."""

    host: str
    port: int
    token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)
    cert_file: Path | None = None
    key_file: Path | None = None

    @classmethod
    def of(cls, config: Config | None, **options: Any) -> Self:
        """The options that are given come before the configuration."""
        web = (config and config.file.web) or WebConfig()
        given = {key: value for key, value in options.items() if value not in (None, "")}
        settings: dict[str, Any] = {"host": web.host, "port": web.port}
        for key in {"token", "read_token", "cert_file", "key_file"} - given.keys():
            if config and (written := getattr(web, key)):
                is_file = key.endswith("_file")
                settings[key] = (
                    config.path(written)
                    if is_file
                    else config.secrets.reveal(written, f"web.{key}")
                )
        return cls(**settings | given)

    def __post_init__(self) -> None:
        if not (self.token or self.read_token or is_loopback(self.host)):
            raise InputError(
                f"Serving on {self.host} lets other computers in, so it needs a token. "
                "Set web.token in the configuration, or for `serve` DAQ_MONITOR_TOKEN or --token."
            )
        if self.token and self.token == self.read_token:
            raise InputError("read_token is the same as token, so it would allow changes too.")
        if self.key_file and not self.cert_file:
            raise InputError("The web server's key_file needs a cert_file as well.")
        if self.cert_file:
            _try_certificate(self.cert_file, self.key_file or self.cert_file)


def _try_certificate(cert_file: Path, key_file: Path) -> None:
    def no_password() -> str:
        raise InputError(f"The web server's key {key_file} has a password. Save it without one.")

    for file in (cert_file, key_file):
        try:
            file.open("rb").close()
        except OSError as error:
            raise InputError(f"The web server cannot read {file}: {error.strerror}.") from None
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert_file, key_file, no_password)
    except ssl.SSLError:
        raise InputError(
            f"The web server needs a certificate in {cert_file} and its own key in {key_file}, "
            "both as PEM."
        ) from None
