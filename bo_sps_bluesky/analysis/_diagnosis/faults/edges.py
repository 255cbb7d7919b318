"""A slow laser or detector. Each usual shape is tried, since the wrong one biases C."""

from typing import Any

from scipy.fft import irfft, rfft
from scipy.ndimage import fourier_gaussian

from ..changes import also_fitting
from ..evidence import Shapes
from ..examination import Examination
from ..fault import Fault, Hypotheses, Hypothesis

_FAST = 1e5  # Hz: below it a working detector has no visible effect


def _blurred(fit: Examination, numbers: list[int], seconds: float) -> list[Shapes]:
    """What a Gaussian response with this σ would add to some waveforms."""
    shapes = {}
    for number in numbers:
        model, hertz = fit.solution.blocks[number].model, fit.terms[number].dataset.frequency
        blurred = fourier_gaussian(rfft(model), seconds * hertz * len(model), len(model))
        shapes[number] = irfft(blurred, len(model)) - model
    return [shapes]


class Edges(Fault):
    cause, name, is_checkable = "edges", "a slow laser or detector", True
    advice = (
        "Record the pump's waveform through the same detector, so that no shape has to be assumed."
    )

    def hypotheses(self, fit: Examination) -> Hypotheses:
        terms = fit.problem.waveforms
        fast = [n for n, t in terms.items() if not t.pump and t.dataset.frequency >= _FAST]
        top = max((terms[n].dataset.frequency for n in fast), default=1.0)
        kinds: dict[str, dict[str, Any]] = {
            "a first-order detector": {"bandwidth": 30 * top},
            "a Gaussian rise": {"rise_time": 0.015 / top},
            "a second-order detector": {"resonance": 15 * top, "damping": 0.7},
        }
        yield Hypothesis(self, _blurred(fit, fast, 0.5e-9))
        signature = _blurred(fit, fast, 0.002 / top) + _blurred(fit, fast, 0.01 / top)
        for kind, starts in kinds.items():
            if getattr(fit.space.sample.bench, key := next(iter(starts))) is None:
                words = f"The fast edges have the structure of {kind}, so bench.{key} was fitted."
                apply, names = also_fitting(starts), fit.names(fast)
                yield Hypothesis(self, signature, apply, words, kind, names, is_assumption=False)
