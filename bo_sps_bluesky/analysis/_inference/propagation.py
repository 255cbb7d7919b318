"""Eq. S35: how noise, misfit and the errors of the inputs propagate to the fitted variables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core import Array
from .._objective.noise import fitting_prior
from .._solver.solve import Solution

_RANK_TOLERANCE = 1e-8  # the derivatives are exact, so a true degeneracy falls far below this


@dataclass(frozen=True)
class Errors:
    """The first-order errors of the fitted variables and the inputs, in z."""

    noise: Array
    """Their covariance from noise alone."""
    misfit: Array
    """And from the smooth misfit."""
    influence: Array
    """[variable, input]: how far each is off for a unit error in each input."""
    inputs: Array
    """The covariance of the inputs' errors."""
    null_space: Array
    """[direction, variable]: the changes that leave every signal as it is."""

    @property
    def covariance(self) -> Array:
        return self.noise + self.misfit + self.influence @ self.inputs @ self.influence.T

    @cached_property
    def by_input(self) -> Array:
        """[variable, input]: the σ that each input causes, in parts that add in quadrature.

        Errors of correlated inputs partly cancel. Each input is therefore given the part of the
        independent error that is most like it.
        """
        sigmas = np.sqrt(np.diag(self.inputs))
        sizes, axes = np.linalg.eigh(self.inputs / np.outer(sigmas, sigmas))
        return self.influence * sigmas @ (axes * np.sqrt(np.maximum(sizes, 0)) @ axes.T)


def propagate(solution: Solution) -> Errors:
    """The errors of a solution, under whatever weights it was found with."""
    space = solution.problem.space
    n_fitted, n_moved, n_uncertain = space.n_fitted, space.n_moved, space.n_uncertain
    pairs = list(zip(solution.blocks, solution.weights, strict=True))
    weighted = np.vstack([block.jacobian[:, :n_uncertain] * w[:, None] for block, w in pairs])
    prior = np.zeros((n_moved, n_moved))
    if n_moved > n_fitted:
        prior[n_fitted:, n_fitted:] = fitting_prior(solution.problem)[n_fitted:, n_fitted:]
    triangle = np.linalg.qr(np.vstack([weighted[:, :n_moved], prior]), mode="r")
    _, strengths, directions = np.linalg.svd(triangle)
    is_seen = strengths > max(_RANK_TOLERANCE * strengths[0], 1e-6)
    root = directions[is_seen].T / strengths[is_seen]  # its square is the inverse of Σ_UU

    scatter = np.zeros((2, is_seen.sum(), is_seen.sum()))
    for (block, weights), each in zip(pairs, solution.noise.terms, strict=True):
        reach = (block.jacobian[:, :n_moved] @ root) * (weights**2)[:, None]
        scatter += each.scatter(reach - block.nuisance @ (block.nuisance.T @ reach))
    noise, misfit = (np.pad(root @ each @ root.T, (0, n_uncertain - n_moved)) for each in scatter)

    influence = np.eye(n_uncertain)[:, n_fitted:]
    if n_moved > n_fitted:
        influence = root @ (prior @ root).T @ prior[:, n_fitted:]
    else:
        influence[:n_fitted] = -root @ (weighted[:, :n_fitted] @ root).T @ weighted[:, n_fitted:]
    null_space = np.pad(directions[~is_seen], ((0, 0), (0, n_uncertain - n_moved)))
    return Errors(noise, misfit, influence, space.input_covariance, null_space)
