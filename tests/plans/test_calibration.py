from datetime import timedelta

import numpy as np
import pytest

from benchmarks import clean_bench
from benchmarks.real_bench import outcomes
from benchmarks.simulate import result_of
from bo_sps_bluesky import InputError, Sample
from bo_sps_bluesky.analysis import FitCallback, fit, forecast
from bo_sps_bluesky.core import FitError
from bo_sps_bluesky.data.internal import Response
from bo_sps_bluesky.plans import (
    align_beams,
    calibrate_bench,
    calibrate_offset,
    calibrate_reference,
    calibrate_response,
    design_limits,
    knife_edge,
    measure_tensor,
    paper_recipe,
)
from bo_sps_bluesky.sim import CORNER, TYPICAL_FAULTS, WITNESS, Faults, simulated_bench
from bo_sps_bluesky.storage import Catalog, measurement_from_documents
from tests.devices.rig import GUESS, SHORT, Rig, describe

TRUTH = {
    "quartz.kc": 10.76,
    "quartz.ka": 6.4,
    "quartz.theta": 35.4,
    "quartz.phi": 45,
    "Al.G": 110e6,
}


def tensor(rig, sample=GUESS):
    token = rig.RE.subscribe(fitter := FitCallback())
    rig.RE(measure_tensor(rig.bench, sample, paper_recipe(4)))
    rig.RE.unsubscribe(token)
    return fitter.result


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """A faulty bench is measured on, calibrated, and started again from its catalog."""
    rig, folder = Rig(faults=TYPICAL_FAULTS), tmp_path_factory.mktemp("catalog")
    before = tensor(rig)
    with Catalog(folder) as catalog:
        rig.bench.use_catalog(catalog)
        uids = [
            rig.RE(plan)[0]
            for plan in (
                calibrate_offset(rig.bench, CORNER),
                knife_edge(rig.bench, CORNER, spots=["8 um"]),
                align_beams(rig.bench),
                calibrate_reference(rig.bench, GUESS, position=WITNESS, spots=["8 um"]),
            )
        ]
        assert rig.lit() == set()
    restarted = Rig(faults=TYPICAL_FAULTS, seed=1)
    with Catalog(folder, read_only=True) as catalog:
        restarted.bench.use_catalog(catalog)
        records = catalog.calibrations()
    return {
        "before": before,
        "uids": uids,
        "records": records,
        "rig": restarted,
        "after": tensor(restarted),
    }


def test_uncalibrated_tensor_is_visibly_wrong(story):
    before = story["before"]
    assert abs(before["quartz.phi"].value - 45) > 3
    assert any("opposite offsets differ" in warning for warning in before.warnings)


def test_calibrated_tensor_is_right_within_its_uncertainty(story):
    after = story["after"]
    for name, value in TRUTH.items():
        assert abs(after[name].value - value) < after[name].uncertainty, name
    assert after["quartz.kc"].uncertainty < 0.045 * 10.76
    assert after.quality < 1.05
    assert after.asymmetry == {}


def test_zero_is_found_to_a_tenth_of_a_micron_and_the_map_to_half_a_percent(story):
    rig = story["rig"]
    for target in [(0, 0), (60, 0), (0, -60), (-40, 40)]:
        rig.bench.offset.set(target).wait()
        assert np.hypot(*(rig.optics.offset() - target)) < max(0.1, 0.005 * np.hypot(*target))


def test_knife_edge_gives_each_radius_to_one_percent():
    rig = Rig(
        description=describe(
            spot={"place": [{"name": "oval", "radius": [6e-6, 11e-6], "position": 1}]}
        ),
        faults=TYPICAL_FAULTS,
    )
    rig.RE(knife_edge(rig.bench, CORNER))
    (found,) = rig.bench.calibrations.in_force()
    assert found.values["radius"] == pytest.approx([6.6e-6, 12.1e-6], rel=0.01)
    assert found.values["pump"] == pytest.approx(1.15 * np.array([6.6e-6, 12.1e-6]), rel=0.01)
    assert rig.bench.sample_stage.position == (0, 0)


def test_swapped_and_reversed_actuators_are_found():
    rig = Rig(faults=Faults(rotation=100, offset_scale=0.8))
    rig.RE(calibrate_offset(rig.bench, CORNER))
    rig.bench.offset.set((30, 10)).wait()
    assert rig.optics.offset() == pytest.approx([30, 10], abs=0.15)


def test_calibrations_are_stored_with_date_and_run_and_copied_into_runs(story):
    assert [(r["kind"], r["run"]) for r in story["records"]] == list(
        zip(["offset map", "spot", "zero", "reference"], story["uids"], strict=True)
    )
    assert story["after"].measurements[0].metadata["calibration"] == story["records"]
    assert all(
        record["time"].startswith("20") and record["format"] == 1 for record in story["records"]
    )


def test_witnesss_covariance_is_carried_with_its_correlations(story):
    told = story["after"].sample
    names, covariance = list(told.inputs()), told.input_covariance()
    assert told.parameters()["Al.thickness"] == pytest.approx(
        105e-9, abs=told.inputs()["Al.thickness"]
    )
    assert told.bench.bandwidth == pytest.approx(2e8, rel=0.05)
    i, j = names.index("Al.thickness"), names.index("Al.C")
    assert covariance[i, j] < -0.7 * np.sqrt(covariance[i, i] * covariance[j, j])


def test_refit_with_the_sample_file_keeps_the_calibration(story):
    after = story["after"]
    again = fit(after.measurements[0], sample=GUESS)
    assert (again.sample, again.warnings) == (after.sample, after.warnings)
    assert again["quartz.kc"].value == pytest.approx(after["quartz.kc"].value, rel=1e-6)


def test_witness_is_not_applied_to_another_film(story):
    calibrations = story["rig"].bench.calibrations
    told, notes = calibrations.applied_to(GUESS.with_values({"Al.thickness": 80e-9}), ["8 um"])
    assert (told.layers[0].thickness, told.layers[0].uncertainty) == (
        80e-9,
        GUESS.layers[0].uncertainty,
    )
    assert "film was not used" in notes[0]
    assert told.bench.bandwidth is not None


def test_old_calibration_warns_and_a_new_map_retires_the_witness(story):
    rig = Rig()
    for each in story["rig"].bench.calibrations.in_force():
        rig.bench.calibrations.add(
            each.replace(time=each.time - timedelta(days=45 * (each.kind == "zero")))
        )
    with pytest.warns(UserWarning, match=r"zero calibration is 45\.0 days old: run align_beams"):
        rig.RE(measure_tensor(rig.bench, GUESS, SHORT))
    rig.bench.calibrate("offset map", "uid", {"matrix": [[400, 0], [0, 400]], "uncertainty": 0.002})
    assert "reference" not in [each.kind for each in rig.bench.calibrations.in_force()]


def test_witness_on_a_sound_bench_changes_nothing_much():
    rig = Rig()
    rig.RE(calibrate_reference(rig.bench, GUESS, position=WITNESS, spots=["8 um"]))
    after = tensor(rig)
    for name, value in TRUTH.items():
        assert abs(after[name].value - value) < after[name].uncertainty, name


@pytest.mark.parametrize(
    ("options", "plan", "error", "message"),
    [
        ({}, lambda bench: knife_edge(bench, (0, 0)), FitError, "no edge was found"),
        (
            {
                "faults": Faults(zero=(9e-4, 0), pickup=1e-5),
                "description": describe(offset={"limit": 4e-5}),
            },
            align_beams,
            FitError,
            "there is no signal within 40 µm",
        ),
        (
            {"faults": TYPICAL_FAULTS},
            lambda bench: calibrate_reference(bench, GUESS, position=WITNESS, spots=["8 um"]),
            FitError,
            "nothing was changed",
        ),
        (
            {"description": describe(stage=None)},
            lambda bench: knife_edge(bench, CORNER),
            InputError,
            "needs a sample stage",
        ),
        (
            {"description": describe(pwa={"pump_input": None})},
            lambda bench: calibrate_offset(bench, CORNER),
            InputError,
            "pump_input",
        ),
    ],
)
def test_calibration_that_fails_says_why_and_changes_nothing(options, plan, error, message):
    rig = Rig(**options)
    with pytest.raises(error, match=message):
        rig.RE(plan(rig.bench))
    assert rig.bench.calibrations.in_force() == []
    assert not rig.bench.sample_stage or rig.bench.sample_stage.position == (0, 0)
    assert rig.lit() == set()


@pytest.mark.filterwarnings("ignore:.*days old")
def test_calibrate_bench_runs_what_is_missing_old_or_outdated_and_no_more(story, capsys):
    def due(old=None, sample=GUESS, **options):
        bench = Rig().bench
        ideal = Response.from_records([1, 3], [np.repeat([1.0, 0], 512)] * 2)
        bench.calibrate("response", "uid", ideal)
        for each in story["rig"].bench.calibrations.in_force():
            bench.calibrations.add(
                each.replace(time=each.time - timedelta(45 * (each.kind == old)))
            )
        options = {"corner": CORNER, "witness_at": WITNESS, "spots": ["8 um"]} | options
        plan = calibrate_bench(bench, sample, **options)
        return [each.kwargs["plan_name"] for each in plan if each.command == "open_run"]

    assert due() == []
    assert "up to date" in capsys.readouterr().out
    assert due("zero") == ["align_beams"]
    assert due("offset map") == ["calibrate_offset", "calibrate_reference"]
    assert due(spots=["8 um", "18 um"]) == ["knife_edge", "calibrate_reference"]
    assert due(sample=GUESS.with_values({"Al.thickness": 80e-9})) == ["calibrate_reference"]
    assert due(again=True, corner=None, witness_at=None) == ["align_beams", "calibrate_response"]
    with pytest.raises(InputError, match="no place is named '9 um'"):
        due(spots=["9 um"])


def test_response_takes_out_the_electronics_unless_the_sample_has_its_own_word():
    faults = Faults(resonance=1e8, rise_time=3e-9, high_pass=1, droop=0.02, pickup=1e-6)
    rig = Rig(faults=faults, noise=2e-4)
    rig.RE(calibrate_response(rig.bench))
    assert not rig.bench.pump_filter_out.get()
    after = tensor(rig)
    assert (after.quality < 1.05, after.diagnoses) == (True, [])
    for name, value in TRUTH.items():
        assert after[name].value == pytest.approx(value, rel=0.01), name
    own = after.measurements[0].with_sample(GUESS.replace(bench={"bandwidth": 1e8}))
    assert {each.pump is None for each in own.datasets} == {True}
    assert "response was not used" in own.warnings[-1]


def test_response_with_the_filter_still_in_is_refused():
    rig = Rig()
    rig.optics.is_filter_out = lambda: False
    with pytest.raises(FitError, match="hardly reaches the detector"):
        rig.RE(calibrate_response(rig.bench))
    assert (rig.bench.calibrations.in_force(), rig.bench.pump_filter_out.get()) == ([], 0)


def test_design_counts_what_the_witness_has_refined(story):
    rough = GUESS.with_values({"quartz.kc": 10, "quartz.ka": 7, "quartz.theta": 30, "Al.G": 1e8})
    before, after = (
        forecast(rough, design_limits(bench), paper_recipe(4)).expected["quartz.kc"].uncertainty
        for bench in (Rig().bench, story["rig"].bench)
    )
    assert after < 0.5 * before


def test_bench_with_every_fault_holds_the_truth_once_it_is_calibrated():
    found = {outcome.sample: outcome for outcome in outcomes(seed=0, count=3)}
    misses = np.abs([miss for outcome in found.values() for miss in outcome.misses.values()])
    assert (len(misses), misses.max() < 1.5, np.sum(misses > 1) <= 1) == (8, True, True)
    assert found["quartz"].widths["quartz.kc"] < 0.06


def test_zero_that_has_drifted_is_fitted_beside_a_deflection():
    film = {"name": "Al", "thickness": 1e-7, "k": 170, "C": 2.44e6, "G": 1.1e8}
    glass = {"name": "glass", "k": 1.4, "C": 1.6e6}
    faults = Faults(zero=(1.5e-6, -1.2e-6), deflection=(0.1, -0.04))
    bench = simulated_bench(Sample(layer=[film, glass]), faults=faults, seed=1)
    table = {"deflection_x": 0, "deflection_y": 0, "fit": ["deflection_x", "deflection_y"]}
    table["uncertainty"] = {"zero_x": "2 um", "zero_y": "2 um"}
    given = Sample(layer=[film, glass | {"k": 1, "fit": ["k"]}], bench=table)
    result = result_of(measure_tensor(bench, given))
    zero = [result[f"bench.zero_{axis}"].value for axis in "xy"]
    assert zero == pytest.approx(faults.zero, abs=0.2e-6)
    assert result["glass.k"].value == pytest.approx(1.4, rel=0.005)


def test_deflection_on_an_anisotropic_crystal_turns_no_axis_and_imitates_no_drift():
    film = {"name": "Al", "thickness": 1e-7, "k": 170, "C": 2.44e6, "G": 1.1e8}
    crystal = {"name": "crystal", "kc": 9.0, "ka": 6.4, "theta": 0, "phi": 45, "C": 1.94e6}
    faults = Faults(deflection=(0.15, 0.02), ellipse=1.2, ellipse_angle=45.0)
    bench = simulated_bench(Sample(layer=[film, crystal]), faults=faults, seed=1)
    table = {"deflection_x": 0, "deflection_y": 0, "fit": ["deflection_x", "deflection_y"]}
    table["ellipse_45"] = np.log(1.2)
    given = Sample(layer=[film, crystal | {"phi": 35, "fit": ["kc", "ka", "phi"]}], bench=table)
    result = result_of(measure_tensor(bench, given))
    assert result.diagnoses == []
    assert result["crystal.phi"].value == pytest.approx(45, abs=0.1)


def test_conductance_that_runs_away_to_make_up_for_the_film_comes_back():
    result = fit(measurement_from_documents(clean_bench.documents("silica", seed=3)))
    assert result.verdict == "sound"
    assert result["Al.G"].value == pytest.approx(110e6, abs=result["Al.G"].uncertainty)
