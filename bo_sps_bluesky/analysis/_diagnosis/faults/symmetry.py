"""A conductivity tensor with a lower symmetry than its description has."""

from functools import partial

from ....physics import Layer
from ....physics.internal import TENSOR_KEYS
from ..changes import measured_layer, with_free_elements, with_samples
from ..examination import Examination, sliced, summed
from ..fault import Fault, Hypotheses, Hypothesis


def _assumed(layer: Layer) -> list[str]:
    """The elements that follow from others, or are zero, only because the description says so."""
    tied = {*layer.constraints} & {*TENSOR_KEYS}
    if layer.kc is not None:
        return ["kzz", "kyy"]
    if layer.kxx is None:
        return ["kzz", "kyy", "kxy"] if layer.k is not None or tied else ["kyy", "kxy"]
    keys: list[str] = [key for key in ("kzz", "kyy", "kxy") if key in tied]
    keys += ["kyy"] if "kxx" in tied else []
    return keys + (["kxy"] if not layer.kxy and "kxy" not in (*layer.fit, *tied) else [])


class Symmetry(Fault):
    cause, name, handling = "symmetry", "a lower symmetry of the conductivity", "named"
    advice = "Measure along more directions or on another face, or give C and free each element."
    is_stated = True

    def hypotheses(self, fit: Examination) -> Hypotheses:
        if not (layer := measured_layer(fit.model)):
            return
        slopes, keys = fit.slopes(sliced), _assumed(layer)
        signature = [summed(s for n, s in slopes.items() if n.endswith(key)) for key in keys]
        free = ["kxx", "kyy", "kzz", "kxy", *({"C"} & {*layer.fit})]
        opened = partial(with_free_elements, name=layer.name, free=free, tensor=layer.tensor)
        # The symmetry of a named material is known.
        yield Hypothesis(self, signature, with_samples(opened), is_assumption=not layer.material)
