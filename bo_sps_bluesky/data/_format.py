"""The format number."""

FORMAT = 1
"""Runs, results, calibrations and exported files all carry it."""
