import numpy as np
import pytest

from bo_sps_bluesky.analysis import Estimate, fit, monte_carlo
from tests.analysis.synthetic import (
    AT_CUT,
    CASE_1,
    CASE_4,
    GENERAL_GUESS,
    SHORT,
    UNIAXIAL_GUESS,
    X_CUT,
    coated,
    guess,
    measure,
    with_drawn_inputs,
)

START = {"kxx": 5, "kyy": 5, "kzz": 5, "fit": ["kxx", "kyy", "kzz"]}


def scores(truth, told, settings, count):
    """Each fitted value's miss in σ, with the inputs drawn from their uncertainties."""
    rng, found = np.random.default_rng(0), []
    for seed in range(count):
        drawn = with_drawn_inputs(truth, told, rng)
        result, true = (
            fit(measure(drawn, told, settings, seed=seed, noise=2e-3)),
            drawn.parameters(),
        )
        found.append(
            [2 * (result[n].value - true[n]) / result[n].uncertainty for n in result.fitted]
        )
    return np.array(found)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"uncertain": False},
        {"uncertain": False, "options": {"loss": "paper"}},
        {"options": {"refine_inputs": True}},
    ],
    ids=["inputs", "noise alone", "paper's loss", "refined inputs"],
)
def test_two_sigma_holds_the_truth_as_often_as_it_should(more):
    misses = scores(coated(X_CUT), guess(START, **more), CASE_1, 50)
    assert 0.88 <= np.mean(np.abs(misses) < 2) < 1
    assert np.sqrt(np.mean(misses**2, axis=0)) == pytest.approx(1, abs=0.3)


def test_budget_adds_up_and_each_input_matches_a_refit():
    data = measure(coated(X_CUT), guess(START), CASE_1)
    result = fit(data)
    estimate = result["quartz.kzz"]
    assert np.linalg.norm(list(estimate.budget.values())) == pytest.approx(estimate.uncertainty)
    for name in ("Al.thickness", "Al.C", "quartz.C"):
        given, width = data.sample.parameters()[name], data.sample.inputs()[name]
        high, low = (
            fit(data, sample=data.sample.with_values({name: given + s * width}))["quartz.kzz"].value
            for s in (0.5, -0.5)
        )
        assert abs(high - low) == pytest.approx(estimate.budget[name], rel=0.03)


def test_correlated_inputs_can_cancel():
    film = {"between": ["Al.thickness", "Al.C"], "coefficient": -1.0}
    held = guess(START, options={"refine_inputs": False})
    alone = fit(measure(coated(X_CUT), held, CASE_1))["quartz.kzz"]
    opposed = fit(measure(coated(X_CUT), held.replace(correlations=[film]), CASE_1))["quartz.kzz"]
    cross = 2 * alone.budget["Al.thickness"] * alone.budget["Al.C"]
    assert opposed.uncertainty**2 == pytest.approx(alone.uncertainty**2 - cross, rel=0.02)
    assert np.linalg.norm(list(opposed.budget.values())) == pytest.approx(opposed.uncertainty)
    assert opposed.budget["Al.thickness"] < 0.5 * alone.budget["Al.thickness"]


def test_covariance_gives_the_error_of_a_derived_quantity():
    result = fit(measure(coated(AT_CUT), guess(UNIAXIAL_GUESS), SHORT))
    diagonal, principal = (
        [f"quartz.{k}" for k in keys] for keys in (("kxx", "kyy", "kzz"), ("kc", "ka"))
    )
    assert result.covariance(diagonal).sum() == pytest.approx(
        [1, 2] @ result.covariance(principal) @ [1, 2], rel=1e-4
    )


def test_monte_carlo_agrees_even_where_two_principal_values_are_equal():
    told = guess(GENERAL_GUESS, "paper", uncertain=False, options={"check_offsets": False})
    result = fit(measure(coated(AT_CUT, "paper"), told, noise=2e-3))
    check = monte_carlo(result, 80, executor=1, progress=False)
    assert check.failures == 0
    for name, estimate in result.parameters.items():
        spread = 2 * np.sqrt(np.mean((check.samples[name] - estimate.value) ** 2))
        assert 0.6 < spread / estimate.uncertainty < 1.5, name


def test_monte_carlo_draws_the_inputs_too():
    result = fit(measure(coated(X_CUT), guess(START), CASE_1))
    check = monte_carlo(result, 100, executor=1, progress=False)
    for name, estimate in result.parameters.items():
        assert check.parameters[name].uncertainty == pytest.approx(
            estimate.uncertainty, rel=0.25
        ), name


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(7.8512, 0.2873, "W/(m K)"), "7.85 ± 0.29 W/(m K)"),
        (Estimate(1823.4, 115.0, "W/(m K)"), "1820 ± 120 W/(m K)"),
        (Estimate(1.1e8, 9.96e6, "W/(m² K)"), "110 ± 10 MW/(m² K)"),
        (Estimate(-1e-4, 0.05, "degree"), "0.000 ± 0.050 °"),
    ],
)
def test_estimate_is_rounded_to_its_uncertainty(estimate, text):
    assert str(estimate) == text


def test_small_tilt_gets_an_interval_that_monte_carlo_confirms():
    truth = coated(AT_CUT | {"theta": 33.0})
    result = fit(measure(truth, guess(UNIAXIAL_GUESS), CASE_4, noise=5e-4, bins=128))
    theta = result["quartz.theta"]
    low, high = theta.interval
    assert theta.value - low > 1.5 * (high - theta.value) > 0
    check = monte_carlo(result, 120, executor=1, progress=False).parameters["quartz.theta"]
    assert check.uncertainty == pytest.approx(theta.uncertainty, rel=0.25)
    assert check.interval == pytest.approx((low, high), abs=theta.uncertainty / 2)
