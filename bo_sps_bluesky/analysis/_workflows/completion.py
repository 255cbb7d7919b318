"""What a result says beyond its values: what the runs shared, and what else the data determine."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...data.internal import RunHeader
from ...physics.internal import TENSOR_KEYS, tensor_from
from .._combinations import about_combinations, combinations_of
from .._inference.estimates import Findings
from .._inference.quantities import quantities
from .._objective.space import Space
from .._report.fit_result import FitResult
from .._results.provenance import Point
from .._solver.solve import Solution

_CONTRAST = 100.0  # section 2.1 of arXiv 2406.03131
_PRECISE = 0.03  # a relative 2σ that is too small to call a limit
_CONDUCTS = (*TENSOR_KEYS, "resistivity", "sheet_resistance")


def _shared(space: Space) -> list[str]:
    return [v.label for v in space.variables[: space.n_uncertain] if len(v.groups) > 1]


def _about_sharing(space: Space) -> Iterator[str]:
    """What measurements of different stacks had in common."""
    if not space.sharing.stacks_differ:
        return
    if not (shared := _shared(space)):
        yield (
            "These stacks share no fitted value and no uncertain input, so fitting them together "
            "gains nothing. Give a layer the same name in each if it is the same layer."
        )
        return
    yield (
        f"Different stacks were fitted together. They shared {', '.join(shared)}. Layers with "
        "the same name are treated as one layer. If they differ, rename one of them, or list a "
        "parameter in options.separate."
    )
    if space.n_moved < space.n_uncertain:
        yield (
            "With refine_inputs = false, a reference cannot refine the inputs that it shares with "
            "the sample. Remove that option to use the reference fully."
        )


def _about_film(result: FitResult, solution: Solution, findings: Findings) -> Iterator[str]:
    """A warning if heat spreads more in the film than in the sample, and this limits a value."""
    space = solution.problem.space
    covariance = findings.errors.covariance if findings.errors else np.eye(space.n_uncertain)
    for index, variable in enumerate(space.variables[: space.n_fitted]):
        group, estimate = variable.groups[0], result.parameters.get(variable.label)
        sample = space.samples[group]
        film = sample.layers[sample.heated_index]
        is_of_sample = variable.key in TENSOR_KEYS and variable.owner != film.name
        if not is_of_sample or variable.scale is not None or film.thickness is None:
            continue
        # An undetermined value is arbitrary, so the user's own guess takes its place.
        values = space.values(solution.z if estimate else space.origin(), group)
        of_film, of_sample = (tensor_from(values[n]) for n in (film.name, variable.owner))
        ratio = np.trace(of_film[:2, :2]) / np.trace(of_sample[:2, :2])
        names = {f"{film.name}.{key}" for key in _CONDUCTS}
        places = [i for name in names if (i := space.index(name, group)) is not None]
        places = [i for i in places if i < space.n_uncertain and covariance[i, i] > 0]
        # The relative 2σ that goes with the film's conductivity, whether or not the data refine it.
        shares = (2 * abs(covariance[index, i]) / np.sqrt(covariance[i, i]) for i in places)
        least = max(np.sqrt(covariance[index, index]), _PRECISE)
        is_limiting = max(shares, default=0.0) > least or bool(names & result.exact_inputs.keys())
        if ratio > _CONTRAST and is_limiting:
            yield (
                f"{film.name} conducts {ratio:.0f} times as well as {variable.owner}, and the "
                f"method asks for less than {_CONTRAST:.0f}. Heat then spreads mostly in the film, "
                f"whose conductivity limits {variable.label}. Measure the film's sheet resistance, "
                "fit a reference under the same film together with the sample, or use a film that "
                "is thinner or conducts less."
            )
            return


def _points(solution: Solution, names: set[str]) -> list[Point]:
    space = solution.problem.space
    if len(space.samples) == 1:
        return []
    every = [q for name, q in quantities(space, solution.z).items() if name in names]
    points = []
    for group, measurement in enumerate(solution.problem.measurements):
        label = RunHeader.campaign_of(measurement.metadata)
        place = label.get("point") if len(label.get("point", ())) > 1 else label.get("reached")
        scanned = dict(zip(label.get("coordinates", ()), place or (), strict=False))
        sample = measurement.sample
        conditions = {} if label.get("is_temperature") else scanned
        conditions |= {"temperature": sample.temperature} if sample.temperature else {}
        conditions |= {
            f"{layer.name}.thickness": layer.thickness
            for layer in sample.layers
            if layer.thickness and "thickness" not in (*layer.fit, *layer.constraints)
        }
        own = [quantity.name for quantity in every if group in quantity.groups]
        points.append(Point(space.group_names[group], conditions, own))
    return points


def completed(result: FitResult, solution: Solution, findings: Findings) -> FitResult:
    """The result with what its runs shared, its points, and the combinations that are known."""
    space = solution.problem.space
    combinations = combinations_of(solution, findings)
    provenance = replace(
        result.provenance,
        shared=_shared(space),
        points=_points(solution, {*result.parameters, *result.undetermined}),
    )
    notes = [
        *result.warnings,
        *about_combinations(combinations),
        *_about_film(result, solution, findings),
        *_about_sharing(space),
    ]
    return replace(result, combinations=combinations, provenance=provenance, warnings=notes)
