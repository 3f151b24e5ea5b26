"""Bearing condition monitoring. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from daq_monitor.dsp.meter import Meter
    from daq_monitor.history.queries.reader import History
    from daq_monitor.model.errors import MonitorError
    from daq_monitor.notebook.diagnosing import diagnose
    from daq_monitor.notebook.forecasting import forecast
    from daq_monitor.notebook.recordings import read_recording

__all__ = ["History", "Meter", "MonitorError", "diagnose", "forecast", "read_recording"]

_HOMES = {
    "History": "history.queries.reader",
    "Meter": "dsp.meter",
    "MonitorError": "model.errors",
    "diagnose": "notebook.diagnosing",
    "forecast": "notebook.forecasting",
    "read_recording": "notebook.recordings",
}


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts without NumPy or SQLAlchemy.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
