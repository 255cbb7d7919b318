"""The explanation with the best score: add one hypothesis at a time, and drop what is not needed.

All hypotheses at once would leave nothing determined.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ...core import BoSpsError, InputError, suggest
from .._inference.cutoffs import CERTAIN, DECISIVE, NEGLIGIBLE
from .._objective.noise import loss_weights
from .._objective.problem import Problem
from .._solver.minimise import BRIEF, FIRST, FULL, GLANCE, ROUGH, TRIAL, Effort
from .._solver.solve import (
    Solution,
    continued,
    restarted_off_plateau,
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

MANY = 3
"""So many faults at once can imitate an unknown one. The search ends when it has more."""
_WORTH_A_FIT = 0.3  # of the best gain. An estimate of a gain is seldom off by more than that factor
_MOST_SIGNATURES = 3  # of one fault, that are fitted in one round. It bounds the time
_MOST_LEFT = 0.7  # of a misfit. One that is not in the list is always partly like some that are

_by_score = attrgetter("score")


@dataclass(frozen=True)
class Explanation:
    """Some hypotheses, each with its cost in the score, and the best fit with them."""

    costs: dict[Hypothesis, float]
    solution: Solution
    effort: Effort = FULL

    def improved(self, effort: Effort = FULL) -> "Explanation":
        """The same fit, continued from where it stopped."""
        if self.effort is effort:
            return self
        return Explanation(self.costs, continued(self.solution, effort), effort)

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
    bias: float  # how far it would have moved the fit, in z


def _candidates(fit: Examination, faults: list[Fault]) -> list[_Candidate]:
    """The hypotheses that first order expects most of, then those that it cannot judge."""
    found, nonlinear = [], []
    for fault in faults:
        own = []
        for each in (each for each in fault.hypotheses_of(fit) if each.apply):
            evidence, cost = fit.evidence(each.signature), -2 * math.log(each.odds)
            penalty = evidence.chi_square - evidence.gain if fault.has_amplitudes else 0.0
            bias = float(np.linalg.norm(evidence.bias))
            own.append(_Candidate(evidence.gain - cost, cost + penalty, each, bias))
        own.sort(key=lambda each: -each.gain)
        first = [*dict.fromkeys(id(each.hypothesis.signature) for each in own)][:_MOST_SIGNATURES]
        found += [each for each in own if id(each.hypothesis.signature) in first]
        own.sort(key=lambda each: -each.bias)
        nonlinear += [each for each in own if not each.hypothesis.is_linear][:_MOST_SIGNATURES]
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
    return Explanation(costs, solve(Problem(_described(given, costs)), effort, near), effort)


def _excess(solution: Solution) -> float:
    """The part of -2 ln(likelihood) that white noise without the misfit would not have."""
    pairs = zip(solution.problem.terms, solution.noise.terms, strict=True)
    return sum(len(term.data) * math.log(noise.unexplained) for term, noise in pairs)


class _Round:
    """Trials of other hypotheses against the `current` explanation.

    A wrong description converges slowly. So each gets only a few steps at first, and is finished
    only if those have taken the score most of the way from the current one to the leader's.
    """

    def __init__(self, given: Measurements, current: Explanation) -> None:
        self.given, self.current, self.leader = given, current, current
        self._found: list[Explanation] = []
        self._waiting: list[Explanation] = []

    def _starts(self, new: set[Hypothesis]) -> Iterator[tuple[Solution | None, Effort]]:
        """Where to start a trial. None means the user's values, which no fault has biased."""
        elsewhere = {each.fault for each in new if each.has_other_minima}
        if not has_misfit(self.leader.solution):
            may_tie = any(each.fault in elsewhere for each in self.leader.costs)
            yield self.leader.solution, BRIEF
            if may_tie:
                yield None, ROUGH
            return
        if is_linear := all(each.is_linear for each in new):
            yield self.current.solution, GLANCE
        # The first start may have led to a new leader by now.
        if (elsewhere or not is_linear) and has_misfit(self.leader.solution):
            yield None, ROUGH

    def begin(self, costs: dict[Hypothesis, float]) -> float:
        """Take the first steps, and return the best score. A fit with no misfit is finished."""
        score = math.inf
        for near, effort in self._starts(costs.keys() - self.current.costs):
            with suppress(BoSpsError):
                fit = _explained(self.given, costs, near, effort)
                score = min(score, fit.score)
                if has_misfit(fit.solution):
                    self._waiting.append(fit)
                else:
                    self._finish(fit)
        return score

    def _finish(self, fit: Explanation) -> None:
        part = _WORTH_A_FIT if has_misfit(self.leader.solution) else NEGLIGIBLE
        if fit.score - self.leader.score - DECISIVE < part * (self.current.score - fit.score):
            with suppress(BoSpsError):
                fit = fit.improved(TRIAL)
        before = _excess(self.current.solution)
        must_reduce = len(fit.costs) > len(self.current.costs) and before > 0
        most = _MOST_LEFT * before if must_reduce else math.inf
        is_plausible = all(each.fault.is_plausible(fit.solution) for each in fit.costs)
        if is_plausible and _excess(fit.solution) <= most:
            self._found.append(fit)
            self.leader = min(self.leader, fit, key=_by_score)

    def finish(self) -> list[Explanation]:
        """The explanations that are physically possible, and remove enough of a misfit."""
        for fit in sorted(self._waiting, key=_by_score):
            self._finish(fit)
        return self._found


def _with_one_more(
    given: Measurements, current: Explanation, candidates: list[_Candidate], refuted: set[str]
) -> list[Explanation]:
    """Try each candidate. The name of one that makes the score far worse is added to `refuted`."""
    trials = _Round(given, current)
    needed = 0.0  # the gain that can compete with a hypothesis that has removed the misfit
    for gain, cost, each, _ in candidates:
        is_guess = gain == math.inf  # first order could not estimate its gain
        if gain < needed or (is_guess and each.name in refuted):
            continue
        if trials.begin(current.costs | {each: cost}) > current.score + CERTAIN:
            refuted.add(each.name)
        if not needed and has_misfit(current.solution) and not has_misfit(trials.leader.solution):
            needed = (1 - _WORTH_A_FIT) * min(gain, current.score - trials.leader.score) - DECISIVE
    return trials.finish()


def _first_fit(given: Measurements) -> Explanation:
    first = Explanation({}, solve(Problem(given), FIRST), FIRST)
    first = first if has_misfit(first.solution) else first.improved()
    first = replace(first, solution=search_tilt_directions(first.solution))
    restarted = restarted_off_plateau(first.solution)
    return min(first, replace(first, solution=restarted), key=_by_score) if restarted else first


def _search(given: Measurements) -> tuple[list[Explanation], Examination]:
    """Every explanation that was tried, the best first."""
    faults, best = _faults_for(given), _first_fit(given)
    tried, refuted, may_search_widely = [best], set[str](), True
    while True:
        fit, before = Examination(best.solution, NEUTRAL), best
        tried += _with_one_more(given, best, _candidates(fit, faults), refuted)
        # Finish this fit, so that its remaining gain is not credited to the next hypothesis.
        best = min(tried, key=_by_score).improved()
        is_poor = has_misfit(best.solution) or not best.solution.converged
        if is_poor and may_search_widely:  # the start may have been too far off
            other = replace(best, solution=search_widely(best.solution))
            may_search_widely = other.score <= best.score - DECISIVE  # again only if it helped
            best = min(best, other, key=_by_score)
        tried = [best, *(each for each in tried if each.costs != best.costs)]
        if best.costs == before.costs and best.score > before.score - DECISIVE:
            break
        if is_rather_a_tilt(best.solution, best.causes, _MOST_LEFT):
            break
        for earlier in best.costs:  # the new one too, which may only have found a better minimum
            trials = _Round(given, best)
            trials.begin({each: cost for each, cost in best.costs.items() if each is not earlier})
            tried += trials.finish()
            best = min(tried, key=_by_score)
        if best.score >= before.score or len(best.causes) > MANY:
            break
    return sorted(tried, key=_by_score), fit


def _as_asked(found: Solution, given: Measurements | None) -> Solution:
    """The fit with some inputs held, or with the options of `given`."""
    solution = solve(Problem(given), FULL, found) if given else settled(found)
    if not solution.noise.is_misfit.any() or found.noise.is_misfit.any():
        return solution
    # First order has missed a part of what the inputs explain.
    noise = replace(found.noise, shift=solution.noise.shift)
    weights = loss_weights(solution.problem, solution.blocks, noise)
    return replace(solution, noise=noise, weights=weights)


def best_fit(measurements: Measurements) -> Outcome:
    """The best fit of some measurements, with the faults that explain their residuals."""
    measurements, options = with_hidden_zero_fitted(measurements), measurements[0].sample.options
    is_likelihood = options.loss == "waveform" and options.refine_inputs is not False
    likelihood = with_options(loss="waveform", refine_inputs=options.refine_inputs or None)
    given = measurements if is_likelihood else likelihood(measurements)
    (best, *others), examined = _search(given)
    plain = next(each for each in (best, *others) if not each.costs)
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
    final = best = best.improved()
    if applied != best.costs:
        final = _explained(given, applied, best.solution, FULL) if applied else plain.improved()
    solution = _as_asked(
        final.solution, None if is_likelihood else _described(measurements, applied)
    )
    outlier = find_outlier(best.solution) if final is best else None
    if outlier and outlier.is_left_out:
        solution = settled(solve(Problem(outlier.leave_out(solution.problem.measurements))))
    is_of_final = examined.solution is final.solution and not (outlier and outlier.is_left_out)
    return Outcome(solution, plain, final, best, rivals, outlier, examined if is_of_final else None)
