import numpy as np
import pytest

from bo_sps_bluesky import InputError, Sample
from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.data import IDENTITY, Measurement
from tests.analysis.synthetic import (
    AT_CUT,
    CASE_1,
    CASE_4,
    FILM,
    GENERAL_GUESS,
    SHORT,
    SIX,
    UNIAXIAL_GUESS,
    X_CUT,
    X_FACE,
    Y_FACE,
    assert_recovers,
    coated,
    guess,
    measure,
    waveforms,
)

TRICLINIC = {
    "name": "quartz",
    "C": 1.94e6,
    "kxx": 9,
    "kyy": 6,
    "kzz": 7.5,
    "kxy": 1.2,
    "kxz": -1.8,
    "kyz": 0.9,
}


def faces(truth, told, *axes):
    return [
        measure(truth, told, SHORT, axes=face, seed=n, noise=3e-4) for n, face in enumerate(axes)
    ]


def values(parameters, keys):
    return [parameters[f"quartz.{key}"].value for key in keys]


@pytest.mark.parametrize("crystal", [AT_CUT, X_CUT])
def test_one_face_gives_four_numbers_and_says_what_to_measure_next(crystal):
    k = coated(crystal).layers[1].tensor
    result = fit(measure(coated(crystal), guess(GENERAL_GUESS)))
    assert result.undetermined == [f"quartz.{key}" for key in SIX if key != "kzz"]
    effective = np.linalg.inv(np.linalg.inv(k)[:2, :2])
    found = values(result.parameters, ("kxx_eff", "kyy_eff", "kxy_eff", "kzz"))
    assert found == pytest.approx(
        [effective[0, 0], effective[1, 1], effective[0, 1], k[2, 2]], abs=0.06
    )
    assert not {"quartz.k1", "quartz.kxx", "quartz.theta"} & result.parameters.keys()
    assert "two more perpendicular faces" in result.warnings[0]
    assert np.isnan(result.tensor("quartz")).sum() == 8
    with pytest.raises(InputError, match="do not determine"):
        result["quartz.kxz"]


def test_free_heat_capacity_leaves_diffusivities_and_an_effusivity():
    told = guess({"kxx": 5, "kyy": 5, "kzz": 5, "C": 1e6, "fit": ["kxx", "kyy", "kzz", "C"]})
    result = fit(measure(coated(X_CUT), told, CASE_1))
    assert set(result.undetermined) == {f"quartz.{key}" for key in ("kxx", "kyy", "kzz", "C")}
    found = values(result.parameters, ("diffusivity_xx", "diffusivity_yy", "effusivity"))
    assert found == pytest.approx([10.8 / 1.94e6, 6.4 / 1.94e6, np.sqrt(6.4 * 1.94e6)], rel=0.005)


def test_parameter_without_sensitivity_gets_no_value():
    buried = [
        FILM,
        X_CUT | {"thickness": 5e-3, "G": 1e7, "fit": ["kxx", "G"]},
        {"name": "mount", "k": 400, "C": 3e6, "fit": ["k"]},
    ]
    truth = Sample(layer=buried)
    result = fit(measure(truth, truth.with_values({"quartz.kxx": 6}), CASE_1))
    assert set(result.undetermined) == {"quartz.G", "mount.k"}
    assert result["quartz.kxx"].value == pytest.approx(10.8, rel=0.005)
    assert all(estimate.uncertainty > 0 for estimate in result.parameters.values())


def test_low_frequencies_alone_do_not_give_the_interface():
    result = fit(measure(coated(X_CUT), guess(X_CUT | {"fit": ["kxx"]}), CASE_1[:1]))
    assert result.undetermined == ["Al.G"]
    assert "near 1 MHz" in result.warnings[0]


def test_noise_alone_determines_nothing():
    result = fit(measure(coated(X_CUT), guess({"k": 5, "fit": ["k"]}), CASE_1, noise=1e3))
    assert result.parameters == {}
    assert any("no heating signal" in warning for warning in result.warnings)


def test_uniaxial_twins_are_listed():
    result = fit(measure(coated(AT_CUT), guess(UNIAXIAL_GUESS), noise=2e-4))
    flipped, oblate, _ = (
        values(each.parameters, ("kc", "ka", "theta")) for each in result.alternatives
    )
    assert flipped == pytest.approx([10.76, 6.4, -35.4], rel=0.005)
    assert oblate[:2] == pytest.approx([5.75, 8.77], rel=0.005)
    assert any("does not determine the sign of θ" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ({"assume": "kc < ka"}, (5.75, 8.77, 1)),
        ({"assume": None, "kc": 3, "ka": 9}, (5.75, 8.77, 1)),
        ({"kc": 3, "ka": 9}, (10.76, 6.4, 1)),
        ({"theta": -10}, (10.76, 6.4, -1)),
    ],
)
def test_assumption_then_start_choose_between_twins(start, expected):
    result = fit(measure(coated(AT_CUT), guess(UNIAXIAL_GUESS | start), SHORT, noise=2e-4))
    kc, ka, theta = values(result.parameters, ("kc", "ka", "theta"))
    assert (kc, ka, np.sign(theta)) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("flux", ["fourier", "paper"])
@pytest.mark.parametrize(("theta", "phi"), [(150, 40), (30, 220), (-150, 40), (-30, -140)])
def test_uncertainties_do_not_depend_on_how_the_start_is_written(flux, theta, phi):
    def uncertainties(theta, phi):
        told = guess(UNIAXIAL_GUESS | {"kc": 10, "theta": theta, "phi": phi}, flux)
        result = fit(measure(coated(AT_CUT, flux), told, SHORT, noise=2e-4))
        return {name: estimate.uncertainty for name, estimate in result.parameters.items()}

    assert uncertainties(theta, phi) == pytest.approx(uncertainties(-30, 40), rel=0.01)


def test_start_tilted_the_wrong_way_is_not_taken_for_a_misplaced_zero():
    told = guess(UNIAXIAL_GUESS | {"kc": 3.2, "ka": 12, "theta": -80, "phi": -130}, "paper")
    result = fit(measure(coated(AT_CUT, "paper"), told, noise=2e-4))
    assert_recovers(result, coated(AT_CUT))
    assert "bench.zero_x" not in result.fitted


def test_fit_says_when_it_stopped_at_the_steepest_tilt_it_tries(monkeypatch):
    # AT-cut quartz has a tilt of 0.25, and the start has half of that in the same direction.
    monkeypatch.setattr("bo_sps_bluesky.analysis._objective.problem._STEEP", 0.2)
    start = UNIAXIAL_GUESS | {"kc": 8.5, "ka": 6.5, "theta": -35, "phi": 45}
    result = fit(measure(coated(AT_CUT, "paper"), guess(start, "paper"), SHORT))
    assert any("steepest tilt" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("theta", [0, 90])
def test_axis_in_or_normal_to_the_surface_gives_no_false_precision(theta, seed):
    truth = coated(AT_CUT | {"theta": theta, "phi": -30})
    result = fit(measure(truth, guess(UNIAXIAL_GUESS), SHORT, seed=seed))
    for name in ("quartz.kc", "quartz.ka"):
        assert abs(result[name].value - truth.parameters()[name]) < result[name].uncertainty
    if "quartz.theta" in result.parameters:
        assert abs(abs(result["quartz.theta"].value) - theta) < result["quartz.theta"].uncertainty
    assert ("quartz.phi" in result.parameters) == (theta == 0)
    assert result["quartz.kzz"].uncertainty > 0.05 * result["quartz.kzz"].value


def test_false_assumption_is_reported_with_the_crystal_that_fits():
    truth = coated(AT_CUT | {"kc": 2, "ka": 10, "theta": 70})
    result = fit(measure(truth, guess(UNIAXIAL_GUESS), SHORT))
    assert_recovers(result, truth)
    assert "No solution has kc > ka for quartz, as the sample assumes." in result.warnings


def test_offsets_along_the_axes_alone_leave_the_sign_of_kxy_open():
    truth = coated(X_CUT | {"kxy": 1.9})
    result = fit(
        measure(
            truth, guess(GENERAL_GUESS | {"fit": SIX[:4]}, uncertain=False), CASE_4[:6], noise=1e-4
        )
    )
    (mirror,) = result.alternatives
    found = sorted(values(each.parameters, ["kxy"])[0] for each in (result, mirror))
    assert found == pytest.approx([-1.9, 1.9], rel=0.03)
    assert "45°" in result.warnings[0]


def test_overlapped_spots_alone_cannot_tell_x_from_y():
    told = guess(GENERAL_GUESS | {"kxx": 6, "fit": SIX[:3]}, uncertain=False)
    result = fit(measure(coated(X_CUT), told, CASE_1[1:], noise=2e-5))
    (mirror,) = result.alternatives
    assert values(result.parameters, SIX[:2]) == pytest.approx([10.8, 6.4], rel=0.02)
    assert values(mirror.parameters, SIX[:2]) == pytest.approx([6.4, 10.8], rel=0.02)
    assert "measure an offset along x" in result.warnings[0]


@pytest.mark.parametrize("seed", range(3))
def test_isotropic_sample_fitted_as_uniaxial_gets_no_axis(seed):
    truth = coated({"name": "quartz", "k": 5.5, "C": 1.94e6})
    result = fit(measure(truth, guess(UNIAXIAL_GUESS, uncertain=False), seed=seed))
    assert "quartz.phi" in result.undetermined
    assert all(e.uncertainty < 45 for e in result.parameters.values() if e.unit == "degree")
    assert len(result.correlations) == len(result.parameters)


def test_flat_valley_does_not_keep_a_noiseless_fit_from_converging():
    told = guess({"kxx": 40, "kyy": 2, "kzz": 40, "C": 1e6, "fit": [*SIX, "C"]})
    result = fit(measure(coated(AT_CUT), told, noise=0))
    assert not result.diagnoses
    assert not any("converge" in warning for warning in result.warnings)
    assert result["quartz.effusivity"].value == pytest.approx(np.sqrt(7.863 * 1.94e6), rel=1e-4)


def test_two_faces_give_six_elements_with_one_twin():
    truth = coated(TRICLINIC)
    result = fit(faces(truth, guess(GENERAL_GUESS), IDENTITY, X_FACE))
    assert len(result.alternatives) == 1
    both = [values(each.parameters, SIX) for each in (result, *result.alternatives)]
    assert pytest.approx([TRICLINIC[key] for key in SIX], abs=0.05) in both


def test_three_faces_give_six_elements_and_the_heat_capacity():
    truth = coated(TRICLINIC)
    told = guess(GENERAL_GUESS | {"C": 1.3e6, "fit": [*SIX, "C"]}, options={"refine_inputs": False})
    result = fit(faces(truth, told, IDENTITY, X_FACE, Y_FACE))
    assert_recovers(result, truth)
    assert (result.undetermined, result.alternatives) == ([], [])
    expected = np.linalg.eigvalsh(truth.layers[1].tensor)[::-1]
    assert values(result.parameters, ("k1", "k2", "k3")) == pytest.approx(expected, rel=0.005)
    assert "quartz.kc" not in result.parameters


def test_second_face_decides_the_sign_of_theta():
    truth = coated(AT_CUT)
    datasets = waveforms(truth, SHORT) + waveforms(truth, SHORT, axes=X_FACE, seed=1)
    result = fit(Measurement(sample=guess(UNIAXIAL_GUESS), datasets=datasets))
    assert_recovers(result, truth)
    assert result.alternatives == []
