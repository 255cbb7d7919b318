"""The data against the heat model: variables, residuals, noise and weights."""
