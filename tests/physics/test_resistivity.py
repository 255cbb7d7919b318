"""A metal's conductivity from its resistivity or its sheet resistance."""

import csv

import numpy as np
import pytest
from scipy.constants import Boltzmann, e, pi

from bo_sps_bluesky import InputError, Layer, Sample, frequency_response
from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.data import Measurement, Sweep
from bo_sps_bluesky.physics.internal import likely_slips, with_material_uncertainties

LORENZ = (pi * Boltzmann / e) ** 2 / 3
K = LORENZ * 295 / 4e-8
FILM = {"material": "Al", "thickness": "100 nm", "G": 1e8}
GLASS = {"name": "glass", "k": 1.0, "C": 2e6}


def coated(temperature=None, **film):
    return Sample(layer=[FILM | film, GLASS], temperature=temperature)


@pytest.mark.parametrize(
    "given",
    [
        *({"resistivity": x} for x in (4e-8, "4 µΩ cm", "4 uOhm-cm", "40 nΩ·m", "4e-6 Ohm.cm")),
        *({"sheet_resistance": x} for x in (0.4, "0.4 Ω/sq", "400 mOhm/square", "0.4 Ω/□")),
    ],
)
def test_k_follows_from_the_wiedemann_franz_law(given):
    sample = coated(**given)
    assert sample.parameters()["Al.k"] == pytest.approx(K, rel=1e-5)
    assert frequency_response(sample, 1e4, 2e-6) == pytest.approx(
        frequency_response(coated(k=K), 1e4, 2e-6), rel=1e-5
    )


def test_k_follows_the_temperature_and_the_thickness():
    sample = coated(150, sheet_resistance=0.4)
    assert sample.layers[0].k == pytest.approx(K * 150 / 295, rel=1e-5)
    thicker = sample.with_values({"Al.thickness": "200 nm"})
    assert thicker.layers[0].k == pytest.approx(K * 75 / 295, rel=1e-5)
    assert sample.replace(temperature=None).layers[0].k == pytest.approx(K, rel=1e-5)


def test_a_single_resistivity_far_from_room_temperature_brings_a_warning():
    assert "taken as the value at 80 K" in likely_slips(coated(80, resistivity=4e-8))[0]
    cold = coated(80, resistivity=[[80, "1 uOhm cm"], [300, "4 uOhm cm"]])
    assert not likely_slips(cold)
    assert cold.layers[0].k == pytest.approx(LORENZ * 80 / 1e-8, rel=1e-5)


def test_the_sample_comes_back_equal(tmp_path):
    sample = coated(200, sheet_resistance=0.4, uncertainty={"k": "5 %"})
    sample.save(tmp_path / "sample.toml")
    assert Sample.load(tmp_path / "sample.toml") == sample == Sample.from_dict(sample.to_dict())


def test_a_new_k_and_a_resistivity_replace_each_other_and_keep_the_uncertainty():
    sample = coated(resistivity=4e-8, uncertainty={"resistivity": 2e-9})
    assert "Al.k" not in with_material_uncertainties(sample).inputs()
    plain = sample.with_values({"Al.k": 100})
    assert (plain.layers[0].resistivity, plain.inputs()) == (None, {"Al.k": pytest.approx(5)})
    again = plain.with_values({"Al.sheet_resistance": 0.4})
    assert again.inputs() == {"Al.sheet_resistance": pytest.approx(0.02)}
    assert again.layers[0].k == pytest.approx(K, rel=1e-5)


@pytest.mark.system
def test_a_sheet_resistance_ties_the_error_of_k_to_that_of_the_thickness():
    hertz, rng = np.geomspace(1e2, 1e4, 30), np.random.default_rng(0)
    phase = np.angle(frequency_response(coated(k=K), hertz, 2e-6), deg=True)
    sweep = Sweep(frequency=hertz, phase=phase + rng.normal(0, 1e-3, 30), spot=2e-6)

    def fitted(**film):
        layers = [FILM | {"C": 2.4e6} | film, GLASS | {"fit": ["k"]}]
        sample = Sample(layer=layers, options={"refine_inputs": False})
        return fit(Measurement(sample=sample, datasets=[sweep]))["glass.k"]

    found = fitted(sheet_resistance=0.4, uncertainty={"thickness": "5 %"})
    thick, thin = (fitted(thickness=1e-7 * x, k=K / x).value for x in (1.005, 0.995))
    assert found.budget["Al.thickness"] == pytest.approx(5 * abs(thick - thin), rel=0.05)


@pytest.mark.system
def test_a_result_says_where_a_value_that_was_not_fitted_comes_from():
    hertz, rng = np.geomspace(1e2, 1e4, 30), np.random.default_rng(0)
    phase = np.angle(frequency_response(coated(k=K), hertz, 2e-6), deg=True)
    sweep = Sweep(frequency=hertz, phase=phase + rng.normal(0, 1e-3, 30), spot=2e-6)
    film = FILM | {"resistivity": 4e-8, "constraints": {"G": "50 * glass.C"}}
    sample = Sample(layer=[film, GLASS | {"fit": ["k"]}], options={"refine_inputs": False})
    result = fit(Measurement(sample=sample, datasets=[sweep]))

    lines = [" ".join(line.split()) for line in str(result).splitlines()]
    assert f"Al.k {K:.1f} W/(m K) (from Al.resistivity)" in lines
    assert "Al.G 100 MW/(m² K) (from its constraint)" in lines
    rows = {row["name"]: row for row in csv.DictReader(result.to_csv().splitlines())}
    assert rows["Al.k"]["meaning"].endswith(", from Al.resistivity")
    assert (float(rows["Al.G"]["value"]), rows["Al.G"]["unit"]) == (1e8, "W/(m² K)")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"resistivity": 4.2}, "which no metal has. A bare number is in SI"),
        ({"resistivity": -1e-8}, "resistivity: must be greater than 0"),
        ({"resistivity": "0.4 Ω/sq"}, "resistivity: .*unit"),
        ({"resistivity": 4e-8, "k": 170}, "leave out k or resistivity"),
        ({"resistivity": 4e-8, "sheet_resistance": 0.4}, "leave out sheet_resistance or"),
        ({"sheet_resistance": 0.4, "thickness": None}, "needs the layer's thickness"),
        ({"resistivity": 4e-8, "fit": ["k"]}, "Fit resistivity, or give k"),
        ({"resistivity": 4e-8, "uncertainty": {"k": 5, "resistivity": "5 %"}}, "only one"),
    ],
)
def test_an_impossible_resistivity_is_named(fields, message):
    with pytest.raises(InputError, match=message):
        Layer(**FILM | fields)
