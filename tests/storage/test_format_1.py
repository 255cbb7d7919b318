"""format_1.zip was written by version 0.1.0, from a simulated run. Never make it again.

It has a catalog (a run, its result, a calibration), the run's journal and its three exports.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from bo_sps_bluesky.analysis import FitResult, fit
from bo_sps_bluesky.data import Recipe
from bo_sps_bluesky.devices import Calibration
from bo_sps_bluesky.storage import Catalog, load_job


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format-1")
    with zipfile.ZipFile(Path(__file__).with_name("format_1.zip")) as archive:
        archive.extractall(folder)
    return folder, json.loads((folder / "run.json").read_text())


def assert_is_the_run(measurement, content):
    data = content["streams"]["primary"]["data"]
    signals = [dataset.signal for dataset in measurement.datasets]
    np.testing.assert_array_equal(signals, np.array(data["pwa_waveform"], dtype=float))
    (stored,) = content["results"]
    refitted = fit(measurement).parameters
    assert stored["fitted"]
    for name in stored["fitted"]:
        estimate = stored["parameters"][name]
        assert abs(refitted[name].value - estimate["value"]) < estimate["uncertainty"] / 2


def test_a_catalog_of_format_1_opens(example):
    folder, content = example
    with Catalog(folder / "catalog") as catalog:
        assert_is_the_run(catalog.measurement(-1), content)
        assert catalog.results(-1) == content["results"]
        assert [Calibration.from_dict(each).kind for each in catalog.calibrations()] == ["zero"]
    assert (
        FitResult.from_dict(content["results"][0]).to_dict()["parameters"]
        == content["results"][0]["parameters"]
    )
    assert Recipe.from_dict(content["start"]["recipe"]).steps[0].frequency == 100


@pytest.mark.parametrize("name", ["run.h5", "run.json", "run.csv", "catalog/journal/stored/*"])
def test_files_of_format_1_open(example, name):
    folder, content = example
    (path,) = folder.glob(name)
    assert_is_the_run(load_job(path)[0], content)


def test_a_later_version_reads_todays_result(example, monkeypatch):
    (stored,) = example[1]["results"]
    monkeypatch.setattr("bo_sps_bluesky.data._format.FORMAT", 2)
    assert FitResult.from_dict(stored).fitted == stored["fitted"]
