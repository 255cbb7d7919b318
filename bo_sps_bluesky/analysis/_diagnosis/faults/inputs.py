"""An input that is further from its stated value than its uncertainty allows."""

import math

from ....physics import Layer
from ....physics.internal import BENCH, NEAR_ROOM, ROOM_TEMPERATURE
from ..._inference.estimates import Findings
from ..changes import also_fitting
from ..examination import Examination, positive_inputs
from ..fault import Fault, Hypotheses, Hypothesis, Notices


class Inputs(Fault):
    cause, name, handling = "inputs", "a wrong input", "named"
    advice = "Check that input, state a wider uncertainty for it, or fit it."

    def hypotheses(self, fit: Examination) -> Hypotheses:
        for name in dict.fromkeys(n for each in fit.space.samples for n in positive_inputs(each)):
            owner, _, key = name.rpartition(".")
            words = f"The data disagree with the inputs: they prefer another value of {name}."
            signature, apply = [fit.shapes(name, 0.3)], also_fitting({key: None}, owner)
            doubt = "The bench is not as it was calibrated." if owner == BENCH else ""
            detail = f"another {name}"
            yield Hypothesis(
                self, signature, apply, words, detail, is_assumption=False, doubt=doubt
            )

    def notices(self, fit: Examination, findings: Findings) -> Notices:
        """A heat capacity hardly depends on how a specimen was made, so a fitted one is a test."""
        for group, layer in fit.space.layers:
            kelvin = fit.space.samples[group].temperature or ROOM_TEMPERATURE
            found = findings.parameters.get(f"{layer.name}.C") if "C" in layer.fit else None
            if not (found and layer.material) or abs(kelvin - ROOM_TEMPERATURE) > NEAR_ROOM:
                continue
            table = Layer.from_dict({"material": layer.material})
            gap = found.value / table.C - 1
            width = math.sqrt(max(found.uncertainty**2 - found.budget["model"] ** 2, 0.0))
            if abs(gap) > math.hypot(width / table.C, table.material_inputs()["C"]):
                message = (
                    f"The fitted {found.name} is {100 * abs(gap):.0f} % "
                    f"{'above' if gap > 0 else 'below'} the heat capacity of {layer.material} in "
                    "the materials table. The conductivity may be off by as much. Check the film "
                    "and the surface, or give C as an input."
                )
                yield "sound", message, []
