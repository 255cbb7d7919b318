"""format_1_campaign.zip was written by commit 55aa29e, on the simulated bench. Never make it again.

Its catalog has every kind of calibration with its run, a map of two points and an imported job,
each with its result. expected.json is what that release read from it.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from bo_sps_bluesky.analysis import Campaign, FitResult, fit
from bo_sps_bluesky.devices import Calibration
from bo_sps_bluesky.sim import open_bench
from bo_sps_bluesky.storage import Catalog


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format-1")
    with zipfile.ZipFile(Path(__file__).with_name("format_1_campaign.zip")) as archive:
        archive.extractall(folder)
    with Catalog(folder / "catalog") as catalog:
        yield catalog, json.loads((folder / "expected.json").read_text())


def test_every_run_is_listed_with_its_result(stored):
    catalog, expected = stored
    for row, old in zip(catalog.summaries(), expected["summaries"], strict=True):
        del old["time"]  # in the writer's time zone
        assert {key: row[key] for key in old} == old
        if old["result"]:
            again = FitResult.from_dict(row["result"]).to_dict()
            assert again["parameters"] == old["result"]["parameters"]


def test_every_kind_of_calibration_comes_back_into_force(stored):
    catalog, expected = stored
    assert catalog.calibrations() == expected["calibrations"]
    bench = open_bench(Path(__file__).parents[2] / "devices/faulty.toml")
    bench.use_catalog(catalog)
    in_force = bench.calibrations.in_force()
    bench.close()
    assert {each.kind for each in in_force} == {"offset map", "spot", "zero", "reference"}
    assert in_force == [Calibration.from_dict(each) for each in expected["calibrations"]]


def test_a_map_loads_and_its_runs_fit_as_they_did(stored):
    catalog, expected = stored
    campaign = Campaign.load(catalog, "map", progress=False)
    assert campaign.points.tolist() == expected["points"]
    np.testing.assert_array_equal(campaign.values("quartz.ka"), expected["ka"])
    old = campaign.results[0]
    new = fit(catalog[old.runs[0]])["quartz.ka"]
    assert new.value == pytest.approx(old["quartz.ka"].value, abs=new.uncertainty / 4)
    assert new.uncertainty == pytest.approx(old["quartz.ka"].uncertainty, rel=0.2)
