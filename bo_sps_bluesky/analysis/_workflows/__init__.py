"""What users call: a fit, many fits, and the checks on one."""
