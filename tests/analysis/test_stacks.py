"""Measurements of different stacks in one fit, and the inputs that runs share."""

from dataclasses import replace

import lmfit
import numpy as np
import pytest

from bo_sps_bluesky import InputError, Sample
from bo_sps_bluesky.analysis import FitResult, fit, monte_carlo, objective, sensitivity
from bo_sps_bluesky.analysis._objective.problem import Problem
from bo_sps_bluesky.analysis._objective.space import Space
from bo_sps_bluesky.analysis._solver.joint import reconcile
from bo_sps_bluesky.data import Calibration, Measurement
from tests.analysis.synthetic import FILM, FILM_ERRORS, measure

SETTINGS = [(500, 8e-6, (0, 0)), (1e5, 8e-6, (0, 0)), (1e6, 18e-6, (0, 0)), (9e6, 18e-6, (0, 0))]
GLASS = {"name": "glass", "k": 1.38, "C": 1.63e6, "G": 110e6}
WATER = {"name": "water", "k": 0.6, "C": 4.17e6}
SILICA = {"name": "silica", "k": 1.38, "C": 1.63e6}
AL = FILM | {"uncertainty": FILM_ERRORS}
SPOT = {"uncertainty": {"spot_scale": "2 %"}}


def cell(name, film, medium, told_film, told_medium, seed):
    glass = GLASS | {"uncertainty": {"k": "2 %", "C": "2 %", "G": "20 %"}}
    truth = Sample(heated="Al", layer=[GLASS, FILM | film, medium])
    layers = [glass, AL | film | told_film, medium | told_medium]
    told = Sample(name=name, heated="Al", layer=layers, bench=SPOT)
    return measure(truth, told, SETTINGS, bins=256, seed=seed)


DRY = cell("dry", {"G": None}, {"name": "gas", "k": 0.026, "C": 1200}, {}, {}, 1)
WET = cell("wet", {"G": 52e6}, WATER, {"G": 78e6, "fit": ["G"]}, {"k": 0.9, "fit": ["k", "C"]}, 2)


@pytest.fixture(scope="module")
def cells():
    return fit([DRY, WET])


def space_of(*samples, **fields):
    runs = [Measurement(sample=sample, datasets=DRY.datasets[:1]) for sample in samples]
    for key, values in fields.items():
        runs = [replace(run, **{key: value}) for run, value in zip(runs, values, strict=True)]
    return Space(reconcile(runs)[0])


def labels(space):
    return sorted(variable.label for variable in space.variables)


@pytest.mark.system
def test_dry_cell_narrows_the_conductance_to_a_liquid_in_either_order(cells):
    alone, backward = fit(WET)["Al.G"], fit([WET, DRY])["Al.G"]
    together = cells["Al.G"]
    assert abs(together.value - 52e6) < together.uncertainty < alone.uncertainty / 2
    assert backward.value == pytest.approx(together.value, abs=0.02 * together.uncertainty)
    assert backward.uncertainty == pytest.approx(together.uncertainty, rel=0.02)


@pytest.mark.system
def test_result_says_what_was_shared_and_keeps_every_stack(cells):
    assert {"glass.G", "Al.thickness", "bench.spot_scale"} <= set(cells.provenance.shared)
    assert "Al.G" not in cells.provenance.shared
    assert any("They shared glass." in warning for warning in cells.warnings)
    stored = FitResult.from_dict(cells.to_dict())
    assert [each.name for each in (stored.sample, *stored.other_samples)] == ["wet", "dry"]
    assert stored.provenance == cells.provenance
    assert stored.tensor("gas")[0, 0] == 0.026


@pytest.mark.system
def test_sensitivity_and_objective_take_different_stacks(cells):
    found = sensitivity(cells, parameters=["water.k", "Al.k"])
    assert [list(each.curves) for each in found] == [["Al.k"]] * 4 + [["water.k", "Al.k"]] * 4
    problem = objective([DRY, WET])
    again = lmfit.minimize(problem.residual, problem.parameters).params["water_k"]
    assert again.value == pytest.approx(cells["water.k"].value, abs=again.stderr)
    assert 2 * again.stderr == pytest.approx(cells["water.k"].uncertainty, rel=0.2)


@pytest.mark.statistical
def test_monte_carlo_of_different_stacks_agrees(cells):
    found = monte_carlo(cells, 40, executor=1, progress=False).parameters["water.k"]
    assert found.uncertainty == pytest.approx(cells["water.k"].uncertainty, rel=0.35)


def on(name, substrate, film=None, **more):
    return Sample(name=name, layer=[AL | {"fit": ["G"]} | (film or {}), substrate], **more)


def test_interface_is_shared_only_if_both_of_its_layers_are():
    space = space_of(on("a", SILICA), on("b", WATER), on("c", SILICA))
    assert labels(space) == ["Al.C", "Al.G[b]", "Al.G[silica]", "Al.k", "Al.thickness"]
    space = space_of(on("a", SILICA), on("b", WATER, {"fit": []}))
    assert [v.label for v in space.variables[: space.n_fitted]] == ["Al.G[a]"]


def test_reference_shares_the_bench_but_not_its_zero():
    bench = {"bandwidth": 3e8, "fit": ["bandwidth", "zero_x"]}
    space = space_of(on("a", SILICA, bench=bench), on("b", WATER))
    of_bench = [label for label in labels(space) if label.startswith("bench")]
    assert of_bench == ["bench.bandwidth", "bench.zero_x[a]", "bench.zero_x[b]"]


def test_separate_may_name_a_layer_that_only_some_stacks_have():
    options = {"separate": ["silica.k", "Al.k"]}
    known = SILICA | {"fit": ["k"]}
    space = space_of(on("a", known, options=options), on("b", WATER), on("c", known))
    assert {"silica.k[a]", "silica.k[c]", "Al.k[b]"} <= set(labels(space))


def test_reference_and_sample_share_values_at_each_temperature():
    runs = [
        on(f"{base['name']} {kelvin}", base, {"fit": ["k"]}, temperature=kelvin)
        for kelvin in (80, 300)
        for base in (SILICA, WATER)
    ]
    assert {"Al.k[80 K]", "Al.k[300 K]"} <= set(labels(space_of(*runs)))


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (on("b", {"name": "silica", "kr": 1, "kz": 2, "C": 2e6}), "form of silica's conductivity"),
        (on("b", SILICA, {"G": None, "fit": []}), "a G between Al and silica"),
        (on("b", WATER, {"constraints": {"k": "300 * water.k"}}), "unknown 'water.k'"),
        (on("b", WATER, flux="paper"), "flux"),
    ],
)
def test_stacks_that_contradict_each_other_are_refused(other, cause):
    for order in ([on("a", SILICA), other], [other, on("a", SILICA)]):
        with pytest.raises(InputError, match=cause):
            space_of(*order)


@pytest.mark.parametrize(
    ("thickness", "count"), [(100 * 1e-9, 1), (100.4e-9, 1), (120e-9, 2), (50e-9, 2)]
)
def test_input_has_one_error_unless_its_values_contradict_each_other(thickness, count):
    space = space_of(on("a", SILICA), on("a", SILICA, {"thickness": thickness}))
    assert sum(variable.name == "Al.thickness" for variable in space.variables) == count
    assert space.values(space.origin(), 1)["Al"]["thickness"] == thickness


def test_table_over_temperature_has_one_error_that_outlasts_a_fit():
    table = SILICA | {"C": [[80, 0.5e6], [320, 1.7e6]], "uncertainty": {"C": 2e4}}
    runs = [
        Measurement(sample=on("a", table, temperature=kelvin), datasets=DRY.datasets[:1])
        for kelvin in (80, 299.97, 300.03)
    ]
    runs = reconcile(runs)[0]
    space = Space(runs)
    z, index = space.origin(), space.index("silica.C")
    z[index] = 2 * np.sqrt(np.diag(space.input_covariance))[index - space.n_fitted]
    moved = [replace(run, sample=space.sample_at(z, n)) for n, run in enumerate(runs)]
    changes = [
        a.sample.layers[1].C - b.sample.layers[1].C for a, b in zip(moved, runs, strict=True)
    ]
    assert changes == pytest.approx([2e4] * 3, rel=0.03)
    assert labels(Space(moved)) == labels(space)


@pytest.mark.parametrize(("runs", "count"), [("xx", 1), ("xy", 2)])
def test_equal_values_from_two_calibrations_have_two_errors(runs, count):
    about = {"kind": "offset map", "bench": "lab", "simulated": True, "time": "2025-03-31T12:00Z"}
    values = {"matrix": [[400, 0], [0, 400]], "uncertainty": 0.002}
    sample = on("a", SILICA, bench={"uncertainty": {"offset_scale": 0.002}})
    found = [(Calibration(run=run, values=values, **about),) for run in runs]
    space = space_of(sample, sample, calibrations=found)
    assert sum(variable.name == "bench.offset_scale" for variable in space.variables) == count


def test_derivatives_by_each_runs_own_variables_are_those_by_all():
    problem, twin = (Problem(reconcile([DRY, WET])[0]) for _ in range(2))
    z = problem.space.origin() + 0.01
    blocks = twin.evaluate(z)
    for term, prediction, block in zip(problem.terms, problem.predict(z), blocks, strict=True):
        whole = term.evaluate(prediction).jacobian
        assert block.jacobian == pytest.approx(whole, abs=1e-9 * np.abs(whole).max())


@pytest.mark.parametrize(("bench", "scale"), [({}, 1.05), ({"spot_scale": 1.0}, 1.0)])
def test_equal_samples_replace_a_recorded_one_equally(bench, scale, tmp_path):
    recorded = Measurement(sample=on("a", SILICA, bench={"spot_scale": 1.05}), datasets=())
    typed = on("a", SILICA, bench=bench)
    typed.save(tmp_path / "sample.toml")
    copies = [
        Sample.from_dict(typed.to_dict()),
        Sample.load(tmp_path / "sample.toml"),
        typed.replace(bench=typed.bench.replace()),
    ]
    for sample in (typed, *copies):
        assert sample == typed
        assert recorded.with_sample(sample).sample.bench.spot_scale == scale
