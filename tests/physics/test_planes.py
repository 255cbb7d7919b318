"""Layers above the heated plane, the far face, and absorption in depth."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from skfem import Basis, BilinearForm, ElementQuad2, LinearForm, MeshQuad, solve

from bo_sps_bluesky import InputError, Sample, frequency_response, waveform
from bo_sps_bluesky.physics import steady_rise
from bo_sps_bluesky.physics._response import response, response_derivatives
from bo_sps_bluesky.physics._stack import Stack
from tests.analysis.synthetic import AT_CUT, FILM, X_CUT
from tests.physics import brute_force
from tests.physics.test_model import FLUXES, assert_same_waveform, bare, from_tensor

CASES = json.loads((Path(__file__).parent / "other_planes.json").read_text())["cases"]
BACK_FILM = FILM | {"name": "back", "G": None}
PLATE = AT_CUT | {"thickness": 1e-4, "G": 110e6}
UPSIDE_DOWN = ((1, 0, 0), (0, -1, 0), (0, 0, -1))


def radial_integral(green, w):
    """Eq. S23 for overlapped round spots on an isotropic body."""
    return quad(
        lambda s: green(s / w) * s * np.exp(-s * s / 4) / (2 * np.pi * w * w),
        *(0, 12),
        complex_func=True,
        epsrel=1e-9,
        limit=200,
    )[0]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_model_matches_a_direct_solution_for_the_modes(case):
    layers = [
        from_tensor(np.array(x["k"]), name=f"layer {n}", C=x["C"], thickness=x["h"], G=x.get("G"))
        for n, x in enumerate(case["layers"])
    ]
    above = [case["above"] | {"name": "above"}] if case["above"] else []
    samples = [Sample(layer=above + layers, heated="layer 0")]
    if case["name"].startswith("air"):
        samples.append(Sample(layer=layers, ambient="air"))
    for sample in samples:
        setting = case["frequencies"], case["spot"], case["offset"]
        found = frequency_response(sample, *setting, probe=case["probe"])
        np.testing.assert_allclose(found, case["real"] + 1j * np.array(case["imag"]), rtol=1e-5)


def test_two_half_spaces_match_their_closed_forms():
    def pair(upper_capacity):
        upper = {"name": "upper", "k": 1.0, "C": upper_capacity}
        return Sample(layer=[upper, {"name": "lower", "k": 4.0, "C": 2e6}], heated="lower")

    hertz = np.geomspace(1, 1e7, 8)
    # With equal diffusivities the two act as one half-space with the sums of their k and C.
    np.testing.assert_allclose(
        frequency_response(pair(0.5e6), hertz, 8e-6, (9e-6, 0)),
        frequency_response(bare(k=5, C=2.5e6), hertz, 8e-6, (9e-6, 0)),
        rtol=1e-5,
    )
    assert steady_rise(pair(3e6), 8e-6) == pytest.approx(1 / (10 * np.sqrt(np.pi) * 8e-6), rel=1e-5)
    effusivities = np.sqrt(3e6) + np.sqrt(8e6)
    assert frequency_response(pair(3e6), 1e6, 0.05) == pytest.approx(
        1 / (np.pi * 0.05**2 * effusivities * np.sqrt(2j * np.pi * 1e6)), rel=1e-5
    )


@pytest.mark.parametrize("flux", FLUXES)
def test_a_stack_turned_upside_down_gives_the_same_signal_at_its_heated_plane(flux):
    upper, lower = AT_CUT | {"name": "upper", "thickness": 2e-5}, X_CUT | {"kxz": 2}
    upright = Sample(layer=[upper, lower], heated="quartz", flux=flux)
    inverted = Sample(layer=[lower, upper], heated="upper", flux=flux)
    assert frequency_response(upright, 300, 8e-6, (2e-5, 1e-5)) == pytest.approx(
        frequency_response(inverted, 300, 8e-6, (2e-5, -1e-5), axes=UPSIDE_DOWN), rel=1e-5
    )


def test_air_lies_on_both_faces_of_a_plate_and_vacuum_changes_nothing():
    plate = {"name": "plate", "k": 0.2, "C": 1.5e6, "thickness": 5e-6}
    air = {"material": "air"}
    between = Sample(layer=[air | {"name": "over"}, plate, air], heated="plate")
    found = {
        ambient: waveform(Sample(layer=[plate], ambient=ambient), 10, 8e-6)
        for ambient in ("air", "vacuum", None)
    }
    assert_same_waveform(found["air"], waveform(between, 10, 8e-6), within=1e-12)
    assert np.array_equal(found["vacuum"], found[None])


@pytest.mark.parametrize("depth", [None, 3e-8])
def test_swapping_the_faces_of_pump_and_probe_changes_nothing(depth):
    gold = {"name": "Au", "k": 120, "C": 2.5e6, "thickness": 6e-8, "absorption_depth": depth}
    film, x, y = FILM | {"absorption_depth": depth}, 50e-6, -20e-6
    forward = Sample(layer=[film, PLATE | {"G": 3e7}, gold], ambient="air")
    backward = Sample(layer=[gold | {"G": 3e7}, PLATE, film | {"G": None}], ambient="air")
    assert_same_waveform(
        waveform(forward, 100, 8e-6, (x, y), probe="back"),
        waveform(backward, 100, 8e-6, (-x, y), probe="back", axes=UPSIDE_DOWN),
    )


@pytest.mark.filterwarnings("ignore::bo_sps_bluesky.core.ResolutionWarning")
@pytest.mark.parametrize("flux", FLUXES)
def test_random_plates_match_a_separate_solution(flux):
    rng = np.random.default_rng(3)
    for _ in range(6):
        sample, frequency, spot, offset = brute_force.random_plate(rng, flux)
        expected = brute_force.response(sample, [frequency], spot, offset, probe="back")[0]
        floor = 1e-9 * abs(frequency_response(sample, frequency, spot))
        assert frequency_response(sample, frequency, spot, offset, probe="back") == pytest.approx(
            expected, rel=1e-5, abs=floor
        )


def test_far_face_of_a_slab_follows_its_series_in_time():
    k, C, h, w, f, bins = 5.0, 2e6, 5e-5, 0.05, 400.0, 64
    n = np.arange(1, 4001, 2)
    q = np.sqrt(2j * np.pi * f * n * C / k)
    terms = 2 * np.exp(-q * h) / (k * q * (1 - np.exp(-2 * q * h))) * np.sinc(n / bins) / n
    series = np.exp(2j * np.pi * np.outer((np.arange(bins) + 0.5) / bins, n)) @ terms
    found = waveform(bare(k=k, thickness=h), f, w, bins=bins, probe="back")
    assert_same_waveform(found, 2 / np.pi * series.imag / (np.pi * w * w))


@pytest.mark.filterwarnings("ignore::bo_sps_bluesky.core.ResolutionWarning")
@pytest.mark.parametrize(
    ("probe", "depths"), [("back", None), ("back", (1e-5, 1e-5)), ("front", (1e-5, 5e-6))]
)
def test_tilted_plate_matches_finite_elements(probe, depths):
    kxx, kzz, kxz, C, h, w, f = 9.3, 7.87, -2.05, 1.94e6, 40e-6, 8e-6, 300.0
    outer = 50e-6 + 3e-6 * np.sinh(np.linspace(0, 6.3, 20))[1:]
    x = np.concatenate([-outer[::-1], np.linspace(-50e-6, 50e-6, 41), outer])
    basis = Basis(MeshQuad.init_tensor(x, np.linspace(0, h, 17)), ElementQuad2(), intorder=6)

    @BilinearForm(dtype=complex)
    def heat(u, v, _):
        (ux, uz), (vx, vz) = u.grad, v.grad
        return (kxx * ux + kxz * uz) * vx + (kxz * ux + kzz * uz) * vz + 2j * np.pi * f * C * u * v

    def beam(centre, face, depth):
        def profile(v, at):
            across = np.sqrt(2 / np.pi) / w * np.exp(-2 * ((at.x[0] - centre) / w) ** 2)
            if not depth:
                return v * across
            return (
                v * across * np.exp(-abs(at.x[1] - face) / depth) / -(depth * np.expm1(-h / depth))
            )

        where = basis if depth else basis.boundary(lambda p: np.isclose(p[1], face, atol=1e-12))
        return LinearForm(profile).assemble(where)

    of_pump, of_probe = depths or (None, None)
    temperature = solve(heat.assemble(basis), beam(0.0, 0.0, of_pump).astype(complex))
    plate = bare(
        **{"C": C, "kxx": kxx, "kyy": 6.4, "kzz": kzz, "kxz": kxz, "thickness": h},
        absorption_depth=of_pump,
        probe_absorption_depth=of_probe,
    )
    along = np.arange(-10, 11) * 60e-6  # a line source is a spot summed along the line
    for offset in (30e-6, -30e-6):
        row = [frequency_response(plate, f, (w, 10 * w), (offset, y), probe=probe) for y in along]
        expected = beam(offset, h * (probe == "back"), of_probe) @ temperature
        assert np.trapezoid(row, along) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("hertz", [10, 1e5, 1e9])
@pytest.mark.parametrize(("of_pump", "of_probe"), [(8e-9, 8e-9), (2e-6, 3e-7)])
def test_absorbing_half_space_matches_its_closed_form(hertz, of_pump, of_probe):
    def green(radial):
        q, a, b = np.sqrt(radial**2 + 2j * np.pi * hertz * 2e6 / 30), 1 / of_pump, 1 / of_probe
        return a * b * (a + b + q) / (30 * q * (a + q) * (b + q) * (a + b))

    sample = bare(k=30, absorption_depth=of_pump, probe_absorption_depth=of_probe)
    assert frequency_response(sample, hertz, 5e-6) == pytest.approx(
        radial_integral(green, 5e-6), rel=1e-5
    )


@pytest.mark.parametrize("flux", FLUXES)
def test_light_passes_from_one_absorbing_layer_into_the_next(flux):
    whole = AT_CUT | {"absorption_depth": 2e-6, "probe_absorption_depth": 1e-6}
    slices = [whole | {"name": f"slice {n}", "thickness": 7e-7} for n in range(3)]
    assert_same_waveform(
        *(
            waveform(Sample(layer=layers, flux=flux), 1e4, 4e-6, (5e-6, 2e-6))
            for layers in ([*slices, whole], [whole])
        )
    )


@pytest.mark.parametrize("flux", FLUXES)
def test_a_vanishing_absorption_depth_is_heating_at_the_surface(flux):
    def signal(**light):
        sample = Sample(layer=[FILM | light, AT_CUT], flux=flux, ambient="air")
        return waveform(sample, 1e3, 8e-6, (1e-5, 0))

    assert_same_waveform(signal(absorption_depth=1e-12), signal())


@pytest.mark.parametrize("flux", FLUXES)
@pytest.mark.parametrize(
    ("probe", "depth"), [("front", None), ("back", None), ("front", 2e-6), ("back", 2e-6)]
)
def test_derivatives_match_finite_differences(flux, probe, depth):
    light = {"absorption_depth": depth}
    layers = [
        X_CUT | {"name": "window", "kxz": 1, "thickness": 4e-6, "G": 2e7},
        AT_CUT | {"name": "first", "thickness": 2e-6, "G": 3e7} | light,
        X_CUT | {"name": "second", "kxy": 1, "kyz": 2, "thickness": 3e-6} | light,
    ]
    stack = Stack.of(Sample(flux=flux, layer=layers, heated="first", ambient="air"), probe=probe)
    setting, wanted = (np.array([3e4]), (6e-6, 9e-6), ((7e-6, -5e-6),), 10), stack.rows != 0
    found = response_derivatives(stack, *setting, wanted)
    for number, place in enumerate(zip(*np.nonzero(wanted), strict=True)):
        change = np.zeros_like(stack.rows)
        change[place] = 1e-4 * stack.rows[place]
        up, down = (
            response(replace(stack, rows=stack.rows + s * change), *setting) for s in (1, -1)
        )
        assert found.by_stack[..., number] * stack.rows[place] == pytest.approx(
            (up - down) / 2e-4, abs=1e-6 * np.abs(found.values).min()
        )


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"heated": "al"}, "heated: no layer 'al': did you mean 'Al'"),
        ({"ambient": "water"}, "ambient: must be 'air' or 'vacuum'"),
        ({"layer": [X_CUT, BACK_FILM]}, "or the first if `heated` names one below"),
        ({"layer": [FILM, X_CUT | {"absorption_depth": 1e-6}]}, "no light reaches this layer"),
        ({"layer": [FILM | {"absorption_depth": 0.008}, X_CUT]}, "is transparent"),
        ({"layer": [FILM | {"probe_absorption_depth": 8e-9}, X_CUT]}, "needs absorption_depth"),
        ({}, "the sample has no back, since quartz is semi-infinite"),
    ],
)
def test_impossible_plane_is_named(fields, message):
    with pytest.raises(InputError, match=message):
        waveform(Sample(**{"layer": [FILM, X_CUT]} | fields), 100, 8e-6, probe="back")
