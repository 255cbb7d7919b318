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

from ...core import Array, InputError
from ...data import IDENTITY, Axes, Dataset, Measurement, Waveform
from ...physics import Sample
from ...physics.internal import BENCH, TABULAR, ProbeFace, Stack, stack_rows
from .numbers import BenchNumbers, invariants_of, join, split
from .unknowns import BACK_ZERO, with_unknowns

Values = dict[str, dict[str, Array]]
"""Parameter values by layer and short name."""

ANGLES = ("theta", "phi")
DIAGONALS_OF = {"kxy": ("kxx", "kyy"), "kxz": ("kxx", "kzz"), "kyz": ("kyy", "kzz")}
ZEROS = ("zero_x", "zero_y", "drift_x", "drift_y", *BACK_ZERO)
_SCALES = {
    **dict.fromkeys((*ANGLES, "tdtr_phase"), math.degrees(1)),
    **dict.fromkeys(ZEROS, 1e-5),
    **dict.fromkeys(
        ("duty", "deflection_x", "deflection_y", "ellipse_0", "ellipse_45", "halo", "droop"), 0.1
    ),
}
_THERMAL = {*TABULAR, *DIAGONALS_OF}  # what changes with temperature
_SAME_TEMPERATURE = 1.01
_STEP = 1e-5


def linear_scale(key: str, values: dict[str, float]) -> float | None:
    """What a change in a parameter that may be zero is measured against. None for the others."""
    if key in DIAGONALS_OF:
        return math.sqrt(math.prod(values[diagonal] for diagonal in DIAGONALS_OF[key]))
    return _SCALES.get(key)


def differentiate(
    function: Callable[[Array], Array], z: Array, count: int | slice | None = None
) -> tuple[Array, Array]:
    """A batched function at z, and its derivatives on axis 0.

    They are by the first `count` variables, or by a slice of them.
    """
    chosen = count if isinstance(count, slice) else slice(count)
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
    groups: tuple[int, ...]
    role: Literal["fitted", "input", "probe"]  # a probe is only differentiated by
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


def _check_same_stack(samples: Sequence[Sample]) -> None:
    first = samples[0]
    for other in samples[1:]:
        if other.parameters().keys() != first.parameters().keys() or other.flux != first.flux:
            raise InputError(
                f"'{first.name}' and '{other.name}' differ in their layers or flux, so they cannot "
                "be fitted together: give one sample for all of them"
            )


class Space:
    """The variables of some measurements: the fitted ones first, then inputs, then probes."""

    def __init__(self, measurements: Sequence[Measurement], probes: Iterable[str] = ()) -> None:
        self.samples = with_unknowns(measurements)
        _check_same_stack(self.samples)
        self.sample = first = self.samples[0]
        names = [measurement.name for measurement in measurements]
        distinct = all(names) and len(set(names)) == len(names)
        self.group_names = names if distinct else [str(n + 1) for n in range(len(names))]
        self._given = [
            {owner: table.parameters() for owner, table in sample.tables().items()}
            for sample in self.samples
        ]
        self.constraints = first.constraints()
        fitted = first.fitted()
        inputs = [name for sample in self.samples for name in sample.inputs()]
        roles: dict[str, Literal["fitted", "input", "probe"]] = dict.fromkeys(fitted, "fitted")
        for name in inputs:
            roles.setdefault(name, "input")
        for name in probes:
            roles.setdefault(name, "probe")
        self.variables = [
            variable
            for name, role in roles.items()
            if name not in self.constraints
            for variable in self._variables_for(name, role)
        ]
        self.fitted = sum(variable.role == "fitted" for variable in self.variables)
        self.uncertain = sum(variable.role != "probe" for variable in self.variables)
        self.moved = self.uncertain if first.options.refine_inputs else self.fitted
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

    def _variables_for(
        self, name: str, role: Literal["fitted", "input", "probe"]
    ) -> list[Variable]:
        owner, _, key = name.rpartition(".")
        starts = {given[owner][key] for given in self._given}
        everyone = tuple(range(len(self.samples)))
        is_separate = name in self.sample.options.separate or (role != "fitted" and len(starts) > 1)
        kelvins = [sample.temperature for sample in self.samples if sample.temperature]
        if role == "fitted" and key in _THERMAL and kelvins:
            is_separate |= max(kelvins) > _SAME_TEMPERATURE * min(kelvins)
        return [
            Variable(
                label=name if groups == everyone else f"{name}[{self.group_names[groups[0]]}]",
                owner=owner,
                key=key,
                groups=groups,
                role=role,
                start=self._given[groups[0]][owner][key],
                scale=linear_scale(key, self._given[groups[0]][owner]),
                bounds=self.sample.tables()[owner].bounds.get(key),
            )
            for groups in ([(group,) for group in everyone] if is_separate else [everyone])
        ]

    def _input_covariance(self) -> Array:
        inputs = self.variables[self.fitted : self.uncertain]
        covariance = np.zeros((len(inputs), len(inputs)))
        for group, sample in reversed(list(enumerate(self.samples))):
            names = list(sample.inputs())
            here = [i for i, v in enumerate(inputs) if group in v.groups and v.name in names]
            there = [names.index(inputs[i].name) for i in here]
            covariance[np.ix_(here, here)] = sample.input_covariance()[np.ix_(there, there)]
        scales = np.array([variable.scale or variable.start for variable in inputs])
        values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
        return (vectors * np.maximum(values, 1e-14)) @ vectors.T  # invertible, for use as a prior

    def origin(self) -> Array:
        """The point of the values given."""
        return np.zeros(len(self.variables))

    def index(self, name: str, group: int = 0) -> int | None:
        """Where a measurement's parameter is in z, if it is a variable."""
        matches = (i for i, v in enumerate(self.variables) if v.name == name and group in v.groups)
        return next(matches, None)

    def limits(self) -> tuple[Array, Array]:
        """The users' bounds on the variables that a fit moves."""
        pairs = [
            [v.coordinate(bound) for bound in v.bounds] if v.bounds else [-np.inf, np.inf]
            for v in self.variables[: self.moved]
        ]
        low, high = np.array(pairs).reshape(-1, 2).T
        return low, high

    @cached_property
    def extremes(self) -> tuple[Array, Array]:
        """`limits`, within the range that a sample allows. A fit that gets there has run away."""
        tables = self.sample.tables()
        pairs = [
            [v.coordinate(end) for end in tables[v.owner].allowed_range(v.key)]
            for v in self.variables[: self.moved]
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
        mine = [(i, v) for i, v in enumerate(self.variables) if group in v.groups]
        for i, variable in mine:
            values[variable.owner][variable.key] = variable.value(z[..., i])
        for _, variable in mine:
            # An off-diagonal element follows its diagonals, so that a large step in them
            # leaves the tensor positive definite.
            if variable.key in DIAGONALS_OF and variable.role == "fitted" and not variable.bounds:
                table, (first, second) = values[variable.owner], DIAGONALS_OF[variable.key]
                growth = np.sqrt(table[first] * table[second]) / variable.scale
                table[variable.key] = table[variable.key] * growth
        if self.constraints:
            flat = {
                f"{o}.{key}": value for o, table in values.items() for key, value in table.items()
            }
            for name, formula in self.constraints.items():
                owner, _, key = name.rpartition(".")
                flat[name] = values[owner][key] = formula(flat) * ones
        return values

    def numbers(self, z: Array, view: View) -> Array:
        """All that the signals of one view depend on. See `numbers.py`."""
        with np.errstate(all="ignore"):  # a wild trial step; `is_physical` refuses what comes of it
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
