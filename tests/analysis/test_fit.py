import json
from dataclasses import replace

import numpy as np
import pytest

from bo_sps_bluesky import InputError, Sample, frequency_response
from bo_sps_bluesky.analysis import FitResult, fit
from bo_sps_bluesky.analysis._objective import beams
from bo_sps_bluesky.core import FitError
from bo_sps_bluesky.data import Measurement, Scan, Sweep
from tests.analysis.synthetic import (
    AT_CUT,
    CASE_1,
    FILM,
    GENERAL_GUESS,
    SHORT,
    UNIAXIAL_GUESS,
    X_CUT,
    assert_recovers,
    coated,
    guess,
    measure,
    waveforms,
)

TIED = {"kxx": 5, "kyy": 5, "kzz": 5, "fit": ["kxx", "kyy"], "constraints": {"kzz": "kyy"}}


def test_uniaxial_fit_gives_the_crystal_and_its_six_elements():
    truth = coated(AT_CUT | {"theta": 35.4})
    result = fit(measure(truth, guess(UNIAXIAL_GUESS)))
    assert_recovers(result, truth)
    np.testing.assert_allclose(result.tensor("quartz"), truth.layers[1].tensor, atol=0.1)
    assert (result.flux, result.undetermined, result.asymmetry) == ("fourier", [], {})
    assert result.quality == pytest.approx(1, abs=0.03)


def test_papers_flux_gives_six_elements_and_the_principal_axes():
    truth = coated(AT_CUT, "paper")
    result = fit(measure(truth, guess(GENERAL_GUESS, "paper")))
    np.testing.assert_allclose(result.tensor("quartz"), truth.layers[1].tensor, atol=0.06)
    found = [
        result[f"quartz.{key}"].value for key in ("k1", "k2", "k3", "kc", "ka", "theta", "phi")
    ]
    assert found == pytest.approx([10.76, 6.4, 6.4, 10.76, 6.4, -35.4, 45], rel=0.015)
    assert result.alternatives == []


def test_constraint_lets_one_face_give_the_heat_capacity():
    told = guess(TIED | {"C": 1.2e6, "fit": ["kxx", "kyy", "C"]})
    result = fit(measure(coated(X_CUT), told, CASE_1))
    assert_recovers(result, coated(X_CUT))
    assert result["quartz.kzz"] == result["quartz.kyy"]
    assert result.assumed == {"quartz.kxy": 0, "quartz.kxz": 0, "quartz.kyz": 0}


def test_constraint_may_be_a_formula_across_layers():
    told = guess(TIED | {"constraints": {"kzz": "sqrt(kyy**2) * Al.k / 170"}})
    assert fit(measure(coated(X_CUT), told, CASE_1))["quartz.kzz"].value == pytest.approx(
        6.4, rel=0.005
    )


def test_impossible_constraint_is_explained():
    with pytest.raises(ValueError, match="constraints give a tensor that is not positive definite"):
        fit(measure(coated(X_CUT), guess(TIED | {"constraints": {"kzz": "-kyy"}}), CASE_1))


def test_bounds_that_hold_the_answer_change_nothing():
    free = fit(measure(coated(X_CUT), guess(TIED), CASE_1))
    bounded = fit(measure(coated(X_CUT), guess(TIED | {"bounds": {"kxx": [5, 11]}}), CASE_1))
    assert bounded["quartz.kxx"].value == pytest.approx(free["quartz.kxx"].value, rel=2e-4)


def test_parameter_at_a_bound_is_flagged_and_has_no_value():
    result = fit(measure(coated(X_CUT), guess(TIED | {"bounds": {"kxx": [1, 9]}}), CASE_1))
    assert "quartz.kxx" in result.undetermined
    assert "quartz.kxx" not in result.parameters
    assert any("quartz.kxx reached its bound of 9" in warning for warning in result.warnings)
    assert result.models[0].layers[1].kxx <= 9


def test_runs_share_parameters_unless_told_or_described_otherwise():
    films = {"a": {"G": 80e6}, "b": {"G": 150e6, "thickness": 120e-9}}
    told = guess(TIED, options={"separate": ["Al.G"]})
    runs = [
        replace(
            measure(
                coated(X_CUT, film=film),
                told.with_values({"Al.thickness": film.get("thickness", 1e-7)}),
                CASE_1,
                seed=seed,
            ),
            name=name,
        )
        for seed, (name, film) in enumerate(films.items())
    ]
    result = fit(runs)
    assert [result[f"Al.G[{name}]"].value for name in films] == pytest.approx(
        [80e6, 150e6], rel=0.03
    )
    assert result["quartz.kxx"].value == pytest.approx(10.8, rel=0.005)
    assert {"Al.thickness[a]", "Al.thickness[b]", "Al.k"} <= result["quartz.kxx"].budget.keys()


def test_one_layer_in_two_forms_is_refused():
    runs = [measure(coated(X_CUT), guess(told), SHORT) for told in (TIED, UNIAXIAL_GUESS)]
    with pytest.raises(InputError, match="form of quartz's conductivity"):
        fit(runs)
    assert fit(runs, sample=guess(TIED))["quartz.kxx"].value == pytest.approx(10.8, rel=0.01)


def test_papers_loss_finds_the_minimum_of_equation_7():
    told = guess(TIED, options={"loss": "paper"}, uncertain=False)
    data = measure(coated(X_CUT), told, CASE_1)
    result = fit(data)
    assert_recovers(result, coated(X_CUT))

    def loss(kxx_factor):
        held = result.models[0].with_values({"quartz.kxx": result["quartz.kxx"].value * kxx_factor})
        # Fitting a length that nothing depends on leaves the gains and delays alone to be found.
        layers = [layer.replace(fit=()) for layer in held.layers]
        probe = held.replace(
            layers=layers, bench={"fit": ["zero_y"], "bounds": {"zero_y": [-1e-12, 1e-12]}}
        )
        windows = [
            (c.model / c.data - 1)[(c.x >= 0.01) & (c.x <= 0.1)]
            for c in fit(data, sample=probe).curves
        ]
        return np.prod([np.sqrt(np.mean(errors**2)) for errors in windows])

    sigma = result["quartz.kxx"].uncertainty / result["quartz.kxx"].value / 2
    assert loss(1) < min(loss(1 + sigma), loss(1 - sigma))


def test_papers_loss_refuses_a_window_where_the_signal_is_zero():
    told = guess(TIED, options={"loss": "paper", "window": [0.01, 1.0]})
    with pytest.raises(FitError, match=r"Eq\. 7 divides by it"):
        fit(measure(coated(X_CUT), told, CASE_1))


MATERIALS = {
    "polymer": ([{"k": 0.19, "C": 1.65e6}], 10, 80e-6),
    "silica": ([{"k": 1.38, "C": 1.63e6}], 100, 40e-6),
    "quartz": ([{"kc": 10.8, "ka": 6.4, "C": 1.94e6}], 100, 40e-6),
    "sapphire": ([{"k": 35, "C": 3.06e6}], 100, 40e-6),
    "silicon": ([{"k": 142, "C": 1.65e6}], 100, 40e-6),
    "graphite": ([{"kr": 1900, "kz": 6, "C": 1.6e6}], 1e3, 40e-6),
    "diamond": ([{"k": 2000, "C": 1.78e6}], 1e3, 40e-6),
    "film on a substrate": (
        [{"k": 1.38, "C": 1.63e6, "thickness": 5e-7}, {"k": 142, "C": 1.65e6}],
        1e3,
        20e-6,
    ),
}


@pytest.mark.parametrize("material", MATERIALS)
def test_fit_converges_from_five_times_off_through_positive_tensors_only(material, monkeypatch):
    layers, frequency, offset = MATERIALS[material]
    stack = [FILM | {"fit": ["G"]}] + [
        layer
        | {
            "name": f"layer{n}",
            "fit": [key for key in layer if key[0] == "k" or (key, n) == ("C", 0)],
        }
        for n, layer in enumerate(layers)
    ]
    if material == "graphite":
        stack[1]["fit"].remove("C")
    truth = Sample(layer=stack)
    settings = [
        *CASE_1[2:],
        (10 * frequency, 8e-6, (0, 0)),
        (frequency, 8e-6, (offset, 0)),
        (frequency, 8e-6, (0, offset)),
    ]
    data, names = waveforms(truth, settings, noise=3e-4, seed=1), truth.fitted()
    compute = beams.response_derivatives

    def watched(stack, *arguments):
        xx, yy, xy, zz = stack.rows[:, :4].T
        assert np.all((xx > 0) & (xx * yy > xy * xy) & (zz > 0))
        return compute(stack, *arguments)

    monkeypatch.setattr(beams, "response_derivatives", watched)
    every, alternate = np.ones(len(names)), np.resize([0.2, 5], len(names))
    for factors in [
        5 * every,
        every / 5,
        alternate,
        1 / alternate,
        *5 ** np.eye(len(names)),
        *0.2 ** np.eye(len(names)),
    ]:
        start = {name: truth.parameters()[name] * f for name, f in zip(names, factors, strict=True)}
        assert_recovers(fit(Measurement(sample=truth.with_values(start), datasets=data)), truth)


@pytest.mark.parametrize("use", ["phase", "amplitude", "both"])
@pytest.mark.parametrize("turn", [0, 180])
def test_sweep_and_scan_are_fitted_together_whatever_the_phase_wraps(use, turn):
    truth = coated({"name": "quartz", "C": 1.94e6, "kr": 40, "kz": 6})
    rng, spot = np.random.default_rng(3), (3e-6, 3e-6)
    hertz, position = np.geomspace(5e4, 2e7, 40), np.linspace(-15e-6, 15e-6, 41)

    def read(signal):
        signal = (
            0.01
            * signal
            * np.exp(1j * np.radians(turn) + 1e-3 * rng.normal(size=(len(signal), 2)) @ [1, 1j])
        )
        return {
            "phase": np.angle(signal, deg=True),
            "amplitude": np.abs(signal),
            "use": use,
            "spot": spot,
        }

    sweep = Sweep(frequency=hertz, **read(frequency_response(truth, hertz, spot)))
    across = np.array([frequency_response(truth, 1e6, spot, (x, 0)) for x in position])
    assert np.ptp(np.unwrap(np.angle(across))) > np.pi
    scan = Scan(frequency=1e6, position=position, **read(across))
    told = guess({"kr": 200, "kz": 2, "fit": ["kr", "kz"]}, uncertain=False)
    assert_recovers(fit(Measurement(sample=told, datasets=(sweep, scan))), truth)


def test_noiseless_data_are_fitted_exactly_and_without_complaint():
    result = fit(measure(coated(X_CUT), guess(TIED), CASE_1, noise=0))
    assert result["quartz.kxx"].value == pytest.approx(10.8, rel=1e-5)
    assert result.warnings == []


def test_result_survives_json():
    result = fit(measure(coated(AT_CUT), guess(UNIAXIAL_GUESS), SHORT))
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False, sort_keys=True))
    assert FitResult.from_dict(stored) == result
    with pytest.raises(InputError, match="format 2"):
        FitResult.from_dict(stored | {"format": 2})


def test_fit_says_when_there_is_nothing_to_do():
    data = measure(coated(X_CUT), coated(X_CUT), SHORT)
    with pytest.raises(InputError, match="nothing is marked to be fitted"):
        fit(data)
    with pytest.raises(FitError, match="no data to fit"):
        fit(replace(data, datasets=()))
    with pytest.raises(InputError, match="cannot fit a int"):
        fit(3)
