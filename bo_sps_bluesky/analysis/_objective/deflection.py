"""The probe's deflection by the thermal bump, which is odd in the offset.

The surface of a heated half-space rises by ∫ T exp(-κz) dz = T/(κ + q) at the wavevector κ, times
a constant of the material. Its slope turns the reflected probe, and an aperture makes a signal of
that. Films are left out.

The plane is stretched until the conduction is isotropic in it. The elastic response and the spot
are then anisotropic, so the height is expanded to the second harmonic of the wavevector's angle.
"""

from functools import cache

import numpy as np
from scipy.special import j0, j1, roots_legendre

from ...core import Array, Complex
from ...physics.internal import columns
from .beams import rounding
from .numbers import split

_nodes = cache(roots_legendre)
_STEP = 1e-6
_TURNS = np.exp(1j * np.pi * np.arange(3) / 3)  # three directions determine the second harmonic


def _j3(x: Array) -> Array:
    """Bessel's J3, ten times faster than SciPy's general order. Near 0 its series is needed."""
    far = np.maximum(x, 0.1)
    return np.where(
        x < 0.1, x**3 / 48 * (1 - x**2 / 16), (8 / far**2 - 1) * j1(x) - 4 / far * j0(x)
    )


def _bump_slopes(hertz: Array, offsets: Array, numbers: Array, count: int) -> Complex:
    """[frequency, offset, (x, y)], in K/W: far from a steady source, equal to its temperature.

    `numbers` are the substrate's five, the spot's radius and its ellipse's two.
    """
    xx, yy, xy, zz, capacity, spot, *ellipse = numbers
    across = np.sqrt(xx * yy - xy * xy)
    stretch = np.array([[yy + across, -xy], [-xy, xx + across]])
    stretch /= np.sqrt(across * (xx + yy + 2 * across))
    whole = rounding(*ellipse) @ stretch  # the offsets are in the plane where the spot is round
    under_spot, in_solid = (
        np.linalg.norm(each @ [_TURNS.real, _TURNS.imag], axis=0)[:, None]
        for each in (stretch, whole)
    )
    nodes, weights = _nodes(count)
    root = (nodes + 1) / 2  # of the wavevector, which crowds the nodes where q has its knee
    wavevector, weights = 7 / spot * root**2, 7 / spot * root * weights
    q = np.sqrt((across * wavevector**2 + 2j * np.pi * hertz[:, None, None] * capacity) / zz)
    weights = weights * wavevector**2 * np.exp(-((wavevector * spot * under_spot) ** 2) / 4)
    height = 1 / (q * (wavevector * in_solid + q))

    # Each direction's part of the gradient, as x + iy: [direction, wavevector, offset].
    places = offsets @ stretch @ [1, 1j]
    bearing, phase = np.exp(1j * np.angle(places)), np.outer(wavevector, np.abs(places))
    turn = (bearing / _TURNS[:, None, None]) ** 2
    parts = weights[..., None] * bearing * (j1(phase) * (1 + 1 / turn) - _j3(phase) * turn)
    gradients = np.stack([parts.real, parts.imag], axis=-1) @ whole.T
    return np.tensordot(height, gradients, 2) / (len(_TURNS) * np.pi * zz)


def _substrate(numbers: Array) -> Array:
    last = columns(split(numbers)[0][..., -1, :])
    return np.array([last.xx, last.yy, last.xy, last.zz, last.capacity])


def deflection(
    numbers: Array, slopes: Array, hertz: Array, spot: float, offsets: Array, beam_slopes: Array
) -> tuple[Complex, Complex]:
    """What it adds to the response, [frequency, offset], and the derivatives by every variable."""
    bench, by, solid = split(numbers)[1], split(slopes)[1], _substrate(numbers)
    size = np.array([bench.deflection_x, bench.deflection_y])
    count = 32 * min(2 + int(np.abs(offsets).max() / spot / 3), 64)
    here = np.array([*solid, spot, bench.ellipse_0, bench.ellipse_45])
    # The derivatives are by differences. Those by the offset need no other height.
    shifted = offsets + _STEP * spot * np.eye(3, 2, -1)[:, None]
    bump, *beside = np.split(_bump_slopes(hertz, shifted.reshape(-1, 2), here, count), 3, axis=1)
    derivatives = bump @ np.array([by.deflection_x, by.deflection_y])
    for moved, chain in zip(beside, beam_slopes.swapaxes(0, 1), strict=False):
        derivatives += ((moved - bump) @ size)[..., None] * chain / (_STEP * spot)
    steps = _STEP * np.diag([*solid[[0, 1, 0, 3, 4]], spot, 1.0, 1.0])
    chains = [*_substrate(slopes), spot * beam_slopes[0, 2], by.ellipse_0, by.ellipse_45]
    for step, chain in zip(steps, chains, strict=True):
        if size.any() and chain.any():
            change = (_bump_slopes(hertz, offsets, here + step, count) - bump) @ size
            derivatives += change[..., None] * chain / step.sum()
    return bump @ size, derivatives
