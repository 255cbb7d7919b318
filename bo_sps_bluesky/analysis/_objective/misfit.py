"""The smooth part of one residual: what the model misses, or noise that is correlated.

In an orthonormal basis that runs from slow to fast, mode k has the variance σ² (1 + a g_k), where
g_k = 1 / (1 + (k / k0)^p). The white noise σ and the size a are found by maximum likelihood.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.fft import dct
from scipy.linalg import eigh_tridiagonal

from ...core import Array

Kinds = tuple[tuple[float, float], ...]
"""Pairs of k0 and p."""
_MISFITS = tuple((corner, power) for corner in (1.5, 5, 16, 50) for power in (2, 8))
_SIZES = np.geomspace(1, 1e9, 46)
_BAND_EDGES = np.unique(np.round(2 ** np.arange(0, 24, 0.5)))
_SHORT = 64  # points. The cosines of a short curve that is smooth fall off too slowly to show it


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


def _shapes(kinds: Kinds, order: Array) -> Array:
    corners, powers = np.transpose(kinds)[..., None]
    return 1 / (1 + (order / corners) ** powers)


@lru_cache(maxsize=32)
def _bands(count: int, absorbed: float, kinds: Kinds) -> tuple[Array, float, Array, Array]:
    """The bands' starts, the degrees of freedom, and each spectrum's precisions and ln det."""
    first = round(absorbed)
    starts = np.array([0, *(_BAND_EDGES[_BAND_EDGES + first < count] + first)], int)
    counts = np.diff(starts, append=count).astype(float)
    counts[0] = max(counts[0] - absorbed, 0.5)
    centres = np.cumsum(counts) - (counts + 1) / 2 + 0.25
    variances = 1 + _SIZES[:, None, None] * _shapes(kinds, centres)
    return starts, counts.sum(), 1 / variances, np.log(variances) @ counts


class Spectrum:
    """The likeliest spectrum for the modes' power, if a fit has removed the `absorbed` slowest.

    Those are given the variance of the first mode that is left, since the fit has hidden theirs.
    `weight` is how many independent residuals the `power` holds.
    """

    def __init__(
        self, power: Array, absorbed: float = 0.0, kinds: Kinds = _MISFITS, weight: float = 1.0
    ) -> None:
        starts, freedom, precisions, determinants = _bands(len(power), absorbed, kinds)
        sums = np.add.reduceat(power, starts) + 1e-300
        self._whites, self._modes = precisions @ sums / freedom, (len(power), absorbed, kinds)
        self._gains = -weight * (
            freedom * np.log(self._whites * freedom / sums.sum()) + determinants
        )
        self._best = np.unravel_index(np.argmax(self._gains), self._gains.shape)
        self.white = float(self._whites[self._best])
        self.gain = float(self._gains[self._best] - 2 * np.log(len(kinds)))
        """By how much -2 ln(evidence) is lower than with white noise. All kinds are as likely."""

    def _forms(self) -> Array:
        count, absorbed, kinds = self._modes
        return _shapes(kinds, np.maximum(np.arange(count) - absorbed, 0))

    @property
    def excess(self) -> Array:
        """The variance that each mode has beyond `white`."""
        return self.white * _SIZES[self._best[0]] * self._forms()[self._best[1]]

    @cached_property
    def expected(self) -> Array:
        """The ratio of `excess` to `white`, averaged over all spectra by their likelihood."""
        chances = np.exp((self._gains - self._gains.max()) / 2) * self._whites
        return _SIZES @ chances @ self._forms() / chances.sum()
