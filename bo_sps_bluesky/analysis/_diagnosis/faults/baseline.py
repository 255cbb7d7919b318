"""A drifting baseline, which averaging folds into one ramp over the recorded period."""

import numpy as np

from ..._objective.nuisances import RAMP
from ..changes import with_options
from ..examination import Examination
from ..fault import Fault, Hypotheses, Hypothesis


class Baseline(Fault):
    cause, name, has_amplitudes = "baseline", "a drifting baseline", True
    advice = "Once it is fitted, it does not bias the result."

    def hypotheses(self, fit: Examination) -> Hypotheses:
        ramps = {n: t for n, t in fit.problem.waveforms.items() if RAMP not in t.nuisances}
        if not ramps:
            return
        signature = [{n: 0.01 * np.ptp(term.data) * term.abscissa} for n, term in ramps.items()]
        words = "The baseline drifts, so its slope was fitted in each waveform."
        apply, names = with_options(ramp=True), fit.names(ramps)
        yield Hypothesis(
            self,
            signature,
            apply,
            words,
            datasets=names,
            is_assumption=False,
            is_linear=not fit.has_even_harmonics,
        )
