"""From a fit and its corrections to what the result says of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...physics.internal import BENCH, FAINTEST
from .._inference.estimates import Findings, at_bounds, runaways
from .._inference.propagation import input_chi_square, input_inflation
from .._inference.twins import with_twins
from .._results.diagnosis import Diagnosis
from .._results.estimate import Estimate
from .._results.result import Alternative
from .._solver.minimise import MAX_EVALUATIONS
from .._solver.solve import Solution
from .asymmetry import about_asymmetry, is_read_as_tilt, readings_of_asymmetry
from .beams import Zero, turned_pairs
from .check import has_misfit, names_of
from .evidence import Evidence, Linearised, Signature
from .inputs import air_signature, exact_inputs, pulled_inputs
from .search import Correction, Outcome, checks_for

_STRONG = 0.2  # the paper's high sensitivity
_UNSEEN = 0.6  # a σ of this many 2σ: an error of the whole uncertainty would pass for noise
_HINT = 2.6  # σ
_USUAL_SPOT_ERROR = 0.015


@dataclass
class Report:
    """What a result says of faults."""

    seen: list[Diagnosis] = field(default_factory=list)
    unchecked: list[Diagnosis] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """Warnings that do not bear on the verdict."""
    exact_inputs: dict[str, float] = field(default_factory=dict)
    asymmetry: dict[str, Alternative] = field(default_factory=dict)


def _properties(findings: Findings) -> dict[str, Estimate]:
    return {name: e for name, e in findings.parameters.items() if not name.startswith(f"{BENCH}.")}


def _difference(findings: Findings, other: Solution) -> tuple[Estimate, Estimate, float] | None:
    """The property that differs most in another solution: here, there, and by how many 2σ."""
    space, theirs = other.problem.space, with_twins(other)[0][1].parameters
    shared = {name: e for name, e in _properties(findings).items() if name in theirs}
    fitted = {variable.label for variable in space.variables[: space.fitted]}
    pairs = [
        (shared[name], theirs[name], abs(theirs[name].value - e.value) / e.uncertainty)
        for name, e in shared.items()
        if name in fitted or not fitted & shared.keys()
    ]
    return max(pairs, key=lambda pair: pair[2], default=None)


def _value(estimate: Estimate) -> str:
    value, _, unit = estimate.in_words()
    return f"{value} {unit}".rstrip()


def _how_far(findings: Findings, before: Solution) -> str:
    if not (found := _difference(findings, before)):
        return "Without that, no value was determined."
    now, then, gap = found
    if gap < 0.1:
        return "That moved no value by a tenth of its uncertainty."
    return f"That moved {now.name} from {then.in_words()[0]} to {_value(now)}."


def _values_of(solution: Solution) -> str:
    """Another fit's own values, on one line."""
    space, found = solution.problem.space, _properties(with_twins(solution)[0][1])
    labels = [v.label for v in space.variables[: space.fitted] if v.owner != BENCH]
    return ", ".join(f"{n} = {found[n]}" if n in found else f"{n} undetermined" for n in labels)


def _corrected(outcome: Outcome, findings: Findings, report: Report) -> None:
    """One diagnosis for each cause that was allowed for, however many remedies it took."""
    by_cause: dict[object, list[Correction]] = {}
    for each in outcome.corrections:
        by_cause.setdefault((each.check.cause, each.remedy.detail), []).append(each)
    for first, *later in by_cause.values():
        check, last = first.check, (later or [first])[-1]
        # Alone, a remedy is judged by the final values; among several, by its own step.
        after = findings if len(by_cause) == 1 else with_twins(last.after)[0][1]
        words = [check.words(last.remedy, last.after), _how_far(after, first.before)]
        if first.without:
            words.append(f"Without it: {_values_of(first.without)}.")
        is_zero = isinstance(check, Zero)
        words.append(
            about_asymmetry(report.asymmetry, outcome.solution) if is_zero else check.advice
        )
        datasets = dict.fromkeys(name for each in (first, *later) for name in each.remedy.datasets)
        report.seen.append(Diagnosis(check.cause, " ".join(words), list(datasets), True))
        for rival in last.rivals:
            if (found := _difference(after, rival.after)) and found[2] > 1:
                message = (
                    f"Another remedy fits as well, and gives {found[1].name} = {_value(found[1])}: "
                    f"{rival.check.words(rival.remedy, rival.after)} {rival.check.advice}"
                )
                report.unchecked.append(
                    Diagnosis(rival.check.cause, message, rival.remedy.datasets)
                )
                break


def _failures(solution: Solution) -> Iterator[Diagnosis]:
    """A search that did not end at a best fit, and datasets that it plainly does not describe."""
    problem, noise, space = solution.problem, solution.noise, solution.problem.space
    messages = [
        f"{variable.label} ran into its bound of {bound:g}, so it is given no value and the "
        "other values depend on that bound. Widen it, or check the model."
        for variable, bound in at_bounds(space, solution.z)
    ]
    if escaped := [variable.label for variable in runaways(space, solution.z)]:
        messages.append(
            f"The fit ran away: {', '.join(escaped)} went to a value that nothing has, so it is "
            "undetermined. Check the columns, units and settings of the data, and the inputs."
        )
    if not solution.converged:
        messages.append(
            f"The fit had not converged after {MAX_EVALUATIONS} steps: try a closer start."
        )
    if problem.tilt(solution.z) > 0.95 * problem.steepest:
        messages.append(
            "The fit stopped at the steepest tilt that it tries from this start, so its values are "
            "not the best fit. If the crystal is that anisotropic, start it closer."
        )
    yield from (Diagnosis("no_best_fit", message) for message in messages)
    for number, (term, block) in enumerate(zip(problem.terms, solution.blocks, strict=True)):
        for complaint in term.complaints(block, noise.rms[number], noise.widening[number]):
            yield Diagnosis("unexplained", complaint, [term.name])


def _widened(solution: Solution, numbers: np.ndarray) -> str:
    """The worst few of some terms, each with the factor on its noise."""
    terms, widening = solution.problem.terms, solution.noise.widening
    worst = sorted(numbers, key=lambda number: -widening[number])
    listed = [f"{terms[n].name} (× {math.sqrt(widening[n]):.1f})" for n in worst[:3]]
    return "; ".join(listed) + (f"; and {len(worst) - 3} more" if len(worst) > 3 else "")


def _misfits(outcome: Outcome) -> Iterator[Diagnosis]:
    """What is left in the residuals."""
    solution, noise = outcome.solution, outcome.solution.noise
    if len(outcome.odd) == 1:
        ((number, rest),) = outcome.odd.items()
        (name,) = names_of(solution, [number])
        message = (
            f"The others contradict {name}, and no usual slip mends it. It is kept, since no other "
            f"dataset does its job. Without it: {_values_of(rest)}."
        )
        yield Diagnosis("odd_dataset", message, [name])
    if len(misfits := np.flatnonzero(noise.is_misfit)):
        message = (
            "The residuals have structure that no known fault explains: "
            f"{_widened(solution, misfits)}. The uncertainties were widened, and are lower limits. "
            "The model may lack something, such as a layer."
        )
        yield Diagnosis("unexplained", message, names_of(solution, misfits))
    if len(noisy := np.flatnonzero((noise.widening > 1) & ~noise.is_misfit)):
        message = (
            f"The noise is correlated, by drift or between repeats: {_widened(solution, noisy)}. "
            "Its part of the uncertainty was widened, and is a lower limit."
        )
        yield Diagnosis("noise", message, names_of(solution, noisy), corrected=True)
    if (inflation := input_inflation(solution)) > 1:
        (worst, _), *_ = pulled_inputs(solution)
        message = (
            f"The data disagree with the inputs, most of all {worst.label}, by "
            f"more than their stated uncertainty. That part of the uncertainty was widened "
            f"{inflation:.1f} times, and is a lower limit."
        )
        yield Diagnosis("inputs", message)


def _misfit_of_inputs(solution: Solution) -> Iterator[str]:
    """A plain misfit that was laid to the inputs' errors, which must not hide it."""
    ratios = [
        math.sqrt(np.mean(block.residual**2)) / rms
        for block, rms in zip(solution.blocks, solution.noise.rms, strict=True)
    ]
    if max(ratios) > 1.15 and input_chi_square(solution) > 1 and input_inflation(solution) == 1:
        variable, pull = pulled_inputs(solution)[0]
        yield (
            f"With the inputs as given, {solution.problem.terms[int(np.argmax(ratios))].name} is "
            f"missed by {max(ratios):.1f} × its noise. Errors within their uncertainties would "
            f"explain that, most of all {pull:+.1f}σ in {variable.label}. So might a fault."
        )


class _Risks:
    """How far faults that were not allowed for may have moved a result's properties."""

    def __init__(self, solution: Solution, findings: Findings) -> None:
        self.linear = Linearised(solution, solution.noise.effective)
        self.estimates = list(_properties(findings).values())
        self.gradients = np.array([findings.gradients[e.name] for e in self.estimates])
        self.widths = np.array([estimate.uncertainty for estimate in self.estimates])

    def shifts(self, evidence: Evidence) -> np.ndarray:
        """By how many of its 2σ a fault of unit size moves each property."""
        return self.gradients[:, : len(evidence.bias)] @ evidence.bias[:, 0] / self.widths

    def amount(self, place: int, widths: float) -> str:
        """A shift in one property, in words."""
        estimate = self.estimates[place]
        shift = abs(widths) * estimate.uncertainty
        if estimate.unit != "degree" and shift < 0.5 * abs(estimate.value):
            return f"{estimate.name} by {100 * shift / abs(estimate.value):.2g} %"
        _, size, unit = replace(estimate, uncertainty=shift).in_words()
        return f"{estimate.name} by {size} {unit}".rstrip()

    def unseen(self, signature: Signature) -> tuple[float, str]:
        """How bad it is that the data cannot rule a fault out (over 1: too bad), and its words."""
        likeliest, sigma = self.linear.test(signature).errors_in(self.gradients)
        likeliest, sigma = np.abs(likeliest) / self.widths, sigma / self.widths
        badness = np.maximum(sigma / _UNSEEN, likeliest * (likeliest > _HINT * sigma))
        worst = int(np.argmax(badness))
        return float(badness[worst]), self.amount(worst, likeliest[worst] + 2 * sigma[worst])


def _unchecked(outcome: Outcome, risks: _Risks) -> Iterator[Diagnosis]:
    """For each cause, the worst that the data cannot rule out."""
    solution = outcome.solution
    worst: dict[str, tuple[float, Diagnosis]] = {}
    for check in checks_for(outcome.measurements, skipped_too=True):
        if signature := check.signature(solution):
            badness, amount = risks.unseen(signature)
            if badness > worst.get(check.cause, (1,))[0]:
                message = f"Unseen in these data, {check.fault} could move {amount}. {check.advice}"
                worst[check.cause] = badness, Diagnosis(check.cause, message)
        if reason := check.cannot_show(solution):
            worst[check.cause] = math.inf, Diagnosis(check.cause, *reason)
    return (diagnosis for _, diagnosis in worst.values())


def _audit_exact_inputs(
    solution: Solution, findings: Findings, risks: _Risks, report: Report
) -> None:
    space = solution.problem.space
    fitted = {variable.label for variable in space.variables[: space.fitted]}
    counted = np.array([e.name in fitted for e in risks.estimates])
    sizes = np.array([findings.sizes[e.name] for e in risks.estimates])
    contradicted = []
    for variable, signature in exact_inputs(solution).items():
        evidence = risks.linear.test(signature)
        shifts = np.abs(risks.shifts(evidence))
        relative = (shifts * risks.widths / sizes)[counted if counted.any() else slice(None)].max()
        if relative > _STRONG:
            report.exact_inputs[variable.label] = float(relative)
        if evidence.is_significant and shifts.max() * abs(evidence.amplitudes[0]) > 0.5:
            contradicted.append((evidence.chi_square, variable.label, evidence.amplitudes[0]))
        elif variable.key == "spot_scale":
            usual = [{n: _USUAL_SPOT_ERROR * shape for n, shape in signature[0].items()}]
            badness, amount = risks.unseen(usual)
            if badness > 1:
                message = (
                    f"Unseen in these data, a halo or an error in the spot could move {amount}. "
                    "Give bench.spot_scale an uncertainty, or calibrate it."
                )
                report.unchecked.append(Diagnosis("spot", message))
    report.exact_inputs = dict(sorted(report.exact_inputs.items(), key=lambda pair: -pair[1]))
    if contradicted and abs((best := max(contradicted))[2]) < 1:
        message = (
            f"The data would fit better with {best[1]} {100 * math.expm1(best[2]):+.1f} % off the "
            "value given, which counts as exact. Check it, state its uncertainty, or fit it."
        )
        report.seen.append(Diagnosis("inputs", message))


def _audit_air(solution: Solution, risks: _Risks, report: Report) -> None:
    if not (signature := air_signature(solution)):
        return
    shifts = np.abs(risks.shifts(risks.linear.test(signature)))
    worst = int(np.argmax(shifts))
    message = (
        f"The fit leaves out air, which would move {risks.amount(worst, shifts[worst])}, "
        f'{shifts[worst]:.1f} times its uncertainty. Set the sample\'s ambient = "air" or "vacuum".'
    )
    if shifts[worst] > 0.5:
        report.seen.append(Diagnosis("air", message))
        report.unchecked.append(report.seen[-1])
    elif shifts[worst] > 0.3:
        report.remarks.append(message)


def _mark_lower_limits(solution: Solution, findings: Findings) -> None:
    if solution.noise.widening.max() > 1 or input_inflation(solution) > 1:
        for name, e in findings.parameters.items():
            if has_misfit(solution) or e.budget["noise"] > 0.5 * e.uncertainty:
                findings.parameters[name] = replace(e, is_lower_limit=True)


def diagnose(outcome: Outcome, findings: Findings) -> Report:
    """All that there is to say of faults. It marks the `findings` that are lower limits."""
    solution, problem, report = outcome.solution, outcome.solution.problem, Report()
    has_zero = any(isinstance(each.check, Zero) for each in outcome.corrections)
    if has_zero or is_read_as_tilt(solution, findings):
        report.asymmetry = readings_of_asymmetry(solution, findings)
    _corrected(outcome, findings, report)
    if report.asymmetry and not has_zero:
        message = "Asymmetry: opposite offsets differ, which was taken for a tilt. "
        message += about_asymmetry(report.asymmetry, solution)
        report.remarks.append(message)
        if not turned_pairs(problem.measurements):
            report.unchecked.append(Diagnosis("deflection", message))
    for name in outcome.left_out:
        message = (
            f"The others contradict {name}, and no usual slip mends it, so the result is without "
            "it. Check its setting, or measure it again."
        )
        report.seen.append(Diagnosis("odd_dataset", message, [name]))
    report.seen += [*_failures(solution), *_misfits(outcome)]
    report.remarks += [
        f"{term.name}: the signal is too faint for the model's stated accuracy."
        for term, faintness in zip(problem.terms, problem.faintness, strict=True)
        if faintness < FAINTEST
    ]
    if not has_misfit(solution):
        report.remarks += _misfit_of_inputs(solution)
    if _properties(findings):
        risks = _Risks(solution, findings)
        _audit_exact_inputs(solution, findings, risks, report)
        _audit_air(solution, risks, report)
        if not has_misfit(solution):  # beside a misfit, what else might be wrong is only clutter
            report.unchecked += _unchecked(outcome, risks)
    else:
        report.unchecked.append(Diagnosis("undetermined", "No property of the sample has a value."))
    _mark_lower_limits(solution, findings)
    return report
