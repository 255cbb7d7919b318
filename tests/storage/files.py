"""Clean data, and ways to write them into a job's files."""

from functools import cache

import numpy as np

from bo_sps_bluesky import Sample, frequency_response, waveform
from bo_sps_bluesky.storage import load_job

SAMPLE = """name = "silica"
[[layer]]
name = "Al"
thickness = "100 nm"
k = 170
C = 2.44e6
G = 1.1e8
[[layer]]
name = "silica"
k = 2.0
C = 1.65e6
fit = ["k"]
"""
TRUE_K = 1.38
BINS = 128
TIME = (np.arange(BINS) + 0.5) / BINS
HERTZ = np.geomspace(1e3, 1e6, 20).round()
OFFSETS = np.linspace(-20e-6, 20e-6, 21)
WAVEFORM = 'frequency = "200 Hz"\nspot = "8 um"\n'
SWEEP = 'kind = "sweep"\nspot = "8 um"\n'
SCAN = 'kind = "scan"\nfrequency = "20 kHz"\nspot = "8 um"\n'


@cache
def truth():
    import tomllib

    return Sample.from_dict(tomllib.loads(SAMPLE)).with_values({"silica.k": TRUE_K})


@cache
def signal(bins=BINS):
    return waveform(truth(), 200.0, 8e-6, bins=bins) * 1e-4


@cache
def sweep():
    return frequency_response(truth(), HERTZ, 8e-6)


@cache
def scan():
    return np.array([frequency_response(truth(), [2e4], 8e-6, (x, 0.0))[0] for x in OFFSETS])


def rows(*columns, separator=",", form="{!r}", decimal=".", end="\n"):
    table = zip(*(np.asarray(column).tolist() for column in columns), strict=True)
    cells = ([form.format(value).replace(".", decimal) for value in row] for row in table)
    return "".join(separator.join(row) + end for row in cells)


def write_job(folder, content, setting=WAVEFORM, name="data.csv"):
    if content is not None:
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    job = folder / "job.toml"
    job.write_text(f'{SAMPLE}[[data]]\nfile = "{name}"\n{setting}', encoding="utf-8")
    return job


def read(folder, content, setting=WAVEFORM, name="data.csv"):
    (measurement,) = load_job(write_job(folder, content, setting, name))
    (dataset,) = measurement.datasets
    return dataset


def assert_is_clean_waveform(dataset, tolerance=1e-12):
    np.testing.assert_allclose(dataset.time, TIME, rtol=0, atol=tolerance)
    np.testing.assert_allclose(dataset.signal, signal(), rtol=0, atol=tolerance)
