"""Job files: a sample with [[data]] tables."""

import os
from pathlib import Path

import numpy as np

from ..core import read_toml, to_number
from ..data import Dataset, Measurement, Scan, Sweep
from ..physics import Sample


def load_job(path: str | os.PathLike[str]) -> list[Measurement]:
    """The measurements of a job file (so far only tab-separated sweeps and scans)."""
    datasets: list[Dataset] = []
    for entry in read_toml(path)["data"]:
        x, amplitude, phase = np.loadtxt(Path(path).parent / entry["file"], skiprows=2).T
        spot = (to_number(entry["spot"], "m"),) * 2
        if entry["kind"] == "sweep":
            datasets.append(Sweep(spot=spot, frequency=x, phase=phase, amplitude=amplitude))
        else:
            low, high = (to_number(end, "um") for end in entry["range"])
            keep = (abs(x) >= low) & (abs(x) <= high)
            frequency = to_number(entry["frequency"], "Hz")
            datasets.append(
                Scan(spot=spot, frequency=frequency, position=x[keep] * 1e-6, phase=phase[keep])
            )
    return [Measurement(sample=Sample.load(path), datasets=tuple(datasets))]
