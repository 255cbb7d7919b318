"""A bench that changes while it measures, which a repeated setting shows."""

import math

from ....core import with_prefix
from ..._inference.cutoffs import CERTAIN
from ..._inference.estimates import Findings
from ..._objective.misfit import Spectrum, modes
from ..._solver.solve import Solution
from ..changes import also_fitting
from ..examination import Examination
from ..fault import Fault, Hypotheses, Hypothesis, Notices, bench_values
from ..layout import repeats


def _words(solution: Solution) -> str:
    benches = (bench_values(solution, n) for n in range(len(solution.problem.measurements)))
    size = max(math.hypot(each.get("drift_x", 0), each.get("drift_y", 0)) for each in benches)
    return f"The zero drifted by {with_prefix(size, 'm', 2)} while measuring, which was fitted."


class Drift(Fault):
    cause, name = "drift", "a drift of the offset's zero"
    advice = "Let the lasers and the mounts settle, check the focus, and align the beams again."

    def hypotheses(self, fit: Examination) -> Hypotheses:
        shown = [pair for pair in repeats(fit.problem) if any(fit.terms[pair[0]].dataset.offset)]
        for axis in "xy" if shown else "":
            if getattr(fit.space.sample.bench, key := f"drift_{axis}") is None:
                # Beams that were aligned at the start are off by half the drift on average.
                steady = fit.shapes(f"bench.zero_{axis}", 1e-6)
                moving = {n: fit.problem.moment(fit.terms[n]) * s for n, s in steady.items()}
                signature = [moving, steady]
                apply = also_fitting({key: 0.0, f"zero_{axis}": None}, separately=True)
                names = fit.names(shown[0])
                yield Hypothesis(self, signature, apply, _words, "", names, is_assumption=False)

    def notices(self, fit: Examination, findings: Findings) -> Notices:
        for message in (each for run in fit.problem.measurements for each in run.drifts):
            yield "suspect", message, []
        for pair in (
            each for each in repeats(fit.problem) if fit.solution.noise.is_misfit[[*each]].any()
        ):
            first, last = (fit.terms[n].curve(fit.solution.blocks[n]) for n in pair)
            change = (first.model - first.data) - (last.model - last.data)
            colours = (fit.solution.noise.terms[n].colour for n in pair)
            power = modes(change) ** 2 / sum(1.0 if each is None else each for each in colours)
            if Spectrum(power, 3).gain > CERTAIN:
                message = f"{first.name} was taken twice, and the two differ. {self.advice}"
                yield "sound", message, fit.names(pair)
                return
