"""A dataset that contradicts the others, and the slips of the pen that make one."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from ...data import Dataset, Waveform
from .._solver.solve import Solution
from .check import Case, Change, Check, Remedy, has_misfit, names_of, with_settings
from .evidence import Evidence, Linearised

_SUSPECTS = 4
_DIAMETER = "half the radius, as if a diameter had been entered"
_IN_PLANE = {"kxx", "kyy", "kxy", "kc", "ka", "phi"}


def leaving_out(solution: Solution, number: int) -> Change:
    """The change that leaves out a term's dataset."""
    return with_settings(solution, {number: None})


def _suspects(solution: Solution, size: int = 1) -> list[tuple[int, ...]]:
    """The single terms, or the pair, without which next to no misfit is left, to first order."""
    terms = solution.problem.terms
    white = np.array([term.roughness(b) for term, b in zip(terms, solution.blocks, strict=True)])
    linear, worst = Linearised(solution, white), np.argsort(white / solution.noise.rms).tolist()
    groups = combinations(range(len(terms)) if size == 1 else worst[:_SUSPECTS], size)
    left = {group: linear.misfit_without(list(group)) for group in groups}
    scatter = 4 * math.sqrt(sum(len(term.data) for term in terms))
    limit = 0.1 * linear.misfit_without([]) + scatter
    return [
        group for group in sorted(left, key=left.__getitem__)[:_SUSPECTS] if left[group] < limit
    ]


def odd_ones(case: Case) -> dict[int, Solution]:
    """Each term without which the rest agree, and their fit."""
    solution = case.solution
    count = sum(len(each.datasets) for each in solution.problem.measurements)
    if odd_ones not in case.known:
        suspects = _suspects(solution) if count >= 3 and has_misfit(solution) else []
        if not solution.noise.is_misfit.any():  # only the inputs protest, and are likelier wrong
            suspects = suspects[:1]
        rests = {number: case.refit(leaving_out(solution, number)) for (number,) in suspects}
        case.known[odd_ones] = {
            n: rest for n, rest in rests.items() if rest and not has_misfit(rest)
        }
    return case.known[odd_ones]


def _slips(dataset: Dataset) -> Iterator[tuple[str, dict[str, Any]]]:
    (x, y), (wx, wy) = dataset.offset, dataset.spot
    offsets = {
        (y, x): "x and y exchanged",
        (-x, -y): "the other sign of its offset",
        (-x, y): "the other sign of x",
        (x, -y): "the other sign of y",
    }
    for offset, words in offsets.items():
        if math.dist(offset, (x, y)) > 0.1 * wx:
            yield words, {"offset": offset}
    yield _DIAMETER, {"spot": (wx / 2, wy / 2)}
    yield "twice the radius", {"spot": (2 * wx, 2 * wy)}


def _has_sibling(solution: Solution, number: int) -> bool:
    """Whether another term has its offset on the same axis of the same face."""
    terms = solution.problem.terms
    mine = terms[number].dataset
    (x, y), distance = mine.offset, math.hypot(*mine.offset)
    return any(
        n != number
        and abs(other.axes[2] @ np.array(mine.axes[2])) > 0.99
        and (length := math.hypot(*other.offset)) > 0.1 * min(other.spot)
        and abs((*other.offset, 0) @ np.array(other.axes) @ np.transpose(mine.axes) @ (x, y, 0))
        > 0.98 * distance * length
        for n, other in enumerate(term.dataset for term in terms)
    )


def is_redundant(solution: Solution, number: int) -> bool:
    """Whether another term does the same job: the same frequency and spot, on the same axis."""
    terms = solution.problem.terms
    mine = terms[number].dataset
    alike = [
        term.dataset
        for term in terms
        if term.dataset is not mine
        and term.dataset.spot == mine.spot
        and (
            term.shares_frequencies(terms[number])
            or term.describe(term.dataset) == terms[number].describe(mine)
        )
    ]
    if any(mine.offset):
        return bool(alike) and _has_sibling(solution, number)
    return any(not any(other.offset) for other in alike)


class OddDataset(Check):
    """A file with the wrong offset or radius."""

    cause, varies, starts_afresh = "odd_dataset", True, True
    advice = "Check its setting against your notes."

    def remedies(self, case: Case, evidence: Evidence | None) -> Iterator[Remedy]:
        solution, terms = case.solution, case.solution.problem.terms
        for number in odd_ones(case):
            for words, fields in _slips(terms[number].dataset):
                # Mirror images fit alike, and an offset at 45° is commoner than one at 135°.
                is_unusual = math.prod(fields.get("offset", (0, 0))) < 0
                change, names = with_settings(solution, {number: fields}), [terms[number].name]
                yield Remedy(change, names, handicap=4 + is_unusual, detail=words)
        if case.is_uneasy and not has_misfit(solution) and solution.noise.widening.max() <= 1:
            # The fit bends to a dataset that nothing repeats, so a slip there leaves only a trace.
            for number in (n for n in solution.problem.waveforms if not is_redundant(solution, n)):
                halved = {"spot": tuple(radius / 2 for radius in terms[number].dataset.spot)}
                change, names = with_settings(solution, {number: halved}), [terms[number].name]
                yield Remedy(change, names, handicap=4, detail=_DIAMETER)
        if has_misfit(solution) and not odd_ones(case) and len(terms) > _SUSPECTS:
            for pair in _suspects(solution, 2)[:1]:
                first, second = (terms[number].dataset.offset for number in pair)
                if first != second:
                    swap = dict(zip(pair, ({"offset": second}, {"offset": first}), strict=True))
                    names, words = names_of(solution, pair), "each other's offsets"
                    yield Remedy(with_settings(solution, swap), names, handicap=4, detail=words)

    def words(self, remedy: Remedy, solution: Solution) -> str:
        return (
            f"The others contradict {' and '.join(remedy.datasets)}. All agree with "
            f"{remedy.detail}, so that was used."
        )

    def cannot_show(self, solution: Solution) -> tuple[str, list[str]] | None:
        space = solution.problem.space
        if not _IN_PLANE & {variable.key for variable in space.variables[: space.fitted]}:
            return None
        alone = names_of(
            solution,
            (
                number
                for number, term in enumerate(solution.problem.terms)
                if isinstance(term.dataset, Waveform)
                and math.hypot(*term.dataset.offset) > min(term.dataset.spot)
                and not _has_sibling(solution, number)
            ),
        )
        words = (
            f"No second dataset confirms the direction of {'; '.join(alone)}, so x for y would go "
            "unseen. Measure each offset with its opposite."
        )
        return (words, alone) if alone else None
