"""Other samples that fit the same data: the discrete ambiguities of a tensor."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..core import ResolutionError
from ..data import IDENTITY
from ..physics._tensor import Array, axis_angles, effective_in_plane, tensor_from
from ._propagation import Errors
from ._solve import Solution, misfit_of, settle
from ._space import ANGLES, DIAGONALS_OF, Space, differentiate, is_physical, split

_STARTS = 40
_ITERATIONS = 40
_AS_GOOD = 6.0  # in χ²


def _invariants(space: Space, z: Array) -> Array:
    """All that the signals depend on: stretching a layer along z changes none of these."""
    parts = []
    for view in space.views:
        rows, bench = split(space.numbers(z, view))
        xx, yy, xy, zz, xz, yz, capacity, thickness, resistance = np.moveaxis(rows, -1, 0)
        mean = np.sqrt(xx * yy)
        sizes = [xx / capacity, yy / capacity, zz * capacity, thickness * capacity, resistance]
        parts += [np.log(size + (size == 0)) for size in sizes]
        parts += [xy / mean, xz / np.sqrt(mean * zz), yz / np.sqrt(mean * zz)]
        parts += [bench[..., :5] * (1, 1, 1e5, 1e5, 10), np.log(bench[..., 5:] + 1e-30)]
    return np.concatenate(parts, axis=-1)


def _fingerprint(space: Space, z: Array) -> Array:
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
                and index < space.fitted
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


def _is_allowed(space: Space, z: Array) -> bool:
    low, high = space.limits()
    inside = np.all((low <= z[: space.moved]) & (z[: space.moved] <= high))
    return bool(inside) and all(is_physical(space.numbers(z, view)) for view in space.views)


def exact_twins(space: Space, z: Array) -> list[Array]:
    """Other points with the very same signals, by Newton's method from many starts at once."""
    keys = [variable.key for variable in space.variables[: space.fitted]]
    if space.sample.flux == "paper" or not any(k in ANGLES or k in DIAGONALS_OF for k in keys):
        return []
    spread = [1.6 if k in ANGLES else 0.7 if k.startswith("k") or k == "C" else 0.0 for k in keys]
    points, fitted = np.tile(z, (_STARTS, 1)), space.fitted
    points[:, :fitted] += np.random.default_rng(0).uniform(-1, 1, (_STARTS, fitted)) * spread
    target, arrived = _invariants(space, z), []
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            values, slopes = differentiate(partial(_invariants, space), points, fitted)
            miss, slopes = values - target, slopes.swapaxes(0, 1)
            is_there = np.abs(miss).max(axis=1) < 1e-8
            arrived += list(points[is_there])
            gram = slopes @ slopes.swapaxes(1, 2) + 1e-10 * np.eye(fitted)
            going = np.isfinite(miss).all(axis=1) & np.isfinite(gram).all(axis=(1, 2)) & ~is_there
            if going.sum() <= (len(arrived) >= _STARTS // 2) * _STARTS // 8:
                break
            step = np.linalg.solve(gram[going], slopes[going] @ miss[going, :, None])[..., 0]
            points = points[going]
            points[:, :fitted] -= step / np.maximum(1, 2 * np.abs(step).max(axis=1, keepdims=True))
    twins, prints = [], [_fingerprint(space, z)]
    for point in arrived:
        mark = _fingerprint(space, point)
        if np.abs(mark - prints).max(axis=1).min() > 1e-3:
            prints.append(mark)
            twins.append(canonical(space, point))
    return [twin for twin in twins if _is_allowed(space, twin)]


def twin_solution(solution: Solution, z: Array) -> Solution:
    """The solution at an exact twin. Its signals are the same, so the chain rule is enough."""
    space = solution.problem.space
    here, there = (differentiate(partial(_invariants, space), at)[1].T for at in (solution.z, z))
    change = np.linalg.lstsq(here, there, rcond=1e-7)[0]
    if np.abs(here @ change - there).max() > 1e-5:
        return settle(solution.problem, z, solution.converged)
    return replace(
        solution, z=z, blocks=[replace(b, jacobian=b.jacobian @ change) for b in solution.blocks]
    )


def _mirror_images(space: Space, z: Array) -> Iterator[Array]:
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
        for i, variable in enumerate(space.variables[: space.fitted]):
            pivot = pivots.get(variable.key)
            if isinstance(pivot, int):
                image[i] = variable.coordinate(pivot - float(variable.value(z[i])))
            elif (
                pivot
                and (j := space.index(f"{variable.owner}.{pivot}", variable.groups[0])) is not None
            ):
                image[i] = variable.coordinate(float(space.variables[j].value(z[j])))
        if np.abs(_invariants(space, image) - _invariants(space, z)).max() > 1e-3:
            yield canonical(space, image)


def mirror_twins(solution: Solution) -> list[Solution]:
    """Mirror images that fit as well, because no offset was taken that tells them apart."""
    problem, twins = solution.problem, []
    limit = solution.misfit + _AS_GOOD * solution.noise.widening.max()
    for image in _mirror_images(problem.space, solution.z):
        try:
            if (
                _is_allowed(problem.space, image)
                and misfit_of(problem, problem.evaluate(image, 0)) < limit
            ):
                twins.append(settle(problem, image, solution.converged))
        except ResolutionError:
            continue
    return twins


def edge_twins(solution: Solution, errors: Errors | None) -> Iterator[Solution]:
    """The uniaxial twin with its axis in the surface, if errors have pushed it just out of reach.

    One face's kzz cannot be below both in-plane values if kc > ka, nor above both if kc < ka.
    """
    space, z = solution.problem.space, solution.z
    if errors is None or space.sample.flux == "paper" or {a for _, a in space.views} != {IDENTITY}:
        return
    for layer in (each for each in space.sample.layers if {"kc", "ka", "theta"} <= set(each.fit)):

        def excess(batch: Array, name: str = layer.name) -> Array:
            tensor = tensor_from(space.values(batch)[name])
            return np.log(tensor[:, 2, 2:] / np.linalg.eigvalsh(effective_in_plane(tensor)))

        gaps, slopes = differentiate(excess, z, space.uncertain)
        nearer = int(np.argmin(np.abs(gaps)))
        sigma = np.sqrt(slopes[:, nearer] @ errors.covariance @ slopes[:, nearer])
        if gaps[0] * gaps[1] <= 0 or abs(gaps[nearer]) > 3 * sigma:
            continue
        sizes, axes = np.linalg.eigh(effective_in_plane(tensor_from(space.values(z)[layer.name])))
        phi = np.degrees(np.arctan2(*axes[::-1, 1 - nearer]))
        edge = {"kc": sizes[1 - nearer], "ka": sizes[nearer], "theta": 1.0, "phi": phi}
        start = z.copy()
        for i, variable in enumerate(space.variables[: space.fitted]):
            if variable.owner == layer.name and variable.key in edge:
                start[i] = variable.coordinate(float(edge[variable.key]))
        if _is_allowed(space, start):
            twin = settle(solution.problem, start, solution.converged)
            # Not if it has slid back, or had to leave a φ that was given.
            is_apart = np.abs(_fingerprint(space, twin.z) - _fingerprint(space, z)).max() > 0.01
            if is_apart and twin.noise.widening.max() <= 2 * solution.noise.widening.max():
                yield replace(twin, z=canonical(space, twin.z))


def preference(space: Space, z: Array) -> tuple[float, ...]:
    """Sorts twins: first what the sample assumes, then what is most like the values given."""
    against_order = against_tilt = 0
    values = space.values(z)
    for layer in space.sample.layers:
        if layer.kc is not None and layer.ka is not None:
            found = values[layer.name]
            wants_prolate = layer.assume == "kc > ka" if layer.assume else layer.kc >= layer.ka
            against_order += bool(found["kc"] > found["ka"]) != wants_prolate
            against_tilt += not layer.theta and bool(found["theta"] < 0)
    distance = np.linalg.norm(_fingerprint(space, z) - _fingerprint(space, space.origin()))
    return against_order, against_tilt, float(distance)
