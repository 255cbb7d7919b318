"""The thermal bump turns the reflected probe, which adds a signal that is odd in the offset."""

from typing import ClassVar

from ..._inference.cutoffs import FAULT_ODDS
from ..changes import also_fitting
from ..examination import Examination
from ..fault import Fault, Hypotheses, Hypothesis
from ..layout import paired_axes


class Deflection(Fault):
    cause, name = "deflection", "a deflection of the probe"
    advice = "Remove any aperture that clips the reflected probe."
    neutral: ClassVar = {"deflection_x": 0.0, "deflection_y": 0.0}

    def hypotheses(self, fit: Examination) -> Hypotheses:
        sample = fit.space.sample
        keys = [f"deflection_{'xy'[axis]}" for axis in paired_axes(*fit.problem.measurements)]
        if sample.options.check_offsets and all(getattr(sample.bench, k) is None for k in keys):
            signature = [fit.shapes(f"bench.{key}", 0.05) for key in keys]
            apply = also_fitting(dict.fromkeys(keys, 0.0))
            words = "Asymmetry: opposite offsets differ. A deflection of the probe was fitted."
            # It looks much like an error in the zero, which is far more common.
            yield Hypothesis(self, signature, apply, words, odds=FAULT_ODDS**2, is_assumption=False)
