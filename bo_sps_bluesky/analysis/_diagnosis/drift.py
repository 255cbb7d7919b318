"""A bench that changes while it measures, which a repeated setting shows."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from ...core import with_prefix
from .._objective.noise import FALSE_ALARM, slow_excess
from .._objective.nuisances import RAMP
from .._solver.solve import Solution
from .beams import ZERO
from .check import Case, Check, Remedy, also_fitting, bench_values, names_of, with_options
from .evidence import Evidence, Signature

_USUAL = 1e-6  # m
_KEYS = ("drift_x", "drift_y")


def _repeats(solution: Solution) -> list[tuple[int, int]]:
    """The pairs of waveforms that one measurement took at one setting, with others between."""
    return [
        (i, j)
        for (i, a), (j, b) in combinations(solution.problem.waveforms.items(), 2)
        if j > i + 1
        and (a.group, a.dataset.axes, a.dataset.probe) == (b.group, b.dataset.axes, b.dataset.probe)
        and a.dataset.spot == b.dataset.spot
        and a.shares_frequencies(b)
        and math.dist(a.dataset.offset, b.dataset.offset) < 0.03 * min(a.dataset.spot)
    ]


def changed_repeats(solution: Solution) -> list[str]:
    """The first repeated setting whose two waveforms differ by more than the fit allows for."""
    for pair in _repeats(solution):
        terms = [solution.problem.terms[number] for number in pair]
        if solution.noise.is_misfit[list(pair)].any() and len({len(t.data) for t in terms}) == 1:
            first, last = (t.curve(solution.blocks[n]) for t, n in zip(terms, pair, strict=True))
            change = (first.model - first.data) - (last.model - last.data)
            if slow_excess(change, 3) > 1 and not terms[0].is_random(change):
                return names_of(solution, pair)
    return []


class Ramp(Check):
    """A drifting baseline. It is told by its even harmonics, which no heating has at 50 %."""

    cause, is_unmistakable = "baseline", True
    advice = "It does no harm once fitted."

    def remedies(self, case: Case, evidence: Evidence | None) -> Iterator[Remedy]:
        solution, scores = case.solution, {}
        for number, term in solution.problem.waveforms.items():
            if RAMP not in term.nuisances and abs(term.duty - 0.5) < 0.02 and term.bins.is_whole:
                teeth, block = (2 * term.abscissa) % 1.0, solution.blocks[number]
                teeth = teeth - block.nuisance @ (teeth @ block.nuisance)
                variance = solution.noise.rms[number] ** 2
                scores[number] = (teeth @ block.residual) ** 2 / (teeth @ teeth * variance)
        if shown := [
            n for n, score in scores.items() if chdtrc(1, score) < FALSE_ALARM / len(scores)
        ]:
            yield Remedy(with_options(ramp=True), names_of(solution, shown), len(scores))

    def words(self, remedy: Remedy, solution: Solution) -> str:
        return "The baseline drifts, so its slope was fitted in each waveform."


class Drift(Check):
    """A zero that moves evenly from a measurement's first dataset to its last."""

    cause, varies = "drift", True
    advice = "Let the lasers and the mounts settle, and align the beams again."

    def signature(self, solution: Solution) -> Signature:
        problem, space = solution.problem, solution.problem.space
        is_shown = any(any(problem.terms[first].dataset.offset) for first, _ in _repeats(solution))
        if not is_shown or any(getattr(space.sample.bench, key) is not None for key in _KEYS):
            return []
        signature: Signature = [{}, {}]
        for shapes, name in zip(signature, ZERO, strict=True):
            for number, term in enumerate(problem.terms):
                if (index := space.index(name, term.group)) is not None:
                    size = _USUAL * problem.moment(term) / (space.variables[index].scale or 1.0)
                    shapes[number] = size * solution.blocks[number].jacobian[:, index]
        return signature

    def remedies(self, case: Case, evidence: Evidence | None) -> Iterator[Remedy]:
        if evidence:
            # Along an axis that the data hardly see, a drift would only loosen the conductivity.
            errors = np.diag(np.linalg.inv(evidence.information + 1e-9 * np.eye(2))) ** 0.5
            is_seen = (np.abs(evidence.amplitudes) > 2 * errors) | (errors < 0.3)
            if starts := {key: 0.0 for key, seen in zip(_KEYS, is_seen, strict=True) if seen}:
                names = names_of(case.solution, _repeats(case.solution)[0])
                change = also_fitting(*starts, separately=True, **starts)
                yield Remedy(change, names, len(starts), detail="a drift of the zero")

    def words(self, remedy: Remedy, solution: Solution) -> str:
        benches = (bench_values(solution, n) for n in range(len(solution.problem.measurements)))
        size = max(math.hypot(*(bench.get(key, 0.0) for key in _KEYS)) for bench in benches)
        return f"The zero drifted by {with_prefix(size, 'm', 2)} while measuring, which was fitted."
