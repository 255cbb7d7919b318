"""What a result can report: the fitted parameters and all that follows from them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core import Array
from ...data import IDENTITY
from ...physics import Layer
from ...physics.internal import (
    CONDUCTIVITY,
    ELEMENTS,
    TENSOR_KEYS,
    UNITS,
    axis_angles,
    effective_in_plane,
    in_bench_frame,
    tensor_from,
)
from .._objective.space import DIAGONALS_OF, ZEROS, Space, differentiate

_IN_PLANE = {"xx": (0, 0), "yy": (1, 1), "xy": (0, 1)}
_UNITS = UNITS | {"effusivity": "W s^0.5/(m² K)", "phi_eff": "degree"}
# Past 20° of φ, the anisotropy that would define it is within 3σ of none.
_LARGEST_UNCERTAINTY = {
    "theta": 45.0,
    "phi": 20.0,
    "phi_eff": 20.0,
    "duty": 0.25,
    "droop": 1.0,
    **dict.fromkeys(("deflection_x", "deflection_y", "ellipse_0", "ellipse_45", "halo"), 1.0),
    "tdtr_phase": 45.0,
    **dict.fromkeys(ZEROS, 2e-5),
}


def unit_of(key: str) -> str:
    """The unit of a parameter or a derived quantity, by its short name."""
    return _UNITS.get(key, "m²/s" if key.startswith("diffusivity") else CONDUCTIVITY)


@dataclass(frozen=True)
class Quantity:
    """A function of z, linearised. Keys that start with _ only serve the others' errors."""

    owner: str
    key: str
    suffix: str  # names the run, where runs differ
    value: float
    gradient: Array
    largest_uncertainty: float  # a larger one says nothing
    is_primary: bool  # fitted, tied, or an element of a fitted tensor

    @property
    def name(self) -> str:
        return f"{self.owner}.{self.key}{self.suffix}"


def _major_angle(plane: Array, near: Array) -> Array:
    """φ of Eq. 10, on the branch of the tensor `near`."""

    def doubled(k: Array) -> Array:
        return k[..., 0, 0] - k[..., 1, 1] + 2j * k[..., 0, 1]

    return np.degrees(np.angle(doubled(near)) + np.angle(doubled(plane) * doubled(near).conj())) / 2


def _principal(tensor: Array, is_tilted: bool) -> dict[str, Array]:
    """Eq. 10-13 for a batch of tensors that all lie close to the first."""
    values, vectors = np.linalg.eigh(tensor[0])
    values, vectors = values[::-1], vectors[:, ::-1]
    # In fixed axes the diagonal is smooth, even where two principal values cross.
    turned = vectors.T @ tensor @ vectors
    found = {f"k{i + 1}": turned[:, i, i] for i in range(3)}
    found |= {f"_mix{i + 1}{j + 1}": turned[:, i, j] for i, j in ((0, 1), (0, 2), (1, 2))}
    if not is_tilted:
        return found | {"phi": _major_angle(tensor, tensor[0])}
    lone, pair = (0, [1, 2]) if values[0] * values[2] >= values[1] ** 2 else (2, [0, 1])
    axis = vectors[:, lone] * (-1 if vectors[0, lone] < 0 else 1)
    moved = np.linalg.eigh(tensor)[1][:, :, 2 - lone]
    moved *= np.sign(moved @ axis)[:, None]
    theta, phi = axis_angles(axis)
    bearing = (moved[:, 0] + 1j * moved[:, 1]) * np.exp(-1j * np.radians(phi))
    first, second = (turned[:, i, i] for i in pair)
    return found | {
        "kc": turned[:, lone, lone],
        "ka": (first + second) / 2,
        "_split": first - second,
        "theta": theta + np.degrees(np.arcsin(np.clip(moved[:, 2], -1, 1)) - np.arcsin(axis[2])),
        "phi": phi + np.degrees(np.angle(bearing)),
    }


def _seen_from_face(
    tensor: Array, capacity: Array, hides_tilt: bool, with_elements: bool
) -> dict[str, Array]:
    plane = effective_in_plane(tensor) if hides_tilt else tensor[:, :2, :2]
    found = {
        "diffusivity_r": np.sqrt(np.linalg.det(plane)) / capacity,
        "effusivity": np.sqrt(tensor[:, 2, 2] * capacity),
    }
    if with_elements:
        found |= {f"diffusivity_{n}": plane[:, i, j] / capacity for n, (i, j) in _IN_PLANE.items()}
    if hides_tilt:
        found |= {f"k{n}_eff": plane[:, i, j] for n, (i, j) in _IN_PLANE.items()}
        found |= {"phi_eff": _major_angle(plane, plane[0])}
    return found


def _derived(space: Space, layer: Layer, values: dict[str, Array]) -> dict[str, Array]:
    if not {*layer.fit, *layer.constraints} & {*TENSOR_KEYS, "C"}:
        return {}
    tensor = tensor_from(values)
    found: dict[str, Array] = {}
    is_general = layer.kc is not None or layer.kxx is not None
    if is_general:
        found |= {name: tensor[:, i, j] for name, (i, j) in ELEMENTS.items()}
    if layer.kxx is not None and np.triu(tensor, 1).any():
        found |= _principal(tensor, bool(tensor[:, :2, 2].any()))
    faces = set(space.faces) if layer.frame == "sample" else {IDENTITY}
    if len(faces) == 1 or layer.k is not None:
        seen = in_bench_frame(tensor, faces.pop()) if layer.k is None else tensor
        hides_tilt = space.sample.flux == "fourier" and bool(seen[:, :2, 2].any())
        found |= _seen_from_face(seen, values["C"], hides_tilt, is_general and "C" in layer.fit)
    return found


def _largest_uncertainty(key: str, values: dict[str, float]) -> float:
    if key in DIAGONALS_OF:
        return math.sqrt(math.prod(values[diagonal] for diagonal in DIAGONALS_OF[key]))
    if "xy" in key:
        return math.sqrt(values[key.replace("xy", "xx")] * values[key.replace("xy", "yy")])
    return _LARGEST_UNCERTAINTY.get(key, abs(values[key]))


def _of_group(space: Space, z: Array, group: int) -> list[Quantity]:
    keys: list[tuple[str, str, bool]] = []
    moved = {variable.name for variable in space.variables[: space.moved]} | {*space.constraints}

    def table(batch: Array) -> Array:
        columns = []
        for owner, values in space.values(batch, group).items():
            own = {key: value for key, value in values.items() if f"{owner}.{key}" in moved}
            layer = space.sample.tables()[owner]
            derived = _derived(space, layer, values) if isinstance(layer, Layer) else {}
            for key, column in (own | derived).items():
                keys.append((owner, key, key in own or key in ELEMENTS))
                columns.append(column)
        return np.stack(columns, axis=-1)

    values, gradients = differentiate(table, z, space.uncertain)
    by_owner: dict[str, dict[str, float]] = {}
    for (owner, key, _), value in zip(keys, values.tolist(), strict=True):
        by_owner.setdefault(owner, {})[key] = value
    return [
        Quantity(
            owner,
            key,
            "",
            by_owner[owner][key],
            gradient,
            _largest_uncertainty(key, by_owner[owner]),
            asked,
        )
        for (owner, key, asked), gradient in zip(keys, gradients.T, strict=True)
    ]


def quantities(space: Space, z: Array) -> dict[str, Quantity]:
    """Everything there is to report at z, by name. What differs between runs is given for each."""
    groups = [
        {quantity.name: quantity for quantity in _of_group(space, z, group)}
        for group in range(len(space.samples))
    ]
    found = {}
    for name, first in groups[0].items():
        each = [group.get(name, first) for group in groups]
        if all(q.value == first.value and np.array_equal(q.gradient, first.gradient) for q in each):
            found[name] = first
            continue
        for run, quantity in zip(space.group_names, each, strict=True):
            found[f"{name}[{run}]"] = replace(quantity, suffix=f"[{run}]")
    return found
