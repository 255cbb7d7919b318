"""One weighted least-squares minimisation, by lmfit."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import lmfit
import numpy as np
from lmfit.minimizer import AbortFitException
from scipy.linalg.lapack import dgeqrf

from ...core import Array, ResolutionError
from .._objective.noise import Weights, fitting_prior
from .._objective.problem import Problem
from .._objective.terms import Block

MAX_EVALUATIONS = 150
CONVERGED = 1e-3  # of χ²: within 0.03 σ of the minimum
_JITTER = 0.2  # of χ², since each delay's last step is taken as linear
_IDLE_STEPS = 3  # each refused step makes the next 4 times shorter


class Effort(NamedTuple):
    """How hard a search tries."""

    evaluations: int
    slack: float = 1.0  # on the tolerance
    reweightings: int = 20


FULL = Effort(MAX_EVALUATIONS)
FIRST = Effort(25, 1e3, reweightings=2)  # until it is known that the model fits
TRIAL = Effort(15, 100.0, reweightings=3)  # enough for a model that fits; a wrong one would crawl
ROUGH = Effort(20, 1e4, reweightings=1)  # enough to tell which minimum a start leads to
GLANCE = ROUGH._replace(evaluations=10)  # the same, from the fit of a similar problem
BRIEF = ROUGH._replace(evaluations=5)  # the same, from a fit that has no misfit


@dataclass(frozen=True)
class Point:
    """The weighted problem, linearised at z."""

    z: Array
    blocks: list[Block]
    residual: Array
    jacobian: Array

    @property
    def chi_square(self) -> float:
        return float(self.residual @ self.residual)


def linearise(problem: Problem, z: Array, blocks: list[Block], weights: Weights) -> Point:
    """Stack the weighted blocks, and below them the priors of the variables that move."""
    space, prior = problem.space, fitting_prior(problem)
    parts = []
    for term, block, w in zip(problem.terms, blocks, weights, strict=True):
        own = [index for index in space.columns[term.group] if index < space.n_moved]
        whole = np.empty((len(w), len(own) + 1), order="F")
        whole[:, :-1], whole[:, -1] = block.jacobian[:, own], block.residual
        # A few rows have the same χ², gradient and curvature. With all of them, the cost of a
        # step would grow as the cube of the number of runs that have variables of their own.
        short = np.triu(dgeqrf(whole * w[:, None])[0][: len(own) + 1])
        rows = np.zeros((len(short), space.n_moved + 1))
        rows[:, [*own, -1]] = short
        parts.append(rows)
    table = np.vstack([*parts, np.column_stack([prior, prior @ z[: space.n_moved]])])
    return Point(z, blocks, table[:, -1].copy(), table[:, :-1].copy())


def is_converged(problem: Problem, point: Point, slack: float = 1.0) -> bool:
    """Whether a Gauss-Newton step would gain next to nothing."""
    low, high = problem.space.extremes
    z, gradient = point.z[: len(low)], point.residual @ point.jacobian
    free = np.where(gradient > 0, z - low, high - z) > 1e-5
    gram = (point.jacobian.T @ point.jacobian)[np.ix_(free, free)]
    gram += np.eye(len(gram))  # what only a long way round a flat valley would gain does not count
    gain = gradient[free] @ np.linalg.lstsq(gram, gradient[free], rcond=1e-15)[0]
    n_points = len(z) + sum(len(block.residual) for block in point.blocks)
    return bool(gain < slack * CONVERGED * max(1.0, point.chi_square / n_points))


class _Objective:
    """What lmfit calls. Its parameters are steps from the start, so the first step is modest."""

    def __init__(self, problem: Problem, start: Point, weights: Weights, effort: Effort) -> None:
        self.problem, self.weights = problem, weights
        self.budget, self.slack = effort.evaluations, effort.slack
        self.start = self.latest = self.best = start
        self.evaluations = 0
        self._history = [start.chi_square]

    def _refusal(self) -> Array:
        """The residual that makes the optimiser shorten its step."""
        return np.full(len(self.start.residual), np.inf)

    def residual(self, parameters: lmfit.Parameters) -> Array:
        z, n_moved = self.start.z.copy(), self.problem.space.n_moved
        z[:n_moved] += [parameter.value for parameter in parameters.values()]
        if not np.array_equal(z, self.latest.z):
            self.evaluations += 1
            if self.problem.tilt(z) > self.problem.steepest:
                return self._refusal()
            try:
                blocks = self.problem.evaluate(z, n_moved)
            except ResolutionError:  # an impossible tensor
                return self._refusal()
            self.latest = linearise(self.problem, z, blocks, self.weights)
            self._history.append(self.latest.chi_square)
            if self.latest.chi_square < self.best.chi_square:
                self.best = self.latest
        return self.latest.residual

    def jacobian(self, parameters: lmfit.Parameters) -> Array:
        self.residual(parameters)
        return self.latest.jacobian

    def _has_stalled(self) -> bool:
        """Whether the last steps stayed near the best χ² and gained nothing, as at a kink."""
        before, last = self._history[:-_IDLE_STEPS], self._history[-_IDLE_STEPS:]
        least = min(before, default=np.inf)
        return max(last) < least + 1 and least - min(last) < CONVERGED * max(self.slack, 10)

    def should_stop(self, *_: Any) -> bool:
        is_as_good = self.latest.chi_square < self.best.chi_square + _JITTER
        if is_as_good and is_converged(self.problem, self.latest, self.slack):
            self.best = self.latest
            return True
        return self.evaluations >= self.budget or self._has_stalled()


def _least_squares(
    problem: Problem, start: Point, weights: Weights, effort: Effort, limits: tuple[Array, Array]
) -> tuple[Point, bool]:
    if is_converged(problem, start):
        return start, True
    objective, parameters = _Objective(problem, start, weights, effort), lmfit.Parameters()
    for number, (low, high) in enumerate(zip(*limits, strict=True)):
        here = start.z[number]
        parameters.add(f"step_{number}", 0.0, min=min(low - here, 0), max=max(high - here, 0))
    minimizer = lmfit.Minimizer(
        objective.residual,
        parameters,
        iter_cb=objective.should_stop,
        nan_policy="propagate",
        calc_covar=False,
    )
    # lmfit evaluates once more after SciPy has ended, and lets a stop at that call escape.
    with np.errstate(invalid="ignore", over="ignore"), suppress(AbortFitException):
        minimizer.least_squares(jac=objective.jacobian, x_scale=1.0, xtol=1e-5, ftol=1e-8)
    return objective.best, objective.evaluations < objective.budget


def minimise(
    problem: Problem, start: Point, weights: Weights, effort: Effort = FULL
) -> tuple[Point, bool]:
    """The best point found from `start`, and whether the search ended by itself."""
    space = problem.space
    point, converged = _least_squares(problem, start, weights, effort, space.limits())
    z = point.z.copy()
    z[: space.n_moved] = np.clip(z[: space.n_moved], *space.extremes)
    if np.array_equal(z, point.z):
        return point, converged
    # Bounds reshape every step of the search, so the extremes are set only for a runaway.
    try:
        start = linearise(problem, z, problem.evaluate(z, space.n_moved), weights)
    except ResolutionError:
        return start, False
    return _least_squares(problem, start, weights, effort, space.extremes)
