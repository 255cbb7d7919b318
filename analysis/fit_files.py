"""Fit a job's files, check the uncertainties by Monte Carlo, and write the report."""

from pathlib import Path

from bo_sps_bluesky.analysis import fit, monte_carlo

result = fit(Path(__file__).with_name("silica-job.toml"))
result.show()
print(monte_carlo(result, 40))
result.write_report("silica.html")
