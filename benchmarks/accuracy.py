"""The model's error against a separate, slow solution, over the whole range that is promised.

python -m benchmarks.accuracy [problems for each flux]
"""

import sys
import warnings

import numpy as np

from bo_sps_bluesky import waveform
from bo_sps_bluesky.core import ResolutionWarning
from tests.physics import brute_force


def main(count: int) -> None:
    """Print the error, as a fraction of each waveform's own swing."""
    warnings.simplefilter("ignore", ResolutionWarning)
    for seed, flux in enumerate(("fourier", "paper")):
        rng, errors, faintest = np.random.default_rng(seed), [], 1.0
        while len(errors) < count:
            sample, frequency, spot, offset = brute_force.random_problem(rng, flux)
            found = waveform(sample, frequency, spot, offset)
            faintness = np.ptp(found) / np.ptp(waveform(sample, frequency, spot))
            if faintness > 1e-4:
                expected = brute_force.waveform(sample, frequency, spot, offset)
                errors.append(np.abs(found - expected).max() / np.ptp(expected))
                faintest = min(faintest, faintness)
        print(
            f"{flux}: {count} waveforms down to {faintest:.1e} of the overlapped signal: "
            f"median error {np.median(errors):.1e}, worst {max(errors):.1e}",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 60)
