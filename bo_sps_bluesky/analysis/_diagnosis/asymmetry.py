"""The three readings of a difference between opposite offsets."""

import math
from itertools import permutations

from ...core import BoSpsError, with_prefix
from ...data import IDENTITY
from .._inference.cutoffs import CERTAIN, NEGLIGIBLE
from .._inference.estimates import Findings, assess
from .._inference.warnings import split_label
from .._objective.problem import Problem
from .._objective.space import moved_to
from .._results.curves import quality_of
from .._results.result import Alternative
from .._solver.solve import Solution, rough_fit
from .changes import Measurements, also_fitting, measured_layer, with_free_elements
from .layout import paired_axes, turned_pairs
from .score import has_misfit

ZERO = ("bench.zero_x", "bench.zero_y")
ASYMMETRIC = {"zero", "deflection"}
_DEFLECTION = ("deflection_x", "deflection_y")
_TILTS = ("kxz", "kyz")


def with_hidden_zero_fitted(measurements: Measurements) -> Measurements:
    """Fit an uncertain zero beside a fitted deflection, which takes up most of its asymmetry."""
    keys = [
        f"zero_{name}"
        for axis, name in enumerate("xy")
        if all(
            f"deflection_{name}" in each.sample.bench.fit
            and ZERO[axis] in each.sample.inputs()
            and axis in paired_axes(each)
            for each in measurements
        )
    ]
    return (
        also_fitting(dict.fromkeys(keys), separately=True)(measurements) if keys else measurements
    )


def is_read_as_tilt(solution: Solution, findings: Findings) -> bool:
    """Whether a fit with the paper's flux has read an asymmetry as k_xz or k_yz."""
    sample, measurements = solution.problem.space.sample, solution.problem.measurements
    is_checked = sample.options.check_offsets and bool(paired_axes(*measurements))
    return (
        is_checked
        and sample.flux == "paper"
        and any(
            estimate.value**2 > CERTAIN * (estimate.budget["noise"] / 2) ** 2
            for name, estimate in findings.parameters.items()
            if name.rpartition(".")[2] in _TILTS
        )
    )


def _reading(
    description: str, solution: Solution, findings: Findings, keys: tuple[str, ...]
) -> Alternative:
    found = findings.parameters
    parameters = {n: e for n, e in found.items() if split_label(n)[1] in keys}
    return Alternative(description, parameters, quality_of(solution))


def _refit(measurements: Measurements) -> tuple[Solution, Findings]:
    solution = rough_fit(Problem(measurements))
    return solution, assess(solution)


def readings_of_asymmetry(
    solution: Solution, findings: Findings, causes: set[str]
) -> dict[str, Alternative]:
    """An error in the zero, a tilted tensor under the paper's flux, and a deflected probe.

    `causes` are those that the solution has been corrected for.
    """
    cleared = dict.fromkeys(_DEFLECTION if "deflection" in causes else ())
    space, measurements = solution.problem.space, solution.problem.measurements
    axes = paired_axes(*measurements)
    layer, zero_is_fitted = measured_layer(space.sample), set(ZERO) & set(space.sample.fitted())

    def at_best_fit(flux: str, free: list[str]) -> Measurements:
        moved = []
        for group, each in enumerate(measurements):
            given = each.sample.bench
            fit = [key for key in given.fit if f"bench.{key}" not in ZERO and key not in cleared]
            sample = space.sample_at(solution.z, group)
            bench = sample.bench.replace(
                fit=fit, zero_x=given.zero_x, zero_y=given.zero_y, **cleared
            )
            sample = with_free_elements(sample, layer.name, free) if layer else sample
            moved.append(moved_to(each, sample.replace(flux=flux, bench=bench)))
        return tuple(moved)

    readings, in_plane = {}, ["kxx", "kyy", "kzz", "kxy"]
    try:
        zero = solution, findings
        if space.sample.flux == "paper" or cleared:
            freed = also_fitting({f"zero_{'xy'[i]}": None for i in axes}, separately=True)
            zero = _refit(freed(at_best_fit("fourier", in_plane)))
        description = "an error in the offset's zero, under Fourier's law"
        readings["zero"] = _reading(description, *zero, ("zero_x", "zero_y"))
        if layer:
            tilted = solution, findings
            if space.sample.flux == "fourier" or zero_is_fitted or cleared:
                is_upright = space.faces == {IDENTITY}
                tilts = [_TILTS[i] for i in axes] if is_upright else list(_TILTS)
                tilted = _refit(at_best_fit("paper", in_plane + tilts))
            description = 'a tilted tensor, under the "paper" flux'
            readings["paper"] = _reading(description, *tilted, _TILTS)
        freed = also_fitting({f"deflection_{'xy'[i]}": 0.0 for i in axes})
        deflected = _refit(freed(at_best_fit("fourier", in_plane)))
        description = "a deflection of the probe by the thermal bump"
        readings["deflection"] = _reading(description, *deflected, _DEFLECTION)
    except BoSpsError:
        pass  # the other reading is an aside, and the warning says what could be had
    return readings


def is_rather_a_tilt(solution: Solution, causes: set[str], part: float) -> bool:
    """Whether the paper's flux leaves under a `part` of a corrected asymmetry's misfit."""
    if not (causes & ASYMMETRIC and has_misfit(solution)):
        return False
    tilt = readings_of_asymmetry(solution, assess(solution), causes).get("paper")
    return tilt is not None and tilt.quality - 1 < part * (quality_of(solution) - 1)


def _on_turning(zero: Alternative, solution: Solution) -> str | None:
    """What runs of the turned sample say. A fault of the bench stays, and the crystal turns."""
    problem = solution.problem
    for pair in turned_pairs(problem.measurements):
        runs = [problem.space.group_names[group] for group in pair]
        both = [[zero.parameters.get(f"{name}[{run}]") for run in runs] for name in ZERO]
        if not (found := [(a, b) for a, b in both if a and b]):
            continue
        error = math.hypot(*(e.budget["noise"] for each in found for e in each))
        stays, turns = (math.hypot(*(a.value + s * b.value for a, b in found)) / 2 for s in (1, -1))
        is_bench, is_sample = (a > error + NEGLIGIBLE * b for a, b in permutations((stays, turns)))
        if is_bench and not is_sample:
            return "Turned by 180°, it stayed the same: the bench causes it, and not the sample."
        if is_sample and not is_bench:
            return "Turned by 180°, it turned too: the sample causes it, and not the bench."
        return (
            f"Turned by 180°, {with_prefix(stays, 'm', 2)} of it stayed, and is from the bench. "
            f"{with_prefix(turns, 'm', 2)} turned, and is from the sample, or the beams moved."
        )
    return None


def about_asymmetry(readings: dict[str, Alternative], solution: Solution) -> str:
    """The readings in brief, and what decides between them."""
    nouns = {
        "zero": "a zero",
        "paper": 'a tilt under the "paper" flux',
        "deflection": "a deflection",
    }
    parts = []
    for key, reading in readings.items():
        largest = max(reading.parameters.values(), key=lambda e: abs(e.value), default=None)
        size = f"{' '.join(largest.in_words()[::2]).strip()}, " if largest else ""
        parts.append(f"{nouns[key]} ({size}residual {reading.quality:.2f})")
    turned = _on_turning(readings["zero"], solution) if "zero" in readings else None
    advice = "To tell which, turn the sample by 180° and fit both runs."
    return f"It can be read as {'; or '.join(parts)}. {turned or advice}"
