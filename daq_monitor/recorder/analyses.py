"""Putting an analysis of the signal into the history, and its verdict into the warnings."""

from daq_monitor.history.records.batch import Batch
from daq_monitor.model.times import iso
from daq_monitor.pipeline.analysis import Analysis, explained
from daq_monitor.pipeline.point import Pipeline


def keep_analysis(found: Analysis | None, pipeline: Pipeline, out: Batch, first_event: int) -> None:
    """The events from `first_event` on are those of the reading that it goes with."""
    suspicion = pipeline.state.suspicion
    if found:
        found.inform(suspicion)
        out.spectra.append(found.spectra)
        if found.diagnosis:
            time = {"time": iso(found.spectra.time_ms)}
            out.documents[pipeline.settings.name, "diagnosis"] = time | found.diagnosis
    out.events[first_event:] = [explained(each, suspicion) for each in out.events[first_event:]]
