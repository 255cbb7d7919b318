"""How far a result may be off by what it did not allow for: unseen faults, exact inputs, air."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core import Array
from ...physics.internal import BENCH
from .._inference.estimates import Findings
from .._results.diagnosis import Diagnosis
from .._results.estimate import Estimate
from .._solver.solve import Solution
from .check import Check
from .evidence import Evidence, Linearised, Signature
from .inputs import air_signature, exact_inputs

_STRONG = 0.2  # the paper's high sensitivity
_MATTERS = 0.5  # of the 2σ
_UNSEEN = 0.6  # a σ of this many 2σ: an error of the whole uncertainty would pass for noise
_HINT = 2.6  # σ
_USUAL_SPOT_ERROR = 0.015


def properties_of(findings: Findings) -> dict[str, Estimate]:
    """The values that are the sample's, and not the bench's."""
    return {name: e for name, e in findings.parameters.items() if not name.startswith(f"{BENCH}.")}


class Risks:
    """Of a solution that has a value for some property."""

    def __init__(self, solution: Solution, findings: Findings) -> None:
        self._solution, space = solution, solution.problem.space
        self._linear = Linearised(solution, solution.noise.effective)
        self._estimates = list(properties_of(findings).values())
        self._gradients = np.array([findings.gradients[e.name] for e in self._estimates])
        self._widths = np.array([estimate.uncertainty for estimate in self._estimates])
        self._sizes = np.array([findings.sizes[e.name] for e in self._estimates])
        fitted = {variable.label for variable in space.variables[: space.fitted]}
        self._is_fitted = np.array([e.name in fitted for e in self._estimates])
        self._exact = exact_inputs(solution)
        self._tests = {variable: self._linear.test(each) for variable, each in self._exact.items()}

    def _shifts(self, evidence: Evidence) -> Array:
        """By how many of its 2σ a fault of unit size moves each property."""
        return np.abs(self._gradients[:, : len(evidence.bias)] @ evidence.bias[:, 0]) / self._widths

    def _worst(self, badness: Array) -> int:
        """The property to name: one that was asked for, if any of those is past 1."""
        asked = badness * self._is_fitted
        return int(np.argmax(asked if asked.max() > 1 else badness))

    def _amount(self, place: int, widths: float) -> str:
        """A shift in one property, in words."""
        estimate = self._estimates[place]
        shift = widths * estimate.uncertainty
        if estimate.unit != "degree" and shift < 0.5 * abs(estimate.value):
            return f"{estimate.name} by {100 * shift / abs(estimate.value):.2g} %"
        _, size, unit = replace(estimate, uncertainty=shift).in_words()
        return f"{estimate.name} by {size} {unit}".rstrip()

    def _hidden(self, signature: Signature) -> tuple[float, str]:
        """How bad it is that the data cannot rule a fault out (over 1: too bad), and its words."""
        likeliest, sigma = self._linear.test(signature).errors_in(self._gradients)
        likeliest, sigma = np.abs(likeliest) / self._widths, sigma / self._widths
        badness = np.maximum(sigma / _UNSEEN, likeliest * (likeliest > _HINT * sigma))
        worst = self._worst(badness)
        return float(badness.max()), self._amount(worst, likeliest[worst] + 2 * sigma[worst])

    def unseen(self, checks: list[Check]) -> list[Diagnosis]:
        """For each cause, the worst that the data cannot rule out. The worst of all comes first."""
        faults = [
            (check.cause, check.fault, check.advice, check.signature(self._solution))
            for check in checks
            if check.fault
        ]
        advice = "Give bench.spot_scale an uncertainty, or calibrate it."
        faults += [
            ("spot", "an error in the spot", advice, [usual])
            for variable, (shapes,) in self._exact.items()
            if variable.key == "spot_scale"
            for usual in [{number: _USUAL_SPOT_ERROR * each for number, each in shapes.items()}]
        ]
        worst: dict[str, tuple[float, Diagnosis]] = {}
        for cause, fault, advice, signature in (each for each in faults if each[-1]):
            badness, amount = self._hidden(signature)
            if badness > worst.get(cause, (1,))[0]:
                message = f"{fault[0].upper()}{fault[1:]} could move {amount} unseen. {advice}"
                worst[cause] = badness, Diagnosis(cause, message)
        for check in checks:
            if reason := check.cannot_show(self._solution):
                worst[check.cause] = math.inf, Diagnosis(check.cause, *reason)
        return [diagnosis for _, diagnosis in sorted(worst.values(), key=lambda pair: -pair[0])]

    def strong_inputs(self) -> dict[str, float]:
        """The exact inputs that move a fitted value most, and by how many % for 1 %."""
        counted, moved = self._is_fitted | ~self._is_fitted.any(), {}
        for variable, test in self._tests.items():
            shifts = self._shifts(test)
            is_felt = counted & (0.1 * shifts > _MATTERS)  # or else 10 % is lost in its uncertainty
            moved[variable.label] = float((shifts * self._widths / self._sizes * is_felt).max())
        return {n: moved[n] for n in sorted(moved, key=lambda n: -moved[n]) if moved[n] > _STRONG}

    def contradicted_input(self) -> Iterator[Diagnosis]:
        """The exact input that the data would most like to move, if that matters."""
        found = [
            (test.chi_square, variable.label, step)
            for variable, test in self._tests.items()
            for step in [float(test.amplitudes[0])]
            if test.is_significant and self._shifts(test).max() * abs(step) > _MATTERS
        ]
        if found and abs((best := max(found))[2]) < 1:
            message = (
                f"The data fit better with {best[1]} {100 * math.expm1(best[2]):+.1f} % off the "
                "value given, which counts as exact. Check it, state its uncertainty, or fit it."
            )
            yield Diagnosis("inputs", message)

    def air(self) -> Iterator[Diagnosis]:
        """Still air, if it would matter and the sample does not say what lies over it."""
        if signature := air_signature(self._solution):
            shifts = self._shifts(self._linear.test(signature))
            if shifts.max() > _MATTERS:
                worst = self._worst(shifts / _MATTERS)
                message = (
                    f"The fit leaves out air, which would move {self._amount(worst, shifts[worst])}"
                    '. Give the sample ambient = "air" or "vacuum".'
                )
                yield Diagnosis("air", message)
