"""The variables of a fit, and the map from them to stacks.

A point z holds one number of order one for each variable, and is zero at the values given: the
logarithm of a ratio for positive quantities, and a shift over a natural scale for the others.
Every function takes a batch of points, so derivatives of the map cost one call.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ...core import Array
from ...data import IDENTITY, Axes, Dataset, Measurement, Waveform
from ...physics import Layer, Sample
from ...physics.internal import BENCH, Parameterised, ProbeFace, Stack, stack_rows
from .numbers import BenchNumbers, invariants_of, join, split
from .sharing import Groups, Sharing
from .unknowns import BACK_ZERO, with_unknowns

Values = dict[str, dict[str, Array]]
"""Parameter values by layer and short name."""

Role = Literal["fitted", "input", "probe"]  # a probe is only differentiated by

ANGLES = ("theta", "phi")
IN_DEGREES = (*ANGLES, "tdtr_phase", "offset_skew", "offset_rotation")
DIAGONALS_OF = {"kxy": ("kxx", "kyy"), "kxz": ("kxx", "kzz"), "kyz": ("kyy", "kzz")}
ZEROS = ("zero_x", "zero_y", "drift_x", "drift_y", *BACK_ZERO)
_SCALES = {
    **dict.fromkeys(IN_DEGREES, math.degrees(1)),
    **dict.fromkeys(ZEROS, 1e-5),
    **dict.fromkeys(
        ("duty", "deflection_x", "deflection_y", "ellipse_0", "ellipse_45", "halo", "droop"), 0.1
    ),
}
_STEP = 1e-5


def linear_scale(key: str, values: dict[str, float]) -> float | None:
    """What a change in a parameter that may be zero is measured against. None for the others."""
    if key in DIAGONALS_OF:
        return math.sqrt(math.prod(values[diagonal] for diagonal in DIAGONALS_OF[key]))
    return _SCALES.get(key)


def differentiate(
    function: Callable[[Array], Array], z: Array, count: int | slice | list[int] | None = None
) -> tuple[Array, Array]:
    """A batched function at z, and its derivatives on axis 0.

    They are by the first `count` variables, or by a slice or a list of them.
    """
    chosen = count if isinstance(count, slice | list) else slice(count)
    steps = _STEP * np.eye(z.shape[-1])[chosen].reshape(-1, *[1] * (z.ndim - 1), z.shape[-1])
    table = function(np.concatenate([z[None], z + steps, z - steps]))
    return table[0], (table[1 : len(steps) + 1] - table[len(steps) + 1 :]) / (2 * _STEP)


class View(NamedTuple):
    """One way of looking at one measurement's sample."""

    group: int
    axes: Axes
    probe: ProbeFace
    spot: str = ""
    """The key of the spot's own scale, if it has one."""


@dataclass(frozen=True)
class Variable:
    """One parameter, in the measurements that share it."""

    label: str
    owner: str
    key: str
    groups: Groups
    role: Role
    start: float
    scale: float | None  # None: logarithmic
    bounds: tuple[float, float] | None

    @property
    def name(self) -> str:
        return f"{self.owner}.{self.key}"

    def value(self, z: Array) -> Array:
        return self.start * np.exp(z) if self.scale is None else self.start + self.scale * z

    def coordinate(self, value: float) -> float:
        if self.scale is not None:
            return (value - self.start) / self.scale
        return math.log(value / self.start) if value > 0 else -math.inf


def main_sample(samples: Iterable[Sample]) -> Sample:
    """The sample that represents several: the first of those that fit the most of their layers."""
    return max(samples, key=lambda sample: sum(len(layer.fit) for layer in sample.layers))


class Space:
    """The variables of some measurements: the fitted ones first, then inputs, then probes.

    The measurements' stacks may differ. `sample` has the flux and the options of all, but only
    its own layers: use `layers`, `table_of` or `samples[group]` for those.
    """

    def __init__(self, measurements: Sequence[Measurement], probes: Iterable[str] = ()) -> None:
        self.samples = with_unknowns(measurements)
        self.sample = first = main_sample(self.samples)
        self.sharing = Sharing(measurements, self.samples)
        self.group_names = self.sharing.run_names
        self._given = [
            {owner: table.parameters() for owner, table in sample.tables().items()}
            for sample in self.samples
        ]
        self._widths = [sample.inputs() for sample in self.samples]
        self._constraints = [sample.constraints() for sample in self.samples]
        self.constraints = {name: f for each in self._constraints for name, f in each.items()}
        self.variables = self._variables(list(probes))
        self.columns: list[list[int]] = [[] for _ in self.samples]
        """For each measurement, the places in z of the variables that it depends on."""
        for index, variable in enumerate(self.variables):
            for group in variable.groups:
                self.columns[group].append(index)
        self.n_fitted = sum(variable.role == "fitted" for variable in self.variables)
        self.n_uncertain = sum(variable.role != "probe" for variable in self.variables)
        self.n_moved = self.n_uncertain if first.options.refines_inputs else self.n_fitted
        self.n_asked = self.n_uncertain if first.options.refine_inputs is True else self.n_fitted
        """How many of the variables a result reports."""
        self.input_covariance = self._input_covariance()
        self.views = list(
            dict.fromkeys(
                self.view_of(group, dataset)
                for group, measurement in enumerate(measurements)
                for dataset in measurement.datasets
            )
        )
        self.faces = {view.axes for view in self.views}

    def view_of(self, group: int, dataset: Dataset) -> View:
        """The way in which a dataset looks at its sample."""
        spot = self.samples[group].bench.scale_key(dataset.spot)
        return View(group, dataset.axes, dataset.probe, spot or "")

    @property
    def layers(self) -> list[tuple[int, Layer]]:
        """Each layer once, with the first measurement that has it."""
        found: dict[str, tuple[int, Layer]] = {}
        for group, sample in enumerate(self.samples):
            for layer in sample.layers:
                found.setdefault(layer.name, (group, layer))
        return list(found.values())

    def table_of(self, variable: Variable) -> Parameterised:
        """The layer, or the bench, that a variable belongs to."""
        return self.samples[variable.groups[0]].tables()[variable.owner]

    def _variables(self, probes: list[str]) -> list[Variable]:
        fitted = [sample.fitted() for sample in self.samples]
        found: dict[Role, list[Variable]] = {"fitted": [], "input": [], "probe": []}
        lists: list[tuple[Role, Sequence[Iterable[str]]]] = [
            ("fitted", fitted),
            ("input", self._widths),
            ("probe", [probes] * len(fitted)),
        ]
        taken = {(name, group) for group, tied in enumerate(self._constraints) for name in tied}
        for role, names in lists:
            for name in dict.fromkeys(name for each in names for name in each):
                for members in self.sharing.classes(name, role == "fitted"):
                    groups = tuple(group for group in members if (name, group) not in taken)
                    if any(name in names[group] for group in groups):
                        found[role].append(self._variable(name, groups, role))
                        taken.update((name, group) for group in groups)
        return [variable for each in found.values() for variable in each]

    def _variable(self, name: str, groups: Groups, role: Role) -> Variable:
        owner, _, key = name.rpartition(".")
        first = groups[0]
        if role != "fitted":  # whatever the order of the measurements
            first = min(groups, key=lambda group: self._given[group][owner][key])
        return Variable(
            label=name + self.sharing.suffix(name, groups, self.sharing.holders(name)),
            owner=owner,
            key=key,
            groups=groups,
            role=role,
            start=self._given[first][owner][key],
            scale=linear_scale(key, self._given[first][owner]),
            bounds=self.samples[first].tables()[owner].bounds.get(key),
        )

    @cached_property
    def _sigmas(self) -> dict[int, dict[int, float]]:
        """The 1σ in z of each input, by its place in z and by each measurement that states one."""
        return {
            index: {
                group: width / 2 / (v.scale or self._given[group][v.owner][v.key])
                for group in v.groups
                if (width := self._widths[group].get(v.name))
            }
            for index, v in enumerate(self.variables)
            if v.role == "input"
        }

    def _input_covariance(self) -> Array:
        sigmas = np.array([max(each.values()) for each in self._sigmas.values()])
        matrix = np.eye(len(sigmas))
        for group, sample in enumerate(self.samples):
            places = {
                self.variables[index].name: index - self.n_fitted
                for index in self.columns[group]
                if index in self._sigmas
            }
            for correlation in sample.correlations:
                i, j = map(places.get, correlation.between)
                if i is not None and j is not None:
                    matrix[i, j] = matrix[j, i] = correlation.coefficient
        values, vectors = np.linalg.eigh(matrix * np.outer(sigmas, sigmas))
        return (vectors * np.maximum(values, 1e-14)) @ vectors.T  # invertible, for use as a prior

    @cached_property
    def _own_variables(self) -> list[list[tuple[int, Variable, float]]]:
        """Each measurement's variables: the place in z, the variable, and a factor on its z.

        An input with one error moves each measurement's own value by its own uncertainty.
        """

        def own(index: int, group: int) -> tuple[int, Variable, float]:
            variable, sigmas = self.variables[index], self._sigmas.get(index, {})
            start = self._given[group][variable.owner][variable.key]
            if variable.role != "fitted" and start != variable.start:
                variable = replace(variable, start=start)
            return index, variable, sigmas[group] / max(sigmas.values()) if group in sigmas else 1.0

        return [[own(index, group) for index in each] for group, each in enumerate(self.columns)]

    def origin(self) -> Array:
        """The point of the values given."""
        return np.zeros(len(self.variables))

    def index(self, name: str, group: int = 0) -> int | None:
        """Where a measurement's parameter is in z, if it is a variable."""
        return next((i for i in self.columns[group] if self.variables[i].name == name), None)

    def limits(self) -> tuple[Array, Array]:
        """The users' bounds on the variables that a fit moves."""
        pairs = [
            [v.coordinate(bound) for bound in v.bounds] if v.bounds else [-np.inf, np.inf]
            for v in self.variables[: self.n_moved]
        ]
        low, high = np.array(pairs).reshape(-1, 2).T
        return low, high

    @cached_property
    def extremes(self) -> tuple[Array, Array]:
        """`limits`, within the range that a sample allows. A fit that reaches it has diverged."""
        pairs = [
            [v.coordinate(end) for end in self.table_of(v).allowed_range(v.key)]
            for v in self.variables[: self.n_moved]
        ]
        (least, most), (low, high) = np.array(pairs).reshape(-1, 2).T, self.limits()
        return np.maximum(low, least), np.minimum(high, most)

    def values(self, z: Array, group: int = 0) -> Values:
        """Every parameter of one measurement, with its constraints applied."""
        given, ones = self._given[group], np.ones(z.shape[:-1])
        values = {
            owner: {key: value * ones for key, value in table.items()}
            for owner, table in given.items()
        }
        mine = self._own_variables[group]
        for i, variable, factor in mine:
            values[variable.owner][variable.key] = variable.value(factor * z[..., i])
        for _, variable, _ in mine:
            # An off-diagonal element follows its diagonals, so that a large step in them
            # leaves the tensor positive definite.
            if variable.key in DIAGONALS_OF and variable.role == "fitted" and not variable.bounds:
                table, (first, second) = values[variable.owner], DIAGONALS_OF[variable.key]
                growth = np.sqrt(table[first] * table[second]) / variable.scale
                table[variable.key] = table[variable.key] * growth
        if constraints := self._constraints[group]:
            flat = {
                f"{o}.{key}": value for o, table in values.items() for key, value in table.items()
            }
            for name, formula in constraints.items():
                owner, _, key = name.rpartition(".")
                flat[name] = values[owner][key] = formula(flat) * ones
        return values

    def numbers(self, z: Array, view: View) -> Array:
        """All that the signals of one view depend on. See `numbers.py`."""
        with np.errstate(all="ignore"):  # an extreme step; `is_physical` rejects it
            values = self.values(z, view.group)
            axes = None if view.axes == IDENTITY else view.axes
            rows = stack_rows(self.samples[view.group], values, axes, view.probe)
            return join(rows, BenchNumbers.of(values[BENCH], view.probe, view.spot))

    def stack(self, numbers: Array, view: View) -> Stack:
        """The stack in a view's `numbers`."""
        return Stack.with_rows(self.samples[view.group], split(numbers)[0], view.probe)

    def invariants(self, z: Array, view: View) -> Array:
        """What a view's signals depend on: stretching a layer along z changes none of these."""
        numbers = self.numbers(z, view)
        return invariants_of(numbers, self.stack(numbers, view).crossed)

    def sample_at(self, z: Array, group: int = 0) -> Sample:
        """One measurement's sample with the values at z, or the nearest that a sample allows."""
        tables = self.samples[group].tables()
        for owner, values in self.values(z, group).items():
            table, given = tables[owner], self._given[group][owner]
            changed = {
                key: float(np.clip(np.clip(value, *table.allowed_range(key)), *bounds))
                for key, value in values.items()
                if value != given[key]
                for bounds in [table.bounds.get(key, (-math.inf, math.inf))]
            }
            # An amount that was stated for the start may be absurd beside a far smaller value.
            kept = {
                key: amount
                for key, amount in table.uncertainty.items()
                if key not in table.fit or isinstance(amount, str)
            }
            tables[owner] = table.replace(**changed, uncertainty=kept) if changed else table
        *layers, bench = tables.values()
        return self.samples[group].replace(layers=layers, bench=bench)


def moved_to(measurement: Measurement, sample: Sample) -> Measurement:
    """A measurement with other values for its sample, and its waveforms' own duties following."""
    change = sample.bench.duty - measurement.sample.bench.duty

    def followed(waveform: Waveform) -> Waveform:
        if waveform.duty is None or not change:
            return waveform
        return replace(waveform, duty=min(max(waveform.duty + change, 1e-3), 1 - 1e-3))

    datasets = (followed(d) if isinstance(d, Waveform) else d for d in measurement.datasets)
    return replace(measurement, sample=sample, datasets=tuple(datasets))
