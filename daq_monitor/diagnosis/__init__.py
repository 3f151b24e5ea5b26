"""From a waveform to a named defect and its evidence."""
