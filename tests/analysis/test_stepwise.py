import numpy as np
import pytest

from bo_sps_bluesky.analysis import fit, stepwise
from bo_sps_bluesky.core import FitError
from tests.analysis.synthetic import (
    AT_CUT,
    CASE_1,
    CASE_4,
    GENERAL_GUESS,
    SIX,
    UNIAXIAL_GUESS,
    X_CUT,
    coated,
    guess,
    measure,
)


def steps_of(result):
    return {step.name.removeprefix("quartz."): step.estimate.value for step in result.steps}


def test_case_1_gives_the_papers_intermediates_and_the_heat_capacity():
    told = guess(
        {
            "kxx": 5,
            "kyy": 5,
            "kzz": 5,
            "C": 1.3e6,
            "fit": ["kxx", "kyy", "C"],
            "constraints": {"kzz": "kyy"},
        }
    )
    result = stepwise(measure(coated(X_CUT), told, CASE_1, noise=2e-4))
    paper = {
        "diffusivity_r": 0.0429e-4,
        "effusivity": 3524,
        "diffusivity_xx": 0.0557e-4,
        "Al.G": 110e6,
        "C": 1.94e6,
    }
    assert list(steps_of(result)) == list(paper)
    for step, expected in zip(result.steps, paper.values(), strict=True):
        rounding = 1e-3 * expected
        assert abs(step.estimate.value - expected) < 2 * step.estimate.budget["noise"] + rounding
        assert step.estimate.budget["noise"] < 0.02 * expected
    assert [result.parameters[f"quartz.{key}"].value for key in SIX[:3]] == pytest.approx(
        [10.8, 6.4, 6.4], rel=0.01
    )
    assert "1 MHz" in result.steps[3].source


def test_case_2_gives_the_sign_of_kxy_and_the_heat_capacity():
    truth = coated(AT_CUT | {"kc": 10.8, "theta": 0, "phi": -30})
    told = guess(UNIAXIAL_GUESS | {"C": 1.3e6, "fit": ["kc", "ka", "phi", "C"]})
    result = stepwise(measure(truth, told, [CASE_4[i] for i in (0, 1, 2, 4, 6)], noise=2e-4))
    assert steps_of(result)["diffusivity_xy"] == pytest.approx(-0.0098e-4, rel=0.02)
    assert steps_of(result)["C"] == pytest.approx(1.94e6, rel=0.01)
    assert result.parameters["quartz.phi"].value == pytest.approx(-30, abs=0.5)


def test_case_4_takes_diagonals_from_products_and_tilts_from_ratios():
    result = stepwise(measure(coated(AT_CUT, "paper"), guess(GENERAL_GUESS, "paper"), noise=2e-4))
    paper = {"kxx": 7.85, "kyy": 7.85, "kxz": -1.45, "kyz": -1.45, "kxy": 1.45}
    assert {key: steps_of(result)[key] for key in paper} == pytest.approx(paper, abs=0.03)
    kinds = {step.name[-3:]: step.source.split()[0] for step in result.steps}
    assert [kinds[key] for key in paper] == ["product", "product", "ratio", "ratio", "product"]
    assert result.parameters["quartz.theta"].value == pytest.approx(-35.4, abs=0.5)
    assert "joint fit" in repr(result)


def test_under_fouriers_law_it_gives_the_effective_values_only():
    result = stepwise(measure(coated(AT_CUT), guess(UNIAXIAL_GUESS), noise=2e-4))
    assert not {"quartz.kxx", "quartz.kxz", "quartz.k1"} & result.parameters.keys()
    for name, estimate in result.parameters.items():
        assert estimate.value == pytest.approx(result.joint[name].value, rel=0.015)


def test_isotropic_sample_needs_no_second_offset():
    truth = coated({"name": "quartz", "k": 1.38, "C": 1.63e6})
    result = stepwise(measure(truth, guess({"k": 3, "fit": ["k", "C"]}), CASE_1, noise=2e-4))
    assert steps_of(result)["C"] == pytest.approx(1.63e6, rel=0.01)


def test_its_noise_errors_match_the_scatter():
    told, scores = guess({"kxx": 5, "kyy": 5, "kzz": 5, "fit": SIX[:3]}, uncertain=False), []
    for seed in range(25):
        found = stepwise(measure(coated(X_CUT), told, CASE_1, seed=seed)).parameters
        scores += [
            2 * (found[f"quartz.{k}"].value - X_CUT[k]) / found[f"quartz.{k}"].uncertainty
            for k in SIX[:3]
        ]
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.25)


def test_missing_waveform_is_named():
    joint = fit(measure(coated(AT_CUT, "paper"), guess(GENERAL_GUESS, "paper"), CASE_4[:5]))
    with pytest.raises(FitError, match=r"a pair of opposite offsets for quartz\.kyz"):
        stepwise(joint)
