"""The explanation with the best score: add one hypothesis at a time, and drop what is not needed.

All hypotheses at once would leave nothing determined.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ...core import BoSpsError, InputError, suggest
from .._inference.cutoffs import DECISIVE
from .._objective.problem import Problem
from .._objective.weights import loss_weights
from .._solver.minimise import FULL, ROUGH, TRIAL, Effort
from .._solver.solve import (
    Solution,
    reweight,
    search_tilt_directions,
    search_widely,
    settled,
    solve,
)
from .asymmetry import is_rather_a_tilt, with_hidden_zero_fitted
from .changes import Measurements, with_options
from .examination import Examination
from .fault import Fault, Hypothesis
from .faults import FAULTS, NEUTRAL
from .faults.odd_dataset import Outlier, find_outlier
from .score import has_misfit, score_of

_MOST_FAULTS = 4  # more at once could imitate anything
_WORTH_A_FIT = 0.3  # of the best gain to first order, which is seldom off by more than that factor
_MOST_SIGNATURES = 3  # of one fault, that are fitted in one round. It bounds the time
_MOST_LEFT = 0.7  # of a misfit. One that is not in the list is always partly like some that are
_FAR = 1.5  # in z: so far from its start, a value may have run away


@dataclass(frozen=True)
class Explanation:
    """Some hypotheses, each with its cost in the score, and the best fit with them."""

    costs: dict[Hypothesis, float]
    solution: Solution

    @cached_property
    def score(self) -> float:
        return score_of(self.solution) + sum(self.costs.values())

    @property
    def causes(self) -> set[str]:
        return {each.fault.cause for each in self.costs}


@dataclass(frozen=True)
class Outcome:
    """A fit, and how it came about."""

    solution: Solution
    """What is reported: the user's sample and options, with the `applied` corrections."""
    plain: Explanation
    applied: Explanation
    best: Explanation
    rivals: list[Explanation] = field(default_factory=list)
    """Those that the data do not decide against."""
    outlier: Outlier | None = None
    examined: Examination | None = None
    """The search's examination of `applied`, if it made one that can serve again."""

    @property
    def is_described_better(self) -> bool:
        """Whether the data decide for an explanation that was only named."""
        return self.best.score < self.applied.score - DECISIVE

    @property
    def score(self) -> float:
        """Of the user's description, with the bench corrected. Lower is better."""
        return self.applied.score


def _faults_for(measurements: Measurements) -> list[Fault]:
    skipped = {name for each in measurements for name in each.sample.options.skip_checks or ()}
    if unknown := sorted(skipped - FAULTS.keys()):
        hint = suggest(unknown[0], FAULTS)
        raise InputError(f"options, skip_checks: unknown {unknown[0]!r:.60}: {hint}")
    return [fault for cause, fault in FAULTS.items() if cause not in skipped]


class _Candidate(NamedTuple):
    gain: float  # in the score, to first order
    cost: float
    hypothesis: Hypothesis


def _candidates(fit: Examination, faults: list[Fault]) -> list[_Candidate]:
    """The hypotheses that first order expects most of, then those that it cannot judge."""
    found, nonlinear = [], []
    for fault in faults:
        own = []
        for each in (each for each in fault.hypotheses_of(fit) if each.apply):
            evidence, cost = fit.evidence(each.signature), -2 * math.log(each.odds)
            penalty = evidence.chi_square - evidence.gain if fault.has_amplitudes else 0.0
            own.append(_Candidate(evidence.gain - cost, cost + penalty, each))
        own.sort(key=lambda each: -each.gain)
        first = [*dict.fromkeys(id(each.hypothesis.signature) for each in own)][:_MOST_SIGNATURES]
        found += [each for each in own if id(each.hypothesis.signature) in first]
        nonlinear += [each for each in own if not each.hypothesis.is_linear]
    found.sort(key=lambda each: -each.gain)
    found = [each for each in found if each.gain > max(_WORTH_A_FIT * found[0].gain, 0)]
    is_seen = found or has_misfit(fit.solution) or fit.has_even_harmonics
    rest = (c for c in nonlinear if c not in found and (is_seen or c.hypothesis.odds == 1))
    return found + [each._replace(gain=math.inf) for each in rest]


def _described(given: Measurements, costs: dict[Hypothesis, float]) -> Measurements:
    return reduce(lambda data, each: each.apply(data) if each.apply else data, costs, given)


def _explained(
    given: Measurements, costs: dict[Hypothesis, float], near: Solution | None, effort: Effort
) -> Explanation:
    return Explanation(costs, solve(Problem(_described(given, costs)), effort, near))


def _trial(
    given: Measurements, current: Explanation, costs: dict[Hypothesis, float], goal: float
) -> list[Explanation]:
    """The fit with other hypotheses, if it can be computed and is physically possible.

    A wrong description converges slowly. So a fit is finished only if its first steps have taken
    the score most of the way from the current one to the `goal`.
    """
    found, (z, space) = [], (current.solution.z, current.solution.problem.space)
    is_far = any(abs(x) > _FAR for x, v in zip(z, space.variables, strict=True) if not v.scale)
    # A fault may have led the fit into a false minimum, and amplitudes in each term make more.
    needs_both = is_far or any(h.fault.has_amplitudes for h in costs if h not in current.costs)
    for near in (current.solution, None):
        with suppress(BoSpsError):
            last = _explained(given, costs, near, ROUGH)
            if is_promising := last.score - goal < _WORTH_A_FIT * (current.score - last.score):
                problem, z = last.solution.problem, last.solution.z
                last = Explanation(costs, reweight(problem, z, last.solution.converged, TRIAL))
            found.append(last)
            if not needs_both and (last.solution.noise.widening.max() <= 1 or not is_promising):
                break
    found = [each for each in found if all(h.fault.is_plausible(each.solution) for h in costs)]
    return sorted(found, key=lambda each: each.score)[:1]


def _excess(solution: Solution) -> float:
    """The part of -2 ln(likelihood) that white noise without the misfit would not have."""
    noise, counts = solution.noise, [len(term.data) for term in solution.problem.terms]
    return float(counts @ (noise.is_misfit * np.log((noise.random / noise.sharp) ** 2)))


def _first_fit(given: Measurements) -> Explanation:
    solution = search_tilt_directions(solve(Problem(given)))
    is_doubtful = has_misfit(solution) or not solution.converged
    return Explanation({}, search_widely(solution) if is_doubtful else solution)


def _search(given: Measurements, plain: Explanation) -> tuple[list[Explanation], Examination]:
    """Every explanation that was tried, the best first."""
    faults, tried, best = _faults_for(given), [plain], plain
    for _ in range(_MOST_FAULTS):
        fit, before = Examination(best.solution, NEUTRAL), best
        needed = 0.0  # to compete with a hypothesis that has removed the misfit
        for gain, cost, each in _candidates(fit, faults):
            goal, costs = min(e.score for e in tried) + DECISIVE, best.costs | {each: cost}
            for found in _trial(given, best, costs, goal) if gain >= needed else ():
                if _excess(found.solution) <= _MOST_LEFT * (_excess(best.solution) or math.inf):
                    tried.append(found)
                if has_misfit(best.solution) and not has_misfit(found.solution):
                    needed = (
                        needed
                        or (1 - _WORTH_A_FIT) * min(gain, best.score - found.score) - DECISIVE
                    )
        best = min(tried, key=lambda each: each.score)
        if best is before:
            break
        if not best.solution.converged or has_misfit(best.solution):
            # Or the next hypothesis would be credited with the rest of this one's gain.
            best = _explained(given, best.costs, best.solution, FULL)
            tried = [best, *(each for each in tried if each.costs != best.costs)]
        if has_misfit(best.solution) and is_rather_a_tilt(best.solution, best.causes):
            break  # further faults would only imitate the rest of it
        for earlier in best.costs:  # the new one too, which may only have found a better minimum
            fewer = {each: cost for each, cost in best.costs.items() if each is not earlier}
            tried += _trial(given, best, fewer, best.score + DECISIVE)
            best = min(tried, key=lambda each: each.score)
    return sorted(tried, key=lambda each: each.score), fit


def _as_asked(found: Solution, given: Measurements | None) -> Solution:
    """The fit with some inputs held, or with the options of `given`."""
    solution = solve(Problem(given), FULL, found) if given else settled(found)
    if not solution.noise.is_misfit.any() or found.noise.is_misfit.any():
        return solution
    noise = replace(
        found.noise, shift=solution.noise.shift
    )  # first order missed what inputs explain
    return replace(
        solution, noise=noise, weights=loss_weights(solution.problem, solution.blocks, noise)
    )


def best_fit(measurements: Measurements) -> Outcome:
    """The best fit of some measurements, with the faults that explain their residuals."""
    measurements, options = with_hidden_zero_fitted(measurements), measurements[0].sample.options
    is_likelihood = options.loss == "waveform" and options.refine_inputs is not False
    likelihood = with_options(loss="waveform", refine_inputs=options.refine_inputs or None)
    given = measurements if is_likelihood else likelihood(measurements)
    (best, *others), examined = _search(given, _first_fit(given))
    plain = min((each for each in (best, *others) if not each.costs), key=lambda each: each.score)
    # One more hypothesis that gains too little is no rival, unless it was as likely beforehand.
    rivals = [
        each
        for each in others
        if each.score < best.score + DECISIVE
        and not any(h.odds < 1 for h in each.costs if best.costs.keys() < each.costs.keys())
    ]
    applied = {
        each: cost
        for each, cost in best.costs.items()
        if each.fault.handling == "corrected"
        or (each.fault.handling != "named" and all(each.fault.cause in r.causes for r in rivals))
    }
    if best is not plain:
        best = _explained(given, best.costs, best.solution, FULL)
    final = best if applied == best.costs else plain
    if applied and final is not best:
        final = _explained(given, applied, best.solution, FULL)
    solution = _as_asked(
        final.solution, None if is_likelihood else _described(measurements, applied)
    )
    outlier = find_outlier(best.solution) if final is best else None
    if outlier and outlier.is_left_out:
        solution = settled(solve(Problem(outlier.leave_out(solution.problem.measurements))))
    is_of_final = examined.solution is final.solution and not (outlier and outlier.is_left_out)
    return Outcome(solution, plain, final, best, rivals, outlier, examined if is_of_final else None)
