"""Leaked light adds to the signal, so a leak has the same sign in every waveform."""

import numpy as np
import pytest

from benchmarks.diagnoses import measurement
from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.analysis._objective.progress import on_each_evaluation
from bo_sps_bluesky.data import Measurement
from tests.analysis import faults


@pytest.mark.statistical
@pytest.mark.parametrize(("sign_along_y", "is_leak"), [(1, True), (-1, False)])
def test_square_waves_are_corrected_as_a_leak_only_if_they_have_one_sign(sign_along_y, is_leak):
    truth, told, settings = faults.case("X±")
    rng, datasets = np.random.default_rng(0), []
    for frequency, spot, (x, y) in settings:
        bench = faults.Bench(bins=256, leak=0.003 * (sign_along_y if y else 1 if x else 0))
        datasets.append(faults.take(truth, (frequency, spot, (x, y)), bench, rng))
    result = fit(Measurement(sample=told.replace(ambient="vacuum"), datasets=tuple(datasets)))
    assert any(each.cause == "leak" and each.corrected for each in result.diagnoses) == is_leak


@pytest.mark.statistical
def test_leak_whose_edge_is_just_before_the_border_of_a_bin_needs_no_other_fault():
    data, truth = measurement("leak, 3 %", 4006)  # the first pump edge is at 3.96 bins
    result = fit(data)
    assert [each.cause for each in result.diagnoses] == ["leak"]
    assert faults.misses(result, truth).max() < 1.5


@pytest.mark.statistical
def test_fit_does_not_keep_shortening_its_step_at_the_kink_of_a_leak():
    calls = []
    with on_each_evaluation(lambda: calls.append(1)):
        result = fit(measurement("leak, 3 %", 9017)[0])
    assert [each.cause for each in result.diagnoses] == ["leak"]
    assert len(calls) < 140  # without the test for a stall, it takes 200
