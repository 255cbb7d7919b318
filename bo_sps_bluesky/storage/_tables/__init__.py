"""Columns of numbers and their headings, from any kind of data file."""
