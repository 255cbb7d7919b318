"""What a result owes to things that it was not allowed to doubt: exact inputs, and the air."""

from dataclasses import replace

import numpy as np

from ...core import Array, BoSpsError
from ...physics import Sample
from .._inference.propagation import input_inflation, input_pulls
from .._objective.problem import Problem
from .._objective.space import Variable, linear_scale
from .._objective.terms import Block
from .._solver.minimise import TRIAL
from .._solver.solve import Solution, carried_over, solve
from .check import Change, with_options
from .evidence import Signature

_ELLIPSE = ("ellipse_0", "ellipse_45")  # logarithms already


def _evaluated(solution: Solution, problem: Problem) -> list[Block]:
    """The same fit in a variant of its problem, with derivatives by the probes alone."""
    for number, term in problem.waveforms.items():
        if term.dataset.delay is None:
            term.delay = solution.blocks[number].delay
    z = carried_over(solution, problem.space, problem.space.origin())
    return problem.evaluate(z, slice(problem.space.uncertain, None))


def exact_inputs(solution: Solution) -> dict[Variable, Signature]:
    """Each positive input with no uncertainty, and what a unit step in its logarithm adds.

    The spots' roundness is one, though the sample need not mention it.
    """

    def as_round(sample: Sample) -> Sample:
        stated = {key: getattr(sample.bench, key) or 0.0 for key in _ELLIPSE}
        return sample.replace(bench=sample.bench.replace(**stated))

    samples = [as_round(each.sample) for each in solution.problem.measurements]
    probes = [
        f"{owner}.{key}"
        for owner, table in samples[0].tables().items()
        for key in table.parameters()
        if key in _ELLIPSE or linear_scale(key, table.parameters()) is None
    ]
    problem = solution.problem.variant(samples, probes, fewer_digits=2)
    blocks = _evaluated(solution, problem)
    return {
        variable: [{n: b.jacobian[:, index] / (variable.scale or 1) for n, b in enumerate(blocks)}]
        for index, variable in enumerate(problem.space.variables[problem.space.uncertain :])
    }


def pulled_inputs(solution: Solution) -> list[tuple[Variable, float]]:
    """The uncertain inputs, and by how many σ the data would move each: the farthest first."""
    space = solution.problem.space
    pulls = input_pulls(solution) / np.sqrt(np.diag(space.input_covariance))
    pairs = zip(space.variables[space.fitted :], pulls.tolist(), strict=False)
    return sorted(pairs, key=lambda pair: -abs(pair[1]))


def contradicted_inputs(solution: Solution) -> list[str]:
    """The likeliest culprits, if the data disagree with the inputs."""
    is_contradicted = input_inflation(solution) > 1
    return [variable.name for variable, _ in pulled_inputs(solution)[:2] if is_contradicted]


def freeing(name: str) -> Change:
    """The change that fits an input."""
    owner, _, key = name.rpartition(".")

    def freed(sample: Sample) -> Sample:
        tables = sample.tables()
        tables[owner] = tables[owner].replace(fit=(*tables[owner].fit, key))
        *layers, bench = tables.values()
        return sample.replace(layers=layers, bench=bench)

    return lambda all_: tuple(replace(each, sample=freed(each.sample)) for each in all_)


def with_inputs_let_move(solution: Solution) -> Solution:
    """The solution with its noise judged by a second fit, if the inputs' errors explain a misfit.

    First order can miss that, as when an error in the film has sent G far off.
    """
    problem, space = solution.problem, solution.problem.space
    if not solution.noise.is_misfit.any() or space.moved == space.uncertain:
        return solution
    probes = dict.fromkeys(variable.name for variable in space.variables[space.uncertain :])
    try:
        free = solve(Problem(with_options(refine_inputs=True)(problem.measurements), probes), TRIAL)
    except BoSpsError:
        return solution
    if free.noise.is_misfit.any():
        return solution
    shift = free.z + free.noise.shift - solution.z
    return replace(solution, noise=replace(free.noise, shift=shift))


def air_signature(solution: Solution) -> Signature:
    """What still air would add, where a sample does not say what lies over it."""
    given = solution.problem.measurements
    if all(each.sample.ambient for each in given):
        return []
    in_air = (each.sample.replace(ambient=each.sample.ambient or "air") for each in given)
    blocks = _evaluated(solution, solution.problem.variant(in_air))
    changes: dict[int, Array] = {
        number: aired.residual - block.residual
        for number, (aired, block) in enumerate(zip(blocks, solution.blocks, strict=True))
    }
    return [changes]
