"""The steady heating by the pump, worked out from the fitted conductivity."""

from collections.abc import Iterator

from ....data.internal import LARGEST_RISE
from ....physics import steady_rise
from ....physics.internal import ROOM_TEMPERATURE
from ..._inference.cutoffs import NEGLIGIBLE
from ..._inference.estimates import Findings
from ..._results.diagnosis import Verdict
from ..changes import measured_layer
from ..examination import Examination
from ..fault import Fault, Hypotheses, Hypothesis, Notices

_FAR_PAST = 3.0  # times the limit: 10 % of the room's temperature, and so of a crystal's k


def _rises(fit: Examination) -> Iterator[tuple[float, int]]:
    """For each term whose power is known: the rise in K that the pump would give if left on."""
    for group, (run, model) in enumerate(zip(fit.problem.measurements, fit.models, strict=True)):
        rises = {w: watts * steady_rise(model, w) for w, watts in run.absorbed_power.items()}
        for number, term in enumerate(fit.terms):
            if term.group == group and term.dataset.spot in rises:
                yield rises[term.dataset.spot], number


class Heating(Fault):
    cause, name = "heating", "a change of the conductivity as the pump warms the sample"
    advice, handling = "Measure again at a lower power.", "named"

    def hypotheses(self, fit: Examination) -> Hypotheses:
        if not (layer := measured_layer(fit.space.sample)):
            return
        is_conductivity = [
            v.owner == layer.name and v.key[0] == "k" and v.scale is None
            for v in fit.space.variables
        ]
        shapes = {}
        for rise, number in _rises(fit):
            # A crystal's k is about 1/T. The pump is on for half the time, and the heat spreads.
            kelvin = fit.models[fit.terms[number].group].temperature or ROOM_TEMPERATURE
            jacobian = fit.solution.blocks[number].jacobian
            shapes[number] = rise / 4 / kelvin * jacobian @ is_conductivity
        yield Hypothesis(self, [shapes] if shapes else [])

    def notices(self, fit: Examination, findings: Findings) -> Notices:
        rise, number = max(_rises(fit), default=(0.0, 0))
        if rise > LARGEST_RISE * (1 + NEGLIGIBLE) and findings.parameters:
            message = (
                f"With the fitted values, the pump warmed the sample by up to {rise:.0f} K, and "
                f"the limit is {LARGEST_RISE:.0f} K. {self.advice}"
            )
            verdict: Verdict = "suspect" if rise > _FAR_PAST * LARGEST_RISE else "sound"
            yield verdict, message, fit.names([number])
