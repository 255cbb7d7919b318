"""The smooth part of one residual: what the model misses, or noise that is correlated.

In an orthonormal basis that runs from slow to fast, mode k has the variance σ² (1 + a g_k), where
g_k = 1 / (1 + (k / k0)^p). The white noise σ and the size a are found by maximum likelihood.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.linalg import eigh_tridiagonal

from ...core import Array

_SHAPES = np.array([(corner, power) for corner in (1.5, 5, 16, 50) for power in (2, 8)])
_SIZES = np.geomspace(1, 1e9, 46)
_BAND_EDGES = np.unique(np.round(2 ** np.arange(0, 24, 0.5)))
_SHORT = 64  # points. The cosines of a short curve that is smooth fall off too slowly to show it


class Spectrum(NamedTuple):
    """The variances of a residual's modes."""

    white: float
    excess: Array
    """What each mode has beyond `white`."""
    expected: Array
    """The same over `white`, averaged over all spectra by their likelihood."""
    gain: float
    """By how much -2 ln(evidence) is lower than with white noise alone."""


@lru_cache(maxsize=_SHORT)
def _polynomials(count: int) -> Array:
    """[degree, point]: the orthonormal polynomials on evenly spaced points."""
    k = np.arange(1, count)
    recurrence = k / 2 * np.sqrt((count**2 - k**2) / (4 * k**2 - 1))
    vectors = eigh_tridiagonal(np.zeros(count), recurrence)[1]
    return vectors * np.sign(vectors[0])


def modes(columns: Array) -> Array:
    """The components of some columns in the basis, the slowest first."""
    if len(columns) <= _SHORT:
        return _polynomials(len(columns)) @ columns
    return dct(columns, norm="ortho", axis=0)


def from_modes(components: Array) -> Array:
    """The inverse of `modes`."""
    if len(components) <= _SHORT:
        return _polynomials(len(components)).T @ components
    return dct(components, type=3, norm="ortho", axis=0)


def spectrum_of(
    power: Array, absorbed: float = 0.0, kinds: Array = _SHAPES, weight: float = 1.0
) -> Spectrum:
    """The likeliest spectrum for the modes' power, if a fit has removed the `absorbed` slowest.

    Those are given the variance of the first mode that is left, since the fit has hidden theirs.
    `kinds` are the pairs of k0 and p, and `weight` is how many independent residuals `power` holds.
    """
    first = round(absorbed)
    starts = np.array([0, *(_BAND_EDGES[_BAND_EDGES + first < len(power)] + first)], int)
    counts = np.diff(starts, append=len(power)).astype(float)
    counts[0] = max(counts[0] - absorbed, 0.5)
    sums, freedom = np.add.reduceat(power, starts) + 1e-300, counts.sum()

    def shapes(order: Array) -> Array:
        return 1 / (1 + (order / kinds[:, :1]) ** kinds[:, 1:])

    variances = 1 + _SIZES[:, None, None] * shapes(np.cumsum(counts) - (counts + 1) / 2 + 0.25)
    whites = (1 / variances) @ sums / freedom
    deviances = freedom * np.log(whites * freedom / sums.sum()) + np.log(variances) @ counts
    size, shape = np.unravel_index(np.argmin(deviances), deviances.shape)
    white, order = float(whites[size, shape]), np.maximum(np.arange(len(power)) - absorbed, 0)
    gain = -weight * deviances[size, shape] - 2 * np.log(
        len(kinds)
    )  # all shapes are equally likely
    chances, forms = np.exp(weight * (deviances.min() - deviances) / 2) * whites, shapes(order)
    expected = _SIZES @ chances @ forms / chances.sum()
    return Spectrum(white, white * _SIZES[size] * forms[shape], expected, float(gain))
