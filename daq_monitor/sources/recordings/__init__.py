"""Recordings as they were saved. Each format has a file, which is imported when it is needed."""

from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.sources.recordings.recording import Recording, open_parts, open_recording
from daq_monitor.sources.recordings.snapshots import Snapshot, plan_series

__all__ = ["ReadOptions", "Recording", "Snapshot", "open_parts", "open_recording", "plan_series"]
