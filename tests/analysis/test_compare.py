"""Ranking several descriptions of the same data."""

from dataclasses import replace

import pytest

from benchmarks.joint import METAL, SETTINGS, SILICON, compared
from bo_sps_bluesky import InputError, Sample
from bo_sps_bluesky.analysis import compare
from tests.analysis.synthetic import FILM, measure

pytestmark = pytest.mark.system

OXIDE = {"name": "oxide", "k": 1.38, "C": 1.63e6, "thickness": 60e-9}
BASE = SILICON | {"fit": ["k"]}
PLAIN = Sample(name="plain", layer=[METAL, BASE])
LAYERED = Sample(name="layered", layer=[METAL, OXIDE | {"fit": ["k"]}, BASE])
DATA = measure(Sample(layer=[FILM, OXIDE, SILICON]), PLAIN, SETTINGS, bins=128)


@pytest.fixture(scope="module")
def found():
    return compare([PLAIN, LAYERED], DATA)


def test_description_with_the_missing_layer_is_preferred(found):
    assert (found.preferred, list(found.scores)) == ("layered", ["layered", "plain"])
    assert found.scores["layered"] == 0 < found.scores["plain"] - 6
    estimate = found["layered"]["Si.k"]
    assert abs(estimate.value - 142) < estimate.uncertainty
    assert "The data prefer layered" in repr(found)
    assert found.to_dict()["descriptions"][1]["result"] == found["plain"].to_dict()


def test_residuals_of_both_descriptions_are_in_each_panel(found):
    panels = [{line.get_label() for line in axes.lines} for axes in found.plot().axes]
    assert len(panels) == 3
    assert all({"layered", "plain"} <= labels for labels in panels)


def test_data_cannot_decide_between_descriptions_with_the_same_signals():
    """A layer that is twice as thick, with twice the kz and half the kr and C, is the same."""
    stretched = {"name": "oxide", "kz": 2.76, "kr": 0.69, "C": 0.815e6, "thickness": 120e-9}
    other = LAYERED.replace(layers=[METAL, stretched | {"fit": ["kz"]}, BASE])
    reordered = replace(DATA, sample=other, datasets=DATA.datasets[::-1])
    found = compare({"thin": replace(DATA, sample=LAYERED), "thick": reordered})
    assert found.preferred is None
    assert "cannot decide" in found.message
    assert len(found.plot().axes) == 3


def test_fit_stays_in_the_curved_valley_of_a_film_and_its_interface():
    result = compared(8, has_layer=True)["with"]
    assert result.quality < 1.1
    assert "Si.k" in result


@pytest.mark.statistical
def test_unneeded_layer_is_not_preferred():
    assert "with" not in [compared(seed, has_layer=False).preferred for seed in range(3)]


@pytest.mark.parametrize(
    ("descriptions", "cause"),
    [
        ([DATA], "at least two"),
        ("job.toml", "at least two"),
        ([PLAIN, LAYERED], "a Sample has no data"),
        ([DATA, replace(DATA, datasets=DATA.datasets[1:])], "do not contain the same data"),
        ([DATA, "missing.toml"], "missing.toml"),
    ],
)
def test_what_cannot_be_compared_is_refused(descriptions, cause):
    with pytest.raises(InputError, match=cause):
        compare(descriptions)
