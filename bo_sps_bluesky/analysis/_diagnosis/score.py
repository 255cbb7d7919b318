"""The one score on which all descriptions of the same data compete: -2 ln(evidence)."""

import numpy as np

from ...physics.internal import BENCH
from .._inference.cutoffs import CERTAIN
from .._objective.noise import prior_precision
from .._solver.solve import Solution


def input_chi_square(solution: Solution) -> float:
    """How far the data move the uncertain inputs, against their stated uncertainties."""
    space = solution.problem.space
    pulls = (solution.z + solution.noise.shift)[space.n_fitted : space.n_uncertain]
    return float(pulls @ np.linalg.solve(space.input_covariance, pulls))


def has_misfit(solution: Solution) -> bool:
    """Whether the data contradict the model, or the inputs as a whole."""
    surprise = input_chi_square(solution) - len(solution.problem.space.input_covariance)
    return bool(solution.noise.is_misfit.any()) or surprise > CERTAIN


def score_of(solution: Solution) -> float:
    """Laplace's approximation, with a prior of unit width in z for each fitted variable.

    The determinant is the penalty for what is fitted: the data narrow each prior by that much.
    """
    space, noise = solution.problem.space, solution.noise.terms
    prior = prior_precision(solution.problem, space.n_uncertain, loose=1.0)
    data = np.zeros_like(prior)
    for term, block, each in zip(solution.problem.terms, solution.blocks, noise, strict=True):
        slopes = block.jacobian[:, : space.n_uncertain]
        data += slopes.T @ slopes / ((each.rms**2 + term.evidence_floor) * each.sharing)
    penalty = np.linalg.slogdet(prior + data)[1] - np.linalg.slogdet(prior)[1]
    # The bench is expected near its start. A user's start for the sample is only a guess.
    fitted = zip(solution.z, space.variables[: space.n_fitted], strict=False)
    penalty += sum(z**2 for z, variable in fitted if variable.owner == BENCH)
    return float(sum(each.deviance for each in noise) + input_chi_square(solution) + penalty)
