"""The best fit, with the faults that the data call for.

All remedies at once would leave nothing determined. So each is tried alone, the one that gains
most is kept, and the search goes round again.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import chdtrc

from ...core import BoSpsError, InputError, suggest
from .._inference.propagation import input_chi_square, input_inflation
from .._objective.noise import FALSE_ALARM
from .._objective.problem import Problem
from .._objective.terms import Term
from .._solver.minimise import FULL, TRIAL, Effort
from .._solver.solve import Solution, search_tilt_directions, search_widely, solve
from .beams import ZERO, Zero, with_hidden_zero_fitted
from .check import Case, Change, Check, Measurements, Remedy, has_misfit, names_of
from .drift import Drift, Ramp
from .inputs import air_signature, contradicted_inputs, exact_inputs, freeing, with_inputs_let_move
from .odd_dataset import OddDataset, is_redundant, leaving_out, odd_ones
from .pickup import MAINS_LINES, Leak, Mains
from .timing import DUTY, Duty, Edges, HighPass

CHECKS: list[Check] = [
    Duty(),
    Ramp(),
    Zero(),
    Leak(),
    HighPass(),
    *map(Mains, MAINS_LINES),
    Edges(),
    Drift(),
    OddDataset(),
]
_ROUNDS = 4
_AS_GOOD = 6.0  # in χ²
_MOSTLY, _PARTLY = 0.1, 0.7  # what is left of a misfit by its main cause, and by one of several


@dataclass(frozen=True)
class Correction:
    """A remedy that was kept."""

    check: Check
    remedy: Remedy
    before: Solution
    after: Solution
    rivals: list["Correction"] = field(default_factory=list)
    """Other remedies that did as well."""
    without: Solution | None = None
    """The fit without the dataset that it mends."""


@dataclass(frozen=True)
class Outcome:
    """A fit, and how it came about."""

    measurements: Measurements
    """Before the unmistakable faults were allowed for: those are tested anew after each change."""
    solution: Solution
    corrections: list[Correction]
    odd: dict[int, Solution] = field(default_factory=dict)
    """If a misfit is left: each term without which the rest agree, and their fit."""
    left_out: list[str] = field(default_factory=list)
    nearest: Correction | None = None
    """If a misfit is left: a remedy that took up much of it, but too little to be kept."""


def checks_for(measurements: Measurements, skipped_too: bool = False) -> list[Check]:
    """The checks that the samples' options do not turn off."""
    skipped = {name for each in measurements for name in each.sample.options.skip_checks or ()}
    causes = dict.fromkeys(check.cause for check in CHECKS)
    for name in sorted(skipped - {*causes}):
        raise InputError(f"options, skip_checks: unknown {name!r:.60}: {suggest(name, causes)}")
    return [check for check in CHECKS if skipped_too or check.cause not in skipped]


def _fit(
    measurements: Measurements, checks: list[Check], effort: Effort, near: Solution | None = None
) -> Outcome:
    """The fit with the unmistakable faults allowed for."""

    def solved(data: Measurements) -> Solution:
        return solve(Problem(data, probes=(*ZERO, DUTY)), effort, near)

    solution, corrections = solved(measurements), []
    is_first = effort is FULL and near is None
    if is_first:
        solution = search_tilt_directions(solution)
    for check in (check for check in checks if check.is_unmistakable):
        for remedy in check.remedies(Case(solution, lambda _: None), None):
            before, solution = solution, solved(remedy.apply(solution.problem.measurements))
            corrections.append(Correction(check, remedy, before, solution))
    if is_first and (solution.noise.is_misfit.any() or not solution.converged):
        solution = search_widely(solution)
    if effort is FULL:
        solution = with_inputs_let_move(solution)
    return Outcome(measurements, solution, corrections)


def _misfits(solution: Solution) -> np.ndarray:
    """-2 ln(likelihood) of each term, with its noise unknown and the inputs let move."""
    return np.array([len(term.data) for term in solution.problem.terms]) * np.log(
        solution.noise.rms**2
    )


def _cost(outcome: Outcome) -> float:
    freedom = sum(correction.remedy.freedom for correction in outcome.corrections)
    return (
        float(_misfits(outcome.solution).sum()) + input_chi_square(outcome.solution) + 4 * freedom
    )


def _excess(solution: Solution) -> float:
    """The part of the cost that white noise would not have."""
    terms = solution.problem.terms
    white = np.array(list(map(Term.roughness, terms, solution.blocks)))
    excess = [len(term.data) for term in terms] * np.log((solution.noise.rms / white) ** 2)
    return float(np.maximum(excess, 0) @ (solution.noise.widening > 1)) + input_chi_square(solution)


def _is_significant(before: Outcome, after: Outcome, freedom: int) -> bool:
    """Whether a remedy gains more than the noise that it leaves could have given it."""
    gains, noise = _misfits(before.solution) - _misfits(after.solution), after.solution.noise
    discounted = np.minimum(gains, gains / (noise.widening * noise.sharing))
    gain = _cost(before) - _cost(after) - (gains - discounted).sum()
    return bool(chdtrc(freedom, max(gain + freedom, 0)) < FALSE_ALARM)


def _is_cured(after: Solution, before: Solution) -> bool:
    """Whether a misfit is gone. Correlated noise may stay, but a remedy must not feed on it."""
    return not has_misfit(after) and (has_misfit(before) or after.noise.widening.max() <= 1)


def _spares_inputs(after: Outcome, before: Outcome) -> bool:
    """Whether the inputs stand, or were wrong before and are now all that is."""
    new, old = after.solution, before.solution
    is_apart = input_inflation(old) > 1 and not new.noise.is_misfit.any()
    return input_inflation(new) == 1 or bool(
        is_apart and input_inflation(new) < 1.5 * input_inflation(old)
    )


def _exact_input_explains(case: Case, gain: float) -> bool:
    """Whether one input that counts as exact gains as much, and leaves next to nothing."""
    solution, tests = case.solution, map(case.linear.test, exact_inputs(case.solution).values())
    best = max((evidence.chi_square for evidence in tests), default=0.0)
    found = zip(solution.problem.terms, solution.blocks, solution.noise.rms, strict=True)
    excess = [len(t.data) * (1 - (t.roughness(block) / rms) ** 2) for t, block, rms in found]
    return best > max(gain - _AS_GOOD / 2, 0.8 * (excess @ solution.noise.is_misfit))


def _air_explains(case: Case, gain: float) -> bool:
    """Whether the air that the sample does not mention would gain as much."""
    if not (signature := air_signature(case.solution)):
        return False
    evidence = case.linear.test(signature)
    return bool(2 * evidence.score[0] - evidence.information[0, 0] > gain - _AS_GOOD)


def _remedies(case: Case, checks: list[Check]) -> Iterator[tuple[Check, Remedy]]:
    """What is worth a fit: a faint signature beside a glaring one is not."""
    signatures = {check: check.signature(case.solution) for check in checks}
    tests = {check: case.linear.test(each) for check, each in signatures.items() if each}
    seen = {check: evidence for check, evidence in tests.items() if evidence.is_significant}
    strongest = max((each.chi_square - len(each.score) for each in seen.values()), default=0.0)
    case.is_uneasy = bool(seen)
    if seen and (_air_explains(case, strongest) or _exact_input_explains(case, strongest)):
        checks = [check for check in checks if check.starts_afresh]  # a slip may do better still
    for check in checks:
        evidence = seen.get(check)
        if evidence and evidence.chi_square < 0.2 * strongest:
            evidence = None
        for remedy in check.remedies(case, evidence):
            yield check, remedy


def _best_remedy(current: Outcome, checks: list[Check]) -> tuple[Case, Correction | None, Outcome]:
    def attempt(
        change: Change, afresh: bool = True, approach: Change | None = None
    ) -> Outcome | None:
        try:
            if afresh:  # a wrong setting may have led the fit far astray, or passed for a zero
                return _fit(change(current.measurements), checks, TRIAL)
            as_fitted = change(current.solution.problem.measurements)
            near = current.solution
            if approach:
                near = solve(Problem(approach(as_fitted)), TRIAL, near)
            found = _fit(as_fitted, checks, TRIAL, near)
        except BoSpsError:  # a remedy may ask for what cannot be computed
            return None
        corrections = [*current.corrections, *found.corrections]
        return Outcome(change(current.measurements), found.solution, corrections)

    def refit(change: Change) -> Solution | None:
        return found.solution if (found := attempt(change)) else None

    case = Case(current.solution, refit)
    trials = []
    for check, remedy in _remedies(case, [check for check in checks if not check.is_unmistakable]):
        outcome = attempt(remedy.apply, check.starts_afresh, remedy.approach)
        is_candidate = outcome and check.is_plausible(outcome.solution)
        if outcome and is_candidate and _is_significant(current, outcome, remedy.freedom):
            cost = _cost(outcome) + remedy.freedom + remedy.handicap
            trials.append(
                (cost, Correction(check, remedy, current.solution, outcome.solution), outcome)
            )
    if not trials:
        return case, None, current
    (least, best, outcome), *others = sorted(trials, key=lambda trial: trial[0])
    for name in contradicted_inputs(current.solution):  # which is simpler than any fault
        freed = attempt(freeing(name), afresh=False)
        if freed and _cost(freed) < least + _AS_GOOD:
            return case, None, current
    rivals = [other for cost, other, _ in others if cost < least + _AS_GOOD]
    terms, rests = current.solution.problem.terms, case.known.get(odd_ones, {})
    mended = [
        rest for number, rest in rests.items() if [terms[number].name] == best.remedy.datasets
    ]
    without = mended[0] if mended and isinstance(best.check, OddDataset) else None
    return case, replace(best, rivals=rivals, without=without), outcome


def best_fit(measurements: Measurements) -> Outcome:
    """The best fit of some measurements, with the faults that explain their residuals."""
    checks = checks_for(measurements)
    first = kept = current = _fit(with_hidden_zero_fitted(measurements), checks, FULL)
    accepted: list[Correction] = []
    pending: list[Correction] = []
    odd: dict[int, Solution] = {}
    for _ in range(_ROUNDS):
        case, correction, outcome = _best_remedy(current, checks)
        if not pending:
            odd = case.known.get(odd_ones, {})
        if correction is None:
            break
        left = _excess(outcome.solution) / max(_excess(current.solution), 1e-9)
        # Several remedies together could take up most of any misfit, so they must take up all.
        is_main_cause = left < _MOSTLY and not pending and _spares_inputs(outcome, current)
        if is_main_cause or _is_cured(outcome.solution, kept.solution):
            kept, accepted, pending, odd = outcome, [*accepted, *pending, correction], [], {}
        elif left < _PARTLY and len(pending) < 2:
            pending.append(correction)
        else:
            break
        current = outcome
    measurements, near, left_out = kept.measurements, kept.solution, []
    if len(odd) == 1 and is_redundant(near, number := next(iter(odd))):
        measurements, left_out = leaving_out(near, number)(measurements), names_of(near, odd)
        near = odd.pop(number)
    final = first if near is first.solution else _fit(measurements, checks, FULL, near)
    odd = {number: rest for number, rest in odd.items() if near.noise.is_misfit[number]}
    nearest = pending[0] if pending and has_misfit(final.solution) else None
    corrections = [*accepted, *final.corrections]
    return replace(final, corrections=corrections, odd=odd, left_out=left_out, nearest=nearest)
