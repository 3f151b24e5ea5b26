"""Notifications, against real SMTP and HTTP servers on loopback."""

import email
import email.policy
import json
import os
import re
import sqlite3
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import apprise
import pytest
from aiosmtpd.controller import Controller

from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.batch import Batch
from daq_monitor.model.errors import MonitorError
from daq_monitor.model.records import Event
from daq_monitor.model.settings import PointSettings
from daq_monitor.outputs import notify
from tests.support.rig import eventually, free_port
from tests.support.signals import tone_g, write_trend

SHAKING = {"name": "<b>pump</b>", "simulate": {"defect": "none", "healthy_mm_s": 9}}


@contextmanager
def webhook(port, status=200):
    """`status` may be a function of the call. None hangs up without an answer."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            if answer := status(received[-1]) if callable(status) else status:
                self.send_response(answer)
                self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield received
        finally:
            server.shutdown()


@contextmanager
def mail_server(port):
    received = []

    class Handler:
        async def handle_RCPT(self, _server, _session, envelope, address, _options):
            if address.startswith(("gone", "full")):
                return "550 No such user" if address.startswith("gone") else "452 Mailbox full"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, _server, _session, envelope):
            received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    controller = Controller(Handler(), hostname="127.0.0.1", port=port, ready_timeout=60)
    controller.start()
    try:
        yield received
    finally:
        controller.stop()


def test_mail_goes_out_while_a_webhook_is_down_and_the_outbox_survives_a_restart(rig, cli):
    smtp, http, secret = free_port(), free_port(), "very-secret-word"
    addresses = [
        f"mailto://127.0.0.1:{smtp}?from=rig@example.com&to=crew@example.com",
        f"json://crew:${{HOOK_PASSWORD}}@127.0.0.1:{http}/hook",
    ]
    rig.configure(points=[SHAKING], notify=addresses)
    env = os.environ | {"HOOK_PASSWORD": secret}
    with mail_server(smtp) as mails:
        first = rig.start("--debug", env=env)
        eventually(lambda: mails and "notify[1]" in cli("status").out)
        first.kill()
    assert "[rig] <b>pump</b>: alarm raised" in mails[0]["Subject"]
    assert not any(
        "<b>" in p.get_content() for p in mails[0].walk() if p.get_content_subtype() == "html"
    )

    assert cli("import", write_trend(rig.folder / "t.csv", [9] * 9), "--point", "past").code == 0
    second = rig.start(env=env)
    eventually(lambda: "notify[1]" in second.log)
    with webhook(http) as calls:
        eventually(lambda: "notify[1] works again" in second.log)
        second.stop()
    told = "".join(call["message"] for call in calls)
    assert told.count("alarm raised") == told.count("alert raised") == 1
    assert secret not in first.log + second.log
    assert all(secret.encode() not in file.read_bytes() for file in rig.folder.glob("history.db*"))


def test_an_alarm_is_announced_once_even_while_the_history_is_locked(rig, device):
    port = free_port()
    rig.configure_ni(device, notify=[f"json://127.0.0.1:{port}"])
    with webhook(port) as calls:
        service = rig.start()
        rig.more_readings(2)
        with closing(sqlite3.connect(rig.db, timeout=30, isolation_level=None)) as intruder:
            intruder.execute("BEGIN EXCLUSIVE")
            device.volts = lambda _, time_s: 0.1 * tone_g(time_s, 20)
            eventually(lambda: any("alarm raised" in call["message"] for call in calls))
            assert rig.events("alarm") == []
        eventually(lambda: rig.events("alarm"))
        service.stop()
    assert "".join(call["message"] for call in calls).count("alarm raised") == 1


def store(database, kind, message="Seen."):
    events = [Event(0, "p", kind, "raised", message)]
    Batch([(PointSettings("p"), True)], events=events).store(database, live=True)


def notifiers(database, *urls, last_event_id=0):
    addresses = notify.addresses_of(urls)
    return [
        notify.Notifier(database, each, "rig", 30, last_event_id, list, addresses)
        for each in addresses
    ]


def trouble_of(notifier):
    try:
        notifier.send()
    except MonitorError as error:
        return str(error)
    return ""


@pytest.fixture
def clock(monkeypatch):
    clock = type("Clock", (), {"now": 0, "monotonic": lambda self: self.now})()
    monkeypatch.setattr(notify, "time", clock)
    monkeypatch.setattr("apprise.url.URLBase.throttle", lambda *_, **__: None)
    return clock


@pytest.fixture
def database(tmp_path):
    with Database.open(tmp_path / "history.db", "create") as database:
        yield database


def test_a_refused_recipient_makes_no_other_get_an_alarm_twice(database, clock):
    port = free_port()
    crew = "to=a@example.com,gone@example.com,full@example.com&cc=b@example.com,gone2@example.com"
    url = f"mailto://127.0.0.1:{port}?from=rig@example.com&{crew}"
    with mail_server(port) as mails:
        for kind in ("alert", "alarm"):
            everyone = notifiers(database, url)  # As after a restart.
            store(database, kind)
            for _ in range(3):
                clock.now += 60
                troubles = list(map(trouble_of, everyone))
    assert sorted((mail["To"], mail["Subject"]) for mail in mails) == [
        (f"{who}@example.com", f"[rig] p: {kind} raised")
        for who in "ab"
        for kind in ("alarm", "alert")
    ]
    assert sum("gave up 2 event(s)" in each and "(550)" in each for each in troubles) == 2
    assert sum("(452)" in each and "gave up" not in each for each in troubles) == 1


@pytest.mark.parametrize("service", ["discord", "json"])
def test_a_flood_of_events_fits_a_size_limit_that_is_known_or_not(
    database, clock, monkeypatch, service
):
    port = free_port()
    discord = type(apprise.Apprise.instantiate(hook := f"discord://{'1' * 24}/{'t' * 64}"))
    monkeypatch.setattr(discord, "notify_url", f"http://127.0.0.1:{port}")
    (notifier,) = notifiers(database, hook if service == "discord" else f"json://127.0.0.1:{port}")
    for n in range(40):
        store(database, "alert", f"Number {n}: {'word ' * 30}")
    store(database, "sensor", "x" * 5000)
    store(database, "alarm")

    def text(call):
        return call.get("content") or call["message"]

    with webhook(port, lambda call: 400 if len(text(call)) > 2000 else 200) as calls:
        assert trouble_of(notifier) == ""
    arrived = [text(call) for call in calls if len(text(call)) <= 2000]
    assert re.findall(r"Number (\d+)", "".join(arrived)) == list(map(str, range(40)))
    assert "sensor raised." in "".join(arrived)
    assert "alarm raised." in arrived[-1]
    assert (len(arrived) == len(calls)) == (service == "discord")


@pytest.mark.parametrize(("answer", "most_tries"), [(400, 3), (500, 12), (None, 4)])
def test_a_message_that_always_fails_blocks_nothing_and_is_given_up(
    database, clock, answer, most_tries
):
    port = free_port()
    url = f"json://127.0.0.1:{port}"
    (notifier,) = notifiers(database, url)
    with webhook(port, lambda call: answer if "sensor" in call["message"] else 200) as calls:
        store(database, "sensor")
        assert trouble_of(notifier)
        store(database, "alarm")
        assert trouble_of(notifier)
        assert "[rig] p: alarm raised" in [call["title"] for call in calls]
        for _ in range(20):
            clock.now += 30_000
            trouble = trouble_of(*notifiers(database, url))
    titles = [call["title"] for call in calls]
    assert titles.count("[rig] p: alarm raised") == 1
    assert 2 <= titles.count("[rig] p: sensor raised") <= most_tries
    assert "gave up 1 event(s)" in trouble
    assert "not told of 'p: sensor raised'" in trouble


def test_an_event_that_shares_a_message_with_one_at_fault_still_arrives(database, clock):
    port = free_port()
    (notifier,) = notifiers(database, f"json://127.0.0.1:{port}")
    for n in range(30):
        store(database, "alert", "Poison." if n == 17 else "Seen.")
    with webhook(port, lambda call: 500 if "Poison" in call["message"] else 200) as calls:
        for _ in range(15):
            clock.now += 30_000
            trouble_of(notifier)
    arrived = "".join(call["message"] for call in calls if "Poison" not in call["message"])
    assert (arrived.count("Seen."), arrived.count("alert raised")) == (29, 30)


@pytest.mark.parametrize("answer", [429, 503])
def test_an_outage_of_any_length_gives_nothing_up(database, clock, answer):
    port = free_port()
    (notifier,) = notifiers(database, f"json://127.0.0.1:{port}")
    with webhook(port, answer):
        for kind in ["alarm"] + ["alert"] * 19:
            store(database, kind)
            clock.now += 30_000
            assert str(answer) in trouble_of(notifier)
    with webhook(port) as calls:
        assert trouble_of(notifier) == ""
    assert [call["message"].count("Seen") for call in calls] == [1, 19]


def test_status_shows_what_was_given_up(rig, cli):
    port = free_port()
    rig.configure(points=[SHAKING], notify=[f"json://127.0.0.1:{port}"])
    with webhook(port, lambda call: 413 if "alert raised" in call["message"] else 200) as calls:
        service = rig.start()
        eventually(lambda: "notify[0] was not told of '<b>pump</b>: alert" in cli("status").out)
        eventually(lambda: any("alert raised" not in call["message"] for call in calls))
        service.stop()
    assert "the server answered 413" in cli("events", "--kind", "service").out


def test_past_the_rate_limit_events_wait_and_go_together(database, clock):
    port = free_port()
    with webhook(port) as calls:
        (notifier,) = notifiers(database, f"json://127.0.0.1:{port}")

        def sizes_after(kind, count):
            calls.clear()
            for _ in range(count):
                store(database, kind)
                notifier.send()
            return [call["message"].count("Seen") for call in calls]

        assert sizes_after("sensor", 11) == [1] * 5
        clock.now = 120
        assert sizes_after("sensor", 2) == [7]
        assert sizes_after("alarm", 8) == [2, 1, 1, 1, 1]
        notifier.close()
        assert calls[-1]["message"].count("Seen") == 3


def test_a_corrected_address_gets_what_the_wrong_one_did_not(tmp_path):
    port = free_port()
    wrong, right, added = (f"json://crew:{word}@127.0.0.1:{port}" for word in "abc")
    with Database.open(tmp_path / "h.db", "create") as database:
        (first,) = notifiers(database, wrong)
        store(database, "alarm")
        with webhook(port, 401), pytest.raises(MonitorError, match="answered 401"):
            first.send()
        with webhook(port) as calls:
            notifiers(database, right, last_event_id=1)[0].send()
            notifiers(database, right, added, last_event_id=1)[1].send()
    assert [call["title"] for call in calls] == ["[rig] p: alarm raised"]


def test_check_sends_a_test_message_only_when_asked(rig, cli):
    port = free_port()
    rig.configure(notify=[f"json://127.0.0.1:{port}"])
    down = cli("check", "-c", rig.config, "--notify")
    assert (down.code, "notify[0]" in down.err, "connection" in down.err) == (1, True, True)
    with webhook(port) as calls:
        assert cli("check", "-c", rig.config).code == 0
        assert cli("check", "-c", rig.config, "--notify").code == 0
    assert [call["title"] for call in calls] == ["[rig] Test message"]


def test_a_bad_address_or_a_missing_extra_stops_the_start(rig, cli):
    rig.configure(notify=["nonsense://me:hunter22@host"])
    outcome = cli("check", "-c", rig.config)
    assert outcome.code == 2
    assert "notify[0]" in outcome.err
    assert "hunter22" not in outcome.err
    without = rig.start(prelude="import sys; sys.modules['apprise'] = None")
    assert without.wait() == 2
    assert 'pip install ".[notify]"' in without.log
