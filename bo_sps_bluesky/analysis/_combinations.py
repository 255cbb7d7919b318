"""The products of powers that the data determine, where their factors are undetermined.

In the logarithms of the parameters such a product is a direction. The covariance has directions
that are known and directions that are not, and the known ones are given in their simplest form.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..core import Array, ResolutionError
from ._inference.estimates import Findings
from ._inference.quantities import product_name
from ._results.estimate import Estimate
from ._solver.minimise import linearise
from ._solver.solve import Solution

_KNOWN = 0.5  # the largest relative 2σ that is worth a number
_BLIND = 1e6  # stands for the infinite variance of a direction that no signal depends on
_STEP = 1.0  # how far, in the logarithms, a product is followed along an unknown direction
_STEADY = 0.05  # a smaller change over that step only widens the product's uncertainty
_LAST = ("thickness", "C")  # these go into the other parameters' products, as in k C and k/h


def _reduced(rows: Array, order: Sequence[int]) -> Array:
    """The same space of rows, each with a 1 in a column where the others have 0."""
    rows = rows.copy()
    for done in range(len(rows)):
        sizes = np.abs(rows[done:]).max(axis=0)
        column = next(each for each in order if sizes[each] > 0.3 * sizes.max())
        best = done + int(np.abs(rows[done:, column]).argmax())
        rows[[done, best]] = rows[[best, done]]
        pivot = rows[done] / rows[done, column]
        rows -= np.outer(rows[:, column], pivot)
        rows[done] = pivot
    return rows


def _rounded(powers: Array, covariance: Array) -> Array:
    """The simplest powers that are known nearly as well."""
    for step in (1, 0.5, 0.1):
        simple = step * np.round(powers / step)
        if simple @ covariance @ simple < 2 * (powers @ covariance @ powers):
            return simple
    return np.round(powers, 2)


def _valley_shifts(solution: Solution, places: list[int], unknown: Array) -> Array:
    """[trial, variable]: where the best fit goes if it is held away along an unknown direction."""
    problem, n_moved = solution.problem, solution.problem.space.n_moved
    held = np.zeros((len(unknown), n_moved))
    held[:, places] = unknown
    free = np.linalg.svd(held)[2][len(held) :].T
    shifts = []
    for step in (*(_STEP * held), *(-_STEP * held)):
        z = solution.z.copy()
        z[:n_moved] += step
        try:
            for _ in range(3):
                point = linearise(problem, z, problem.evaluate(z, n_moved), solution.weights)
                change = free @ np.linalg.lstsq(point.jacobian @ free, -point.residual)[0]
                z[:n_moved] += change / max(1.0, np.abs(change).max())
        except ResolutionError:  # no sample lies there
            continue
        shifts.append((z - solution.z)[places])
    return np.reshape(shifts, (-1, len(places)))


def combinations_of(
    solution: Solution, findings: Findings, *, has_data: bool = True
) -> dict[str, Estimate]:
    """The known products of the undetermined parameters, by name, in SI units."""
    space, errors = solution.problem.space, findings.errors
    places = [
        index
        for index, variable in enumerate(space.variables[: space.n_fitted])
        if variable.scale is None and findings.undetermined.get(variable.label) in ("blind", "weak")
    ]
    if errors is None or len(places) < 2:
        return {}
    variables, null = [space.variables[index] for index in places], errors.null_space[:, places]
    covariance = errors.covariance[np.ix_(places, places)] + _BLIND * null.T @ null
    variances, directions = np.linalg.eigh(covariance)
    is_known = 4 * variances < _KNOWN**2
    if not is_known.any():
        return {}
    order = sorted(range(len(places)), key=lambda number: variables[number].key in _LAST)
    logarithms = np.log([v.start for v in variables]) + solution.z[places]
    shifts = np.empty((0, len(places)))
    if has_data:
        shifts = _valley_shifts(solution, places, directions.T[~is_known])
    found = {}
    for row in _reduced(directions.T[is_known], order):
        powers = _rounded(row, covariance)
        width = 2 * math.sqrt(max(float(powers @ covariance @ powers), 0.0))
        # A sum such as h/k + 1/G looks like a product nearby, but that product does not last.
        change = float(np.abs(shifts @ powers).max(initial=0.0))
        if np.count_nonzero(powers) > 1 and change < max(width, _STEADY) and width < _KNOWN:
            name = product_name(dict(zip((v.label for v in variables), powers, strict=True)))
            value = math.exp(powers @ logarithms)
            found[name] = Estimate(value, value * math.hypot(width, change), "SI", name=name)
    return found


def about_combinations(combinations: dict[str, Estimate]) -> Iterator[str]:
    """The products with their values, in a sentence."""
    parts = []
    for name, estimate in combinations.items():
        fraction = estimate.uncertainty / estimate.value
        digits = max(2, math.ceil(-math.log10(fraction)) + 1)
        parts.append(f"{name} = {estimate.value:.{digits}g} ± {float(f'{100 * fraction:.2g}'):g} %")
    if parts:
        yield f"However, the data determine these combinations, in SI units: {'; '.join(parts)}."
