"""AC coupling, or a pump that droops. To first order it takes off the signal's integral."""

import numpy as np

from ....core import with_prefix
from ..._inference.cutoffs import NEGLIGIBLE
from ..._solver.solve import Solution
from ..changes import also_fitting
from ..examination import Examination
from ..fault import Fault, Hypotheses, Hypothesis, bench_values


def _words(solution: Solution) -> str:
    if "high_pass" in (bench := bench_values(solution)):
        fitted = f"a high-pass was fitted, at {with_prefix(bench['high_pass'], 'Hz', 3)}"
    else:
        size = f"{100 * bench['droop']:.2g} % in {with_prefix(bench['droop_time'], 's', 2)}"
        fitted = f"a droop of the pump was fitted, of {size}"
    return f"The slow waveforms have a slope that the model lacks, so {fitted}."


class HighPass(Fault):
    cause, name, is_checkable = "high_pass", "AC coupling", True
    advice = "Couple the detector to DC, or record the pump's waveform through it."

    def hypotheses(self, fit: Examination) -> Hypotheses:
        terms, bench = fit.problem.waveforms, fit.space.sample.bench
        hertz = {n: term.dataset.frequency for n, term in terms.items() if not term.pump}
        if not hertz or bench.high_pass or bench.droop is not None:
            return
        lowest, shapes = min(hertz.values()), {}
        usual = max(1.0, 0.01 * lowest)
        for number, frequency in hertz.items():
            time, model = terms[number].abscissa, fit.solution.blocks[number].model
            widths = (np.roll(time, -1) - np.roll(time, 1)) % 1.0 / 2
            areas = (model - np.average(model, weights=widths)) * widths
            shapes[number] = -2 * np.pi * usual / frequency * (np.cumsum(areas) - areas / 2)
        signature, names = [shapes], fit.names(n for n in hertz if lowest / hertz[n] > NEGLIGIBLE)
        corner = usual * abs(float(fit.linear.test(signature).amplitudes[0]))
        coupled = also_fitting({"high_pass": min(corner, lowest)})
        yield Hypothesis(self, signature, coupled, _words, datasets=names)
        droop = also_fitting({"droop": 0.01, "droop_time": 0.1 / lowest})
        yield Hypothesis(self, signature, droop, _words, "a droop of the pump", names)
