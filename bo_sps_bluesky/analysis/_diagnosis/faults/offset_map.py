"""Offsets whose axes are unequal in scale, not perpendicular, or turned against the sample's."""

from typing import ClassVar

from ..examination import Examination
from ..fault import BeamFault, Hypotheses, Hypothesis


class OffsetMap(BeamFault):
    cause, name = "offset_map", "an error in the offset's scales or axes"
    advice = (
        "Calibrate the offset at a knife edge. An isotropic reference sample shows skew and "
        "unequal scales, but not a rotation."
    )
    usual: ClassVar = {"offset_ratio": 0.02, "offset_skew": 2.0, "offset_rotation": 1.0}
    neutral: ClassVar = {
        "offset_scale": 1.0,
        "offset_ratio": 1.0,
        "offset_skew": 0.0,
        "offset_rotation": 0.0,
    }

    def hypotheses(self, fit: Examination) -> Hypotheses:
        runs, sample = fit.problem.measurements, fit.space.sample
        if all(any(each.kind == "offset map" for each in run.calibrations) for run in runs):
            return
        yield from super().hypotheses(fit)
        if (scale := "bench.offset_scale") not in (*sample.fitted(), *sample.inputs()):
            yield Hypothesis(self, [fit.shapes(scale, 0.01)])
