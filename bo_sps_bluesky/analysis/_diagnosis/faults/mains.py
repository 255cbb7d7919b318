"""A line of the mains, which survives averaging where it is a harmonic of the pump."""

import numpy as np

from ..._inference.cutoffs import FAULT_ODDS
from ..._objective.nuisances import mains_columns
from ..._objective.waveform_term import WaveformTerm
from ..._solver.solve import Solution
from ..changes import with_options
from ..examination import Examination
from ..fault import Fault, Hypotheses, Hypothesis, largest_amplitude

_LINES = (50.0, 60.0, 100.0, 120.0, 150.0, 180.0)


def _has_flat_background(term: WaveformTerm) -> bool:
    """Whether a background was recorded, and was not subtracted because it is only noise."""
    return term.dataset.background is not None and term.background is None


def _words(solution: Solution) -> str:
    lines = " and ".join(f"{line:g}" for line in solution.problem.space.sample.options.mains or ())
    size = largest_amplitude(solution, "mains")
    return f"The mains adds a line at {lines} Hz, {size}, so it was fitted in each."


class Mains(Fault):
    cause, name, is_checkable, has_amplitudes = "mains", "a mains line", True, True
    advice = "Pump at a frequency that divides no mains line, such as 107 Hz."

    def hypotheses(self, fit: Examination) -> Hypotheses:
        fitted, terms = fit.space.sample.options.mains or (), fit.problem.waveforms
        for line in (each for each in _LINES if each not in fitted):
            signature = [
                {n: 0.01 * np.ptp(t.data) * column.shape(t.abscissa / t.dataset.frequency)}
                for n, t in terms.items()
                for column in mains_columns([line], t.dataset.frequency)
            ]
            hit = [number for (number,) in signature]
            # Its phase wanders, so a background can show that it is absent, but not remove it.
            is_open = not all(_has_flat_background(terms[number]) for number in hit)
            apply, odds = with_options(mains=(*fitted, line)), FAULT_ODDS ** (1 if is_open else 3)
            yield Hypothesis(self, signature, apply, _words, "", fit.names(hit), odds, is_open)
