"""Beams that do not overlap where the offset reads zero. Opposite offsets show it."""

from typing import ClassVar

from ..asymmetry import ZERO
from ..changes import also_fitting
from ..examination import Examination
from ..fault import Fault, Hypotheses, Hypothesis
from ..layout import paired_axes, turned_pairs


class Zero(Fault):
    cause, name, is_checkable = "zero", "an error in the offset's zero", True
    advice = "Measure each offset with its opposite, or align the beams."
    neutral: ClassVar = {"zero_x": 0.0, "zero_y": 0.0}

    def hypotheses(self, fit: Examination) -> Hypotheses:
        runs, sample = fit.problem.measurements, fit.space.sample
        usual = 0.1 * min(min(term.dataset.spot) for term in fit.terms)
        shapes = {name: fit.shapes(name, usual) for name in ZERO if name not in sample.fitted()}
        yield Hypothesis(self, [s for name, s in shapes.items() if name not in sample.inputs()])
        paired = [ZERO[axis] for axis in paired_axes(*runs) if ZERO[axis] in shapes]
        # Each run was aligned by itself. But zeros of their own would undo what turning shows.
        is_shared = len(runs) == 1 or bool(sample.flux == "paper" and turned_pairs(runs))
        signature = [
            {n: s for n, s in shapes[name].items() if is_shared or fit.terms[n].group == group}
            for name in paired
            for group in range(1 if is_shared else len(runs))
        ]
        if sample.options.check_offsets:
            apply = also_fitting(
                {name.partition(".")[2]: None for name in paired}, separately=not is_shared
            )
            words = "Asymmetry: opposite offsets differ. The zero was fitted."
            yield Hypothesis(self, signature, apply, words, is_assumption=False)
