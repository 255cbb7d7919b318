"""Other samples that fit the same data: the discrete ambiguities of a tensor."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...core import Array, ResolutionError
from ...data import IDENTITY
from ...physics.internal import BENCH, effective_in_plane, tensor_from
from .._objective.space import ANGLES, DIAGONALS_OF, Space, differentiate
from .._solver.minimise import FULL, Effort
from .._solver.solve import Solution, misfit_of, reweight
from .._solver.symmetry import canonical, fingerprint, invariants, is_allowed, mirror_images
from .cutoffs import CERTAIN, DECISIVE
from .estimates import Findings, assess
from .propagation import Errors

_MOST_TWINS = 8  # more than this is a continuum, which `undetermined` reports
_MORE_MISFIT = 2  # that an approximate twin may have, since the inputs' errors may cause it
_STARTS = 40
_ITERATIONS = 40


def with_canonical_angles(solution: Solution) -> Solution:
    """The same solution at its `canonical` point, where a derivative by θ may have changed sign."""
    z = canonical(solution.problem.space, solution.z)
    if np.allclose(z, solution.z, rtol=0, atol=1e-9):
        return solution
    return replace(solution, z=z, blocks=solution.problem.evaluate(z))


def exact_twins(space: Space, z: Array) -> list[Array]:
    """Other points with the very same signals, by Newton's method from many starts at once."""
    keys = [variable.key for variable in space.variables[: space.n_fitted]]
    if space.sample.flux == "paper" or not any(k in ANGLES or k in DIAGONALS_OF for k in keys):
        return []
    spread = [1.6 if k in ANGLES else 0.7 if k.startswith("k") or k == "C" else 0.0 for k in keys]
    points, n_fitted = np.tile(z, (_STARTS, 1)), space.n_fitted
    points[:, :n_fitted] += np.random.default_rng(0).uniform(-1, 1, (_STARTS, n_fitted)) * spread
    target, arrived = invariants(space, z), []
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            values, slopes = differentiate(partial(invariants, space), points, n_fitted)
            miss, slopes = values - target, slopes.swapaxes(0, 1)
            is_there = np.abs(miss).max(axis=1) < 1e-8
            arrived += list(points[is_there])
            gram = slopes @ slopes.swapaxes(1, 2) + 1e-10 * np.eye(n_fitted)
            going = np.isfinite(miss).all(axis=1) & np.isfinite(gram).all(axis=(1, 2)) & ~is_there
            if going.sum() <= (len(arrived) >= _STARTS // 2) * _STARTS // 8:
                break
            step = np.linalg.solve(gram[going], slopes[going] @ miss[going, :, None])[..., 0]
            points = points[going]
            points[:, :n_fitted] -= step / np.maximum(
                1, 2 * np.abs(step).max(axis=1, keepdims=True)
            )
    twins, prints = [], [fingerprint(space, z)]
    for point in arrived:
        mark = fingerprint(space, point)
        if np.abs(mark - prints).max(axis=1).min() > 1e-3:
            prints.append(mark)
            twins.append(canonical(space, point))
    return [twin for twin in twins if is_allowed(space, twin)]


def twin_solution(solution: Solution, z: Array) -> Solution:
    """The solution at an exact twin. Its signals are the same, so the chain rule is enough."""
    space = solution.problem.space
    here, there = (differentiate(partial(invariants, space), at)[1].T for at in (solution.z, z))
    change = np.linalg.lstsq(here, there, rcond=1e-7)[0]
    if np.abs(here @ change - there).max() > 1e-5:
        return reweight(solution.problem, z, solution.converged)
    return replace(
        solution, z=z, blocks=[replace(b, jacobian=b.jacobian @ change) for b in solution.blocks]
    )


def mirror_twins(solution: Solution, effort: Effort) -> list[Solution]:
    """Mirror images that fit as well, because no offset was taken that tells them apart."""
    problem, twins = solution.problem, []
    limit = solution.misfit + DECISIVE * solution.noise.widening.max()
    for image in mirror_images(problem.space, solution.z):
        try:
            if (
                is_allowed(problem.space, image)
                and misfit_of(problem, problem.evaluate(image, 0)) < limit
            ):
                twins.append(reweight(problem, image, solution.converged, effort))
        except ResolutionError:
            continue
    return twins


def edge_twins(solution: Solution, errors: Errors | None, effort: Effort) -> Iterator[Solution]:
    """The uniaxial twin with its axis in the surface, if errors make it only approximate.

    One face's kzz cannot be below both in-plane values if kc > ka, nor above both if kc < ka.
    """
    space, z = solution.problem.space, solution.z
    if errors is None or space.sample.flux == "paper" or space.faces != {IDENTITY}:
        return
    for group, layer in space.layers:
        if not {"kc", "ka", "theta"} <= set(layer.fit):
            continue

        def excess(batch: Array, name: str = layer.name, group: int = group) -> Array:
            tensor = tensor_from(space.values(batch, group)[name])
            return np.log(tensor[:, 2, 2:] / np.linalg.eigvalsh(effective_in_plane(tensor)))

        gaps, slopes = differentiate(excess, z, space.n_uncertain)
        nearer = int(np.argmin(np.abs(gaps)))
        variance = slopes[:, nearer] @ errors.covariance @ slopes[:, nearer]
        if gaps[0] * gaps[1] <= 0 or gaps[nearer] ** 2 > CERTAIN * variance:
            continue
        tensor = tensor_from(space.values(z, group)[layer.name])
        sizes, axes = np.linalg.eigh(effective_in_plane(tensor))
        phi = np.degrees(np.arctan2(*axes[::-1, 1 - nearer]))
        edge = {"kc": sizes[1 - nearer], "ka": sizes[nearer], "theta": 1.0, "phi": phi}
        start = z.copy()
        for i, variable in enumerate(space.variables[: space.n_fitted]):
            if variable.owner == layer.name and variable.key in edge:
                start[i] = variable.coordinate(float(edge[variable.key]))
        if is_allowed(space, start):
            twin = reweight(solution.problem, start, solution.converged, effort)
            # Reject it if it returned to the first solution, or had to change a φ that was given.
            is_apart = np.abs(fingerprint(space, twin.z) - fingerprint(space, z)).max() > 0.01
            if (
                is_apart
                and twin.noise.widening.max() <= _MORE_MISFIT * solution.noise.widening.max()
            ):
                yield with_canonical_angles(twin)


def rank_of_twin(space: Space, z: Array) -> tuple[float, ...]:
    """Sorts twins: first what the sample assumes, then what is most like the values given."""
    against_order = against_tilt = 0
    for group, layer in space.layers:
        if layer.kc is not None and layer.ka is not None:
            found = space.values(z, group)[layer.name]
            wants_prolate = layer.assume == "kc > ka" if layer.assume else layer.kc >= layer.ka
            against_order += bool(found["kc"] > found["ka"]) != wants_prolate
            against_tilt += not layer.theta and bool(found["theta"] < 0)
    distance = np.linalg.norm(fingerprint(space, z) - fingerprint(space, space.origin()))
    return against_order, against_tilt, float(distance)


def with_twins(solution: Solution, effort: Effort = FULL) -> list[tuple[Solution, Findings]]:
    """Every solution that fits equally well, the preferred one first."""
    space = solution.problem.space
    solution = with_canonical_angles(solution)
    found = [(solution, assess(solution))]
    if "blind" not in found[0][1].undetermined.values():
        mirrors = mirror_twins(solution, effort)
        twins = [(each, z) for each in (solution, *mirrors) for z in exact_twins(space, each.z)]
        if len(twins) <= _MOST_TWINS:
            others = [*mirrors, *(twin_solution(each, z) for each, z in twins)]
            others += edge_twins(solution, found[0][1].errors, effort)
            found += [(other, assess(other)) for other in others]
    return sorted(found, key=lambda pair: rank_of_twin(space, pair[0].z))


def fitted_in_words(solution: Solution, findings: Findings) -> str:
    """The values that a solution gives to the fitted properties of the sample, on one line."""
    space, found = solution.problem.space, findings.parameters
    fitted = space.variables[: space.n_fitted]
    labels = [v.label for v in fitted if v.owner != BENCH] or [v.label for v in fitted]
    return ", ".join(f"{n} = {found[n]}" if n in found else f"{n} undetermined" for n in labels)
