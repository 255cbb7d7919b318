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

_nodes = cache(roots_legendre)


def bump_slopes(rows: Array, hertz: Array, spot: float, offsets: Array) -> Complex:
    """[frequency, offset, (x, y)], in K/W: far from a steady source, equal to its temperature."""
    last = columns(rows[-1])
    plane = np.array([[last.xx, last.xy], [last.xy, last.yy]])
    across = np.sqrt(np.linalg.det(plane))
    gradient = across * np.linalg.solve(plane, offsets.T).T
    distance = np.sqrt(np.sum(gradient * offsets, axis=1))
    nodes, weights = _nodes(64 * min(2 + int(distance.max() / spot / 6), 32))
    root = (nodes + 1) / 2  # of the wavevector, which crowds the nodes where q has its knee
    wavevector, weights = 7 / spot * root**2, 7 / spot * root * weights
    q = np.sqrt((across * wavevector**2 + 2j * np.pi * hertz[:, None] * last.capacity) / last.zz)
    height = np.exp(-((wavevector * spot) ** 2) / 4) / (last.zz * q * (wavevector + q))
    slope = (height * wavevector**2 * weights) @ j1(np.outer(wavevector, distance)) / np.pi
    return slope[..., None] * gradient / np.maximum(distance, 1e-15)[:, None]
