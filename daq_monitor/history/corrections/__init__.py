"""Changing what is already stored: removing and renaming."""
