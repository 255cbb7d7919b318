"""Still air, where the sample does not say what lies over it."""

from ....physics import Sample
from ....physics.internal import still_air
from ..changes import with_samples
from ..examination import Examination, scaled
from ..fault import Fault, Hypotheses, Hypothesis

_PART = 0.1  # of real air, whose whole effect on a polymer is too large to be linear


def _in_air(sample: Sample) -> Sample:
    return sample if sample.ambient else sample.replace(ambient="air")


def _in_thin_air(sample: Sample) -> Sample:
    if sample.ambient or sample.heated_index:
        return sample
    k, capacity = (_PART * each for each in still_air(sample.temperature))
    air = {"name": "thin air", "k": k, "C": max(capacity, 100.0)}
    return sample.replace(layers=[air, *sample.layers], heated=sample.layers[0].name)


class Air(Fault):
    cause, name, handling, is_checkable = "air", "conduction into the air", "named", True
    advice = 'The model has no air. Give the sample ambient = "air" or "vacuum".'

    def hypotheses(self, fit: Examination) -> Hypotheses:
        if shapes := scaled(fit.difference(_in_thin_air), 1 / _PART):
            yield Hypothesis(self, [shapes], with_samples(_in_air), odds=0.5)
