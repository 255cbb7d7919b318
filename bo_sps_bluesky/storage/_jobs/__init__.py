"""Job files, and the datasets that they make of tables."""
