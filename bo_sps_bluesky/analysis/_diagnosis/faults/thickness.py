"""A sample that is described as semi-infinite, though the heat reaches its back."""

import math

import numpy as np

from ....physics import Sample
from ..changes import also_fitting
from ..examination import Examination
from ..fault import Fault, Hypotheses, Hypothesis

_THINNEST = 50e-6  # m: a thinner plate is hard to overlook


class Thickness(Fault):
    cause, name, handling = "thickness", "a finite thickness of the sample", "named"
    advice = "Give the last layer its thickness."

    def hypotheses(self, fit: Examination) -> Hypotheses:
        last = fit.model.layers[-1]
        if last.thickness:
            return
        lowest = min(np.min(term.dataset.frequency) for term in fit.terms)
        start = max(1.5 * math.sqrt(last.tensor[2, 2] / last.C / (math.pi * lowest)), _THINNEST)

        def as_plate(sample: Sample) -> Sample:
            is_there = sample.layers[-1].name == last.name
            return sample.with_values({f"{last.name}.thickness": start}) if is_there else sample

        apply = also_fitting({"thickness": start}, last.name)
        yield Hypothesis(self, [fit.difference(as_plate)], apply)
