"""Pump light in the detector: a square wave of its own size in each waveform."""

import numpy as np

from ....core import Array
from ..._inference.cutoffs import FAULT_ODDS, NEGLIGIBLE
from ..._objective.nuisances import LEAK
from ..._objective.waveform_term import WaveformTerm
from ..._solver.solve import Solution
from ..changes import with_options
from ..examination import Examination
from ..fault import Fault, Hypotheses, Hypothesis, largest_amplitude
from ..layout import repeats

_ODD_PART = 0.25  # the part of a leak that may have the wrong sign. For an asymmetry it is half


def _square(term: WaveformTerm, times: Array) -> Array:
    """The pump, averaged over bins whose centres lie at these times since it came on."""
    bins = term.bins.count
    since = (times + 0.5 / bins) % 1.0
    return np.clip(since * bins, 0, 1) - np.clip((since - term.duty) * bins, 0, 1)


def _words(solution: Solution) -> str:
    size = largest_amplitude(solution, "leak")
    return f"Pump light leaks into the detector, {size}, so its size was fitted in each."


class Leak(Fault):
    cause, name, is_checkable, has_amplitudes = "leak", "a leak of pump light", True, True
    advice = "Record a background with the probe blocked, or filter the pump out."

    def hypotheses(self, fit: Examination) -> Hypotheses:
        terms = {n: t for n, t in fit.problem.waveforms.items() if LEAK not in t.nuisances}
        shapes, blocks = {}, fit.solution.blocks
        for number, term in terms.items():  # a leak does not fall with the offset, as heat does
            size = max(0.02 / max(fit.problem.faintness[number], 1e-3), 0.05) * np.ptp(term.data)
            shapes[number] = size * _square(term, term.times(blocks[number]))
        unmeasured = [{n: shapes[n]} for n, t in terms.items() if t.dataset.background is None]
        yield Hypothesis(self, unmeasured)
        doubt = "The backgrounds do not show this leak. Block the probe, and not the detector."
        yield Hypothesis(
            self,
            [{number: shape} for number, shape in shapes.items()],
            with_options(leak=True),
            _words,
            datasets=fit.names(terms),
            odds=FAULT_ODDS if unmeasured else FAULT_ODDS**3,
            is_assumption=False,
            doubt="" if unmeasured else doubt,
            has_other_minima=True,  # a fit with no leak imitates one by a higher conductivity
        )

    def is_plausible(self, solution: Solution) -> bool:
        """Light has one sign, and repeats. Other sizes would take up any asymmetry or drift."""
        strengths = np.zeros(len(solution.blocks))
        for number, term in solution.problem.waveforms.items():
            block = solution.blocks[number]
            square = _square(term, term.times(block))
            imitated = np.column_stack([block.model**0, block.model, np.gradient(block.model)])
            own = np.linalg.norm(square - imitated @ np.linalg.lstsq(imitated, square, None)[0])
            size = block.amplitudes["leak"] * np.sign(block.gain)
            if NEGLIGIBLE * abs(size) > np.ptp(term.data):  # far more light than was recorded
                return False
            strengths[number] = size * own / solution.noise.rms[number]
        minor, major = sorted(np.linalg.norm(strengths[s * strengths > 0]) for s in (1, -1))
        changes = [strengths[i] - strengths[j] for i, j in repeats(solution.problem)]
        return bool(max(minor, np.linalg.norm(changes) / 2) < _ODD_PART * major)
