"""Judging readings: signal quality, rest, what is normal, and alarms."""
