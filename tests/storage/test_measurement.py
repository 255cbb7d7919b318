import numpy as np
import pytest

from bo_sps_bluesky import InputError
from bo_sps_bluesky.storage import measurement_from_documents
from tests.storage.runs import assert_holds, documents_of, measure, metadata, noisy

RECIPE = {"step": [{"name": "overlap"}, {"name": "x plus"}]}


def test_readings_become_settings_in_si():
    readings = [{"offset_x": 40.0, "spot_y": 9.0, "generator_duty": 0.3}]
    axes = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
    found = measurement_from_documents(
        documents_of(measure(noisy(1), readings=readings, recipe=RECIPE, axes=axes))
    )
    (dataset,) = found.datasets
    assert (dataset.frequency, dataset.spot, dataset.offset) == (200, (8e-6, 9e-6), (40e-6, 0))
    assert (dataset.duty, dataset.label, dataset.axes[0]) == (0.3, "overlap", (0, 1, 0))
    assert (found.simulated, found.warnings, found.sample.name) == (True, (), "silica")


def test_a_step_that_was_measured_again_counts_once():
    first, second, again = noisy(3)
    readings = [{"step": 0.0}, {"step": 1.0}, {"step": 0.0}]
    documents = documents_of(measure([first, second, again], readings=readings, recipe=RECIPE))
    assert_holds(measurement_from_documents(documents), [again, second])


def test_a_run_without_its_end_says_so():
    found = measurement_from_documents(documents_of(measure(noisy(2), num_points=8))[:-1])
    assert "has not ended: it has 2 of 8" in found.warnings[0]


def test_an_empty_waveform_is_left_out_with_a_warning():
    (good,) = noisy(1)
    found = measurement_from_documents(documents_of(measure([good * np.nan, good])))
    assert_holds(found, [good])
    assert "Waveform 1" in found.warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2}, "is in format 2, and this version reads up to format 1"),
        ({"format": None}, "no format number"),
        ({"kind": "calibration"}, "'calibration': only a measurement"),
    ],
)
def test_a_run_that_cannot_be_fitted_is_refused_by_name(changes, message):
    documents = documents_of(measure(noisy(1), bo_sps=metadata()["bo_sps"] | changes))
    with pytest.raises(InputError, match=message):
        measurement_from_documents(documents)


def test_a_reading_that_cannot_be_is_named():
    documents = documents_of(measure(noisy(1), readings=[{"pwa_frequency": 0.0}]))
    with pytest.raises(InputError, match="event 1: frequency"):
        measurement_from_documents(documents)
