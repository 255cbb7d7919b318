"""From a fit and its explanations to what the result says of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...physics.internal import BENCH, FAINTEST
from .._inference.cutoffs import NEGLIGIBLE
from .._inference.estimates import Findings, at_bounds, runaways
from .._inference.twins import fitted_in_words
from .._results.diagnosis import Assumption, Diagnosis, Verdict
from .._results.result import Alternative
from .._solver.minimise import MAX_EVALUATIONS
from .._solver.solve import Solution
from .assumptions import Assumptions
from .asymmetry import (
    ASYMMETRIC,
    about_asymmetry,
    is_read_as_tilt,
    readings_of_asymmetry,
)
from .examination import Examination
from .fault import Hypothesis
from .faults import FAULTS, NEUTRAL
from .layout import turned_pairs
from .rivals import Rival
from .score import has_misfit
from .search import MANY, Explanation, Outcome

_AT_LIMIT = 0.95  # steps past a limit are refused, so a fit that it stops ends just short of it


@dataclass
class Report:
    """What a result says of faults."""

    seen: list[Diagnosis] = field(default_factory=list)
    unchecked: list[Diagnosis] = field(default_factory=list)
    assumptions: list[Assumption] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """Warnings that do not bear on the verdict."""
    exact_inputs: dict[str, float] = field(default_factory=dict)
    asymmetry: dict[str, Alternative] = field(default_factory=dict)
    spread: dict[str, float] = field(default_factory=dict)
    """The part of each 2σ that is for other explanations."""
    is_suspect: bool = False

    def add(self, verdict: Verdict, diagnosis: Diagnosis, is_seen: bool = False) -> None:
        """Record something, with the best verdict that it allows. `is_seen` also warns of it."""
        if verdict == "unchecked":
            self.unchecked.append(diagnosis)
        if verdict != "unchecked" or is_seen:
            self.seen.append(diagnosis)
        self.is_suspect |= verdict == "suspect"

    @property
    def verdict(self) -> Verdict:
        return "suspect" if self.is_suspect else "unchecked" if self.unchecked else "sound"


def _words(hypothesis: Hypothesis, solution: Solution) -> str:
    words = hypothesis.words or f"The data prefer {hypothesis.name}."
    return words if isinstance(words, str) else words(solution)


def _how_far(findings: Findings, plain: Rival) -> str:
    if plain.gap < NEGLIGIBLE:
        return "The correction changed no value by a tenth of its uncertainty."
    name = max(plain.gaps, key=plain.gaps.__getitem__)
    if name not in plain.findings.parameters:
        return f"Without the correction, {name} was undetermined."
    value, _, unit = findings.parameters[name].in_words()
    then = plain.findings.parameters[name].in_words()[0]
    return f"The correction changed {name} from {then} to {value} {unit}".rstrip() + "."


def _corrections(outcome: Outcome, findings: Findings, wanted: list[str], report: Report) -> None:
    """One diagnosis for each fault that was allowed for, however many hypotheses it took."""
    solution = outcome.solution
    moved = _how_far(findings, Rival(outcome.plain.solution, findings, wanted))
    for words, each in {_words(h, solution): h for h in outcome.applied.costs}.items():
        cause, advice = each.fault.cause, each.fault.advice
        advice = about_asymmetry(report.asymmetry, solution) if cause in ASYMMETRIC else advice
        message = " ".join(filter(None, (words, moved, advice)))
        report.add("sound", Diagnosis(cause, message, each.datasets, corrected=True))
        moved = ""  # it is for all of them together
        if each.doubt:
            report.add("unchecked", Diagnosis(cause, each.doubt, each.datasets))
    if len(causes := outcome.applied.causes) >= MANY:
        message = (
            f"The data needed {len(causes)} corrections at once. Together they can imitate an "
            "unknown fault. Confirm each at the bench."
        )
        report.add("unchecked", Diagnosis("unexplained", message))


def _about_other(outcome: Outcome, other: Explanation, rival: Rival, is_preferred: bool) -> str:
    """An explanation that was not used: its values, and the job's lines if it is another sample."""
    new = [each for each in other.costs if each not in outcome.applied.costs]
    first, names = _difference(outcome, other), " and ".join(each.name for each in new)
    is_named = bool(new) and first.fault.handling == "named"
    start = f"The data fit equally well {f'with {names}' if new else f'without {first.name}'}."
    if is_preferred:
        start = (
            _words(first, other.solution)
            if is_named and not new[1:]
            else f"The data prefer {names}."
        )
        start = " ".join(filter(None, (start, first.doubt, "The result keeps your description.")))
    values = fitted_in_words(rival.solution, rival.findings)
    message = (
        f"{start} The other description gives {values}. The difference "
        f'is in the budget, as "model". {first.fault.advice}'
    )
    lines = rival.job_lines(outcome.plain.solution) if is_named else ""
    return f"{message} To fit it, put these lines in the job:\n{lines}" if lines else message


def _difference(outcome: Outcome, other: Explanation) -> Hypothesis:
    """The first hypothesis that the other explanation adds, or else that it does not have."""
    ours, theirs = outcome.applied.costs, other.costs
    return next(each for each in (*theirs, *ours) if (each in ours) != (each in theirs))


def _others(outcome: Outcome, findings: Findings, wanted: list[str], report: Report) -> None:
    """Put the explanations that were not used into the budget, and name those that matter."""
    ties, named = [], [{each.name for each in outcome.applied.costs}]
    for other in (e for e in (outcome.best, *outcome.rivals) if e.costs != outcome.applied.costs):
        rival, first = Rival(other.solution, findings, wanted), _difference(outcome, other)
        for name, spread in rival.spread.items():
            report.spread[name] = max(spread, report.spread.get(name, 0.0), key=abs)
        names = {each.name for each in other.costs}
        is_preferred = other is outcome.best and outcome.is_described_better
        if names in named or not (rival.gap > 1 or is_preferred):
            continue
        named.append(names)
        message = _about_other(outcome, other, rival, is_preferred)
        diagnosis = Diagnosis(first.fault.cause, message, first.datasets)
        if is_preferred:
            report.add("suspect" if rival.gap > 1 or first.doubt else "sound", diagnosis)
        else:
            report.add("unchecked", diagnosis, is_seen=first.fault.handling == "named")
            ties.append(diagnosis)
    findings.widen(report.spread)
    widths = {n: e.uncertainty if (e := findings.parameters.get(n)) else None for n in wanted}
    report.assumptions += [Assumption(each.cause, each.message, widths) for each in ties]


def _failures(solution: Solution) -> Iterator[Diagnosis]:
    """A search that did not end at a best fit, and datasets that it plainly does not describe."""
    problem, space = solution.problem, solution.problem.space
    messages = [
        f"{variable.label} reached its bound of {bound:g}, so it is given no value and the "
        "other values depend on that bound. Widen it, or check the model."
        for variable, bound in at_bounds(space, solution.z)
    ]
    if escaped := [variable.label for variable in runaways(space, solution.z)]:
        messages.append(
            f"The fit diverged: {', '.join(escaped)} reached an unphysical value, so it is "
            "undetermined. Check the columns, units and settings of the data, and the inputs."
        )
    if not solution.converged:
        messages.append(
            f"The fit had not converged after {MAX_EVALUATIONS} steps: try a closer start."
        )
    if problem.tilt(solution.z) > _AT_LIMIT * problem.steepest:
        messages.append(
            "The fit stopped at the steepest tilt that it tries from this start, so its values are "
            "not the best fit. If the crystal is that anisotropic, start it closer."
        )
    yield from (Diagnosis("no_best_fit", message) for message in messages)
    for term, block, noise in zip(
        problem.terms, solution.blocks, solution.noise.terms, strict=True
    ):
        for complaint in term.complaints(block, noise.rms, noise.has_structure):
            yield Diagnosis("unexplained", complaint, [term.name])


def _structure(solution: Solution, is_misfit: bool, matters: bool, report: Report) -> None:
    """The misfit that the best explanation leaves, or else the noise that is correlated."""
    sizes = [
        (*term.relative_misfit(noise.misfit if is_misfit else noise.rms), term.name)
        for term, noise in zip(solution.problem.terms, solution.noise.terms, strict=True)
        if (noise.is_misfit if is_misfit else noise.is_correlated)
    ]
    if not sizes:
        return
    sizes.sort(reverse=True)
    listed = "; ".join(f"{name} ({words} rms)" for _, words, name in sizes[:3])
    listed += f"; and {len(sizes) - 3} more" if sizes[3:] else ""
    names, is_large = [name for *_, name in sizes], sizes[0][0] > 1
    if not is_misfit:
        message = f"The noise is correlated: {listed}. Its part of the uncertainty was widened."
        report.add("sound", Diagnosis("noise", message, names, corrected=True))
        return
    message = f'The residuals have structure: {listed}. The 2σ was widened for it, as "model". '
    if is_large and matters:
        message += "No known fault explains it. Check the stack, the inputs and the settings."
    elif is_large:
        message += "Other errors are larger in each value, so the result is not suspect."
    else:
        message += "It is too small to make the result suspect."
    report.add(
        "suspect" if is_large and matters else "sound", Diagnosis("unexplained", message, names)
    )


def _is_led_by_misfit(findings: Findings, wanted: list[str]) -> bool:
    """Whether the model's part of some wanted 2σ exceeds all the rest."""
    estimates = [findings.parameters.get(name) for name in wanted]
    return any(not e or math.sqrt(2) * e.budget["model"] > e.uncertainty for e in estimates)


def _assume(assumptions: Assumptions, has_waveforms: bool, report: Report) -> None:
    report.exact_inputs, seen = assumptions.exact_inputs(), {d.cause for d in report.seen}
    for excess, each in assumptions.listed():
        fault = FAULTS[each.cause]
        is_named = fault.handling == "named"
        if is_named and each.cause in seen:
            continue
        if (
            fault.is_checkable
            and (has_waveforms or is_named)
            and excess > 1
            and not report.is_suspect
        ):
            report.add("unchecked", Diagnosis(each.cause, each.message), is_seen=is_named)
        else:
            report.assumptions.append(each)


def diagnose(outcome: Outcome, solution: Solution, findings: Findings) -> Report:
    """All that there is to say of the faults of a solution. It widens the `findings`."""
    problem, asked, report = solution.problem, outcome.plain.solution.problem.space, Report()
    fitted = asked.variables[: asked.n_fitted] or asked.variables[: asked.n_asked]
    wanted = [v.label for v in fitted if v.owner != BENCH] or [v.label for v in fitted]
    fit = outcome.examined or Examination(solution, NEUTRAL)
    outcome = replace(outcome, solution=solution)

    if outcome.applied.causes & ASYMMETRIC or is_read_as_tilt(solution, findings):
        report.asymmetry = readings_of_asymmetry(solution, outcome.applied.causes)
    if outcome.applied.costs:
        _corrections(outcome, findings, wanted, report)
    if report.asymmetry and not outcome.applied.causes & ASYMMETRIC:
        message = "Asymmetry: opposite offsets differ, which was taken for a tilt. "
        report.remarks.append(message + about_asymmetry(report.asymmetry, solution))
        if not turned_pairs(problem.measurements):
            report.add("unchecked", Diagnosis("deflection", report.remarks[-1]))
    matters = _is_led_by_misfit(findings, wanted)
    _others(outcome, findings, wanted, report)
    if outcome.outlier:
        report.add("suspect", outcome.outlier.diagnosis)
    for failure in _failures(solution):
        report.add("suspect", failure)
    explained = outcome.best.solution if outcome.is_described_better else solution
    _structure(explained, True, matters, report)
    if not has_misfit(explained):
        _structure(explained, False, False, report)
    for cause, fault in FAULTS.items():
        for verdict, message, names in fault.notices(fit, findings):
            report.add(verdict, Diagnosis(cause, message, names))
    report.remarks += [
        f"{problem.terms[number].name}: the signal is too faint for the model's stated accuracy."
        for number in np.flatnonzero(problem.faintness < FAINTEST)
    ]
    if missing := [name for name in wanted if name in findings.undetermined]:
        message = f"The data give no value for {', '.join(missing)}."
        report.add("unchecked", Diagnosis("undetermined", message))
        report.is_suspect |= outcome.is_described_better
        if report.is_suspect and solution.noise.is_misfit.any():  # the misfit led the fit there
            findings.undetermined |= {
                n: "model" for n, r in findings.undetermined.items() if r == "weak"
            }
    if known := [name for name in wanted if name in findings.parameters]:
        _assume(Assumptions(fit, solution, findings, known), bool(problem.waveforms), report)
    return report
