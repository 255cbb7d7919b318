"""Spots that are not as recorded: each has its own error in the radius, or there is a halo."""

from ....physics import Sample
from ....physics.internal import SPOT_SCALES
from ..._solver.solve import Solution
from ..changes import Measurements, also_fitting, with_samples
from ..examination import Examination
from ..fault import BeamFault, Hypotheses, Hypothesis, bench_values

_WIDEST_RATIO = 1.25  # a radius that is further off was not measured badly, but labelled wrongly


class Spot(BeamFault):
    cause, name = "spot", "an error in a spot's radius or profile"
    advice = "Measure each spot at a knife edge or on a reference sample, and state its 2σ."
    usual, neutral = {"halo": 0.02}, {"halo": 0.0, "spot_scale": 1.0}

    def hypotheses(self, fit: Examination) -> Hypotheses:
        yield from super().hypotheses(fit)
        sample, slopes = fit.space.sample, fit.shapes("bench.spot_scale", 0.015)
        spots = sorted({term.dataset.spot for term in fit.terms})
        is_known = "bench.spot_scale" in (*sample.fitted(), *sample.inputs())
        if sample.bench.spots or (len(spots) == 1 and is_known):
            return
        signature = [
            {n: s for n, s in slopes.items() if fit.terms[n].dataset.spot == w} for w in spots
        ]

        def listed(sample: Sample) -> Sample:
            radii = [(wx * wy) ** 0.5 for wx, wy in spots]
            return sample.replace(bench=sample.bench.replace(spots=radii))

        def apply(given: Measurements) -> Measurements:
            scales = dict.fromkeys(SPOT_SCALES[: len(spots)], 1.0)
            return also_fitting(scales)(with_samples(listed)(given))

        yield Hypothesis(self, signature, apply if spots[1:] else None)

    def is_plausible(self, solution: Solution) -> bool:
        found = bench_values(solution)
        scales = [found.get(key, 1.0) for key in SPOT_SCALES]
        return max(scales) < _WIDEST_RATIO * min(scales)
