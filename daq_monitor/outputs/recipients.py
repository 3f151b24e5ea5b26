"""One recipient of notifications, through apprise, and why a message to it failed."""

import logging
import re
import smtplib
import sys
from contextvars import ContextVar
from typing import Any, Literal

import apprise
import requests
from urllib3.exceptions import MaxRetryError

from daq_monitor.model.errors import InputError, MonitorError

Fault = Literal[
    "unreachable",  # No message can get through.
    "refused",  # This message never will.
    "failed",  # This message did not, but may on another try.
    "unanswered",  # This message may have arrived.
]

_ANY_MESSAGE_STATUSES = (401, 404, 407, 429, 502, 503)
_THIS_MESSAGE_STATUSES = (400, 413, 414, 415, 422, 431)
_TIMEOUT_STATUS = 504
_SMTP_PERMANENT_FROM = 500


class Undelivered(MonitorError):
    def __init__(self, fault: Fault, cause: str) -> None:
        super().__init__(f"A message was not delivered: {cause}.")
        self.fault, self.cause = fault, cause


class Recipient:
    def __init__(self, service: Any) -> None:
        self._apprise = apprise.Apprise()
        self._apprise.add(service)
        self.most_characters: int = service.body_maxlen
        """Several services count the title towards this limit."""
        self.most_lines: int | None = service.body_max_line_count or None

    def send(self, title: str, body: str, notify_type: apprise.NotifyType) -> None:
        failures: list[Undelivered] = []
        _failures.set(failures)
        if not self._apprise.notify(
            title=title, body=body, notify_type=notify_type, body_format=apprise.NotifyFormat.TEXT
        ):
            raise failures[0] if failures else Undelivered("failed", "the service gave no reason")


def recipients_of(url: str, name: str) -> list[Recipient]:
    """One for each target, or a retry for one of them would repeat the message to all."""
    whole = _service(url, name)
    targets = getattr(whole, "targets", None)
    if not isinstance(targets, list) or len(targets) != len(whole):
        return [Recipient(whole)]
    is_mail = hasattr(whole, "smtp_host")
    if is_mail:
        copied = (whole.cc | whole.bcc) - {address for _, address in targets}
        targets = [*targets, *((whole.names.get(each, False), each) for each in sorted(copied))]
    services = [_service(url, name) for _ in targets]
    for service, target in zip(services, targets, strict=True):
        service.targets = [target]
        if is_mail:
            service.cc, service.bcc = set(), set()
    return list(map(Recipient, services))


def _service(url: str, name: str) -> Any:
    service = apprise.Apprise.instantiate(url, apprise.AppriseAsset(async_mode=False))
    if service is None:
        raise InputError(
            f"{name} is not an address that apprise understands. "
            "Write it like mailto://user:password@example.com or json://host/path."
        )
    return service


def _of_status(status: int) -> Undelivered:
    faults: dict[int, Fault] = {
        **dict.fromkeys(_ANY_MESSAGE_STATUSES, "unreachable"),
        **dict.fromkeys(_THIS_MESSAGE_STATUSES, "refused"),
        _TIMEOUT_STATUS: "unanswered",
    }
    return Undelivered(faults.get(status, "failed"), f"the server answered {status}")


def _of_error(error: OSError) -> Undelivered:
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code = max(code for code, _ in error.recipients.values())
        fault: Fault = "refused" if code >= _SMTP_PERMANENT_FROM else "unreachable"
        return Undelivered(fault, f"the mail server refused the recipient ({code})")
    if isinstance(error, smtplib.SMTPDataError):
        fault = "refused" if error.smtp_code >= _SMTP_PERMANENT_FROM else "failed"
        return Undelivered(fault, f"the mail server refused the message ({error.smtp_code})")
    if isinstance(error, smtplib.SMTPResponseException):
        return Undelivered("unreachable", f"the mail server answered {error.smtp_code}")
    # `requests` wraps in a MaxRetryError just those errors that come before anything is sent.
    was_sent = isinstance(error, requests.RequestException) and not any(
        isinstance(each, MaxRetryError) for each in error.args
    )
    if was_sent or isinstance(error, smtplib.SMTPServerDisconnected):
        return Undelivered("unanswered", "the server did not confirm it")
    return Undelivered("unreachable", "the connection failed or was turned down")


class _Listener(logging.Handler):
    """apprise tells why it failed only in its log, along with addresses, which are often secret."""

    def emit(self, record: logging.LogRecord) -> None:
        is_warning = record.levelno >= logging.WARNING
        if is_warning and (status := re.search(r"error=(\d{3})\b", record.getMessage())):
            _failures.get([]).append(_of_status(int(status[1])))
        elif isinstance(error := sys.exception(), OSError):
            _failures.get([]).append(_of_error(error))


_failures: ContextVar[list[Undelivered]] = ContextVar("failures")
logging.getLogger("apprise").propagate = False
logging.getLogger("apprise").setLevel(logging.DEBUG)
logging.getLogger("apprise").addHandler(_Listener())
