"""Runs, results and calibrations in Tiled, in a folder or on a server."""
