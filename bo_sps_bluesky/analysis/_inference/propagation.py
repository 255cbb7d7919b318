"""Eq. S35: how noise and the errors of the inputs reach the fitted variables."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ...core import Array
from .._objective.noise import FALSE_ALARM
from .._solver.solve import Solution

_RANK_TOLERANCE = 1e-8  # the derivatives are exact, so a true degeneracy falls far below this


@dataclass(frozen=True)
class Errors:
    """The first-order errors of the fitted variables and the inputs, in z."""

    noise: Array
    """Their covariance from noise alone."""
    influence: Array
    """[variable, input]: how far each is off for a unit error in each input."""
    inputs: Array
    """The covariance of the inputs' errors."""
    null_space: Array
    """[direction, variable]: the changes that leave every signal as it is."""

    @property
    def covariance(self) -> Array:
        return self.noise + self.influence @ self.inputs @ self.influence.T


def input_pulls(solution: Solution) -> Array:
    """How far, in z, the data would move each uncertain input from the value given."""
    space = solution.problem.space
    return (solution.z + solution.noise.shift)[space.fitted : space.uncertain]


def input_chi_square(solution: Solution) -> float:
    """The `input_pulls` against the stated uncertainties."""
    pulls = input_pulls(solution)
    return float(pulls @ np.linalg.solve(solution.problem.space.input_covariance, pulls))


def input_inflation(solution: Solution) -> float:
    """The factor by which the inputs' errors must exceed those stated, if the data say they do."""
    count, chi_square = len(input_pulls(solution)), input_chi_square(solution)
    return math.sqrt(chi_square) if count and chdtrc(count, chi_square) < FALSE_ALARM else 1.0


def propagate(solution: Solution, inflation: float = 1.0) -> Errors:
    """The errors of a solution, under whatever weights it was found with."""
    space = solution.problem.space
    fitted, moved, uncertain = space.fitted, space.moved, space.uncertain
    pairs = list(zip(solution.blocks, solution.weights, strict=True))
    weighted = np.vstack([block.jacobian[:, :uncertain] * w[:, None] for block, w in pairs])
    prior = np.zeros((moved, moved))
    if moved > fitted:
        prior[fitted:, fitted:] = np.linalg.cholesky(np.linalg.inv(space.input_covariance)).T
    triangle = np.linalg.qr(np.vstack([weighted[:, :moved], prior]), mode="r")
    _, strengths, directions = np.linalg.svd(triangle)
    is_seen = strengths > max(_RANK_TOLERANCE * strengths[0], 1e-6)
    root = directions[is_seen].T / strengths[is_seen]  # its square is the inverse of Σ_UU

    scatter = np.zeros((is_seen.sum(),) * 2)
    for (block, weights), variance in zip(pairs, solution.noise.variances, strict=True):
        reach = (block.jacobian[:, :moved] @ root) * (weights**2)[:, None]
        reach -= block.nuisance @ (block.nuisance.T @ reach)
        scatter += (reach.T * variance) @ reach
    noise = np.zeros((uncertain, uncertain))
    noise[:moved, :moved] = root @ scatter @ root.T

    influence = np.eye(uncertain)[:, fitted:]
    if moved > fitted:
        influence = root @ (prior @ root).T @ prior[:, fitted:]
    else:
        influence[:fitted] = -root @ (weighted[:, :fitted] @ root).T @ weighted[:, fitted:]
    null_space = np.pad(directions[~is_seen], ((0, 0), (0, uncertain - moved)))
    return Errors(noise, influence, inflation**2 * space.input_covariance, null_space)
