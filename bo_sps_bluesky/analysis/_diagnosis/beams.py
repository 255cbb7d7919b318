"""The zero of the offset, which opposite offsets show."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from ...data import Measurement, Waveform
from .._objective.noise import FALSE_ALARM, estimate_noise, prior_precision
from .._solver.solve import Solution
from .check import Case, Check, Measurements, Remedy, also_fitting, slopes_by
from .evidence import Evidence, Linearised, Signature

ZERO = ("bench.zero_x", "bench.zero_y")
_NEGLIGIBLE_ZERO = 2e-3  # of the spot radius


def are_opposite(first: Waveform, second: Waveform) -> bool:
    """Whether two waveforms differ only in the sign of their offset."""
    distance = math.hypot(*first.offset)
    return (
        distance > 0.1 * min(first.spot)
        and math.hypot(*np.add(first.offset, second.offset)) < 0.03 * distance
        and math.isclose(first.frequency, second.frequency, rel_tol=1e-2)
        and (first.spot, first.axes) == (second.spot, second.axes)
    )


def paired_axes(measurement: Measurement) -> list[int]:
    """Which of x (0) and y (1) are spanned by pairs of opposite offsets."""
    waveforms = [dataset for dataset in measurement.datasets if isinstance(dataset, Waveform)]
    offsets = [a.offset for a, b in combinations(waveforms, 2) if are_opposite(a, b)]
    return [i for i in (0, 1) if any(abs(o[i]) > 0.2 * math.hypot(*o) for o in offsets)]


def with_hidden_zero_fitted(measurements: Measurements) -> Measurements:
    """Fit an uncertain zero beside a fitted deflection, where opposite offsets allow it.

    The deflection takes up most of the asymmetry, so no check would see that zero. It still widens
    the overlapped spot, which is of second order, and so is missing from its uncertainty too.
    """
    keys = [
        f"zero_{name}"
        for axis, name in enumerate("xy")
        if all(
            f"deflection_{name}" in each.sample.bench.fit
            and ZERO[axis] in each.sample.inputs()
            and axis in paired_axes(each)
            for each in measurements
        )
    ]
    return also_fitting(*keys, separately=True)(measurements) if keys else measurements


def _misplaced_zeros(solution: Solution) -> list[str]:
    """The components of the offset's zero that opposite offsets show to be worth fitting."""
    problem, space = solution.problem, solution.problem.space
    spanned = {
        (ZERO[axis], space.index(ZERO[axis], group))
        for group, measurement in enumerate(problem.measurements)
        for axis in paired_axes(measurement)
    }
    probes = sorted({i for _, i in spanned if i is not None and i >= space.moved})
    if not probes:
        return []
    # A score test, against the noise that would be left if the zero were fitted.
    noise = estimate_noise(problem, solution.z, solution.blocks, probes)
    columns = sorted({*range(space.uncertain), *probes})
    precision = prior_precision(problem, columns, loosened=probes)
    for block, rms in zip(solution.blocks, noise.effective, strict=True):
        precision += block.jacobian[:, columns].T @ block.jacobian[:, columns] / rms**2
    where = [columns.index(probe) for probe in probes]
    covariance = np.linalg.pinv(precision, 1e-15, hermitian=True)[np.ix_(where, where)]
    stated = np.pad(np.diag(space.input_covariance), (space.fitted, len(space.variables)))[probes]
    shift = noise.shift[probes]
    chi_square = shift @ np.linalg.solve(covariance + np.diag(stated), shift)
    smallest_spot = min(min(term.dataset.spot) for term in problem.terms)
    size = np.abs(shift).max() * (space.variables[probes[0]].scale or 0.0)
    if chdtrc(len(probes), chi_square) > FALSE_ALARM or size < _NEGLIGIBLE_ZERO * smallest_spot:
        return []
    return sorted({name for name, index in spanned if index in probes})


def _differing_zeros(case: Case) -> list[str]:
    """The same where runs share the zero, and may each be off in a way that the others cancel."""
    problem, space = case.solution.problem, case.solution.problem.space
    stated = space.sample.inputs()
    least = _NEGLIGIBLE_ZERO * min(min(term.dataset.spot) for term in problem.terms)
    names, signature = [], []
    for group, measurement in enumerate(problem.measurements):
        for name in (ZERO[axis] for axis in paired_axes(measurement)):
            index = space.index(name, group)
            if index is not None and index >= space.moved and space.variables[index].groups[1:]:
                unit = max(least, 2 * stated.get(name, 0)) / (space.variables[index].scale or 1)
                slopes = slopes_by(case.solution, index).items()
                names.append(name)
                signature.append(
                    {n: unit * s for n, s in slopes if problem.terms[n].group == group}
                )
    if not signature:
        return []
    evidence = Linearised(case.solution, case.solution.noise.effective).test(signature)
    is_real = evidence.is_significant and np.abs(evidence.amplitudes).max() > 1
    return sorted(set(names)) if is_real else []


def turned_pairs(measurements: tuple[Measurement, ...]) -> list[tuple[int, int]]:
    """The measurements of one face between which the sample was turned by 180°."""
    faces = [{dataset.axes for dataset in each.datasets} for each in measurements]
    return [
        (i, j)
        for i, j in combinations(range(len(faces)), 2)
        if any(
            np.allclose(a, np.diag([-1, -1, 1]) @ b, atol=0.02) for a in faces[i] for b in faces[j]
        )
    ]


class Zero(Check):
    """Beams that do not overlap where the offset reads zero."""

    cause, fault, is_unmistakable = "zero", "an error in the offset's zero", True
    advice = "Measure each offset with its opposite, or align the beams."

    def signature(self, solution: Solution) -> Signature:
        space = solution.problem.space
        usual = 0.1 * min(min(term.dataset.spot) for term in solution.problem.terms)
        return [
            {n: usual / variable.scale * slope for n, slope in slopes_by(solution, index).items()}
            for index, variable in enumerate(space.variables)
            if variable.name in ZERO and variable.role == "probe" and variable.scale
        ]

    def remedies(self, case: Case, evidence: Evidence | None) -> Iterator[Remedy]:
        problem = case.solution.problem
        if not problem.space.sample.options.check_offsets:
            return
        # Each run was aligned by itself. But zeros of their own would undo what turning shows.
        is_shared = problem.space.sample.flux == "paper" and turned_pairs(problem.measurements)
        if names := _misplaced_zeros(case.solution) or (
            [] if is_shared else _differing_zeros(case)
        ):
            keys = (name.removeprefix("bench.") for name in names)
            yield Remedy(also_fitting(*keys, separately=not is_shared), freedom=len(names))

    def words(self, remedy: Remedy, solution: Solution) -> str:
        return "Asymmetry: opposite offsets differ. The zero was fitted."
