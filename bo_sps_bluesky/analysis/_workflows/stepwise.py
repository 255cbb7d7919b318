"""The paper's step-by-step extraction (section III), as a check on the joint fit.

Each step fits one value to one signal (or to the product or ratio of two) on the window, with
the others fixed. No step is fully independent of the rest, so all are repeated until they agree.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rich.console import Group, RenderableType

from ...core import Array, FitError
from .._inference.estimates import summarise
from .._inference.propagation import Errors
from .._objective.noise import estimate_noise
from .._objective.problem import Problem
from .._objective.space import differentiate, moved_to
from .._objective.terms import Block
from .._objective.threads import single_threaded
from .._report.fit_result import FitResult
from .._report.tables import as_text, plain, table_of
from .._results.estimate import Estimate, estimates_to_dict
from .._sources import Source
from .fit import fit
from .step_list import Extraction, StepList, list_steps

_SWEEPS = 30


@dataclass(frozen=True)
class Intermediate:
    """What one step found, and from which signals."""

    name: str
    source: str
    estimate: Estimate | None
    """None if the step does not determine it."""


@dataclass(frozen=True, repr=False)
class StepwiseResult:
    """Each step's value, the tensor that they give together, and the joint fit to compare.

    Attributes
    ----------
    steps : list
        Each has a `name`, the `source` waveforms, and an `estimate` or None.
    parameters : dict of str to Estimate
        What the steps give together.
    joint : FitResult
        The fit of all waveforms at once.
    """

    steps: list[Intermediate]
    parameters: dict[str, Estimate]
    joint: FitResult

    def to_dict(self) -> dict[str, Any]:
        """The steps and their outcome as plain values."""
        steps = [vars(s) | {"estimate": s.estimate and s.estimate.to_dict()} for s in self.steps]
        return {"steps": steps, "parameters": estimates_to_dict(self.parameters)}

    def step_rows(self) -> list[tuple[str, str, str]]:
        """Name, value and source of each step."""
        return [(s.name, str(s.estimate or "undetermined"), s.source) for s in self.steps]

    def comparison_rows(self) -> list[tuple[str, str, str]]:
        """Name, step-by-step value and joint value."""
        joint = self.joint.parameters
        return [(name, str(e), str(joint.get(name, ""))) for name, e in self.parameters.items()]

    def __rich__(self) -> RenderableType:
        return Group(
            plain("Step by step, as in section III of arXiv 2406.03131", "bold"),
            table_of(("step", "value ± 2σ", "from"), self.step_rows()),
            table_of(("parameter", "step by step", "joint fit"), self.comparison_rows()),
        )

    def __repr__(self) -> str:
        return as_text(self)


def _operators(
    problem: Problem, blocks: list[Block], rms: Array, step: Extraction
) -> dict[int, Array]:
    """For each of a step's waveforms, the matrix from its residual to the step's.

    Relative residuals add in a product and subtract in a ratio.
    """
    window, operators, grid = problem.space.sample.options.window, {}, None
    for number, sign in step.signals:
        term = problem.waveforms[number]
        relative, times = (
            term.relative_weights(blocks[number], window, rms[number]),
            term.times(blocks[number]),
        )
        inside = np.flatnonzero(relative)
        inside = inside[np.argsort(times[inside])]
        grid = times[inside] if grid is None else grid
        place = np.interp(grid, times[inside], np.arange(len(inside)))
        operators[number] = np.zeros((len(grid), len(times)))
        hats = np.maximum(1 - np.abs(place[:, None] - np.arange(len(inside))), 0)
        operators[number][:, inside] = sign * hats * relative[inside]
    return operators


class _Equations:
    """Every step's normal equation at one point, linearised in the steps' own unknowns."""

    def __init__(
        self, problem: Problem, plan: StepList, z: Array, windows: dict[int, dict[int, Array]]
    ) -> None:
        space, count = problem.space, len(plan.steps)
        self.blocks = blocks = problem.evaluate(z)
        self.noise = estimate_noise(problem, z, blocks)
        self.directions = np.array([step.direction(space) for step in plan.steps]).T
        self.moves = self.directions * [not step.is_check for step in plan.steps]
        self.values, self.slopes = np.zeros(count), np.zeros((count, len(z)))
        self.reach = [np.zeros((count, len(block.residual))) for block in blocks]
        for row, step in enumerate(plan.steps):
            if not step.signals:
                self.values[row], self.slopes[row] = differentiate(
                    lambda batch: plan.tie_error(space.values(batch)), z
                )
                continue
            operators = windows.get(row) or _operators(problem, blocks, self.noise.rms, step)
            windows[row] = operators
            jacobian = sum(matrix @ blocks[n].jacobian for n, matrix in operators.items())
            own = jacobian @ self.directions[:, row]
            own /= own @ own
            self.slopes[row] = own @ jacobian
            for number, matrix in operators.items():
                self.reach[number][row] = own @ matrix
                self.values[row] += own @ matrix @ blocks[number].residual
        checks = np.diag([float(step.is_check) for step in plan.steps])
        self.inverse = np.linalg.inv(self.slopes @ self.moves + checks)
        self.step = -self.inverse @ self.values

    def errors(self, problem: Problem, moves: Array) -> Errors:
        space, scatter = problem.space, np.zeros((2, *self.inverse.shape))
        for reach, block, noise in zip(self.reach, self.blocks, self.noise.terms, strict=True):
            scatter += noise.scatter((reach - (reach @ block.nuisance) @ block.nuisance.T).T)
        carry = moves @ self.inverse
        influence = (np.eye(space.n_uncertain) - carry @ self.slopes)[:, space.n_fitted :]
        null_space = np.empty((0, space.n_uncertain))
        random, misfit = carry @ scatter @ carry.T
        return Errors(random, misfit, influence, space.input_covariance, null_space)


@single_threaded
def stepwise(data: FitResult | Source | Iterable[Source]) -> StepwiseResult:
    """Extract the tensor one element at a time, as the paper does, from one face's waveforms.

    Parameters
    ----------
    data : FitResult, or whatever `fit` takes
        The joint fit supplies the starting values and the bench's faults.

    Returns
    -------
    StepwiseResult

    Raises
    ------
    FitError
        If the data are not of one face, or lack a waveform that a step needs.

    Examples
    --------
    >>> round(stepwise("analysis/silica-job.toml").parameters["silica.kxx"].value, 1)
    1.4
    """
    joint = data if isinstance(data, FitResult) else fit(data)
    plan = list_steps(joint)
    waveforms = replace(joint.measurements[0], datasets=plan.waveforms)
    problem = Problem([moved_to(waveforms, plan.sample)])
    space, z = problem.space, problem.space.origin()
    windows: dict[int, dict[int, Array]] = {}
    for sweep in range(_SWEEPS):
        if sweep < 3:  # later the windows are fixed, or a bin could enter and leave forever
            windows.clear()
        try:
            equations = _Equations(problem, plan, z, windows)
        except np.linalg.LinAlgError:
            raise FitError("these waveforms do not determine the steps independently") from None
        move = equations.moves @ equations.step
        sigma = np.sqrt(np.diag(equations.errors(problem, equations.moves).noise))
        z = z + move / max(1.0, 2 * np.abs(move).max())
        if np.all(np.abs(move) <= 0.05 * sigma + 1e-7):
            break
    else:
        raise FitError("the steps do not converge to one tensor: use the joint fit")

    def estimates(at: Array, moves: Array) -> dict[str, Estimate]:
        found = summarise(space, at, equations.errors(problem, moves)).parameters
        return {new: e for name, e in found.items() if (new := plan.reported_name(name))}

    parameters, steps = estimates(z, equations.moves), []
    for row, step in enumerate(plan.steps):
        found = parameters
        if step.is_check:
            found = estimates(
                z + equations.directions[:, row] * equations.step[row], equations.directions
            )
        name = plan.reported_name(step.shows) or step.shows
        steps.append(Intermediate(name, step.source, found.get(name)))
    return StepwiseResult(steps, parameters, joint)
