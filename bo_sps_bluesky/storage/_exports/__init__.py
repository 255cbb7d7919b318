"""Whole runs as HDF5, JSON and CSV files."""
