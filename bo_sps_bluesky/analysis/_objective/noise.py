"""How noisy each dataset is, judged from its residuals.

The part of a residual that an input's stated uncertainty can explain is set aside first, because
Eq. S35 counts that part already.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.special import fdtrc

from ...core import Array
from .problem import Problem
from .terms import Block

FALSE_ALARM = 1e-4
"""The chance that pure noise sets off any one of the fit's checks."""
LOOSE_PRIOR = 0.03
"""One over the width, in z, of a prior that only holds what the data leave wholly free."""
_LINEAR_PRIOR = 2.0  # a longer step than 1/2 would explain a residual only on paper
_BANDS = (8, 24, 72, 216)


@dataclass(frozen=True)
class Noise:
    """What is left of the data once the model and its uncertain inputs have done their best."""

    rms: Array
    widening: Array
    """For each term, how many times the variance of its slow part exceeds white noise's."""
    variances: list[Array | float]
    """Of each point, for error propagation, with the widening included."""
    shift: Array
    """The step in z that would fit best if the inputs could move."""

    @property
    def effective(self) -> Array:
        """The rms of white noise that would do as much harm."""
        return self.rms * np.sqrt(self.widening)


def _widening(residual: Array, absorbed: float) -> float:
    """The excess of power in the slowest modes, which are the ones that mislead a fit."""
    power = dct(residual, norm="ortho") ** 2
    count, factor = len(power), 1.0
    for band in (band for band in _BANDS if 2 * band <= count):
        free = max(band - absorbed, band / 2)
        slow, fast = power[:band].sum() / free, power[band:].mean()
        if fdtrc(free, count - band, slow / max(fast, 1e-300)) < FALSE_ALARM / len(_BANDS):
            factor = max(factor, slow / power.mean())
    return float(factor)


def prior_precision(
    problem: Problem,
    columns: Sequence[int],
    loosened: Sequence[int] = (),
    loose: float = LOOSE_PRIOR,
) -> Array:
    """The inverse covariance that holds some variables: loose, but for inputs not `loosened`."""
    space = problem.space
    precision = loose**2 * np.eye(len(space.variables))
    held = np.array([i for i in range(space.fitted, space.uncertain) if i not in loosened], int)
    covariance = space.input_covariance[np.ix_(held - space.fitted, held - space.fitted)]
    precision[np.ix_(held, held)] = np.linalg.inv(covariance)
    return precision[np.ix_(columns, columns)]


def estimate_noise(
    problem: Problem, z: Array, blocks: list[Block], probes: Sequence[int] = ()
) -> Noise:
    """The noise of each term, with the fitted variables, the inputs and `probes` let move."""
    space = problem.space
    columns = sorted({*range(space.uncertain), *probes})
    jacobians = [block.jacobian[:, columns] for block in blocks]
    grams = np.array([jacobian.T @ jacobian for jacobian in jacobians])
    scores = np.array([b.residual @ j for b, j in zip(blocks, jacobians, strict=True)])
    precision = prior_precision(problem, columns, probes, _LINEAR_PRIOR)
    pull = precision[:, space.fitted : space.uncertain] @ z[space.fitted : space.uncertain]
    least = np.array([term.least_noise for term in problem.terms])
    points = np.array([len(block.residual) for block in blocks])
    nuisances = np.array([block.nuisance.shape[1] for block in blocks])
    rms = np.maximum([np.sqrt(np.mean(block.residual**2)) for block in blocks], least)
    for _ in range(3):
        inverse = np.linalg.pinv(np.tensordot(rms**-2, grams, 1) + precision, 1e-15, hermitian=True)
        step = -inverse @ (rms**-2 @ scores + pull)
        left = [b.residual + j @ step for b, j in zip(blocks, jacobians, strict=True)]
        absorbed = nuisances + np.einsum("tij,ij->t", grams, inverse) / rms**2
        freedom = np.maximum(points - absorbed, 0.5)
        rms = np.maximum(np.sqrt([residual @ residual for residual in left] / freedom), least)

    widening = np.array(
        [_widening(left[n], absorbed[n]) if rms[n] > least[n] else 1.0 for n in range(len(blocks))]
    )
    variances = [
        widening[n] * term.variances(left[n] ** 2 * points[n] / freedom[n], rms[n])
        for n, term in enumerate(problem.terms)
    ]
    shift = np.zeros(len(z))
    shift[columns] = step
    return Noise(rms, widening, variances, shift)
