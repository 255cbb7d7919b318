"""What a check is: a test for one fault, its remedies, and its words."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...core import Array
from ...data import Measurement
from ...physics import Sample
from ...physics.internal import BENCH
from .._inference.propagation import input_inflation
from .._objective.space import moved_to
from .._solver.solve import Solution
from .evidence import Evidence, Linearised, Signature

Measurements = tuple[Measurement, ...]
Change = Callable[[Measurements], Measurements]


@dataclass(frozen=True)
class Remedy:
    """One way to allow for a fault."""

    apply: Change
    datasets: list[str] = field(default_factory=list)
    """Those that show the fault."""
    freedom: int = 1
    """How many more numbers are fitted."""
    handicap: float = 0.0
    """The χ² by which it must beat a likelier remedy."""
    detail: str = ""
    """For the check's words."""
    approach: Change | None = None
    """A further change that makes an easier problem, whose fit is then the start."""


@dataclass
class Case:
    """A fit under examination."""

    solution: Solution
    refit: Callable[[Change], Solution | None]
    """The fit of changed measurements, if there is one."""
    known: dict[object, Any] = field(default_factory=dict)
    """What one check has worked out and another may need."""
    is_uneasy: bool = False
    """Whether any fault's signature is seen."""

    @cached_property
    def linear(self) -> Linearised:
        noise = self.solution.noise
        own = noise.rms * np.sqrt(noise.sharing)  # a misfit must not excuse itself
        return Linearised(self.solution, np.where(noise.is_random, noise.effective, own))


class Check:
    """One fault. `search.CHECKS` lists them."""

    cause: ClassVar[str]
    advice: ClassVar[str]
    """What to do at the bench."""
    fault: ClassVar[str] = ""
    """A noun for it, to say that the data could not show it. Without one, that is not said."""
    is_unmistakable: ClassVar[bool] = False
    """Whether its test cannot be passed by another fault, so that no remedy has to compete."""
    varies: ClassVar[bool] = False
    """Whether it can make two waveforms of one setting differ."""
    starts_afresh: ClassVar[bool] = False
    """Whether a remedy is tried from the values given, and not from the faulty fit."""

    def signature(self, solution: Solution) -> Signature:
        """What the fault adds to the data, where nothing has measured it."""
        return []

    def remedies(self, case: Case, evidence: Evidence | None) -> Iterable[Remedy]:
        """What is worth trying. `evidence` is None unless the signature is seen."""
        return ()

    def is_plausible(self, solution: Solution) -> bool:
        """Whether what a remedy has fitted looks like this fault, and not like any misfit."""
        return True

    def words(self, remedy: Remedy, solution: Solution) -> str:
        """What was seen and what was done, given the fit with the remedy."""
        raise NotImplementedError

    def cannot_show(self, solution: Solution) -> tuple[str, list[str]] | None:
        """A reason, beyond the signature, that the fault would go unseen; and in which datasets."""
        return None


def has_misfit(solution: Solution) -> bool:
    """Whether the data contradict the model or the inputs."""
    return bool(solution.noise.is_misfit.any()) or input_inflation(solution) > 1


def names_of(solution: Solution, numbers: Iterable[int]) -> list[str]:
    """The names of some terms."""
    return list(dict.fromkeys(solution.problem.terms[number].name for number in sorted(numbers)))


def bench_values(solution: Solution, group: int = 0) -> dict[str, float]:
    """A measurement's bench table at the best fit."""
    values = solution.problem.space.values(solution.z, group)[BENCH]
    return {key: float(value) for key, value in values.items()}


def slopes_by(solution: Solution, index: int) -> dict[int, Array]:
    """The signature of a unit step in one variable."""
    return {number: block.jacobian[:, index] for number, block in enumerate(solution.blocks)}


def with_settings(solution: Solution, changes: Mapping[int, dict[str, Any] | None]) -> Change:
    """The change that gives some terms' datasets other settings, or for None leaves them out."""
    problem, places = solution.problem, {}
    for number, fields in changes.items():
        term = problem.terms[number]
        place = problem.measurements[term.group].datasets.index(term.dataset)
        places[term.group, place] = fields and {"label": term.dataset.label or term.name} | fields

    def apply(measurements: Measurements) -> Measurements:
        changed = []
        for group, measurement in enumerate(measurements):
            datasets = tuple(
                replace(dataset, **fields) if fields else dataset
                for place, dataset in enumerate(measurement.datasets)
                if (fields := places.get((group, place), {})) is not None
            )
            changed += [replace(measurement, datasets=datasets)] if datasets else []
        return tuple(changed)

    return apply


def with_options(**options: Any) -> Change:
    """The change that sets some of the samples' options."""
    return lambda measurements: tuple(
        replace(each, sample=each.sample.replace(options=each.sample.options.replace(**options)))
        for each in measurements
    )


def also_fitting(*keys: str, separately: bool = False, **starts: float) -> Change:
    """The change that frees more of the bench's parameters: `keys`, and those given a start."""

    def freed(sample: Sample, several: bool) -> Sample:
        fit = tuple(dict.fromkeys([*sample.bench.fit, *keys, *starts]))
        own = [f"{BENCH}.{key}" for key in keys if separately and several]
        return sample.replace(
            bench=sample.bench.replace(fit=fit, **starts),
            options=sample.options.replace(separate=(*sample.options.separate, *own)),
        )

    return lambda all_: tuple(moved_to(each, freed(each.sample, len(all_) > 1)) for each in all_)
