"""One point, step by step, and its saved state. No I/O, no threads, no clock."""
