"""Recordings in, results out. Nothing here knows a filter."""
