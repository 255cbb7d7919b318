"""The two ends of a lopsided interval.

An end is the furthest that a value can go for a 2σ error in the noise and the inputs together.
The inputs take the share of that error that first order gives them, and the fit is repeated.
χ² is then profiled up to the noise's share. With exact inputs this is Δχ² = 4.
"""

import math
from dataclasses import replace

import numpy as np

from ...core import Array, ResolutionError
from .._solver.minimise import Point, linearise
from .._solver.solve import Solution
from .estimates import Findings
from .propagation import Errors, input_inflation

LOPSIDED = 0.25
"""The relative 2σ past which a symmetric interval misleads."""
_STEPS = 10
_LONGEST_STEP = 1.0
_OPEN = math.log(30)  # an end that many times away is no end
_TOLERANCE = 0.02  # of the 2σ


class _Profile:
    """Gauss-Newton steps along the valley of χ² in one variable."""

    def __init__(self, solution: Solution, index: int, tolerance: float) -> None:
        self.solution, self.index, self.tolerance = solution, index, tolerance
        self.best = linearise(solution.problem, solution.z, solution.blocks, solution.weights)
        self.low, self.high = solution.problem.space.extremes

    def _moved(self, point: Point, step: Array) -> Point:
        problem, moved = self.solution.problem, len(self.low)
        step = np.pad(step, (0, len(point.z) - len(step)))
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        for fraction in (1, 0.5, 0.25, 0.1):
            z = point.z + fraction * step
            z[:moved] = np.clip(z[:moved], self.low, self.high)
            try:
                if problem.tilt(z) <= problem.steepest:
                    return linearise(problem, z, problem.evaluate(z, moved), self.solution.weights)
            except ResolutionError:  # an impossible tensor
                continue
        raise ResolutionError("the profile leaves what is possible")

    def parabola(self, point: Point) -> tuple[Array, float, Array]:
        """The step to the minimum, χ² there, and the variable's column of the covariance."""
        inverse = np.linalg.pinv(point.jacobian.T @ point.jacobian, 1e-15, hermitian=True)
        gradient = point.residual @ point.jacobian
        step = -inverse @ gradient
        return step, point.chi_square + float(gradient @ step), inverse[self.index]

    def _is_open(self, point: Point) -> bool:
        return abs(point.z[self.index] - self.best.z[self.index]) > _OPEN

    def end(self, sign: int, shift: Array, rise: float) -> float:
        """Where χ² has risen by `rise`, once the variables are `shift`ed and fitted again."""
        i, point = self.index, self._moved(self.best, shift) if shift.any() else self.best
        for _ in range(_STEPS):
            step, least, _ = self.parabola(point)
            if abs(step[i]) < 5 * self.tolerance or self._is_open(point):
                break
            point = self._moved(point, step)
        for _ in range(_STEPS):
            if self._is_open(point):
                break
            step, bottom, valley = self.parabola(point)
            along = math.sqrt(max(least + rise - bottom, 0.0) * valley[i])
            step += sign * along * valley / valley[i]
            end = float(np.clip(point.z[i] + step[i], self.low[i], self.high[i]))
            if abs(end - point.z[i]) < self.tolerance:
                return end
            point = self._moved(point, step)
        return sign * math.inf


def _interval(solution: Solution, errors: Errors, index: int) -> tuple[float, float]:
    space = solution.problem.space
    variance = errors.covariance[index, index]
    profile = _Profile(solution, index, _TOLERANCE * 2 * math.sqrt(variance))
    shift = 2 * errors.influence @ errors.inputs @ errors.influence[index] / math.sqrt(variance)
    profiled = errors.noise[index, index]
    if space.moved > space.fitted or profiled > 0.98 * variance:  # χ² holds all of the error
        shift, profiled = 0 * shift, variance
    rise = 4 * profiled**2 / variance / profile.parabola(profile.best)[2][index]
    low, high = (
        float(space.variables[index].value(np.array(profile.end(sign, sign * shift, rise))))
        for sign in (-1, 1)
    )
    return low, high


def add_intervals(solution: Solution, findings: Findings) -> None:
    """Give each positive fitted value with a wide uncertainty its two ends."""
    space, parameters = solution.problem.space, findings.parameters
    if input_inflation(solution) > 1:  # the width is then only a guess, and so would its ends be
        return
    for index, variable in enumerate(space.variables[: space.fitted]):
        estimate = parameters.get(variable.label)
        if variable.scale is not None or not estimate or findings.errors is None:
            continue
        if estimate.uncertainty > LOPSIDED * estimate.value:
            try:
                low, high = _interval(solution, findings.errors, index)
            except ResolutionError:
                continue
            if low < estimate.value < high:
                for name, other in parameters.items():
                    if other == estimate:  # itself, and whatever is tied to it
                        parameters[name] = replace(other, interval=(low, high))
