"""The joint fit of all datasets, from measurements to a result."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ...core import FitError, InputError, versions
from ...data import Measurement
from ...physics import Sample
from .._inference import warnings as words
from .._inference.asymmetry import both_readings, shows_tilt
from .._inference.bench_checks import (
    BANDWIDTH,
    DUTY,
    ZERO,
    also_fitting,
    duty_off_half,
    explains_more,
    likely_bandwidth,
    misplaced_zeros,
    paired_axes,
)
from .._inference.estimates import Findings, assess, widen_to_close_twin
from .._inference.profile import add_intervals
from .._inference.twins import (
    edge_twins,
    exact_twins,
    mirror_twins,
    rank_of_twin,
    twin_solution,
    with_canonical_angles,
)
from .._objective.problem import Problem
from .._objective.signals import describe, why_unusable
from .._objective.threads import single_threaded
from .._report.fit_result import FitResult
from .._results.curves import dataset_summaries, quality_of
from .._results.provenance import provenance_of
from .._results.result import Alternative
from .._solver.joint import reconcile
from .._solver.solve import Solution, search_tilt_directions, search_widely, solve
from .._sources import Source, gather

_MOST_TWINS = 8  # more than this is a continuum, which `undetermined` reports


def usable(measurements: Iterable[Measurement]) -> tuple[tuple[Measurement, ...], list[str]]:
    """The measurements without the datasets that hold nothing, and what there is to say so far."""
    kept, left_out = [], []
    notes: list[str] = []
    for measurement in measurements:
        notes += measurement.warnings
        datasets = []
        for dataset in measurement.datasets:
            if reason := why_unusable(dataset):
                left_out.append(f"{dataset.label or describe(dataset)} was left out: {reason}.")
            else:
                datasets.append(dataset)
        if datasets:
            kept.append(replace(measurement, datasets=tuple(datasets)))
    if not kept:
        raise FitError(" ".join(["there are no data to fit.", *left_out[:3]]))
    joint, shared = reconcile(kept)
    if not any(
        m.sample.fitted() or (m.sample.options.refine_inputs and m.sample.inputs()) for m in joint
    ):
        raise InputError('fit: nothing is marked to be fitted: add, say, fit = ["k"] to a layer')
    return joint, notes + left_out + shared


def _solve(measurements: tuple[Measurement, ...]) -> Solution:
    return solve(Problem(measurements, probes=(*ZERO, DUTY)))


def _best_fit(measurements: tuple[Measurement, ...], notes: list[str]) -> tuple[Solution, bool]:
    """The best solution, with the bench's faults fitted, and whether the zero was one of them."""
    solution = search_tilt_directions(_solve(measurements))
    if duty := duty_off_half(solution):
        if DUTY not in measurements[0].sample.fitted():
            notes.append("The waveforms show a duty cycle off 50 %, so bench.duty was fitted.")
        notes.append("With the gain's sign unknown, a duty cycle d looks the same as 1 - d.")
        solution = _solve(also_fitting(measurements, [DUTY], duty=duty))
    zeros = misplaced_zeros(solution) if measurements[0].sample.options.check_offsets else []
    if zeros:
        solution = _solve(also_fitting(solution.problem.measurements, zeros))
    if solution.noise.widening.max() > 1 or not solution.converged:
        solution = search_widely(solution)
    if corner := likely_bandwidth(solution):
        slowed = _solve(also_fitting(solution.problem.measurements, [BANDWIDTH], bandwidth=corner))
        if explains_more(slowed, solution):
            notes.append(
                "The fast waveforms show the detector's bandwidth, so bench.bandwidth was fitted "
                "as that of a first-order filter. Calibrate it, or record the pump's waveform."
            )
            solution = slowed
    return solution, bool(zeros)


def _with_twins(solution: Solution) -> list[tuple[Solution, Findings]]:
    """Every solution that fits equally well, the preferred one first."""
    space = solution.problem.space
    solution = with_canonical_angles(solution)
    found = [(solution, assess(solution))]
    if "blind" not in found[0][1].undetermined.values():
        mirrors = mirror_twins(solution)
        twins = [(each, z) for each in (solution, *mirrors) for z in exact_twins(space, each.z)]
        if len(twins) <= _MOST_TWINS:
            others = [*mirrors, *(twin_solution(each, z) for each, z in twins)]
            others += edge_twins(solution, found[0][1].errors)
            found += [(other, assess(other)) for other in others]
    return sorted(found, key=lambda pair: rank_of_twin(space, pair[0].z))


def best_solution(data: Source | Iterable[Source], sample: Any) -> Solution:
    """The solution that `fit` reports."""
    return _with_twins(_best_fit(*usable(gather(data, sample)))[0])[0][0]


@single_threaded
def fit(
    data: Source | Iterable[Source], *, sample: Sample | str | os.PathLike[str] | None = None
) -> FitResult:
    """Fit every waveform, sweep and scan of one or more measurements together.

    Parameters
    ----------
    data : a stored run, the path of a job file, a Measurement, or a list of these.
    sample : replaces the sample that was recorded with them.
    """
    given = gather(data, sample)
    measurements, notes = usable(given)
    first, zero_was_fitted = _best_fit(measurements, notes)
    (solution, findings), *twins = _with_twins(first)
    problem, space = solution.problem, solution.problem.space

    fitted = [variable.label for variable in space.variables[: space.moved]]
    alternatives = [
        Alternative(description, other.parameters, quality_of(twin))
        for twin, other in twins
        if (description := words.name_twin(findings, other))
    ]
    for _, other in twins:
        widen_to_close_twin(findings, other, fitted)
    add_intervals(solution, findings)
    asymmetry: dict[str, Any] = {}
    is_checked = space.sample.options.check_offsets and any(map(paired_axes, measurements))
    if zero_was_fitted or (is_checked and shows_tilt(space.sample, findings)):
        asymmetry = both_readings(solution, findings)
        notes.append(words.about_asymmetry(asymmetry, zero_was_fitted))
    notes += [
        *words.about_undetermined(solution, findings),
        *words.about_linearity(space, findings),
        *words.about_twins(space, alternatives),
        *words.about_assumptions(space, solution),
        *words.about_residuals(solution),
        *words.about_inputs(solution),
    ]
    return FitResult(
        sample=measurements[0].sample,
        parameters=findings.parameters,
        fitted=fitted,
        assumed=findings.assumed,
        undetermined=list(findings.undetermined),
        alternatives=alternatives,
        asymmetry=asymmetry,
        warnings=list(dict.fromkeys(notes)),
        correlations=findings.correlations.tolist(),
        quality=quality_of(solution),
        datasets=dataset_summaries(solution),
        runs=[each.uid for each in measurements if each.uid],
        simulated=any(each.simulated for each in measurements),
        versions=versions(),
        provenance=provenance_of(given, measurements, problem.terms),
        models=tuple(space.sample_at(solution.z, group) for group in range(len(measurements))),
        measurements=problem.measurements,
        curves=tuple(t.curve(b) for t, b in zip(problem.terms, solution.blocks, strict=True)),
    )
