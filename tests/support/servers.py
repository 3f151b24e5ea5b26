"""A real PostgreSQL and a real MQTT broker on loopback, which can be stopped and started again."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from daq_monitor.history.database.connection import Database
from daq_monitor.outputs.forward import Forwarder
from tests.support.rig import eventually, free_port

AS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0


def find_postgres():
    """The folder of the server's programs, which Debian keeps off the PATH."""
    debian = sorted(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda p: float(p.parts[4])
    )
    initdb = debian[-1] if debian else shutil.which("initdb")
    return Path(initdb).resolve().parent if initdb else pytest.skip("needs PostgreSQL's initdb")


class Postgres:
    """A cluster of its own in a temporary folder."""

    PASSWORD = "pg-secret-word"

    def __init__(self, *settings):
        self._settings = "".join(f" -c {setting}" for setting in settings)
        self._bin = find_postgres()
        self.port = free_port()
        self._folder = Path(tempfile.mkdtemp())
        self._databases = 0
        self._running = False
        if AS_ROOT:  # PostgreSQL refuses root.
            shutil.chown(self._folder, "nobody")
        (self._folder / "password").write_text(self.PASSWORD)
        self._call(
            "initdb",
            "-U",
            "daq",
            "-A",
            "md5",
            "--pwfile=password",
            "-E",
            "UTF8",
            "--no-locale",
            "--no-sync",
        )

    def _call(self, program, *arguments):
        subprocess.run(
            [self._bin / program, "-D", "data", *arguments],
            cwd=self._folder,
            user="nobody" if AS_ROOT else None,
            check=True,
            stdout=subprocess.DEVNULL,
        )

    def start(self):
        if not self._running:
            options = f"-p {self.port} -h 127.0.0.1 -c unix_socket_directories="
            self._call("pg_ctl", "-l", "log", "-o", options + self._settings, "start")
        self._running = True

    @property
    def pid(self):
        return int((self._folder / "data" / "postmaster.pid").read_text().split()[0])

    def crash(self):
        if self._running:
            self._call("pg_ctl", "-m", "immediate", "stop")
        self._running = False

    def new_database(self):
        """The URL of an empty database."""
        self.start()
        self._databases += 1
        server = f"postgresql://daq:{self.PASSWORD}@127.0.0.1:{self.port}"
        query(f"{server}/postgres", f"CREATE DATABASE fleet{self._databases}")
        return f"{server}/fleet{self._databases}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self._folder)


def query(url, statement):
    """No rows while the tables are still being made."""
    with psycopg.connect(url, autocommit=True) as connection:
        try:
            cursor = connection.execute(statement)
        except psycopg.errors.UndefinedTable:
            return []
        return cursor.fetchall() if cursor.description else []


def forward_all(db, url, site="rig", every_second=True):
    with Database.open(db, "write") as database:
        forwarder = Forwarder(database, url, site, every_second)
        while forwarder.send():
            pass
        forwarder.close()


def find_mosquitto():
    return shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")


class Mosquitto:
    """It keeps its sessions and retained messages over a restart."""

    def __init__(self, folder, *settings):
        self.port = free_port()
        self._config = folder / "mosquitto.conf"
        lines = [
            f"listener {self.port} 127.0.0.1",
            "persistence true",
            f"persistence_location {folder}/",
            "max_queued_messages 100000",
            "user root" if AS_ROOT else "",
            *(settings or ["allow_anonymous true"]),
        ]
        self._config.write_text("\n".join(lines) + "\n")

    def start(self):
        command = [find_mosquitto(), "-c", self._config]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        eventually(self._listens)

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
