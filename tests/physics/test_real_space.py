"""Finite elements know only Fourier's law and the conservation of energy, so they decide."""

import numpy as np
import pytest
from skfem import Basis, BilinearForm, ElementQuad2, LinearForm, MeshQuad, solve

from bo_sps_bluesky import Sample, frequency_response

KXX, KZZ, KXZ, C = 9.3, 7.87, -2.05, 1.94e6
RADIUS, FREQUENCY, OFFSET = 8e-6, 100.0, 40e-6


@pytest.fixture(scope="module")
def finite_elements():
    """K per W/m at ±OFFSET, for a Gaussian line source on bare AT-cut quartz."""
    outer = 60e-6 + 3e-6 * np.sinh(np.linspace(0, 7, 22))[1:]
    x = np.concatenate([-outer[::-1], np.linspace(-60e-6, 60e-6, 61), outer])
    mesh = MeshQuad.init_tensor(x, 3e-6 * np.sinh(np.linspace(0, 7, 26)))
    basis = Basis(mesh, ElementQuad2())

    @BilinearForm(dtype=complex)
    def heat(u, v, _):
        (ux, uz), (vx, vz) = u.grad, v.grad
        return (
            (KXX * ux + KXZ * uz) * vx
            + (KXZ * ux + KZZ * uz) * vz
            + 2j * np.pi * FREQUENCY * C * u * v
        )

    def beam(centre):
        def profile(v, w):
            return v * np.sqrt(2 / np.pi) / RADIUS * np.exp(-2 * ((w.x[0] - centre) / RADIUS) ** 2)

        return LinearForm(profile).assemble(basis.boundary(lambda p: p[1] == 0, intorder=8))

    temperature = solve(heat.assemble(basis), beam(0.0).astype(complex))
    return np.array([beam(OFFSET) @ temperature, beam(-OFFSET) @ temperature])


def model(flux):
    """The signal of a line source is that of a spot, summed along the line."""
    layer = {"name": "quartz", "C": C, "kxx": KXX, "kyy": 6.4, "kzz": KZZ, "kxz": KXZ}
    sample, spot = Sample(flux=flux, layer=[layer]), (RADIUS, 10 * RADIUS)
    along = np.arange(-20, 21) * 60e-6
    return np.array(
        [
            np.trapezoid(
                [frequency_response(sample, FREQUENCY, spot, (x, y)) for y in along], along
            )
            for x in (OFFSET, -OFFSET)
        ]
    )


@pytest.mark.filterwarnings("ignore::bo_sps_bluesky.core.ResolutionWarning")
def test_fouriers_law_matches_finite_elements_and_the_papers_flux_does_not(finite_elements):
    np.testing.assert_allclose(model("fourier"), finite_elements, rtol=1e-4)
    assert np.abs(model("paper") / finite_elements - 1).min() > 0.2
