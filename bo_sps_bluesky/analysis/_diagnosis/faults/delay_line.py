"""A TDTR job that does not say which beam is delayed. The two differ by a phase of 2πft."""

from ..changes import with_settings
from ..examination import Examination
from ..fault import Fault, Hypotheses, Hypothesis


class DelayLine(Fault):
    cause, handling = "delay_line", "corrected if decisive"
    name = 'the delay line in the path of the probe (delay_line = "probe")'
    advice = 'State delay_line = "pump" or "probe" in the [[data]] table.'

    def hypotheses(self, fit: Examination) -> Hypotheses:
        changes = {
            number: {"delay_line": "probe"}
            for number, term in enumerate(fit.terms)
            if getattr(term.dataset, "delay_line_is_assumed", False)
        }
        if changes:
            words = f"The data fit better with {self.name}, so that was used."
            apply = with_settings(fit.problem, changes)
            yield Hypothesis(
                self, [], apply, words, datasets=fit.names(changes), odds=1.0, is_linear=False
            )
