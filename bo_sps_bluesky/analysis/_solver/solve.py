"""From the given values to the best fit: starting, reweighting, and escaping local minima."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ...core import Array, ResolutionError
from .._objective.noise import Noise, Weights, estimate_noise, loss_weights, uniform_weights
from .._objective.nuisances import LEAK
from .._objective.problem import Problem
from .._objective.space import ANGLES, DIAGONALS_OF, ZEROS, Space
from .._objective.terms import Block
from .minimise import (
    CONVERGED,
    FULL,
    GLANCE,
    ROUGH,
    Effort,
    Point,
    is_converged,
    linearise,
    minimise,
)
from .symmetry import is_allowed, mirror_images

_RESTARTS = 8
_VISIBLE = 6.0  # in χ². The data may determine a combination of inputs, but no single one
_FAR = 1.5  # in z: so far from its start, a value may be on a plateau of χ²
_SETTLED = 30  # times CONVERGED. Reweighting ends when a new fit gains less than that in χ²
_LINEAR_STEP = 0.1  # in z


@dataclass(frozen=True)
class Solution:
    """A best fit, with derivatives by every variable."""

    problem: Problem
    z: Array
    blocks: list[Block]
    noise: Noise
    weights: Weights
    converged: bool = True

    @property
    def misfit(self) -> float:
        """-2 ln(likelihood) with each term's noise unknown: the logarithm of Eq. 7's product."""
        return misfit_of(self.problem, self.blocks)


def misfit_of(problem: Problem, blocks: list[Block]) -> float:
    """See `Solution.misfit`."""
    return sum(
        len(block.residual) * float(np.log(np.mean(block.residual**2) + term.least_noise**2))
        for term, block in zip(problem.terms, blocks, strict=True)
    )


def starting_point(space: Space) -> Array:
    """The values given, moved off any symmetric point, where some derivatives vanish."""
    z = space.origin()
    for i, variable in enumerate(space.variables[: space.n_fitted]):
        table = space.table_of(variable)
        given = table.parameters()
        if variable.key in DIAGONALS_OF and variable.start == 0:
            z[i] = 0.01
        elif variable.key in ANGLES and variable.start % 90 == 0:
            z[i] = 0.4 if variable.key == "theta" or given["kc"] == given["ka"] else 0.02
        elif variable.key in ("kc", "ka") and given["kc"] == given["ka"]:
            is_prolate = getattr(table, "assume", None) != "kc < ka"
            z[i] = 0.15 if (variable.key == "kc") == is_prolate else -0.15
    return _within_bounds(space, z)


def _within_bounds(space: Space, z: Array) -> Array:
    low, high = space.limits()
    margin = np.minimum(1e-3, (high - low) / 4)
    z[: space.n_moved] = np.clip(z[: space.n_moved], low + margin, high - margin)
    return z


def _other_starts(space: Space) -> Iterator[Array]:
    rng = np.random.default_rng(0)
    keys = [variable.key for variable in space.variables[: space.n_fitted]]
    conducts = np.array([key.startswith("k") and key not in DIAGONALS_OF for key in keys])
    spread = [
        1.5 if key in ANGLES else 0.7 if key in ("C", "G", "thickness", "bandwidth") else 0.3
        for key in keys
    ]
    is_bench = [key in ("duty", *ZEROS, "spot_scale", "offset_scale", "tdtr_phase") for key in keys]
    for number in range(_RESTARTS):
        z = space.origin()
        z[: space.n_fitted] = rng.uniform(-1, 1, len(keys)) * np.where(is_bench, 0.03, spread)
        z[: space.n_fitted] += conducts * (1.6, -1.6, 0.0, 3.0, -3.0)[number % 5]
        yield _within_bounds(space, z)


def _nearly_isotropic(space: Space) -> Iterator[Array]:
    """A slightly prolate and a slightly oblate start, for the crystals with a fitted axis."""
    for ratio in (1.2, 1 / 1.2):
        z = space.origin()
        for i, variable in enumerate(space.variables[: space.n_fitted]):
            if variable.key in ("kc", "ka", *ANGLES):
                given = space.table_of(variable).parameters()
                mean = float(np.sqrt(given["kc"] * given["ka"]))
                start = {"kc": mean * ratio, "ka": mean / ratio, "theta": 35.0, "phi": 35.0}
                z[i] = variable.coordinate(start[variable.key])
        if not np.array_equal(z, space.origin()):
            yield _within_bounds(space, z)


def _first_weights(problem: Problem) -> Weights:
    return uniform_weights(problem, np.array([term.first_noise for term in problem.terms]))


def _reusable(point: Point) -> list[Block] | None:
    """A point's blocks, if they have the derivatives by every variable."""
    return point.blocks if point.jacobian.shape[1] == len(point.z) else None


def _descend(problem: Problem, z: Array, effort: Effort = FULL) -> tuple[Point, bool]:
    """Least squares from afar, with each term's noise guessed from its roughness."""
    weights, space = _first_weights(problem), problem.space
    if space.n_asked < space.n_moved and not z[space.n_fitted :].any():
        problem = copy(problem)  # far from the minimum, the misfit would only drag the inputs
        problem.held = list(range(space.n_fitted, space.n_moved))
    problem.forget_delays()
    start = linearise(problem, z, problem.evaluate(z, problem.space.n_moved), weights)
    return minimise(problem, start, weights, effort)


def reweight(
    problem: Problem,
    z: Array,
    converged: bool = True,
    effort: Effort = FULL,
    known: list[Block] | None = None,
) -> Solution:
    """Weight each term by its own residual and fit again, until nothing moves.

    `known` are the blocks at z, which saves one evaluation.
    """
    sums = [np.inf, np.inf]
    for remaining in reversed(range(effort.reweightings)):
        blocks = known or problem.evaluate(z)
        noise = estimate_noise(problem, z, blocks)
        weights = loss_weights(problem, blocks, noise)
        start = linearise(problem, z, blocks, weights)
        # Two estimates of the noise can alternate endlessly. The larger one is then kept.
        sums = [start.chi_square, *sums[:2]]
        is_cycle = abs(sums[0] - sums[2]) < 1 and sums[0] <= sums[1]
        if not remaining or is_cycle or is_converged(problem, start, slack=_SETTLED):
            break
        point, converged = minimise(problem, start, weights, effort)
        if start.chi_square - point.chi_square < _SETTLED * CONVERGED:
            break
        z, known = point.z, _reusable(point)
    return Solution(problem, z, blocks, noise, weights, converged)


def carried_over(solution: Solution, space: Space, z: Array) -> Array:
    """A point of another space: a solution's values for what both fit, and those of z elsewhere.

    A value on a plateau is not carried over, because a fit could not move it from there.
    """
    old, stuck = solution.problem.space, _on_plateau(solution)
    known = {
        (v.label, v.start): solution.z[i]
        for i, v in enumerate(old.variables[: old.n_moved])
        if i not in stuck
    }
    moved = zip(space.variables[: space.n_moved], z, strict=False)
    return np.array([*(known.get((v.label, v.start), x) for v, x in moved), *z[space.n_moved :]])


def solve(problem: Problem, effort: Effort = FULL, near: Solution | None = None) -> Solution:
    """The nearest best fit to the values given, or to the solution of a similar problem."""
    z = starting_point(problem.space)
    try:
        z = carried_over(near, problem.space, z) if near else z
        point, converged = _descend(problem, z, effort)
    except ResolutionError:  # the nudge may have crossed the edge of what is possible
        point, converged = _descend(problem, z := problem.space.origin(), effort)
    # A first evaluation may have too few digits for a faint signal, so it is not reused.
    known = None if np.array_equal(point.z, z) else _reusable(point)
    return _with_leaks_of_one_sign(reweight(problem, point.z, converged, effort, known), effort)


def continued(solution: Solution, effort: Effort = FULL) -> Solution:
    """The best fit from where a search with less effort has stopped."""
    found = reweight(solution.problem, solution.z, True, effort, solution.blocks)
    return _with_leaks_of_one_sign(found, effort)


def _with_leaks_of_one_sign(solution: Solution, effort: Effort) -> Solution:
    """The better of this solution and one that starts with no leak where its sign is wrong.

    A small leak of the wrong sign imitates a delay that is a bin or two off, which is a false
    minimum that the other variables then hold in place.
    """
    problem, leaks = solution.problem, {}
    for number, term in problem.waveforms.items():
        block = solution.blocks[number]
        leaks[term] = block.amplitudes.get(LEAK.name, 0) * np.sign(block.gain) / term.first_noise
    if not (wrong := [term for term, size in leaks.items() if size * sum(leaks.values()) < 0]):
        return solution
    kept = [term.nuisances for term in wrong]
    try:
        for term in wrong:
            term.nuisances = [each for each in term.nuisances if each is not LEAK]
        z = _descend(problem, solution.z, GLANCE)[0].z
    finally:
        for term, nuisances in zip(wrong, kept, strict=True):
            term.nuisances = nuisances
    return min(solution, reweight(problem, z, solution.converged, effort), key=lambda s: s.misfit)


def _variances(solution: Solution) -> Array:
    jacobian = linearise(solution.problem, solution.z, solution.blocks, solution.weights).jacobian
    return np.diag(np.linalg.pinv(jacobian.T @ jacobian, 1e-15, hermitian=True))


def _on_plateau(solution: Solution) -> list[int]:
    """The places in z of the fitted values that have moved far, to where χ² is flat.

    A conductance can rise without limit to compensate for another error, and then cannot return.
    """
    fitted = solution.problem.space.variables[: solution.problem.space.n_fitted]
    far = [i for i, each in enumerate(fitted) if not each.scale and abs(solution.z[i]) > _FAR]
    if not far:
        return []
    variances = _variances(solution)
    return [i for i in far if variances[i] > 1]


def restarted_off_plateau(solution: Solution) -> Solution | None:
    """Another fit, in which the values on a plateau start again, if there are any."""
    return solve(solution.problem, FULL, solution) if _on_plateau(solution) else None


def holding_weak_inputs(solution: Solution) -> Solution:
    """The same point, in a problem that moves only inputs that the data know better than given.

    Moving the others would gain little, and would depend on the model being exact.
    """
    space, problem = solution.problem.space, copy(solution.problem)
    if space.n_moved == space.n_asked:
        return solution
    is_weak = 2 * _variances(solution)[space.n_fitted :] > np.diag(space.input_covariance)
    problem.held = (space.n_fitted + np.flatnonzero(is_weak)).tolist()
    return replace(solution, problem=problem)


def settled(solution: Solution) -> Solution:
    """The best fit once the weak inputs are held."""
    held = holding_weak_inputs(solution)
    if not held.problem.held:
        return solution
    point, z = linearise(held.problem, held.z, held.blocks, held.weights), held.z.copy()
    step = np.linalg.lstsq(point.jacobian, -point.residual, rcond=None)[0]
    try:
        if np.abs(step).max() < _LINEAR_STEP:
            z[: len(step)] = np.clip(z[: len(step)] + step, *held.problem.space.extremes)
        else:  # one long step would leave a curved valley, such as that of h/k + 1/G
            z[held.problem.held] = 0
            start = linearise(held.problem, z, held.problem.evaluate(z, len(step)), held.weights)
            z = minimise(held.problem, start, held.weights)[0].z
        found = reweight(held.problem, z, held.converged)
    except ResolutionError:
        return solution
    found.z[held.problem.held] = 0  # their stiff prior has left them off by rounding only
    return found if found.misfit < solution.misfit + _VISIBLE else solution


def rough_fit(problem: Problem) -> Solution:
    """A quick fit from the values given, with each term weighted by its roughness."""
    point, converged = _descend(problem, problem.space.origin(), ROUGH)
    solution = reweight(problem, point.z, converged, ROUGH)
    return replace(solution, weights=_first_weights(problem))


def search_widely(solution: Solution) -> Solution:
    """The best of this solution and of others from scattered starts."""
    return _best_of(solution, _other_starts(solution.problem.space), enough=2)


def search_tilt_directions(solution: Solution) -> Solution:
    """The best of this solution and of others that start tilted in each direction.

    With the paper's flux, a tensor that starts with the wrong tilt can keep it, and then imitates
    an error in the offset's zero.
    """
    space = solution.problem.space
    if solution.noise.is_white or not solution.problem.tilt(solution.z):
        return solution
    starts = [
        image
        for start in _nearly_isotropic(space)
        for image in (start, *mirror_images(space, start))
        if is_allowed(space, image)
    ]
    return _best_of(solution, starts) if starts else solution


def _best_of(solution: Solution, starts: Iterable[Array], enough: int | None = None) -> Solution:
    """Descend from each start, or until `enough` of them have led back to the best so far."""
    problem = solution.problem
    # Judged like the others: by the fit that the guessed noise gives.
    best, confirmations = solution.z, 0
    least = misfit_of(problem, _descend(problem, solution.z, ROUGH)[0].blocks)
    margin = 0.01 * sum(len(term.data) for term in problem.terms)
    for start in starts:
        try:
            point = _descend(problem, start, ROUGH)[0]
        except ResolutionError:
            continue
        if (misfit := misfit_of(problem, point.blocks)) < least - margin:
            best, least, confirmations = point.z, misfit, 0
        elif misfit < least + 5 * margin:
            confirmations += 1
        if confirmations == enough:
            break
    problem.forget_delays()
    return reweight(problem, best, solution.converged or best is not solution.z)
