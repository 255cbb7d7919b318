"""Each dataset's noise and misfit, judged from its residuals.

The part that the uncertain inputs can explain is removed first, because their priors include it.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core import Array
from .misfit import from_modes, modes, spectrum_of
from .problem import Problem
from .terms import Block, Term

LOOSE_PRIOR = 0.03
"""One over the width, in z, of a prior that only holds what the data leave wholly free."""
_STIFF = 1e5
_SIGNIFICANT = 4.0  # in χ²: 2σ, so that white noise is widened once in 40 times
_LINEAR_PRIOR = 2.0  # a step longer than 1/2 is no longer linear


class TermNoise(NamedTuple):
    """The residual of one term after the model and its uncertain inputs have been fitted."""

    rms: float
    variances: Array | float
    """Of each point's white noise."""
    sharing: float = 1.0
    """The factor on that for the noise of a background or of a pump's record."""
    excess: Array | None = None
    """The further variance of each mode, if there is a smooth part. Repeats are allowed for."""
    is_misfit: bool = False
    """Whether the smooth part is a misfit. If not, it is correlated noise."""
    misfit: float = 0.0
    """The rms of the smooth part, in the unit of the data."""
    deviance: float = 0.0
    """-2 ln(evidence) of the residual, up to a constant of the data."""

    @property
    def widening(self) -> float:
        """The variance of the slowest mode over that of white noise of the same rms."""
        return 1.0 if self.excess is None else 1 + float(self.excess[0]) / self.rms**2

    def scatter(self, reach: Array) -> tuple[Array, Array]:
        """The covariances that the noise and the misfit give to `reach.T @ data`."""
        noise = self.sharing * (reach.T * self.variances) @ reach
        if self.excess is None:
            return noise, 0 * noise
        slow = modes(reach)
        smooth = (slow.T * self.excess) @ slow
        return (noise, smooth) if self.is_misfit else (noise + smooth, 0 * noise)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """A random residual of this kind."""
        noise = np.sqrt(self.sharing * self.variances) * rng.normal(size=count)
        if self.excess is None:
            return noise
        return noise + from_modes(np.sqrt(self.excess) * rng.normal(size=count))


@dataclass(frozen=True)
class Noise:
    """The noise of every term."""

    terms: list[TermNoise]
    shift: Array
    """The step in z that would fit best, with the inputs free to move."""

    @classmethod
    def white(cls, rms: Iterable[float], n_variables: int) -> "Noise":
        """White noise of known sizes."""
        return cls([TermNoise(each, each**2) for each in rms], np.zeros(n_variables))

    @property
    def rms(self) -> Array:
        return np.array([each.rms for each in self.terms])

    @property
    def widening(self) -> Array:
        return np.array([each.widening for each in self.terms])

    @property
    def is_misfit(self) -> Array:
        return np.array([each.is_misfit for each in self.terms])

    @property
    def random(self) -> Array:
        """The rms of white noise with the same effect as each term's noise, without its misfit."""
        widening = np.where(self.is_misfit, 1.0, self.widening)
        return self.rms * np.sqrt(widening * [each.sharing for each in self.terms])

    @property
    def sharp(self) -> Array:
        """The rms of the white noise alone, to see what the smooth part is made of."""
        white = (t.rms**2 if t.excess is None else float(t.variances) for t in self.terms)
        return np.sqrt(
            [variance * t.sharing for variance, t in zip(white, self.terms, strict=True)]
        )

    @property
    def effective(self) -> Array:
        """The same with the misfit, which must not pull the inputs as if it were a signal.

        One factor serves all terms. With its own, a term that fits badly would lose its weight,
        the fit would move away from it, and the others would look perfect.
        """
        return self.random * math.sqrt(np.mean(np.where(self.is_misfit, self.widening, 1.0)))


def prior_precision(problem: Problem, count: int, loose: float = LOOSE_PRIOR) -> Array:
    """The inverse covariance that holds the first variables: `loose` for the fitted ones."""
    space = problem.space
    precision, inputs = loose**2 * np.eye(space.n_uncertain), slice(space.n_fitted, None)
    precision[inputs, inputs] = np.linalg.inv(space.input_covariance)
    return precision[:count, :count]


def fitting_prior(problem: Problem) -> Array:
    """The root of the prior's precision that a fit uses, in which the `held` inputs are stiff."""
    precision = prior_precision(problem, problem.space.n_moved)
    precision[problem.held, problem.held] *= _STIFF
    return np.linalg.cholesky(precision).T


def _sharing(terms: list[Term]) -> list[float]:
    """The noise of a record that several terms share is not reduced by averaging them."""
    users = Counter(record for term in terms for record, _, _ in term.borrowed)
    return [
        1 + sum((users[record] - is_seen) * part for record, part, is_seen in term.borrowed)
        for term in terms
    ]


def evidence_floor(term: Term) -> float:
    """The variance below which a residual is the model's own error, and not evidence."""
    return (10 * term.least_noise) ** 2


def _term_noise(
    term: Term, residual: Array, absorbed: float, sharing: float, repeats: int
) -> TermNoise:
    count, square = len(residual), float(np.mean(residual**2))
    inflation = count / max(count - absorbed, 0.5)
    rms = max(math.sqrt(square * inflation), term.least_noise)
    floor = evidence_floor(term)
    deviance = count * math.log((square + floor) / term.first_noise**2) / sharing
    plain = TermNoise(rms, term.variances(residual**2 * inflation, rms), sharing, deviance=deviance)
    if square <= floor:
        return plain
    white, excess, gain = spectrum_of(residual, absorbed, floor)
    gain = gain / sharing + 2 * math.log(term.misfit_odds)
    if gain <= 0:
        return plain
    is_misfit = not term.is_random(residual)
    if not is_misfit:
        # Drift and flicker continue to rise, as 1/f, in the modes that the fit has absorbed.
        excess = excess * np.maximum((absorbed + 2) / (np.arange(count) + 1), 1)
    return plain._replace(
        variances=white,
        excess=excess * (repeats if is_misfit else 1),
        is_misfit=is_misfit,
        misfit=math.sqrt(max(square - white / inflation, 0.0)),
        deviance=deviance - gain,
    )


def _with_slow_noise(
    terms: list[Term], left: list[Array], found: list[TermNoise]
) -> list[TermNoise]:
    """Raise the variance for slow noise that is too weak to show in any one term.

    The terms of one run and one decade of frequency are pooled. Their weights stay as they are.
    """
    pools: dict[tuple[int, int], list[int]] = defaultdict(list)
    for number, (term, each) in enumerate(zip(terms, found, strict=True)):
        if each.excess is None and each.rms**2 > evidence_floor(term):
            pools[term.group, round(math.log10(term.setting.frequency))].append(number)
    widened = list(found)
    for numbers in pools.values():
        powers = np.concatenate([terms[n].slow_noise(left[n]) for n in numbers])
        ratio = max(float(powers.sum()) / max(len(powers), 1), 1.0)
        if 2 * len(powers) * (ratio - 1 - math.log(ratio)) > _SIGNIFICANT:
            for n in numbers:
                widened[n] = found[n]._replace(variances=ratio * found[n].variances)
    return widened


def estimate_noise(problem: Problem, z: Array, blocks: list[Block]) -> Noise:
    """The noise of each term, after a linear step in the fitted variables and the inputs."""
    space, terms = problem.space, problem.terms
    jacobians = [block.jacobian[:, : space.n_uncertain] for block in blocks]
    grams = np.array([jacobian.T @ jacobian for jacobian in jacobians])
    scores = np.array([b.residual @ j for b, j in zip(blocks, jacobians, strict=True)])
    precision = prior_precision(problem, space.n_uncertain, _LINEAR_PRIOR)
    pull = precision[:, space.n_fitted :] @ z[space.n_fitted : space.n_uncertain]
    nuisances = np.array([block.nuisance.shape[1] for block in blocks])
    sharing, repeats = _sharing(terms), [len(family) for family in problem.families]
    least = [term.least_noise for term in terms]
    sigma = np.maximum([np.sqrt(np.mean(block.residual**2)) for block in blocks], least)
    sigma *= np.sqrt(sharing)
    for _ in range(3):
        trust = sigma**-2
        inverse = np.linalg.pinv(np.tensordot(trust, grams, 1) + precision, 1e-15, hermitian=True)
        step = -inverse @ (trust @ scores + pull)
        left = [b.residual + j @ step for b, j in zip(blocks, jacobians, strict=True)]
        absorbed = nuisances + np.einsum("tij,ij->t", grams, inverse) * trust
        found = list(map(_term_noise, terms, left, absorbed, sharing, repeats))
        noise = Noise(found, np.pad(step, (0, len(z) - len(step))))
        if np.allclose(noise.effective, sigma, rtol=0.1, atol=0):
            break
        sigma = noise.effective
    return Noise(_with_slow_noise(terms, left, found), noise.shift)
