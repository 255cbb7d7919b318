"""The two ends of an interval that is not symmetric, from the profile of χ² with its priors.

An end is where χ² has risen by 4, or by more if the misfit has widened the 2σ.
"""

import math
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from ...core import Array, ResolutionError
from .._objective.space import differentiate
from .._solver.minimise import Point, linearise
from .._solver.solve import Solution
from .._solver.symmetry import invariants
from .estimates import Findings

LOPSIDED = 0.25
"""The relative 2σ past which a symmetric interval misleads."""
_STEPS = 10
_LONGEST_STEP = 1.0
_OPEN = math.log(30)  # an end that is further away than this tells a reader nothing
_TOLERANCE = 0.02  # of the 2σ


class _Profile:
    """Gauss-Newton steps along the valley of χ² in one variable."""

    def __init__(self, solution: Solution, index: int, tolerance: float) -> None:
        self.solution, self.index, self.tolerance = solution, index, tolerance
        self.best = linearise(solution.problem, solution.z, solution.blocks, solution.weights)
        self.low, self.high = solution.problem.space.extremes

    def _moved(self, point: Point, step: Array) -> Point:
        problem, n_moved = self.solution.problem, len(self.low)
        step = np.pad(step, (0, len(point.z) - len(step)))
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        for fraction in (1, 0.5, 0.25, 0.1):
            z = point.z + fraction * step
            z[:n_moved] = np.clip(z[:n_moved], self.low, self.high)
            try:
                if problem.tilt(z) <= problem.steepest:
                    return linearise(
                        problem, z, problem.evaluate(z, n_moved), self.solution.weights
                    )
            except ResolutionError:  # an impossible tensor
                continue
        raise ResolutionError("the profile leaves what is possible")

    def parabola(self, point: Point) -> tuple[Array, float, Array]:
        """The step to the minimum, χ² there, and the variable's column of the covariance."""
        inverse = np.linalg.pinv(point.jacobian.T @ point.jacobian, 1e-15, hermitian=True)
        gradient = point.residual @ point.jacobian
        step = -inverse @ gradient
        return step, point.chi_square + float(gradient @ step), inverse[self.index]

    def end(self, sign: int, rise: float) -> float:
        """Where χ² has risen by `rise`. Raises ResolutionError if the search fails."""
        i, point, least = self.index, self.best, self.parabola(self.best)[1]
        for _ in range(_STEPS):
            step, bottom, valley = self.parabola(point)
            along = math.sqrt(max(least + rise - bottom, 0.0) * valley[i])
            step += sign * along * valley / valley[i]
            end = float(np.clip(point.z[i] + step[i], self.low[i], self.high[i]))
            if abs(end - point.z[i]) < self.tolerance:
                return end
            point = self._moved(point, step)
            if abs(point.z[i] - self.best.z[i]) > _OPEN:
                return sign * math.inf
        raise ResolutionError("the profile does not settle")


def _interval(solution: Solution, index: int, width: float) -> tuple[float, float]:
    solution = replace(solution, problem=copy(solution.problem))
    solution.problem.held = []  # along the profile every input may move
    profile = _Profile(solution, index, _TOLERANCE * width)
    rise = width**2 / profile.parabola(profile.best)[2][index]
    ends = np.array([profile.end(sign, rise) for sign in (-1, 1)])
    low, high = solution.problem.space.variables[index].value(ends).tolist()
    return low, high


def _tilt_interval(solution: Solution, index: int, covariance: Array) -> tuple[float, float]:
    """Solve for θ at both ends of the 2σ of one face's invariants, whose errors are normal.

    The valley of χ² is too curved for a profile. If no θ gives the end nearer to 0, that end is 0.
    """
    space, ends = solution.problem.space, []
    centre, slopes = differentiate(partial(invariants, space), solution.z)
    along = 2 * covariance[index] / math.sqrt(covariance[index, index])
    for sign in (-1, 1):
        z, target = solution.z.copy(), centre + sign * along @ slopes
        z[space.n_fitted :] += sign * along[space.n_fitted :]
        for _ in range(_STEPS):
            here, by_fitted = differentiate(partial(invariants, space), z, space.n_fitted)
            step = np.linalg.lstsq(by_fitted.T, target - here, rcond=None)[0]
            z[: space.n_fitted] += step / max(1.0, 4 * np.abs(step).max())
        is_found = abs(step[index]) < _TOLERANCE * along[index]
        ends.append(float(space.variables[index].value(z[index])) if is_found else 0.0)
    return ends[0], ends[1]


def add_intervals(solution: Solution, findings: Findings) -> None:
    """Give each positive value or tilt with a wide 2σ its two ends, and a 2σ that agrees."""
    space = solution.problem.space
    hides_sign = space.sample.flux == "fourier" and len(space.faces) == 1
    for index, variable in enumerate(space.variables[: space.n_fitted]):
        found = findings.parameters.get(variable.label)
        if not found or not findings.errors or found.uncertainty < LOPSIDED * abs(found.value):
            continue
        low = high = found.value
        with suppress(ResolutionError, np.linalg.LinAlgError):
            if variable.key == "theta" and hides_sign:
                low, high = _tilt_interval(solution, index, findings.errors.covariance)
            # A profile needs a χ² that includes the inputs' errors.
            elif not variable.scale and space.n_moved == space.n_uncertain:
                low, high = _interval(solution, index, found.uncertainty / found.value)
        if not low < found.value < high:
            continue
        width = (high - low) / 2
        if 0 in (low, high):  # the ± must then reach 0 as well
            width = max(width, abs(found.value))
        factor = width / found.uncertainty
        for name in [n for n, each in findings.parameters.items() if each == found]:  # with ties
            if not variable.scale and (low == 0 or high == math.inf):
                findings.withdraw(name, "open")
                findings.limits[name] = (
                    replace(found, interval=(low, high)).interval_in_words()
                    + f" {found.in_words()[2]}".rstrip()
                )
                continue
            budget = {source: factor * part for source, part in found.budget.items()}
            findings.parameters[name] = replace(
                found,
                name=name,
                uncertainty=factor * found.uncertainty,
                budget=budget,
                interval=(low, high),
            )
