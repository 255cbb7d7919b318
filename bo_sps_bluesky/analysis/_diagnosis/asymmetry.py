"""The three readings of a difference between opposite offsets."""

import math
from contextlib import suppress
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
_READINGS = {
    "zero": ("a zero", "an error in the offset's zero, under Fourier's law"),
    "paper": ('a tilt under the "paper" flux', 'a tilted tensor, under the "paper" flux'),
    "deflection": ("a deflection", "a deflection of the probe by the thermal bump"),
}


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
            if name.rpartition(".")[2] in ("kxz", "kyz")
        )
    )


def _uncorrected(solution: Solution, causes: set[str], flux: str, tilts: list[str]) -> Measurements:
    """The data at the best fit, with a free tensor and with no correction of their asymmetry."""
    cleared = dict.fromkeys(_DEFLECTION if "deflection" in causes else ())
    space, moved = solution.problem.space, []
    for group, each in enumerate(solution.problem.measurements):
        given, sample = each.sample.bench, space.sample_at(solution.z, group)
        fit = [key for key in given.fit if f"bench.{key}" not in ZERO and key not in cleared]
        bench = sample.bench.replace(fit=fit, zero_x=given.zero_x, zero_y=given.zero_y, **cleared)
        if layer := measured_layer(space.sample):
            sample = with_free_elements(sample, layer.name, ["kxx", "kyy", "kzz", "kxy", *tilts])
        moved.append(moved_to(each, sample.replace(flux=flux, bench=bench)))
    return tuple(moved)


def _reading(key: str, solution: Solution, causes: set[str]) -> Alternative | None:
    """The fit in which only this reading explains the asymmetry, if it can be computed."""
    axes = ["xy"[axis] for axis in paired_axes(*solution.problem.measurements)]
    if key == "paper":
        names = [
            f"k{axis}z" for axis in (axes if solution.problem.space.faces == {IDENTITY} else "xy")
        ]
        data = _uncorrected(solution, causes, "paper", names)
    else:
        names, is_zero = [f"{key}_{axis}" for axis in axes], key == "zero"
        freed = also_fitting(dict.fromkeys(names, None if is_zero else 0.0), separately=is_zero)
        data = freed(_uncorrected(solution, causes, "fourier", []))
    with suppress(BoSpsError):
        found = rough_fit(Problem(data))
        sizes = {n: e for n, e in assess(found).parameters.items() if split_label(n)[1] in names}
        return Alternative(_READINGS[key][1], sizes, quality_of(found))
    return None


def readings_of_asymmetry(solution: Solution, causes: set[str]) -> dict[str, Alternative]:
    """Each reading, for a solution that has been corrected for some `causes`."""
    keys = [
        key for key in _READINGS if key != "paper" or measured_layer(solution.problem.space.sample)
    ]
    return {key: found for key in keys if (found := _reading(key, solution, causes))}


def is_rather_a_tilt(solution: Solution, causes: set[str], part: float) -> bool:
    """Whether the paper's flux leaves under a `part` of a corrected asymmetry's misfit."""
    if not (causes & ASYMMETRIC and has_misfit(solution)):
        return False
    tilt = _reading("paper", solution, causes)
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
    parts = []
    for key, reading in readings.items():
        largest = max(reading.parameters.values(), key=lambda e: abs(e.value), default=None)
        size = f"{' '.join(largest.in_words()[::2]).strip()}, " if largest else ""
        parts.append(f"{_READINGS[key][0]} ({size}residual {reading.quality:.2f})")
    turned = _on_turning(readings["zero"], solution) if "zero" in readings else None
    advice = "To tell which, turn the sample by 180° and fit both runs."
    return f"It can be read as {'; or '.join(parts)}. {turned or advice}"
