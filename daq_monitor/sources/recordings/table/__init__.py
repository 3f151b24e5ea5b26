"""A waveform in a table: `guess` fills in its layout, and `values` reads it by that."""
