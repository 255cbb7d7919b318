"""How noisy each dataset is, judged from its residuals.

The part of a residual that an input's stated uncertainty can explain is set aside first, because
Eq. S35 counts that part already.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.fft import dct
from scipy.special import chdtrc, fdtrc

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
    sharing: Array | float = 1.0
    """The factor on each term's variance for the noise of a background or a pump's record."""
    is_misfit: Array = field(default_factory=lambda: np.zeros(0, bool))
    """For each term, whether its widening is for a misfit that a bench could do better than."""
    is_random: Array = field(default_factory=lambda: np.zeros(0, bool))
    """And whether it is for correlated noise."""

    @property
    def effective(self) -> Array:
        """The rms of white noise that would do as much harm."""
        return self.rms * np.sqrt(self.widening * self.sharing)


def slow_excess(residual: Array, absorbed: float) -> float:
    """The excess of power in the slowest modes, which are the ones that mislead a fit."""
    power = dct(residual, norm="ortho") ** 2
    count, factor = len(power), 1.0
    for band in (band for band in _BANDS if 2 * band <= count):
        free = max(band - absorbed, band / 2)
        slow, fast = power[:band].sum() / free, power[band:].mean()
        if fdtrc(free, count - band, slow / max(fast, 1e-300)) < FALSE_ALARM / len(_BANDS):
            factor = max(factor, slow / power.mean())
    return float(factor)


def _structure(residual: Array) -> float:
    """The rms of what a residual's slow modes have beyond white noise."""
    power = dct(residual, norm="ortho") ** 2
    slow = max(min(_BANDS[2], len(power) // 2), 1)
    return float(np.sqrt(max(power[:slow].sum() - slow * power[slow:].mean(), 0.0) / len(power)))


def _sharing(problem: Problem, blocks: list[Block], rms: Array) -> Array:
    """What several terms borrow from one record does not average down among them."""
    borrowed = [list(t.borrowed_variances(b)) for t, b in zip(problem.terms, blocks, strict=True)]
    users = Counter(record for each in borrowed for record, _, _ in each)
    added = [
        sum(
            (users[record] - 1) * min(variance, noise**2) if is_seen else users[record] * variance
            for record, variance, is_seen in each
        )
        for each, noise in zip(borrowed, rms, strict=True)
    ]
    return 1 + np.array(added) / rms**2


def _repeats(
    problem: Problem, blocks: list[Block], left: list[Array]
) -> Iterator[tuple[list[int], Array]]:
    """Terms of one setting, and their summed residual, scaled so that noise gives it unit rms."""
    settings, aligned = defaultdict(list), defaultdict(dict)  # type: ignore[var-annotated]
    for number, term in enumerate(problem.terms):
        settings[term.describe(term.dataset), term.dataset.axes, len(term.data)].append(number)
    for setting, numbers in settings.items():
        for n in numbers if len(numbers) > 1 else ():
            term = problem.terms[n]
            curve = term.curve(replace(blocks[n], model=term.data + left[n]))
            residual = curve.model - curve.data
            aligned[setting, curve.y_label][n] = residual / (np.sqrt(np.mean(residual**2)) or 1.0)
    for residuals in (each for each in aligned.values() if len(each) > 1):
        yield list(residuals), sum(residuals.values()) / np.sqrt(len(residuals))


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
        [
            slow_excess(left[n], absorbed[n]) if rms[n] > least[n] else 1.0
            for n in range(len(blocks))
        ]
    )
    is_random = np.array(
        [widening[n] > 1 and term.is_random(left[n]) for n, term in enumerate(problem.terms)]
    )
    is_misfit = (widening > 1) & ~is_random
    sharing = _sharing(problem, blocks, rms)
    for numbers, summed in _repeats(problem, blocks, left):  # a misfit does not average down
        if np.any(rms[numbers] <= least[numbers]):
            continue
        power = float(np.mean(summed**2)) / sharing[numbers].max()
        slow = slow_excess(summed, absorbed[numbers].max())
        if slow > 1 or chdtrc(len(summed), power * len(summed)) < FALSE_ALARM:
            widening[numbers] = np.maximum(widening[numbers], power * slow)
            if slow > 1 and not problem.terms[numbers[0]].is_random(summed):
                is_misfit[numbers] |= widening[numbers] > 1
    for n in np.flatnonzero(is_misfit):
        is_misfit[n] = _structure(left[n]) >= problem.terms[n].repeatability(blocks[n])
    variances = [
        widening[n] * sharing[n] * term.variances(left[n] ** 2 * points[n] / freedom[n], rms[n])
        for n, term in enumerate(problem.terms)
    ]
    shift = np.zeros(len(z))
    # Correlated noise pulls on the inputs too, and must not pass for a contradiction of them.
    trust = 1 / (rms**2 * sharing * np.where(is_misfit, 1.0, widening))
    inverse = np.linalg.pinv(np.tensordot(trust, grams, 1) + precision, 1e-15, hermitian=True)
    shift[columns] = -inverse @ (trust @ scores + pull)
    return Noise(rms, widening, variances, shift, sharing, is_misfit, is_random)
