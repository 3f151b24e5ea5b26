"""What the shared options point at: a history, a configuration, a point's settings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from daq_monitor.model.settings import PointSettings
from daq_monitor.model.zones import MACHINE_CLASSES, checked_band, machine_class_named

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from daq_monitor.config.loading import Config
    from daq_monitor.history.database.connection import Database
    from daq_monitor.history.database.formats import Access


def configuration(path: Path | None) -> Config | None:
    if path is None:
        return None
    from daq_monitor.config.loading import load_config

    return load_config(path)


def history_location(db: str | None, config: Config | None) -> str:
    return db or (config.database if config else "history.db")


def open_history(db: str | None, config: Config | None, access: Access = "read") -> Database:
    from daq_monitor.history.database.connection import Database

    return Database.open(history_location(db, config), access)


@contextmanager
def reading(db: str | None, config: Config | None) -> Iterator[Connection]:
    with open_history(db, config) as database, database.reading() as connection:
        yield connection


def point_settings(
    name: str,
    known: Mapping[str, PointSettings],
    config: Config | None,
    machine_class: str | None = None,
    band_hz: tuple[float, float] | None = None,
) -> PointSettings:
    """The options come first, then the configuration, then what the history knows of the point."""
    configured = {point.name: point for point in config.points} if config else {}
    settings = configured.get(name) or known.get(name) or PointSettings(name)
    if machine_class is not None:
        chosen = machine_class_named(machine_class)
        settings = replace(settings, machine_class=chosen, limits=MACHINE_CLASSES[chosen])
    return settings if band_hz is None else replace(settings, band_hz=checked_band(band_hz))
