"""What another explanation of the data would make of the result, and how to write it in a job."""

import math
from collections.abc import Iterator
from typing import Any

import tomli_w

from ...physics import Sample
from ...physics.internal import BENCH
from .._inference.estimates import Findings
from .._inference.quantities import quantities
from .._inference.twins import with_twins
from .._inference.warnings import split_label
from .._solver.minimise import ROUGH
from .._solver.solve import Solution

# What a value becomes in a description with a lower symmetry.
_ELEMENTS = {"k": ("kxx", "kyy", "kzz"), "kr": ("kxx", "kyy"), "kz": ("kzz",)}
_ELEMENTS |= {"kc": ("k1", "k3"), "ka": ("k2",)}


class Rival:
    """Another solution, set against a result's `findings`."""

    def __init__(self, solution: Solution, findings: Findings, wanted: list[str]) -> None:
        self.solution, self.findings = with_twins(solution, ROUGH)[0]
        values = quantities(self.solution.problem.space, self.solution.z)
        self.spread: dict[str, float] = {}
        """What each 2σ of the result must gain, in quadrature, to hold the other's as well."""
        self.gaps: dict[str, float] = {}
        """How far each wanted value moves, over the smaller of the two 2σ."""
        for name, estimate in findings.parameters.items():
            owner, key, run = split_label(name)
            others = (
                [name] if name in values else [f"{owner}.{k}{run}" for k in _ELEMENTS.get(key, ())]
            )
            shifts = {n: values[n].value - estimate.value for n in others if n in values}
            if not shifts:
                continue
            other = (min if key == "kc" else max)(shifts, key=lambda n: abs(shifts[n]))
            shift = (shifts[other] + 90) % 180 - 90 if estimate.unit == "degree" else shifts[other]
            theirs = self.findings.parameters.get(other, estimate).uncertainty
            wider = max(theirs**2 - estimate.uncertainty**2, 0.0)
            self.spread[name] = math.copysign(math.sqrt(shift**2 + wider), shift)
            if name in wanted:
                self.gaps[name] = abs(shift) / min(theirs, estimate.uncertainty)

    @property
    def gap(self) -> float:
        """Over 1, the choice between the two matters."""
        return max(self.gaps.values(), default=0.0)

    def job_lines(self, given: Solution) -> str:
        """The edits that turn the first job that differs into this description."""
        space, samples = self.solution.problem.space, enumerate(given.problem.space.samples)
        every = ("\n".join(_edits(s, space.sample_at(self.solution.z, n))) for n, s in samples)
        return next(filter(None, every), "")


def _rounded(content: Any) -> Any:
    return float(f"{content:.4g}") if isinstance(content, float) else content


def _edits(given: Sample, better: Sample) -> Iterator[str]:
    """The edits that make the one description into the other, as TOML with comments."""
    if better.ambient != given.ambient:
        yield f'# Before the first layer:\nambient = "{better.ambient}"'
    old, names = given.tables(), list(better.tables())
    for place, (name, table) in enumerate(better.tables().items()):
        new = table.model_dump(mode="json", exclude_defaults=True)
        if name not in old:
            heading = f"# Before the layer {names[place + 1]!r}:\n[[layer]]"
        elif table.fit != old[name].fit:
            before = old[name].model_dump(mode="json", exclude_defaults=True)
            gone = [key for key in before if key not in new and key not in table.fit]
            kept = {*before, *table.uncertainty} - {"fit"}  # the fit may have refined an input
            new = {k: v for k, v in new.items() if k not in kept and v != 0}
            new |= {k: getattr(table, k) for k in table.fit if k not in old[name].fit}
            heading = "# In [bench]" if name == BENCH else f"# In the layer {name!r}"
            heading += f", in place of {', '.join(gone)}:" if gone else ":"
        else:
            continue
        # Dotted keys, since a table's heading would capture the lines that follow it in the job.
        flat = {k: _rounded(v) for k, v in new.items() if not isinstance(v, dict)}
        lines = [" ".join(tomli_w.dumps({k: v}).split()) for k, v in flat.items()]
        lines += [
            f"{key}.{line}"
            for key in new.keys() - flat.keys()
            for line in tomli_w.dumps(new[key]).splitlines()
        ]
        yield "\n".join([heading, *lines]).replace("[ ", "[").replace(", ]", "]")
