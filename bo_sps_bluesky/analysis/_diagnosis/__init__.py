"""The faults that a fit looks for, and the verdict on its result."""
