"""Faults that were measured are taken out, the others are named, and the verdict follows."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.diagnoses import tally
from bo_sps_bluesky import InputError, Sample, frequency_response
from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.analysis._objective.problem import Problem
from bo_sps_bluesky.analysis._solver.solve import solve
from bo_sps_bluesky.data import Measurement, Sweep
from tests.analysis import faults, synthetic

CASES = Path(__file__).parent / "cases"
QUARTZ = {"S.kxx": 10.8, "S.kyy": 6.4, "S.C": 1.94e6, "Al.G": 110e6}
SILICON = {"S.k": 142, "S.C": 1.65e6, "Al.G": 110e6}
SMALL = faults.Bench(bins=256)


def causes(diagnoses):
    return {each.cause: each.corrected for each in diagnoses}


def assert_holds(result, truth):
    for name, value in truth.items():
        assert abs(result[name].value - value) < result[name].uncertainty < 0.1 * value, name


def measured(case, bench=SMALL, seed=0, uncertain=True, **records):
    truth, told, settings = faults.case(case, uncertain)
    rng, told = np.random.default_rng(seed), told.replace(ambient="vacuum")
    return faults.measure(truth, told, settings, bench, rng, **records), truth


@pytest.mark.parametrize(
    ("folder", "cause", "truth", "moved"),
    [
        ("leak", "leak", QUARTZ, r"S.kxx from (18.9|19.0) to 10.7"),
        ("high-pass", "high_pass", QUARTZ, "S.kxx from 12.1"),
        ("slow-edges", "edges", SILICON, "The correction changed"),
    ],
)
def test_fault_in_files_of_another_model_is_named_and_corrected(folder, cause, truth, moved):
    job = CASES / folder / "job.toml"
    result = fit(job, sample=Sample.load(job).replace(ambient="vacuum"))
    assert causes(result.diagnoses) == {cause: True}
    assert re.search(moved, result.diagnoses[0].message)
    assert_holds(result, truth)


@pytest.mark.parametrize(
    ("folder", "key", "truth"), [("leak", "background", QUARTZ), ("slow-edges", "pump", SILICON)]
)
def test_fault_that_was_recorded_leaves_nothing_to_find(tmp_path, folder, key, truth):
    job = shutil.copytree(CASES / folder, tmp_path / folder) / "job.toml"
    job.write_text(re.sub(r'file = "file(.*)', rf'\g<0>\n{key} = "{key}\1', job.read_text()))
    result = fit(job)
    assert result.diagnoses == []
    assert_holds(result, truth)


def test_swapped_label_that_nothing_can_show_is_not_sound():
    result = fit(CASES / "swapped-label" / "job.toml")
    assert (result.verdict, result.diagnoses) == ("unchecked", [])
    assert (result.unchecked[0].cause, result.unchecked[0].datasets) == (
        "odd_dataset",
        ["file0.csv"],
    )


def test_air_that_the_sample_does_not_mention_is_named(tmp_path):
    job = shutil.copytree(CASES / "air", tmp_path / "air") / "job.toml"
    assert "air" not in causes(fit(job).unchecked)
    job.write_text(job.read_text().replace('ambient = "air"', ""))
    result = fit(job)
    assert (result.verdict, causes(result.diagnoses)) == ("suspect", {"air": False})
    assert "has no air" in result.warnings[0]


def test_verdicts_on_one_measurement_of_each_fault():
    """The small version of benchmarks/diagnoses.py."""
    rows = ["none", "leak, 0.3 %", "high-pass, 1 Hz", "mains, 1 %", "x for y", "zero, 1 µm"]
    total = sum((tally(name, [1]) for name in rows[1:]), start=tally(rows[0], [3]))
    assert total["sound and wrong"] == total["wrongly corrected"] == total["suspect"] == 0
    assert total["corrected"] == total["to correct"] == 4
    assert total["within"] >= 0.9 * total["values"]


@pytest.mark.parametrize("seed", range(3))
def test_recorded_pump_is_exact_wherever_its_edge_lies_in_a_bin(seed):
    data, truth = measured("X", replace(SMALL, noise=0, high_pass=1), seed, False, pump=True)
    result = fit(data)
    for name in result.fitted:
        assert result[name].value == pytest.approx(truth.parameters()[name], rel=1e-3)


def test_backgrounds_noise_is_counted_and_costs_nothing_if_it_shows_nothing():
    def width(data):
        return fit(data)["quartz.kyy"].budget["noise"]

    clean, _ = measured("X", background=True)
    alone = replace(clean, datasets=[replace(each, background=None) for each in clean.datasets])
    assert width(clean) == width(alone)
    leaking, _ = measured("X", replace(SMALL, leak=0.03), background=True)
    assert width(leaking) / width(alone) == pytest.approx(2**0.5, rel=0.1)


def test_background_that_repeats_share_does_not_average_down():
    truth, told, settings = faults.case("X", uncertain=False)
    rng = np.random.default_rng(0)
    clean = faults.measure(truth, told, settings, replace(SMALL, noise=0), rng)
    shared = []
    for each in clean.datasets:
        stray, *noises = 2e-3 * np.ptp(each.signal) * rng.normal(size=(5, 256))
        hum = 5e-2 * np.ptp(each.signal) * np.sin(4 * np.pi * each.time)
        shared += [
            replace(each, signal=each.signal + hum + n, background=hum + stray) for n in noises
        ]
    once, four_times = (
        fit(Measurement(sample=told, datasets=datasets))["quartz.kyy"].budget["noise"]
        for datasets in (shared[::4], shared)
    )
    assert four_times / once == pytest.approx((1.25 / 2) ** 0.5, rel=0.12)


def test_diameter_for_a_radius_is_found_and_the_result_without_it_given():
    data, truth = measured("Si")
    result = fit(faults.mislabelled(data, 1, "diameter"))
    (found,) = result.diagnoses
    assert (found.cause, found.datasets, found.corrected) == ("odd_dataset", ["1.csv"], True)
    assert "diameter" in found.message and "Without it: Al.G = " in found.message
    assert faults.misses(result, truth).max() < 1


def test_dataset_that_no_slip_mends_is_left_out_and_the_result_suspect():
    data, truth = measured("Si")
    datasets = list(data.datasets)
    signal = datasets[1].signal
    datasets[1] = replace(datasets[1], signal=signal.clip(*np.quantile(signal, [0.2, 0.8])))
    result = fit(replace(data, datasets=datasets))
    assert (result.verdict, len(result.datasets)) == ("suspect", 4)
    assert result.diagnoses[0].datasets == ["1.csv"]
    assert faults.misses(result, truth).max() < 1


def test_drifting_baseline_and_flicker_noise_make_no_result_suspect():
    data, truth = measured("Si", replace(SMALL, ramp=0.02, drift=5))
    result = fit(data)
    assert causes(result.diagnoses) == {"baseline": True, "noise": True}
    assert faults.misses(result, truth).max() < 1


def test_slow_detector_is_corrected_beside_a_spot_that_is_far_off():
    truth, told, settings = faults.case("X±")
    truth = truth.replace(bench={"spot_scale": 1.08, "bandwidth": 1e8})
    result = fit(synthetic.measure(truth, told, settings[:5], noise=5e-4, bins=256))
    assert causes(result.diagnoses) == {"edges": True, "inputs": False}
    assert all(each.interval is None for each in result.parameters.values())


def test_check_can_be_skipped_by_its_name():
    data, _ = measured("X", replace(SMALL, high_pass=3))
    assert causes(fit(data).diagnoses) == {"high_pass": True}
    every = ["high_pass", "leak", "mains", "edges", "odd_dataset"]
    result = fit(data, sample=data.sample.replace(options={"skip_checks": every}))
    assert result.verdict == "suspect" and not any(causes(result.diagnoses).values())
    with pytest.raises(InputError, match="skip_checks: unknown 'leek'"):
        fit(data, sample=data.sample.replace(options={"skip_checks": ["leek"]}))


def test_misfit_that_repeats_does_not_average_down():
    hertz, rng = np.geomspace(1e4, 1e7, 60), np.random.default_rng(0)
    glass = {"name": "quartz", "k": 1.4, "C": 1.6e6}
    phase = np.angle(frequency_response(synthetic.coated(glass), hertz, 5e-6), deg=True)
    phase += 0.5 * np.sin(2 * np.log(hertz))
    sweeps = [
        Sweep(frequency=hertz, phase=phase + 0.05 * rng.normal(size=60), spot=5e-6)
        for _ in range(10)
    ]
    told = synthetic.guess(glass | {"fit": ["k"]}, uncertain=False)
    once, often = (fit(Measurement(sample=told, datasets=d)) for d in (sweeps[:1], sweeps))
    assert often["quartz.k"].uncertainty > 0.8 * once["quartz.k"].uncertainty
    assert often["quartz.k"].budget["model"] > 0.9 * often["quartz.k"].uncertainty


def test_table_values_bring_an_uncertainty_and_exact_inputs_are_listed():
    data, _ = measured("Si")
    film = {"material": "Al", "thickness": 1e-7, "G": 1e8, "fit": ["G"]}
    result = fit(data, sample=data.sample.replace(layers=[film, data.sample.layers[1]]))
    assert result["quartz.k"].budget["Al.C"] > 0.02 * 142
    assert list(result.exact_inputs) == ["Al.thickness"]
    assert result.exact_inputs["Al.thickness"] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("flux", "zero", "words"),
    [("fourier", 1e-6, "it stayed the same"), ("paper", 0, "it turned too")],
)
def test_turning_the_sample_tells_the_bench_from_the_crystal(flux, zero, words):
    crystal = synthetic.X_CUT | {"kxz": 0.1}
    truth = synthetic.coated(crystal, flux).replace(bench={"zero_x": zero})
    told = synthetic.guess(synthetic.X_CUT | {"fit": ["kxx", "kzz"]})
    runs = [
        synthetic.measure(truth, told, synthetic.CASE_4[1:4], axes=axes, seed=n, bins=256)
        for n, axes in enumerate([np.eye(3), np.diag([-1, -1, 1])])
    ]
    alone = fit(runs[0])
    assert set(alone.asymmetry) == {"zero", "paper", "deflection"}
    assert "turn the sample by 180°" in alone.warnings[0]
    assert words in " ".join(fit(runs).warnings)


def test_drifting_baseline_does_not_put_a_recorded_pump_half_a_period_late():
    bench = replace(SMALL, droop=0.002, ramp=0.02)
    for seed in range(3):
        data, _ = measured("Si", bench, seed, pump=True)
        found = zip(fit(data).datasets, data.datasets, strict=True)
        assert all(abs(d["delay"]) * w.frequency < 0.25 for d, w in found if w.frequency < 1e4)


def test_misfit_is_not_taken_for_noise_beside_a_drifting_baseline():
    truth, told, settings = faults.case("Si")
    told = told.replace(options={"ramp": True})
    bench, rng = replace(SMALL, high_pass=10, ramp=0.02), np.random.default_rng(0)
    solution = solve(Problem([faults.measure(truth, told, settings, bench, rng)]))
    assert solution.noise.is_misfit.any()
    assert not any(each.is_correlated for each in solution.noise.terms)
