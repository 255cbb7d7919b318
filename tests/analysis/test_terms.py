"""The seams of the objective: a waveform's duty and its further nuisances."""

from dataclasses import replace

import numpy as np
import pytest

from bo_sps_bluesky import waveform
from bo_sps_bluesky.analysis import fit, sensitivity
from bo_sps_bluesky.analysis._objective.nuisances import DrivenColumn, FixedColumn
from bo_sps_bluesky.analysis._objective.problem import Problem
from bo_sps_bluesky.data import Measurement, Step
from bo_sps_bluesky.interactive import run_engine
from bo_sps_bluesky.plans import measure_tensor
from bo_sps_bluesky.sim import simulated_bench
from tests.analysis.synthetic import CASE_1, X_CUT, assert_recovers, coated, guess, waveforms

TRUTH = coated(X_CUT)
START = {"kxx": 8, "kyy": 8, "kzz": 8, "fit": ["kxx", "kyy", "kzz"]}
TIED = coated(X_CUT | {"kzz": 1, "constraints": {"kzz": "kyy"}})


def with_duty(datasets, duty):
    return tuple(replace(each, duty=duty) for each in datasets)


@pytest.mark.parametrize("bench_duty", [0.3, 0.52])
def test_a_datasets_duty_of_one_half_wins_over_the_benchs(bench_duty):
    told = guess(START, bench={"duty": bench_duty})
    result = fit(Measurement(sample=told, datasets=with_duty(waveforms(TRUTH, CASE_1), 0.5)))
    assert result.quality < 1.05
    assert_recovers(result, TRUTH)


def test_a_duty_stated_as_one_half_is_still_checked():
    datasets = with_duty(waveforms(TRUTH, CASE_1, duty=0.47), 0.5)
    result = fit(Measurement(sample=guess(START), datasets=datasets))
    assert abs(result["bench.duty"].value - 0.5) == pytest.approx(0.03, abs=1e-4)
    model = sensitivity(result)[1].signal
    assert model.argmax() / 1024 == pytest.approx(result["bench.duty"].value, abs=2e-3)


def test_sensitivity_applies_constraints():
    step = Step(frequency=1e6, spot=8e-6)
    assert sensitivity(TIED, step)[0].peaks() == sensitivity(TRUTH, step)[0].peaks()


def test_the_simulator_applies_constraints():
    def signal(truth):
        found = []
        recipe = {"step": [{"frequency": 1e5, "spot": 8e-6, "power": 0.002}]}
        plan = measure_tensor(simulated_bench(truth), TRUTH, recipe)
        run_engine(table=False)(plan, {"event": lambda _, event: found.append(event["data"])})
        return found[0]["pwa_waveform"]

    np.testing.assert_allclose(signal(TIED), signal(TRUTH), rtol=1e-12)


def test_further_columns_take_up_a_leak_and_a_mains_line():
    clean = waveform(TRUTH, 100, 8e-6, (40e-6, 0), delay=1.234e-3)
    (dataset,) = waveforms(TRUTH, [(100, 8e-6, (40e-6, 0))])
    fine = (np.arange(1024 * 500) + 0.5) / (1024 * 500)
    leak = ((fine - 0.1234) % 1 < 0.5).reshape(1024, -1).mean(axis=1)
    signal = 3 + 2 * clean + 40 * leak + 9 * np.sin(2 * np.pi * dataset.time)
    problem = Problem(
        [Measurement(sample=TRUTH, datasets=(replace(dataset, signal=signal),))], ["Al.G"]
    )
    problem.waveforms[0].nuisances += [
        DrivenColumn("leak", lambda prediction: prediction.detector),
        FixedColumn("sine", lambda seconds: np.sin(2 * np.pi * 100 * seconds)),
        FixedColumn("twice", lambda seconds: np.sin(2 * np.pi * 100 * seconds)),
    ]
    for _ in range(2):
        (block,) = problem.evaluate(problem.space.origin())
    assert (block.gain, block.delay) == pytest.approx((2, 0.1234), rel=1e-3)
    assert block.amplitudes == pytest.approx({"leak": 40, "sine": 9, "twice": 0}, rel=1e-3)
    assert np.abs(block.residual).max() < 1e-4 * np.ptp(signal)
