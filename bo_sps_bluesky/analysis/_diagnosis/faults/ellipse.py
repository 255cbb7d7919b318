"""An elliptical spot. On an anisotropic crystal it leaves no trace in the residuals."""

from typing import ClassVar

from ..fault import BeamFault


class Ellipse(BeamFault):
    cause, name = "ellipse", "an elliptical spot"
    advice = "Measure an isotropic reference sample, or profile the beams."
    usual: ClassVar = {"ellipse_0": 0.1, "ellipse_45": 0.1}
    neutral = dict.fromkeys(usual, 0.0)
