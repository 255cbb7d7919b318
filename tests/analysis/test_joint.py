from dataclasses import replace

import numpy as np
import pytest

from bo_sps_bluesky import InputError, Sample
from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.data import Measurement, Sweep
from tests.analysis.synthetic import CASE_1, FILM, coated, waveforms

SILICA = {"name": "silica", "k": 1.38, "C": 1.63e6}
DATA = waveforms(coated(SILICA), CASE_1, bins=128)


def pair(first, second, film=None, **more):
    samples = [
        Sample(layer=[FILM | {"G": 9e7}, SILICA | first]),
        Sample(layer=[FILM | {"G": 9e7} | (film or {}), SILICA | second], **more),
    ]
    return [
        Measurement(sample=sample, datasets=datasets, name=name)
        for name, sample, datasets in zip("ab", samples, (DATA[:2], DATA[2:]), strict=True)
    ]


K = {"fit": ["k"]}


@pytest.mark.parametrize(
    "runs",
    [
        pair(K, K, {"fit": ["G"]}),
        pair({}, {"k": 2, "C": 1e6, "fit": ["C", "k"]}),
        pair(K, K | {"k": 1, "bounds": {"k": [0.5, 1.37]}}, {"fit": ["G"]}),
        pair(K | {"uncertainty": {"C": "1 %"}}, K | {"uncertainty": {"C": "5 %"}}),
        pair(K, K | {"constraints": {"C": "1.2e6 * k"}}),
        pair(K, K, options={"separate": ["silica.k"]}),
        pair(K, K, bench={"fit": ["spot_scale"]}),
    ],
    ids=["fit", "starts", "bounds", "uncertainty", "constraint", "separate", "bench"],
)
def test_joint_fit_does_not_depend_on_the_order_of_its_measurements(runs):
    forward, backward = fit(runs), fit(runs[::-1])
    assert sorted(forward.fitted) == sorted(backward.fitted)
    assert sorted(forward) == sorted(backward) != []
    for name, estimate in forward.parameters.items():
        assert backward[name].value == pytest.approx(
            estimate.value, abs=0.02 * estimate.uncertainty
        )
        assert backward[name].uncertainty == pytest.approx(estimate.uncertainty, rel=0.02)


def test_what_one_measurement_fits_is_fitted_for_all_and_said():
    result = fit(pair(K, K, {"fit": ["G"]}))
    assert result["Al.G"].value == pytest.approx(110e6, rel=0.1)
    assert "Only some of the measurements fit Al.G" in result.warnings[0]


@pytest.mark.parametrize(
    ("runs", "cause"),
    [
        (pair(K, {"constraints": {"k": "1.4"}, "fit": ["C"]}), "silica.k is fitted or follows"),
        (pair(K | {"bounds": {"k": [1, 2]}}, K | {"k": 4, "bounds": {"k": [3, 5]}}), "bounds"),
        (pair(K, K, options={"loss": "paper"}), "options.loss"),
        (pair(K, K, {"frame": "bench"}), "Al's frame"),
    ],
)
def test_descriptions_that_contradict_each_other_are_refused_in_any_order(runs, cause):
    for order in (runs, runs[::-1]):
        with pytest.raises(InputError, match=cause):
            fit(order)


def flat_sweep(base, phase):
    film = FILM | {"G": 5e7, "fit": ["G"], "uncertainty": {"G": 1e7}}
    hertz = np.geomspace(1e4, 1e7, 20)
    phases = phase + 1e-3 * np.random.default_rng(0).normal(size=20)
    sweep = Sweep(frequency=hertz, phase=phases, spot=(4e-6, 4e-6))
    return Measurement(sample=Sample(layer=[film, {"name": "base"} | base]), datasets=(sweep,))


@pytest.mark.parametrize("phase", [-0.01, -89.0])
@pytest.mark.parametrize(
    "base",
    [
        {"k": 20, "C": 3e6, "fit": ["k"]},
        {"k": 20, "C": 3e6, "fit": ["k", "C"]},
        {"kr": 20, "kz": 20, "C": 3e6, "fit": ["kr"], "constraints": {"kz": "3 * kr"}},
    ],
)
def test_runaway_fit_ends_as_a_result_without_that_value(base, phase):
    result = fit(flat_sweep(base, phase))
    assert f"base.{base['fit'][0]}" in result.undetermined
    assert result.warnings


def test_absurd_bandwidth_ends_as_a_result():
    data = pair({"k": 3, "C": 1e6, "fit": ["k", "C"]}, {})[0]
    told = data.sample.replace(bench={"bandwidth": 10})
    result = fit(replace(data, sample=told, datasets=DATA[::2]))
    assert any("structure" in warning for warning in result.warnings)
