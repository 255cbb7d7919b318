"""Each dataset's noise and misfit, judged from its residuals, and the weights that follow.

The part that the uncertain inputs can explain is removed first, because their priors include it.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core import Array
from .colour import Colour, colours
from .misfit import Spectrum, from_modes, modes
from .problem import Problem
from .terms import Block, Term

LOOSE_PRIOR = 0.03
"""One over the width, in z, of a prior that only holds what the data leave wholly free."""
_STIFF = 1e5
_INFORMATIVE = 6  # the mode of the third harmonic. The gain and the delay take up the first
_CORRELATED = 4.0  # in the variance. Noise is called correlated if that has doubled its effect
_LINEAR_PRIOR = 2.0  # a step longer than 1/2 is no longer linear


class TermNoise(NamedTuple):
    """The residual of one term after the model and its uncertain inputs have been fitted."""

    rms: float
    variances: Array | float
    """Of each point's white noise."""
    sharing: float = 1.0
    """The factor on that for the noise of a background or of a pump's record."""
    colour: Array | None = None
    """The factor on it for each mode, if the noise is correlated."""
    excess: Array | None = None
    """The further variance of each mode, if there is a misfit. Repeats are allowed for."""
    misfit: float = 0.0
    """The rms of the misfit, in the unit of the data."""
    unexplained: float = 1.0
    """The mean square of the residual over that of its noise."""
    deviance: float = 0.0
    """-2 ln(evidence) of the residual, up to a constant of the data."""

    @property
    def colour_factor(self) -> float:
        """The noise's variance in the modes that inform a fit, over its mean variance."""
        return (
            1.0 if self.colour is None else max(self.colour[_INFORMATIVE] / self.colour.mean(), 1)
        )

    @property
    def is_correlated(self) -> bool:
        return self.colour_factor > _CORRELATED

    @property
    def is_misfit(self) -> bool:
        return self.excess is not None

    @property
    def has_structure(self) -> bool:
        return self.is_misfit or self.is_correlated

    @property
    def widening(self) -> float:
        """The variance of the slow modes over that of white noise of the same rms."""
        return self.colour_factor + (0.0 if self.excess is None else self.excess[0] / self.rms**2)

    def scatter(self, reach: Array) -> tuple[Array, Array]:
        """The covariances that the noise and the misfit give to `reach.T @ data`."""
        noise = self.sharing * (reach.T * self.variances) @ reach
        if self.colour is None and self.excess is None:
            return noise, 0 * noise
        slow = modes(reach)
        coloured, smooth = ((slow.T * each) @ slow for each in self._smooth())
        return noise + coloured, smooth

    def _smooth(self) -> tuple[Array | float, Array | float]:
        """What correlated noise and the misfit add to the variance of each mode."""
        coloured = 0.0 if self.colour is None else self.variances * (self.colour - 1)
        return coloured, 0.0 if self.excess is None else self.excess

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """A random residual of this kind."""
        noise = np.sqrt(self.sharing * self.variances) * rng.normal(size=count)
        if self.colour is None and self.excess is None:
            return noise
        return noise + from_modes(np.sqrt(sum(self._smooth())) * rng.normal(size=count))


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
    def is_white(self) -> bool:
        return not any(each.has_structure for each in self.terms)

    @property
    def random(self) -> Array:
        """The rms of white noise with the same effect as each residual, if all of it were noise."""
        return self.rms * np.sqrt([each.colour_factor * each.sharing for each in self.terms])

    @property
    def sharp(self) -> Array:
        """The same without the misfit, to see what that is made of."""
        return self.random / np.sqrt([each.unexplained for each in self.terms])

    @property
    def effective(self) -> Array:
        """The same with the misfit, which must not pull the inputs as if it were a signal.

        One factor serves all terms. With its own, a term that fits badly would lose its weight,
        the fit would move away from it, and the others would look perfect.
        """
        return self.random * math.sqrt(np.mean([t.widening / t.colour_factor for t in self.terms]))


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


def _term_noise(
    term: Term,
    residual: Array,
    absorbed: float,
    sharing: float,
    repeats: int,
    colour: Colour | None,
) -> TermNoise:
    count, square, floor = len(residual), float(np.mean(residual**2)), term.evidence_floor
    inflation = count / max(count - absorbed, 0.5)
    rms = max(math.sqrt(square * inflation), term.least_noise)
    shape, cost = colour or (np.ones(count), 0.0)
    power = (modes(residual) ** 2 + floor) / shape
    deviance = count * math.log(power.mean() / term.first_noise**2) + float(np.log(shape).sum())
    plain = TermNoise(
        rms,
        power.mean() * inflation if colour else term.variances(residual**2 * inflation, rms),
        sharing,
        colour.variances if colour else None,
        deviance=deviance / sharing + cost,
    )
    if square <= floor:
        return plain
    spectrum = Spectrum(power, absorbed)
    white, gain = spectrum.white, spectrum.gain / sharing + 2 * math.log(term.misfit_odds)
    if gain <= 0:
        return plain
    return plain._replace(
        variances=white,
        excess=spectrum.excess * shape * repeats,
        misfit=math.sqrt(max(square - white * shape.mean() / inflation, 0.0)),
        unexplained=max(rms**2 / (white * shape.mean()), 1.0),
        deviance=plain.deviance - gain,
    )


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
    coloured = colours(terms, blocks, sharing)
    for _ in range(3):
        trust = sigma**-2
        inverse = np.linalg.pinv(np.tensordot(trust, grams, 1) + precision, 1e-15, hermitian=True)
        step = -inverse @ (trust @ scores + pull)
        left = [b.residual + j @ step for b, j in zip(blocks, jacobians, strict=True)]
        absorbed = nuisances + np.einsum("tij,ij->t", grams, inverse) * trust
        found = list(map(_term_noise, terms, left, absorbed, sharing, repeats, coloured))
        noise = Noise(found, np.pad(step, (0, len(z) - len(step))))
        if np.allclose(noise.effective, sigma, rtol=0.1, atol=0):
            break
        sigma = noise.effective
    return noise


Weights = list[Array]


def uniform_weights(problem: Problem, rms: Array) -> Weights:
    """Every point of a term weighted by that term's noise."""
    return [np.full(len(t.data), 1 / noise) for t, noise in zip(problem.terms, rms, strict=True)]


def loss_weights(problem: Problem, blocks: list[Block], noise: Noise) -> Weights:
    """Weights under which least squares has the same minimum as the chosen loss."""
    options = problem.space.sample.options
    if options.loss == "waveform":
        return uniform_weights(problem, noise.effective)
    # A product of RMS values is least where each set, over its own sum of squares, is.
    relative = [
        term.relative_weights(block, options.window, rms)
        for term, block, rms in zip(problem.terms, blocks, noise.rms, strict=True)
    ]
    points = np.mean([np.count_nonzero(weights) for weights in relative])
    return [
        weights * np.sqrt(points / np.sum(weights**2 * np.maximum(b.residual**2, t.least_noise**2)))
        for weights, b, t in zip(relative, blocks, problem.terms, strict=True)
    ]
