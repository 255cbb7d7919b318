"""What the residuals say of a fault, to first order and with no further fit."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core import Array
from .._objective.noise import LOOSE_PRIOR, prior_precision
from .._solver.minimise import linearise
from .._solver.solve import Solution

Shapes = dict[int, Array]
"""What something adds to each term that it touches, by the term's number."""
Signature = list[Shapes]
"""The shapes of each free amplitude of a fault, at a usual size: the σ of its prior."""
_SIZES = np.array([[0.01], [0.1], [1], [10]])  # the usual size is only a guess


def _inverse(matrix: Array) -> Array:
    return np.linalg.pinv(matrix, 1e-15, hermitian=True)


@dataclass(frozen=True)
class Evidence:
    """A fault's amplitudes as a linear problem, with the fitted values and the inputs free."""

    information: Array
    score: Array
    bias: Array
    """[variable, amplitude]: how far the fault moves a fit that does not allow for it."""

    @cached_property
    def amplitudes(self) -> Array:
        """Those that would fit best."""
        return np.linalg.solve(self.information + 1e-9 * np.eye(len(self.score)), self.score)

    @property
    def chi_square(self) -> float:
        """What fitting them would gain."""
        return float(self.score @ self.amplitudes)

    @cached_property
    def gain(self) -> float:
        """That less their penalty: the gain in the score."""
        strengths, axes = np.linalg.eigh(self.information)
        ratios = 1 + _SIZES**2 * np.maximum(strengths, 0)
        gains = np.sum((_SIZES * (self.score @ axes)) ** 2 / ratios - np.log(ratios), axis=1)
        return float(2 * np.logaddexp.reduce(gains / 2) - 2 * np.log(len(_SIZES)))

    def errors_in(self, gradients: Array) -> tuple[Array, Array]:
        """The error that the fault may cause in some quantities: its likeliest value, and its σ."""
        covariance = np.linalg.inv(self.information + np.eye(len(self.score)))
        reach = gradients[:, : len(self.bias)] @ self.bias
        return reach @ covariance @ self.score, np.sqrt(np.sum(reach @ covariance * reach, axis=1))


class Linearised:
    """A solution as a linear problem, with each term weighted by `noise`.

    `loose` is one over the width of the prior that holds each fitted variable where it is.
    """

    def __init__(self, solution: Solution, noise: Array, loose: float = LOOSE_PRIOR) -> None:
        self.solution, self._noise, space = solution, noise, solution.problem.space
        pairs = list(zip(solution.blocks, noise, strict=True))
        jacobians = [block.jacobian[:, : space.n_uncertain] / rms for block, rms in pairs]
        self._residuals = [block.residual / rms for block, rms in pairs]
        self._grams = np.array([jacobian.T @ jacobian for jacobian in jacobians])
        self._scores = np.array(list(map(np.dot, self._residuals, jacobians)))
        prior = prior_precision(solution.problem, space.n_uncertain, loose)
        self._precision = self._grams.sum(axis=0) + prior
        pulls = solution.z[space.n_fitted : space.n_uncertain]
        self._score = self._scores.sum(axis=0) + prior[:, space.n_fitted :] @ pulls
        self._covariance = _inverse(self._precision)
        point = linearise(solution.problem, solution.z, solution.blocks, solution.weights)
        self._as_fitted = _inverse(point.jacobian.T @ point.jacobian)
        # `test` multiplies each shape by three tables. Joined, they need only one product.
        self._factors = []
        for number, (block, rms) in enumerate(pairs):
            for_overlap, for_score = jacobians[number] / rms, -self._residuals[number] / rms
            for_pull = block.jacobian[:, : space.n_moved] * solution.weights[number][:, None] ** 2
            self._factors.append(np.column_stack([for_overlap, for_score, for_pull]))

    def test(self, signature: Signature) -> Evidence:
        """The evidence for a fault."""
        by_term: dict[int, dict[int, Array]] = defaultdict(dict)
        for amplitude, shapes in enumerate(signature):
            for number, shape in shapes.items():
                by_term[number][amplitude] = shape
        count, n_uncertain = len(signature), len(self._score)
        gram, sums = np.zeros((count, count)), np.zeros((count, self._factors[0].shape[1]))
        for number, shapes in by_term.items():
            own, rows = np.array(list(shapes)), np.array(list(shapes.values()))
            nuisance = self.solution.blocks[number].nuisance
            rows -= rows @ nuisance @ nuisance.T
            sums[own] += rows @ self._factors[number]
            gram[own[:, None], own] += rows @ rows.T / self._noise[number] ** 2
        overlap, (score,), pull = np.split(sums.T, [n_uncertain, n_uncertain + 1])
        imitated = overlap.T @ self._covariance
        # What the fit imitates entirely would be left to rounding, and might come out negative.
        sizes, axes = np.linalg.eigh(gram - imitated @ overlap)
        information = axes * np.maximum(sizes, 1e-7 * np.sum(gram @ axes * axes, axis=0)) @ axes.T
        return Evidence(information, score + imitated @ self._score, self._as_fitted @ pull)

    def gain_without(self, number: int) -> float:
        """By how much χ², less the count of points, would fall if one term were left out."""
        score, own = self._score - self._scores[number], self._residuals[number]
        covariance = _inverse(self._precision - self._grams[number])
        return float(own @ own - len(own) + score @ covariance @ score)
