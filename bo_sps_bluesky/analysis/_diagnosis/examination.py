"""A solution under examination: how its signals would change with what it did not fit."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ...core import BoSpsError
from ...physics import Layer, Sample
from ...physics.internal import BENCH
from .._objective.problem import Problem
from .._objective.space import linear_scale, moved_to
from .._objective.terms import Block
from .._solver.solve import Solution
from .changes import elements_of, measured_layer, with_free_elements
from .evidence import Evidence, Linearised, Shapes, Signature

SLICES = (2e-8, 2e-7, 2e-6)
"""The depths, in m, down to which the measured layer is doubted."""
_TOP = 1 / 3  # of a film. A thicker slice would only stand for the film's own conductivity
_NOTHING_FITTED: dict[str, Any] = {"fit": (), "uncertainty": {}, "bounds": {}}


def scaled(shapes: Shapes, factor: float) -> Shapes:
    """Some shapes at another size."""
    return {number: factor * shape for number, shape in shapes.items()}


def summed(parts: Iterable[Shapes]) -> Shapes:
    """Several shapes together."""
    total: Shapes = {}
    for shapes in parts:
        total |= {number: total.get(number, 0) + shape for number, shape in shapes.items()}
    return total


class Examination:
    """`neutral` has, for the bench's parameters that faults need, the value that does nothing."""

    def __init__(self, solution: Solution, neutral: Mapping[str, float]) -> None:
        self.solution, self.problem, self._neutral = solution, solution.problem, neutral
        self.terms, self.space = solution.problem.terms, solution.problem.space
        is_misfit = solution.noise.is_misfit
        # A misfit is what is sought, but first order cannot follow a large one to the noise.
        # A short dataset must still be able to gain enough for a trial.
        reach = np.maximum(2, 10 / np.sqrt([len(term.data) for term in self.terms]))
        noise = np.maximum(solution.noise.sharp, solution.noise.rms / reach)
        # With no prior, a value on a plateau of χ² would seem able to imitate a fault.
        self.linear = Linearised(solution, np.where(is_misfit, noise, solution.noise.random), 1.0)
        self.has_even_harmonics = any(each.is_correlated for each in solution.noise.terms)
        """They count as correlated noise, which hides from first order a fault that has them."""
        self._tests: dict[int, tuple[Signature, Evidence]] = {}
        self._slopes: dict[object, dict[str, Shapes]] = {}
        self.hypotheses: dict[object, list[Any]] = {}
        """Those that each fault has given, which are kept since some cost an evaluation."""

    def evidence(self, signature: Signature) -> Evidence:
        """The evidence for a signature. It is kept, since several hypotheses may share one."""
        if id(signature) not in self._tests:
            self._tests[id(signature)] = signature, self.linear.test(signature)
        return self._tests[id(signature)][1]

    def names(self, numbers: Iterable[int]) -> list[str]:
        """The names of some terms."""
        return list(dict.fromkeys(self.terms[number].name for number in sorted(numbers)))

    @cached_property
    def models(self) -> list[Sample]:
        """Each measurement's sample at the best fit."""
        return [self.space.sample_at(self.solution.z, n) for n in range(len(self.space.samples))]

    @property
    def model(self) -> Sample:
        """The one of `models` that stands for all."""
        return self.models[self.space.samples.index(self.space.sample)]

    @cached_property
    def _held(self) -> list[Sample]:
        def held(sample: Sample) -> Sample:
            *layers, bench = (t.replace(**_NOTHING_FITTED) for t in sample.tables().values())
            return sample.replace(layers=layers, bench=bench, correlations=())

        return list(map(held, self.models))

    def _evaluated(
        self, change: Callable[[Sample, Sample], tuple[Sample, list[str]]]
    ) -> Iterator[tuple[int, Block, Problem]]:
        """Each term's block with its sample changed, and derivatives by the names returned."""
        for group, measurement in enumerate(self.problem.measurements):
            numbers = [n for n, term in enumerate(self.terms) if term.group == group]
            with suppress(BoSpsError):  # a stack that cannot be changed so is not doubted so
                sample, names = change(self._held[group], self.space.samples[group])
                if sample is self._held[group] and not names:
                    continue
                # Derivatives need fewer digits than differences do.
                probes, fewer_digits = (names, 2.0) if names else ([f"{BENCH}.duty"], 0.0)
                moved = moved_to(measurement, sample)
                is_same = moved.datasets == measurement.datasets  # a duty cycle may have changed
                terms = [self.terms[n].copy(0) for n in numbers] if is_same else []
                problem = Problem([moved], probes, fewer_digits, terms)
                for place, term in problem.waveforms.items():
                    term.delay = self.solution.blocks[numbers[place]].delay
                blocks = problem.evaluate(problem.space.origin())
                yield from ((n, block, problem) for n, block in zip(numbers, blocks, strict=True))

    def slopes(
        self, change: Callable[[Sample, Sample], tuple[Sample, list[str]]]
    ) -> dict[str, Shapes]:
        """Derivatives in z, for a change that alters no signal but brings more parameters.

        `change` takes a sample at the best fit and as given. It returns the first, changed, and
        the names to differentiate by.
        """
        if change not in self._slopes:
            found = self._slopes[change] = defaultdict(dict)
            for number, block, problem in self._evaluated(change):
                for variable, slope in zip(problem.space.variables, block.jacobian.T, strict=True):
                    found[variable.name][number] = slope
        return self._slopes[change]

    def difference(self, change: Callable[[Sample], Sample]) -> Shapes:
        """What a change of the samples adds to the model."""
        found = self._evaluated(lambda sample, _: (change(sample), []))
        return {n: block.residual - self.solution.blocks[n].residual for n, block, _ in found}

    def _with_neutral_bench(self, sample: Sample, given: Sample) -> tuple[Sample, list[str]]:
        unstated = {k: v for k, v in self._neutral.items() if getattr(sample.bench, k) is None}
        wanted = [*positive_inputs(given), *(f"{BENCH}.{key}" for key in self._neutral)]
        return sample.replace(bench=sample.bench.replace(**unstated)), wanted

    def shapes(self, name: str, size: float) -> Shapes:
        """Of a change in an input or a `neutral` key: in its unit, or a fraction if positive."""
        scale = linear_scale(name.rpartition(".")[2], defaultdict(lambda: 1.0)) or 1.0
        return scaled(self.slopes(self._with_neutral_bench)[name], size / scale)


def positive_inputs(sample: Sample) -> list[str]:
    """The parameters of a sample that are given, and cannot be zero."""
    return [
        f"{owner}.{key}"
        for owner, table in sample.tables().items()
        for values in [table.parameters()]
        for key in values
        if key not in (*table.fit, *table.constraints) and linear_scale(key, values) is None
    ]


def sliced(sample: Sample, given: Sample) -> tuple[Sample, list[str]]:
    """The measured layer by its six elements, under thin slices of itself. For `slopes`."""
    if not (layer := measured_layer(given)):
        return sample, []
    opened = with_free_elements(sample.untied(), layer.name, ())
    layers, place = list(opened.layers), given.layers.index(layer)
    bulk, owners = layers[place], [layer.name]
    same: dict[str, Any] = {"C": bulk.C, "frame": bulk.frame, **elements_of(bulk.tensor)}
    if sample.heated != layer.name and not bulk.absorption_depth:
        depths = [depth for depth in SLICES if depth < _TOP * (bulk.thickness or 1.0)]
        for number, thickness in enumerate(np.diff([0, *depths])):
            layers.insert(
                place + number, Layer(name=f"slice {number}", thickness=thickness, **same)
            )
            owners.append(f"slice {number}")
        if bulk.thickness and depths:
            layers[place + len(depths)] = bulk.replace(thickness=bulk.thickness - depths[-1])
    names = [f"{owner}.{key}" for owner in owners for key in ("kxx", "kyy", "kzz", "kxy")]
    return opened.replace(layers=layers), names
