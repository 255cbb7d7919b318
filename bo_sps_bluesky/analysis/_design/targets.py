"""The aim of a measurement: which quantities are wanted, and how precisely."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...core import Array, InputError, suggest, to_number
from ...data import Axes, Measurement, Step
from ...physics import Sample
from .._inference.quantities import Quantity, quantities
from .._inference.sensitivity import blank_waveform
from .._objective.space import Space
from .._objective.unknowns import BACK_ZERO
from .._report.fit_result import FitResult
from .._solver.solve import starting_point

Target = float | str | Mapping[str, float | str] | None
"""A relative 2σ such as 0.02 or "2 %", for everything wanted or for each by name."""


def relative_size(quantity: Quantity) -> float:
    """What an uncertainty is a fraction of: the value, sqrt(k_ii k_jj), or a radian."""
    return (
        math.degrees(1)
        if quantity.key.startswith(("theta", "phi"))
        else quantity.largest_uncertainty
    )


def _wanted_quantities(space: Space, z: Array, wanted: Sequence[str] | None) -> list[Quantity]:
    """The quantities named, or else all that are fitted."""
    if not space.n_fitted:
        raise InputError('fit: nothing is marked to be fitted: add, say, fit = ["k"] to a layer')
    every = {name: q for name, q in quantities(space, z).items() if not q.key.startswith("_")}
    fitted = [name for name in space.sample.fitted() if not name.endswith(BACK_ZERO)]
    names = [wanted] if isinstance(wanted, str) else wanted or fitted
    for name in names:
        if name not in every:
            raise InputError(
                f"wanted: '{name}' is neither fitted nor derived: {suggest(name, every)}"
            )
    return [every[name] for name in dict.fromkeys(names)]


def _as_fraction(target: float | str) -> float:
    fraction = to_number(target, "")
    if not 0 < fraction < 1:
        raise InputError(f'target: must be a fraction such as 0.02 or "2 %", not {target}')
    return fraction


def target_fractions(
    space: Space, z: Array, wanted: Sequence[str] | None, target: Target
) -> list[tuple[Quantity, float | None]]:
    """Each wanted quantity, with the fraction of its `relative_size` that its 2σ should be."""
    if not isinstance(target, Mapping):
        fraction = None if target is None else _as_fraction(target)
        return [(quantity, fraction) for quantity in _wanted_quantities(space, z, wanted)]
    if wanted and set(wanted) != set(target):
        raise InputError("target: must name exactly the parameters that are wanted")
    return [(q, _as_fraction(target[q.name])) for q in _wanted_quantities(space, z, list(target))]


def _blank_space(sample: Sample, axes: Axes) -> Space:
    blank = blank_waveform(Step(frequency=1.0, spot=(1e-5, 1e-5)), axes)
    return Space([Measurement(sample=sample, datasets=(blank,))])


def check_targets(
    sample: Sample, wanted: Sequence[str] | None, target: Target, axes: Axes
) -> list[str]:
    """The names that are wanted. Raises InputError for one that this sample's fit cannot have."""
    space = _blank_space(sample, axes)
    return [
        quantity.name
        for quantity, _ in target_fractions(space, starting_point(space), wanted, target)
    ]


def distance_to_target(
    result: FitResult, names: Sequence[str], target: Target
) -> tuple[Array, Array]:
    """For each name, the ratios of its uncertainty to its target and of its noise to the rest.

    Both are infinite for one that has no value yet.
    """
    space = _blank_space(result.models[0], result.measurements[0].datasets[0].axes)
    rows = []
    for quantity, fraction in target_fractions(space, starting_point(space), names, target):
        estimate = result.parameters.get(quantity.name)
        if estimate is None or fraction is None:
            rows.append((math.inf, math.inf))
            continue
        noise = estimate.budget["noise"]
        floor = math.sqrt(max(estimate.uncertainty**2 - noise**2, 1e-300))
        rows.append((estimate.uncertainty / (fraction * relative_size(quantity)), noise / floor))
    excesses, noise_shares = np.array(rows).T
    return excesses, noise_shares
