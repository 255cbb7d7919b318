import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import ellipk, erfcx, i0e

from bo_sps_bluesky import InputError, Sample, frequency_response, waveform
from bo_sps_bluesky.core import ResolutionError, ResolutionWarning
from bo_sps_bluesky.physics import steady_rise
from bo_sps_bluesky.physics._response import response, response_derivatives
from bo_sps_bluesky.physics._stack import Stack
from bo_sps_bluesky.physics._tensor import ELEMENTS
from tests.analysis.synthetic import AT_CUT, FILM, X_CUT, coated
from tests.physics import brute_force

REFERENCE = json.loads((Path(__file__).parent / "reference_waveforms.json").read_text())
FLUXES = ["fourier", "paper"]


def bare(**values):
    return Sample(layer=[{"name": "bare", "C": 2e6, **values}])


def from_tensor(tensor, **more):
    return {
        "name": "crystal",
        "C": 2e6,
        **{key: tensor[at] for key, at in ELEMENTS.items()},
        **more,
    }


def assert_same_waveform(found, expected, within=1e-5):
    assert np.abs(found - expected).max() < within * np.ptp(expected)


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: f"{case['name']}, {case['flux']}")
def test_model_matches_converged_reference_values(case):
    sample = Sample(layer=case["layer"], flux=case["flux"])
    setting = case["frequency"], case["spot"], case["offset"]
    assert frequency_response(sample, *setting) == pytest.approx(
        complex(*case["response_real_imag"]), rel=1e-5
    )
    found, expected = waveform(sample, *setting), case["waveform_at_bin_of_1024"]
    assert found[[int(k) for k in expected]] == pytest.approx(
        list(expected.values()), abs=1e-5 * case["swing"]
    )
    assert np.ptp(found) == pytest.approx(case["swing"], rel=1e-5)
    assert abs(found.mean()) < 1e-9 * case["swing"]


@pytest.mark.parametrize("k", [0.1, 7.0, 3000.0])
def test_bare_half_space_matches_its_closed_form(k):
    hertz, w = np.geomspace(1, 5e7, 30), 8e-6
    expected = erfcx(w * np.sqrt(2j * np.pi * hertz * 2e6 / k) / 2) / (2 * np.sqrt(np.pi) * k * w)
    np.testing.assert_allclose(frequency_response(bare(k=k), hertz, w), expected, rtol=1e-5)


@pytest.mark.parametrize("radii", [0, 1, 5, 10])
def test_steady_offset_signal_matches_its_closed_form(radii):
    w, kr, kz = 5e-6, 1000.0, 2.0
    expected = i0e(radii**2 / 2) / (2 * np.sqrt(np.pi * kr * kz) * w)
    found = frequency_response(bare(kr=kr, kz=kz), 1e-9, w, (0.6 * radii * w, 0.8 * radii * w))
    assert found == pytest.approx(expected, rel=1e-5)


def test_steady_rise_of_an_orthotropic_half_space_is_an_elliptic_integral():
    expected = ellipk(0.9) / (np.pi**1.5 * 8e-6 * np.sqrt(10 * 3))
    assert steady_rise(bare(kxx=10, kyy=1, kzz=3, thickness=1e-3), 8e-6) == pytest.approx(
        expected, rel=1e-5
    )


def test_wide_spot_gives_the_one_dimensional_limit():
    w, s = 0.05, 2j * np.pi * 1e6
    film, depth = (
        np.sqrt(s * FILM["k"] * FILM["C"]),
        FILM["thickness"] * np.sqrt(s * FILM["C"] / FILM["k"]),
    )
    below = 1 / FILM["G"] + 1 / np.sqrt(s * 6.4 * 1.94e6)
    expected = (below * np.cosh(depth) + np.sinh(depth) / film) / (
        below * film * np.sinh(depth) + np.cosh(depth)
    )
    assert frequency_response(coated(X_CUT), 1e6, w) == pytest.approx(
        expected / (np.pi * w * w), rel=1e-5
    )


@pytest.mark.parametrize(("duty", "delay"), [(0.5, 0.0), (0.3, 0.0), (0.5, 0.3712), (0.8, -1.25)])
def test_thin_insulated_film_heats_in_a_triangle(duty, delay):
    w, f, h = 0.05, 1e3, 1e-8
    fine = ((np.arange(64 * 2000) + 0.5) / (64 * 2000) - delay) % 1
    ramp = np.where(fine < duty, fine * (1 - duty), duty * (1 - fine)).reshape(64, -1).mean(axis=1)
    expected = (ramp - ramp.mean()) / (f * 2e6 * h * np.pi * w * w)
    found = waveform(bare(k=10, thickness=h), f, w, bins=64, duty=duty, delay=delay / f)
    assert_same_waveform(found, expected)


def test_detector_bandwidth_filters_each_harmonic():
    sample, n = coated(X_CUT), np.arange(1, 2001, 2)
    terms = frequency_response(sample, 1e6 * n, 8e-6) / (1 + 1j * n / 3) * np.sinc(n / 128) / n
    expected = (
        2 / np.pi * (np.exp(2j * np.pi * np.outer((np.arange(128) + 0.5) / 128, n)) @ terms).imag
    )
    assert_same_waveform(waveform(sample, 1e6, 8e-6, bins=128, bandwidth="3 MHz"), expected)


@pytest.mark.parametrize("flux", FLUXES)
def test_turning_sample_and_offset_together_changes_nothing(flux):
    turn = Rotation.from_euler("z", 37, degrees=True).as_matrix()
    tensor, offset = coated(AT_CUT).layers[1].tensor, np.array([30e-6, -12e-6])
    expected = waveform(coated(from_tensor(tensor), flux), 100, 8e-6, offset)
    turned = coated(from_tensor(turn @ tensor @ turn.T), flux)
    assert_same_waveform(waveform(turned, 100, 8e-6, turn[:2, :2] @ offset), expected)
    assert_same_waveform(waveform(turned, 100, 8e-6, offset, axes=turn.T), expected)


def test_fouriers_law_is_reciprocal_and_the_papers_flux_is_not():
    def pair(flux):
        return [
            waveform(coated(AT_CUT, flux), 100, (6e-6, 9e-6), (s * 30e-6, s * 10e-6))
            for s in (1, -1)
        ]

    assert_same_waveform(*pair("fourier"), within=1e-12)
    forward, backward = pair("paper")
    assert np.ptp(backward) > 1.3 * np.ptp(forward)


def test_fluxes_agree_without_a_tilt():
    setting = 100, 8e-6, (40e-6, 5e-6)
    assert_same_waveform(
        *(waveform(coated(X_CUT | {"kxy": 1}, flux), *setting) for flux in FLUXES), within=1e-12
    )


@pytest.mark.parametrize("flux", FLUXES)
def test_cutting_a_layer_into_slices_changes_nothing(flux):
    slices = [AT_CUT | {"name": f"slice {n}", "thickness": 2e-4} for n in range(12)]
    sliced = Sample(flux=flux, layer=[FILM, *slices, AT_CUT])
    for frequency, offset in ((3, (40e-6, 0)), (5e7, (0, 0))):
        expected = waveform(coated(AT_CUT, flux), frequency, 8e-6, offset)
        assert_same_waveform(waveform(sliced, frequency, 8e-6, offset), expected)


@pytest.mark.filterwarnings("ignore::bo_sps_bluesky.core.ResolutionWarning")
@pytest.mark.parametrize("flux", FLUXES)
def test_random_responses_match_a_separate_solution(flux):
    rng, compared = np.random.default_rng(7), 0
    for _ in range(40):
        sample, frequency, spot, offset = brute_force.random_problem(rng, flux)
        expected = brute_force.response(sample, [frequency], spot, offset)[0]
        if abs(expected) > 1e-4 * abs(frequency_response(sample, frequency, spot)):
            assert frequency_response(sample, frequency, spot, offset) == pytest.approx(
                expected, rel=1e-4
            )
            compared += 1
    assert compared >= 20


@pytest.mark.parametrize("flux", FLUXES)
def test_faint_waveform_of_a_tilted_crystal_matches_a_separate_solution(flux):
    sample = coated({"name": "crystal", "C": 2e6, "kc": 30, "ka": 3, "theta": 40, "phi": 20}, flux)
    setting = 8e3, (8e-6, 8e-6), (60e-6, 50e-6)
    assert_same_waveform(
        waveform(sample, *setting), brute_force.waveform(sample, *setting, angles=160), 1e-4
    )


@pytest.mark.parametrize("flux", FLUXES)
def test_derivatives_match_finite_differences(flux):
    layers = [
        FILM,
        AT_CUT | {"thickness": 3e-6, "G": 3e7},
        X_CUT | {"name": "base", "kxy": 1, "kyz": 2},
    ]
    stack, hertz = Stack.of(Sample(flux=flux, layer=layers)), np.array([1e3, 1e5])
    spot, offset, wanted = np.array([6e-6, 9e-6]), np.array([7e-6, -5e-6]), stack.rows != 0
    found = response_derivatives(stack, hertz, tuple(spot), (tuple(offset),), 10, wanted)

    def slope(rows=0.0, scale=0.0, shift=0.0):
        ends = [
            response(
                Stack(stack.rows + s * rows, flux),
                hertz,
                tuple(spot * (1 + s * scale)),
                (tuple(offset + s * shift),),
                10,
            )
            for s in (1e-4, -1e-4)
        ]
        return pytest.approx((ends[0] - ends[1]) / 2e-4, abs=1e-5 * np.abs(found.values).min())

    for number, place in enumerate(zip(*np.nonzero(wanted), strict=True)):
        change = np.zeros_like(stack.rows)
        change[place] = stack.rows[place]
        assert found.by_stack[..., number] * stack.rows[place] == slope(rows=change)
    for axis in (0, 1):
        assert found.by_beams[..., axis] * 1e-5 == slope(shift=1e-5 * np.eye(2)[axis])
    assert found.by_beams[..., 2] == slope(scale=1.0)


def test_model_says_what_it_cannot_resolve():
    with pytest.warns(ResolutionWarning, match="too faint"):
        waveform(coated(X_CUT), 1e7, 8e-6, (80e-6, 0))
    with pytest.raises(ResolutionError, match="spot radii"):
        waveform(coated(X_CUT), 10, 1e-6, (1e-3, 0))
    with pytest.raises(ResolutionError, match="anisotropy"):
        waveform(bare(kxx=1e6, kyy=1e-2, kzz=1), 10, 8e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frequency": 0}, "frequency: must be greater than 0"),
        ({"frequency": np.nan}, "frequency: must be a finite"),
        ({"spot": 8}, "spot: 8 m is too large"),
        ({"spot": (1e-6,) * 3}, "spot: expected a pair"),
        ({"offset": 4e-5}, "offset: expected a pair"),
        ({"bins": 1}, "bins: must be at least 2"),
        ({"duty": 50}, "duty: must be less than 1"),
        ({"axes": np.ones((3, 3))}, "axes must be three perpendicular"),
    ],
)
def test_bad_setting_is_named(change, message):
    with pytest.raises(InputError, match=message):
        waveform(coated(X_CUT), **{"frequency": 100, "spot": 8e-6} | change)


def test_response_keeps_the_shape_of_its_frequencies_and_takes_units():
    sample = coated(X_CUT)
    assert frequency_response(sample, np.full((2, 3), 1e3), 8e-6).shape == (2, 3)
    assert frequency_response(sample, "1 kHz", "8 µm") == frequency_response(sample, [1e3], 8e-6)[0]
    with pytest.raises(InputError, match="frequencies"):
        frequency_response(sample, [1e3, -1], 8e-6)


def test_the_model_applies_constraints():
    tied = X_CUT | {"kzz": 1, "constraints": {"kzz": "kyy", "kyy": "Al.k / 170 * 6.4"}, "kyy": 2}
    for signal in (
        lambda sample: waveform(sample, 1e5, 8e-6),
        lambda sample: frequency_response(sample, 1e5, 8e-6),
        lambda sample: steady_rise(sample, 8e-6),
    ):
        assert signal(coated(tied)) == pytest.approx(signal(coated(X_CUT)), rel=1e-12)
    with pytest.raises(InputError, match="constraints: they cannot hold for quartz: kzz"):
        waveform(coated(X_CUT | {"constraints": {"kzz": "-kyy"}}), 1e5, 8e-6)
