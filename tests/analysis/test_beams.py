"""The beams as they really are: an ellipse, a halo, a scale for each spot, a drift."""

from dataclasses import replace

import numpy as np
import pytest

from bo_sps_bluesky import InputError
from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.analysis._objective.problem import Problem
from bo_sps_bluesky.physics import BenchInputs
from tests.analysis import faults
from tests.analysis.synthetic import CASE_4, assert_recovers, coated, guess

RADII = [8e-6, 41.5e-6]
ODD_BEAM = faults.Bench(halo=0.03, ellipse=1.2, spots=0.02, bins=256)
SHAPE = {
    "ellipse_0": np.log(1.2) * np.cos(np.pi / 3),
    "ellipse_45": np.log(1.2) * np.sin(np.pi / 3),
    "halo": 0.03,
    "spot_scale_1": 1.02,
    "spot_scale_2": 0.98,
}


def measured(truth, told, settings, bench):
    return faults.measure(truth, told, settings, bench, np.random.default_rng(0))


@pytest.mark.parametrize("flux", ["fourier", "paper"])
def test_stated_shape_gives_the_signals_of_turned_axes_and_summed_beams(flux):
    truth, _, settings = faults.case("AT")
    truth = truth.replace(flux=flux)
    told = truth.replace(bench=SHAPE | {"spots": RADII, "halo_radius": 5**0.5, "fit": ["halo"]})
    problem = Problem([measured(truth, told, settings[::2], replace(ODD_BEAM, noise=0))])
    for _ in range(2):  # the second settles the delays
        blocks = problem.evaluate(problem.space.origin())
    assert max(np.std(block.residual) / np.ptp(block.model) for block in blocks) < 2e-5


def test_derivatives_by_the_benchs_parameters_are_those_of_the_residuals():
    truth, _, settings = faults.case("AT")
    more = {"halo_radius": 2.0, "drift_x": 1e-6, "drift_y": 0, "zero_x": 1e-6, "high_pass": 2}
    more |= {"deflection_x": 0.2, "deflection_y": 0.1}
    more |= {"droop": 0.02, "droop_time": 1e-3, "rise_time": 3e-9, "resonance": 1e8, "damping": 0.6}
    told = truth.replace(bench=SHAPE | more | {"spots": RADII, "fit": [*SHAPE, *more]})
    problem = Problem([measured(truth, told, [settings[i] for i in (6, 1, 8)], ODD_BEAM)])
    z = problem.space.origin()
    for term, block in zip(problem.terms, problem.evaluate(z), strict=True):
        term.data = block.model  # or the nuisances' own change would count
    slopes = np.vstack([block.jacobian for block in problem.evaluate(z)])
    for variable, step, slope in zip(
        problem.space.variables, 1e-2 * np.eye(len(z)), slopes.T, strict=True
    ):
        above, below = (
            np.concatenate([block.residual for block in problem.evaluate(at, 0)])
            for at in (z + step, z - step)
        )
        error = np.linalg.norm((above - below) / 2e-2 - slope)
        assert error < 0.02 * np.linalg.norm(slope), variable.label


def test_witness_finds_the_ellipse_the_halo_and_each_spots_scale():
    glass = {"name": "quartz", "k": 1.38, "C": 1.63e6}
    told = guess(glass, uncertain=False, options={"refine_inputs": True})
    told = told.replace(bench=told.bench.with_beam_shape(RADII))
    settings = [(100, spot, np.multiply(0.6, offset)) for _, spot, offset in CASE_4[2:]]
    settings += [(1e3, 8e-6, (0, 0)), (1e6, 41.5e-6, (0, 0)), (100, 41.5e-6, (0, 0))]
    result = fit(measured(coated(glass), told, settings, replace(ODD_BEAM, noise=2e-4)))
    for key, value in SHAPE.items():
        estimate = result[f"bench.{key}"]
        assert abs(estimate.value - value) < 2 * estimate.uncertainty < 0.03, key
    assert result.quality < 1.05


def test_a_spots_scale_needs_its_radius_and_serves_no_other_spot():
    with pytest.raises(InputError, match="spot_scale_2: which spot"):
        BenchInputs(spots=["8 um"], spot_scale_2=1.1)
    bench = BenchInputs(spots=["8 um", "9 um"], halo=0.02).with_beam_shape([])
    assert [bench.scale_key((r, r)) for r in (7.5e-6, 8.7e-6, 2e-5)] == [
        "spot_scale_1",
        "spot_scale_2",
        None,
    ]
    assert (bench.halo, "halo" in bench.uncertainty) == (0.02, False)


def with_repeat(bench, order):
    truth, told, settings = faults.case("X±", uncertain=False)
    told = told.replace(layers=[truth.layers[0], told.layers[1]])
    settings = [settings[number] for number in (*order, order[0])]
    return fit(measured(truth, told.replace(ambient="vacuum"), settings, bench)), truth


def test_drift_of_the_zero_is_shown_by_the_repeat_and_fitted():
    result, truth = with_repeat(faults.Bench(zero_drift=(2e-6, 0), bins=256), (2, 3, 0, 1))
    (drift,) = (each for each in result.diagnoses if each.cause == "drift")
    assert (drift.datasets, drift.corrected) == (["0.csv", "4.csv"], True)
    assert result["bench.drift_x"].value == pytest.approx(2e-6 * 4 / 5, rel=0.15)
    assert faults.misses(result, truth).max() < 1.5
    assert_recovers(replace(result, fitted=["quartz.kxx", "quartz.kyy"]), truth)


def test_drift_of_the_focus_is_named_and_makes_the_result_suspect():
    result, _ = with_repeat(faults.Bench(focus_drift=0.1, bins=256), (0, 1, 2))
    assert result.verdict == "suspect"
    assert "drift" in [each.cause for each in result.diagnoses]
