"""A run as documents: in memory, in its journal, and as what a fit needs."""
