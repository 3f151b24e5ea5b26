"""What the commands do, as functions that return results. `daq_monitor` lists the public ones."""
