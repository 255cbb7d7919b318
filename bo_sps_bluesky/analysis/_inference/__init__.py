"""What the best fit means: uncertainties, ambiguities, faults and sensitivities."""
