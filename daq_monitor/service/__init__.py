"""The daemon: the pipeline driven from a device, with its threads, clock and retries."""
