"""Verdicts on files from a separate forward model. Each job's first lines give the truth."""

import shutil
import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from benchmarks.diagnoses import FAULTS, measurement, tally
from bo_sps_bluesky import Sample
from bo_sps_bluesky.analysis import FitResult, fit, monte_carlo
from bo_sps_bluesky.physics import steady_rise
from tests.analysis import faults, synthetic

pytestmark = pytest.mark.statistical
CASES = Path(__file__).parent / "cases" / "verdict"
QUARTZ = {"S.kxx": 10.8, "S.kyy": 6.4, "S.C": 1.94e6}
SILICON = {"S.k": 142, "S.C": 1.65e6}
CRYSTAL = {"crystal.kr": 900, "crystal.kz": 9, "Au.G": 70e6}


@cache
def fitted(name):
    return fit(CASES / name / "job.toml")


def causes(found):
    return [each.cause for each in found]


def assert_holds(result, truth, margin=1.0):
    for name, value in truth.items():
        assert abs(result[name].value - value) < margin * result[name].uncertainty, name


def assert_assumption_holds(result, cause, truth):
    (assumption,) = (each for each in result.assumptions if each.cause == cause)
    for name, value in truth.items():
        width = assumption.parameters[name]
        assert abs(result[name].value - value) > result[name].uncertainty
        assert width is None or abs(result[name].value - value) < 1.5 * width, name
        assert width is None or width > 2 * result[name].uncertainty, name


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("damage-called-mislabel", QUARTZ),
        ("damage-called-leak", SILICON),
        ("gradient-called-noise", QUARTZ),
        ("noisy-silicon-long-paths", SILICON),
    ],
)
def test_surface_layer_is_named_and_nothing_is_corrected(name, truth):
    result = fitted(name)
    assert (result.verdict, causes(result.diagnoses)) == ("suspect", ["surface_layer"])
    assert not result.diagnoses[0].corrected
    assert [layer.name for layer in result.models[0].layers] == ["Al", "S"]
    assert_holds(result, truth, 1.5)


def test_printed_lines_give_the_better_description_when_pasted(tmp_path):
    name = "damage-called-leak"
    lines = fitted(name).diagnoses[0].message.partition("\n")[2]
    assert "[[layer]]" in repr(fitted(name)) and tomllib.loads(lines)
    job = shutil.copytree(CASES / name, tmp_path / name) / "job.toml"
    bulk = '[[layer]]\nname = "S"'
    job.write_text(job.read_text().replace(bulk, f"{lines}\n{bulk}"))
    result = fit(job)
    assert (result.verdict, result.diagnoses) == ("sound", [])
    assert_holds(result, SILICON)


def test_leak_that_the_backgrounds_miss_is_corrected_but_not_sound():
    result = fitted("leak-that-backgrounds-miss")
    assert [(each.cause, each.corrected) for each in result.diagnoses] == [("leak", True)]
    assert result.verdict == "unchecked" and "backgrounds" in result.unchecked[0].message
    assert_holds(result, QUARTZ)


@pytest.mark.parametrize(
    ("name", "cause", "truth"),
    [
        ("biaxial-fitted-as-uniaxial", "symmetry", QUARTZ),
        ("skewed-offset-axes", "offset_map", {"S.phi": 45, "S.ka": 6.4}),
        ("thin-amorphous-skin", "surface_layer", QUARTZ),
    ],
)
def test_what_the_data_cannot_test_is_an_assumption_that_holds_the_truth(name, cause, truth):
    result = fitted(name)
    assert (result.verdict, result.diagnoses) == ("sound", [])
    assert_assumption_holds(result, cause, truth)
    assert cause == "symmetry" or result.assumptions[0].cause == cause
    assert repr(result).count("The data cannot rule out") == min(len(result.assumptions), 3)
    assert FitResult.from_dict(result.to_dict()).assumptions == result.assumptions


def test_fitted_heat_capacity_is_compared_with_that_of_the_named_material():
    job = CASES / "noisy-silicon-long-paths" / "job.toml"
    sample = Sample.load(job)
    film, bulk = sample.layers
    named = sample.replace(layers=[film, bulk.replace(material="silicon")])
    assert any("below the heat capacity of silicon" in w for w in fit(job, sample=named).warnings)


@pytest.mark.parametrize("name", ["delay-line-silent", "delay-line-unnamed"])
def test_unstated_delay_line_is_named(name):
    result = fitted(name)
    assert "delay_line" in causes([*result.diagnoses, *result.assumptions])
    assert_holds(result, {"film.k": 1.30})


@pytest.mark.parametrize("name", ["short-sweep-sound", "interval-to-infinity"])
def test_wrong_film_is_suspect_in_a_short_sweep(name):
    result = fitted(name)
    assert (result.verdict, result.diagnoses[0].cause) == ("suspect", "inputs")
    assert "Au.thickness" in repr(result) and "≥" not in repr(result) and "∞" not in repr(result)
    assert not any("weakly" in each or "waveform" in each for each in result.warnings)
    assert_holds(result, {"Au.k": 160})


def test_small_misfit_has_a_size_and_a_line_in_the_budget():
    result = fitted("slight-misfit-suspect")
    assert result.verdict == "sound" and "° rms" in result.diagnoses[0].message
    estimate = result["crystal.kz"]
    assert 0 < estimate.budget["model"] < estimate.uncertainty
    assert np.linalg.norm(list(estimate.budget.values())) == pytest.approx(estimate.uncertainty)
    assert_holds(result, {"crystal.kz": 9, "Au.G": 70e6})


@pytest.mark.parametrize("name", ["scan-noise-floor-phase", "scan-noise-floor-false-correction"])
def test_noise_floor_of_a_scan_is_no_fault(name):
    result = fitted(name)
    assert result.verdict != "suspect" and not any(each.corrected for each in result.diagnoses)
    assert_holds(result, CRYSTAL, 1.5)


def test_noise_floor_carries_no_weight():
    estimate = fitted("scan-noise-floor-spot")["bench.spot_scale"]
    assert abs(estimate.value - 3.2 / 3) < estimate.uncertainty < 0.01


@pytest.mark.parametrize("name", ["interval-disagrees-with-2-sigma", "slight-misfit-suspect"])
def test_uncertainty_interval_and_monte_carlo_agree(name):
    result = fitted(name)
    check = monte_carlo(result, 120, executor=1, progress=False)
    for key in result.fitted:
        width, ends = result[key].uncertainty, result[key].interval
        assert check.parameters[key].uncertainty == pytest.approx(width, rel=0.25), key
        assert not ends or np.ptp(ends) / 2 == pytest.approx(width, rel=0.25), key


def test_data_narrow_a_wide_prior_unless_told_not_to():
    job = CASES / "interval-disagrees-with-2-sigma" / "job.toml"
    held = fit(job, sample=Sample.load(job).replace(options={"refine_inputs": False}))
    refined = fitted("interval-disagrees-with-2-sigma")
    assert refined["silica.C"].uncertainty < 0.5 * held["silica.C"].uncertainty
    assert refined.fitted == held.fitted and held.models[0].layers[0].k == 170


@pytest.mark.parametrize(("kelvin", "verdict"), [(5, "sound"), (84, "suspect")])
def test_heating_is_worked_out_from_the_fitted_conductivity(kelvin, verdict):
    truth, told, settings = faults.case("PMMA")
    told = told.replace(ambient="vacuum").with_values({"quartz.k": 10})
    settings = [(1.07 * hertz, *beams) for hertz, *beams in settings]
    bench, rng = faults.Bench(bins=128), np.random.default_rng(0)
    data = faults.measure(truth, told, settings, bench, rng, background=True, pump=True)
    result = fit(replace(data, absorbed_power={(8e-6, 8e-6): kelvin / steady_rise(truth, 8e-6)}))
    assert result.verdict == verdict
    assert ("heating" in causes(result.diagnoses)) == (verdict == "suspect")


def test_undetermined_value_is_not_sound():
    told = synthetic.guess(synthetic.X_CUT | {"fit": ["kxx", "kyy", "kzz", "C"]}, ambient="vacuum")
    result = fit(synthetic.measure(synthetic.coated(synthetic.X_CUT), told, bins=128))
    assert result.verdict == "unchecked" and "undetermined" in causes(result.unchecked)


@pytest.mark.parametrize("name", ["damage", "plate", "ellipse", "skew", "biaxial"])
def test_no_fault_of_the_sample_or_the_beams_gives_a_wrong_number_in_silence(name):
    """The small version of benchmarks/diagnoses.py."""
    (full,) = (each for each in FAULTS if each.startswith(name))
    row = tally(full, [0, 1])
    assert row["sound and wrong"] == row["wrongly corrected"] == 0
    assert row["named"] == row["shown"]


@pytest.mark.parametrize("job", ["silica", "oscilloscope", "lock-in"])
def test_shipped_jobs_are_sound(job):
    assert fit(Path(__file__).parents[2] / "analysis" / f"{job}-job.toml").verdict == "sound"


def test_two_diagonal_offsets_that_disagree_leave_the_direction_undetermined():
    result = fit(measurement("sign of y at 45°", 4001)[0])
    assert result.verdict == "unchecked" and "quartz.phi" in result.undetermined
    named = [each for each in (*result.diagnoses, *result.unchecked) if each.cause == "odd_dataset"]
    assert {name for each in named for name in each.datasets} == {"6.csv", "7.csv"}


@pytest.mark.parametrize(("number", "is_corrected"), [(4003, False), (4001, True)])
def test_setting_that_a_bench_recorded_is_changed_only_on_strong_evidence(number, is_corrected):
    typed = measurement("diameter, offset", number)[0]  # weak evidence first, then strong
    recorded = replace(typed, metadata={"instruments": []})
    assert "odd_dataset" in causes(fit(typed).diagnoses)
    assert ("odd_dataset" in causes(fit(recorded).diagnoses)) == is_corrected


def test_printed_lines_also_start_the_corrections_that_they_fit():
    truth, told, settings = faults.case("X±")
    bench = faults.Bench(bins=256, noise=5e-4, high_pass=2, halo=0.15)
    data = faults.measure(
        truth, told.replace(ambient="vacuum"), settings, bench, np.random.default_rng(0)
    )
    messages = [each.message for each in fit(data).diagnoses]
    table = tomllib.loads(next(m for m in messages if "# In [bench]" in m).partition("\n")[2])
    assert "high_pass" in table["fit"] and set(table) == {"fit", *table["fit"]}


def test_slow_noise_too_weak_for_one_waveform_widens_the_noise_part():
    truth, told, settings = faults.case("AT", uncertain=False)
    settings = [(1.07 * hertz, *beams) for hertz, *beams in settings]
    widths = []
    for drift in (0, 2):  # the harmonics 2, 4 and 6 then have 2.2 times the power
        bench, rng = faults.Bench(drift=drift), np.random.default_rng(1)
        result = fit(faults.measure(truth, told.replace(ambient="vacuum"), settings, bench, rng))
        widths.append(result["quartz.phi"].budget["noise"])
        assert set(causes(result.diagnoses)) <= ({"noise"} if drift else set())
    assert 1.2 < widths[1] / widths[0] < 1.9
