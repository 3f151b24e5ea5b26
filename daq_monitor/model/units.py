"""Unit conversions."""

M_S2_PER_G = 9.80665
MM_S2_PER_G = 9806.65
MM_PER_INCH = 25.4
INPUT_RANGE_MV = 5000.0  # The NI-9234 reads ±5 V.

SECOND_MS = 1000
MINUTE_MS = 60 * SECOND_MS
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS
SHAFT_RPM = (1.0, 600_000.0)
"""The speeds that a turning shaft is believed to have."""
