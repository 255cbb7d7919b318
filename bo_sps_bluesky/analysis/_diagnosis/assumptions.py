"""What the data cannot test, and the uncertainty that would be left without assuming it."""

from dataclasses import replace

import numpy as np

from ...core import Array
from ...physics.internal import BENCH
from .._inference.cutoffs import MATTERS
from .._inference.estimates import Findings
from .._inference.sensitivity import HIGH
from .._results.diagnosis import Assumption
from .._results.estimate import Estimate
from .._solver.solve import Solution
from .evidence import Linearised, Signature
from .examination import Examination, positive_inputs
from .fault import Fault
from .faults import FAULTS

_USUAL_ERROR = 0.1  # of an input for which no uncertainty is stated


def width_in_words(estimate: Estimate, width: float) -> str:
    """Another 2σ for an estimate, in % where that means something."""
    if estimate.unit != "degree" and width < abs(estimate.value):
        return f"{100 * width / abs(estimate.value):.2g} %"
    return " ".join(replace(estimate, uncertainty=width).in_words()[1:]).strip()


class Assumptions:
    """Of the `wanted` values of a solution. `fit` may be of one that is nearly the same."""

    def __init__(
        self, fit: Examination, solution: Solution, findings: Findings, wanted: list[str]
    ) -> None:
        self._fit, self._linear = fit, Linearised(solution, solution.noise.effective)
        self._estimates = [findings.parameters[name] for name in wanted]
        self._gradients = np.array([findings.gradients[name] for name in wanted])
        self._widths = np.array([estimate.uncertainty for estimate in self._estimates])
        self._largest = np.array([findings.largest[name] for name in wanted])

    def _of(self, fault: Fault, signature: Signature) -> tuple[float, Assumption]:
        likeliest, sigma = self._linear.test(signature).errors_in(self._gradients)
        ratios = np.hypot(likeliest, 2 * sigma) / self._widths
        without = np.abs(likeliest) + np.hypot(self._widths, 2 * sigma)
        parameters = {
            estimate.name: float(width) if width < size else None
            for estimate, width, size in zip(self._estimates, without, self._largest, strict=True)
        }
        worst = self._estimates[int(np.argmax(ratios))]
        effect = f"{worst.name} would be undetermined"
        if width := parameters[worst.name]:
            now, then = (width_in_words(worst, each) for each in (worst.uncertainty, width))
            effect = f"the 2σ of {worst.name} would be {then}, and not {now}"
        message = (
            f"The data cannot rule out {fault.name}. Allowing for it, {effect}. {fault.advice}"
        )
        return float(ratios.max()), Assumption(fault.cause, message, parameters)

    def listed(self) -> list[tuple[float, Assumption]]:
        """Those that matter, worst first, each with the most that it adds, over the 2σ."""
        found = []
        for fault in FAULTS.values():
            assumed = (each for each in fault.hypotheses_of(self._fit) if each.is_assumption)
            signatures = {id(each.signature): each.signature for each in assumed}
            if signature := [shapes for each in signatures.values() for shapes in each]:
                found.append(self._of(fault, signature))
        found.sort(key=lambda pair: (FAULTS[pair[1].cause].is_stated, -pair[0]))
        return [pair for pair in found if pair[0] > MATTERS]

    def _moved_by(self, name: str) -> Array:
        """How far a unit error in the logarithm of an input moves each value."""
        bias = self._linear.test([self._fit.shapes(name, 1.0)]).bias[:, 0]
        return np.abs(self._gradients[:, : len(bias)] @ bias)

    def exact_inputs(self) -> dict[str, float]:
        """The inputs with no uncertainty that move a value most, and by how many % for 1 %."""
        moved: dict[str, float] = {}
        sizes = np.where(
            [e.unit == "degree" for e in self._estimates], np.degrees(1), self._largest
        )
        for sample in self._fit.space.samples:
            known = {*sample.inputs(), *sample.fitted(), *moved}
            exact = {*positive_inputs(sample), f"{BENCH}.ellipse_0", f"{BENCH}.ellipse_45"} - known
            for name, shifts in ((name, self._moved_by(name)) for name in sorted(exact)):
                is_felt = _USUAL_ERROR * shifts > MATTERS * self._widths
                moved[name] = float((shifts / sizes * is_felt).max())
        return {n: moved[n] for n in sorted(moved, key=lambda n: -moved[n]) if moved[n] > HIGH}
