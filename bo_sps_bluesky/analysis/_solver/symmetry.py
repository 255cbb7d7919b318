"""The symmetries of a fit's variables: what leaves a sample, or its signals, the same."""

from collections.abc import Iterator

import numpy as np

from ...core import Array
from ...physics.internal import axis_angles, tensor_from
from .._objective.numbers import is_physical
from .._objective.space import ANGLES, Space


def invariants(space: Space, z: Array) -> Array:
    """All that the signals depend on: stretching a layer along z changes none of these."""
    return np.concatenate([space.invariants(z, view) for view in space.views], axis=-1)


def fingerprint(space: Space, z: Array) -> Array:
    """The same for two points only if they are the same sample, however its angles are written."""
    parts = []
    for group in range(len(space.samples)):
        for values in space.values(z, group).values():
            if "C" in values:
                tensor = tensor_from(values)
                parts += [
                    tensor.ravel() / np.trace(tensor),
                    np.log([np.trace(tensor), values["C"]]),
                ]
    return np.concatenate(parts)


def canonical(space: Space, z: Array) -> Array:
    """The same sample with its fitted angles within ±90°, as far as symmetry allows."""
    z = z.copy()
    for group in range(len(space.samples)):
        for owner, values in space.values(z, group).items():
            free = {
                key: index
                for key in ANGLES
                if (index := space.index(f"{owner}.{key}", group)) is not None
                and index < space.n_fitted
                and not space.variables[index].bounds
            }
            if len(free) == 2:
                t, p = np.radians([values["theta"], values["phi"]])
                axis = np.array([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), np.sin(t)])
                values |= dict(zip(ANGLES, axis_angles(axis), strict=True))
            for key, index in free.items():
                period = 360 if key == "phi" and len(free) == 1 and values["theta"] % 180 else 180
                angle = period / 2 - (period / 2 - float(values[key])) % period
                z[index] = space.variables[index].coordinate(angle)
    return z


def is_allowed(space: Space, z: Array) -> bool:
    """Whether z is within the bounds, and a sample that can exist."""
    low, high = space.extremes
    inside = np.all((low <= z[: space.n_moved]) & (z[: space.n_moved] <= high))
    return bool(inside) and all(is_physical(space.numbers(z, view)) for view in space.views)


def mirror_images(space: Space, z: Array) -> Iterator[Array]:
    """The sample reflected in y, in the diagonal, and (for the paper's flux) in x and in both."""
    # With a number, a value becomes that minus itself. With a name, it changes places with that.
    reflections: list[dict[str, int | str]] = [
        {"kxy": 0, "kyz": 0, "phi": 0},
        {"phi": 90, "kxx": "kyy", "kyy": "kxx", "kxz": "kyz", "kyz": "kxz"},
    ]
    if space.sample.flux == "paper":
        reflections += [{"kxy": 0, "kxz": 0, "phi": 180}, {"kxz": 0, "kyz": 0, "theta": 0}]
    for pivots in reflections:
        image = z.copy()
        for i, variable in enumerate(space.variables[: space.n_fitted]):
            pivot = pivots.get(variable.key)
            if isinstance(pivot, int):
                image[i] = variable.coordinate(pivot - float(variable.value(z[i])))
            elif (
                pivot
                and (j := space.index(f"{variable.owner}.{pivot}", variable.groups[0])) is not None
            ):
                image[i] = variable.coordinate(float(space.variables[j].value(z[j])))
        if np.abs(invariants(space, image) - invariants(space, z)).max() > 1e-3:
            yield canonical(space, image)
