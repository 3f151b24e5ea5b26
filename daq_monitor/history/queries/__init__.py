"""Answers that join several kinds of record: status, overview and trends."""
