"""A module for each binary or instrument format. Its `survey` reports what the file says."""
