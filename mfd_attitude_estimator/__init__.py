"""Attitude estimation with matrix Fisher filters."""
