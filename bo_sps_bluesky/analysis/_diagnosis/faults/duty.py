"""A duty cycle off 50 %, which gives a waveform even harmonics."""

import numpy as np

from ..changes import also_fitting
from ..examination import Examination
from ..fault import Fault, Hypotheses, Hypothesis


class Duty(Fault):
    cause, name, neutral = "duty", "a duty cycle off 50 %", {"duty": 0.5}
    advice = "With the sign of the gain unknown, a duty cycle d looks the same as 1 - d."

    def hypotheses(self, fit: Examination) -> Hypotheses:
        benches = [sample.bench for sample in fit.space.samples]
        if any(b.duty != 0.5 or "duty" in (*b.fit, *b.constraints) for b in benches):
            return
        # With a negative gain d looks like 1 - d, so each waveform gives its own sign.
        slopes = {n: s for n, s in fit.shapes("bench.duty", 1.0).items() if s.any()}
        shifts = {n: -(s @ fit.solution.blocks[n].residual) / (s @ s) for n, s in slopes.items()}
        if shifts:
            signs = np.sign(list(shifts.values()))
            size = min(float(np.median(np.abs(list(shifts.values())))), 0.3)
            apply = also_fitting({"duty": 0.5 + np.copysign(size, signs.sum())})
            signature = [{n: 0.01 * slope} for n, slope in slopes.items()]
            words = "The waveforms show a duty cycle off 50 %, so bench.duty was fitted."
            yield Hypothesis(
                self,
                signature,
                apply,
                words,
                is_assumption=False,
                is_linear=not fit.has_even_harmonics,
            )
