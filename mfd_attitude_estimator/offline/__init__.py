"""Replay, diagnosis and the report for recordings."""
