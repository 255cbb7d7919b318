"""What a result can report: the fitted parameters and all that follows from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import exprel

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
from .._objective.sharing import Groups
from .._objective.space import DIAGONALS_OF, ZEROS, Space, Values, differentiate

_RESISTANCE = "total_resistance"
_IN_PLANE = {"xx": (0, 0), "yy": (1, 1), "xy": (0, 1)}
_UNITS = UNITS | {"effusivity": "W s^0.5/(m² K)", "phi_eff": "degree", _RESISTANCE: "m² K/W"}
# Past 20° of φ, the anisotropy that would define it is within 3σ of none.
_LARGEST_UNCERTAINTY = {
    "theta": 45.0,
    "phi": 20.0,
    "phi_eff": 20.0,
    "duty": 0.25,
    "droop": 1.0,
    **dict.fromkeys(("deflection_x", "deflection_y", "ellipse_0", "ellipse_45", "halo"), 1.0),
    **dict.fromkeys(("tdtr_phase", "offset_skew", "offset_rotation"), 45.0),
    **dict.fromkeys(ZEROS, 2e-5),
}


def unit_of(key: str) -> str:
    """The unit of a parameter or a derived quantity, by its short name."""
    return _UNITS.get(key, "m²/s" if key.startswith("diffusivity") else CONDUCTIVITY)


def product_name(powers: Mapping[str, float]) -> str:
    """A product of powers as text, such as "a.kxx / (a.C · bench.offset_scale^2)"."""

    def factors(sign: int) -> list[str]:
        sizes = ((name, round(sign * float(power), 6)) for name, power in powers.items())
        return [name if size == 1 else f"{name}^{size:g}" for name, size in sizes if size > 0]

    above, below = " · ".join(factors(1)) or "1", factors(-1)
    if len(below) > 1:
        return f"{above} / ({' · '.join(below)})"
    return " / ".join([above, *below])


@dataclass(frozen=True)
class Quantity:
    """A function of z, linearised. Keys that start with _ are used only for the others' errors."""

    owner: str
    key: str
    suffix: str  # names the run, where runs differ
    value: float
    gradient: Array
    largest_uncertainty: float  # a larger one means undetermined
    is_primary: bool  # fitted, tied, or an element of a fitted tensor
    groups: Groups = ()  # the measurements in which it has this value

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
    holders = space.sharing.holders(f"{layer.name}.C")
    faces = {view.axes for view in space.views if view.group in holders}
    faces = faces if layer.frame == "sample" else {IDENTITY}
    if len(faces) == 1 or layer.k is not None:
        seen = in_bench_frame(tensor, faces.pop()) if layer.k is None else tensor
        hides_tilt = space.sample.flux == "fourier" and bool(seen[:, :2, 2].any())
        found |= _seen_from_face(seen, values["C"], hides_tilt, is_general and "C" in layer.fit)
    return found


def _total_resistance(space: Space, group: int, name: str, values: Values) -> dict[str, Array]:
    """1/G + h/k + 1/G of a buried film, if two or more of these terms are fitted."""
    sample = space.samples[group]
    number = [layer.name for layer in sample.layers].index(name)
    if not sample.heated_index < number < len(sample.layers) - 1:
        return {}
    above, film, own = sample.layers[number - 1], sample.layers[number], values[name]
    is_across = bool({*film.fit} & {"k", "kz", "kzz", "kc", "ka"})
    n_fitted = is_across + sum(key in film.fit for key in ("thickness", "G")) + ("G" in above.fit)
    faces = {view.axes for view in space.views if view.group == group}
    if n_fitted < 2 or len(faces) > 1:
        return {}
    tensor = tensor_from(own)
    tensor = in_bench_frame(tensor, faces.pop()) if film.frame == "sample" else tensor
    # The mean of 1/k over a linear gradient, ln(r) / (r - 1), written to be smooth at r = 1.
    grading = 1 / exprel(np.log(own.get("bottom_ratio", 1.0)))
    interfaces = sum(1 / table["G"] for table in (values[above.name], own) if "G" in table)
    return {_RESISTANCE: grading * own["thickness"] / tensor[:, 2, 2] + interfaces}


def _largest_uncertainty(key: str, values: dict[str, float]) -> float:
    if key in DIAGONALS_OF:
        return math.sqrt(math.prod(values[diagonal] for diagonal in DIAGONALS_OF[key]))
    if "xy" in key:
        return math.sqrt(values[key.replace("xy", "xx")] * values[key.replace("xy", "yy")])
    return _LARGEST_UNCERTAINTY.get(key, abs(values[key]))


def _of_group(space: Space, z: Array, group: int) -> list[Quantity]:
    keys: list[tuple[str, str, bool]] = []
    sample, mine = space.samples[group], [i for i in space.columns[group] if i < space.n_uncertain]
    moved = {space.variables[i].name for i in mine if i < space.n_asked} | {*sample.constraints()}

    def table(batch: Array) -> Array:
        columns = []
        every = space.values(batch, group)
        for owner, values in every.items():
            own = {key: value for key, value in values.items() if f"{owner}.{key}" in moved}
            layer = sample.tables()[owner]
            derived = {}
            if isinstance(layer, Layer):
                derived = _derived(space, layer, values)
                derived |= _total_resistance(space, group, owner, every)
            for key, column in (own | derived).items():
                keys.append((owner, key, key in own or key in ELEMENTS))
                columns.append(column)
        return np.stack(columns, axis=-1) if columns else np.empty((len(batch), 0))

    values, slopes = differentiate(table, z, mine)
    gradients = np.zeros((space.n_uncertain, len(values)))
    # The total resistance keeps its value even if the fit drives one of its parts to zero.
    is_sum = np.array([key == _RESISTANCE for _, key, _ in keys], bool)
    gradients[mine] = np.where(is_sum & (np.abs(slopes) < 1e-3 * values), 0.0, slopes)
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


def _is_alike(first: Quantity, second: Quantity) -> bool:
    """Whether two runs have the same quantity, apart from the last digits of their inputs."""
    tolerance = 1e-3 * first.largest_uncertainty
    return abs(first.value - second.value) <= tolerance and bool(
        np.all(np.abs(first.gradient - second.gradient) <= tolerance)
    )


def quantities(space: Space, z: Array) -> dict[str, Quantity]:
    """Everything there is to report at z, by name. What differs between runs is given for each."""
    by_name: dict[str, dict[int, Quantity]] = {}
    for group in range(len(space.samples)):
        for quantity in _of_group(space, z, group):
            by_name.setdefault(quantity.name, {})[group] = quantity
    found = {}
    for name, each in by_name.items():
        classes: dict[int, list[int]] = {}
        for group, quantity in each.items():
            first = next((g for g in classes if _is_alike(each[g], quantity)), group)
            classes.setdefault(first, []).append(group)
        holders = space.sharing.holders(name) or tuple(each)
        for first, members in classes.items():
            suffix = space.sharing.suffix(name, tuple(members), holders)
            found[name + suffix] = replace(each[first], suffix=suffix, groups=tuple(members))
    return found
