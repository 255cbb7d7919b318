"""A top of the measured layer that conducts less: damage, an oxide, or long phonon paths."""

from functools import partial

from ....physics import Layer, Sample
from ..changes import measured_layer, with_samples
from ..examination import SLICES, Examination, scaled, sliced, summed
from ..fault import Fault, Hypotheses, Hypothesis

_USUAL = (3.0, 0.5, 0.15)  # of 1/k, down to each slice: amorphous, damaged, slightly impure


def _with_layer(name: str, thickness: float, k: float, sample: Sample) -> Sample:
    """The sample with an isotropic layer above the one named, which has the same C."""
    layers = list(sample.layers)
    for place, bulk in enumerate(sample.layers):
        if bulk.name == name:
            tie = {"C": f"{name}.C"} if name.isidentifier() else {}
            values = {"thickness": thickness, "k": k, "C": bulk.C, "constraints": tie}
            values["fit"] = ["k", "thickness"]
            layers.insert(place, Layer.from_dict({"name": f"{name}_surface", **values}))
    return sample.replace(layers=layers)


class SurfaceLayer(Fault):
    cause, name, handling = "surface_layer", "a surface layer of another conductivity", "named"
    advice = "Measure at higher frequencies, or compare with a surface that was prepared otherwise."

    def hypotheses(self, fit: Examination) -> Hypotheses:
        if not (layer := measured_layer(fit.model)):
            return
        slopes = fit.slopes(sliced)
        for number, (depth, usual) in enumerate(zip(SLICES, _USUAL, strict=True)):
            if f"slice {number}.kzz" not in slopes:
                return
            names = (f"slice {n}.{k}" for n in range(number + 1) for k in ("kxx", "kyy", "kzz"))
            shapes = scaled(summed(slopes[name] for name in names), usual)
            apply = with_samples(partial(_with_layer, layer.name, depth, layer.tensor[2, 2] / 2))
            yield Hypothesis(self, [shapes], apply)
