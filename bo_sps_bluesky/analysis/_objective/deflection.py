"""The probe's deflection by the thermal bump, which is odd in the offset.

The surface of a heated half-space rises by ∫ T exp(-κz) dz = T/(κ + q) at the wavevector κ, times
a constant of the material. Its slope turns the reflected probe, and an aperture makes a signal of
that. Films are left out, and the plane is stretched until the half-space is isotropic in it.
"""

from functools import cache

import numpy as np
from scipy.special import j1, roots_legendre

from ...core import Array, Complex
from ...physics.internal import columns
from .numbers import split

_nodes = cache(roots_legendre)
_STEP = 1e-6


def _bump_slopes(hertz: Array, spot: float, offsets: Array, solid: Array, count: int) -> Complex:
    """[frequency, offset, (x, y)], in K/W: far from a steady source, equal to its temperature."""
    xx, yy, xy, zz, capacity = solid
    across = np.sqrt(xx * yy - xy * xy)
    gradient = offsets @ [[yy, -xy], [-xy, xx]] / across
    distance = np.sqrt(np.sum(gradient * offsets, axis=1))
    nodes, weights = _nodes(count)
    root = (nodes + 1) / 2  # of the wavevector, which crowds the nodes where q has its knee
    wavevector, weights = 7 / spot * root**2, 7 / spot * root * weights
    q = np.sqrt((across * wavevector**2 + 2j * np.pi * hertz[:, None] * capacity) / zz)
    height = np.exp(-((wavevector * spot) ** 2) / 4) / (zz * q * (wavevector + q))
    slope = (height * wavevector**2 * weights) @ j1(np.outer(wavevector, distance)) / np.pi
    return slope[..., None] * gradient / np.maximum(distance, 1e-15)[:, None]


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
    bump = _bump_slopes(hertz, spot, offsets, solid, count)
    derivatives = bump @ np.array([by.deflection_x, by.deflection_y])
    # By differences, in the substrate's five numbers and the beams' three.
    scales = np.array([*solid[[0, 1, 0, 3, 4]], spot, spot, 1.0])
    chains = [*_substrate(slopes)[:, None], *beam_slopes.swapaxes(0, 1)]
    for step, scale, chain in zip(_STEP * np.diag(scales), scales, chains, strict=True):
        if size.any() and chain.any():
            there = spot * (1 + step[7]), offsets + step[5:7], solid + step[:5]
            change = (_bump_slopes(hertz, *there, count) - bump) @ size
            derivatives += change[..., None] * chain / (_STEP * scale)
    return bump @ size, derivatives
