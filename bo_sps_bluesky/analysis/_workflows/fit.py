"""The joint fit of all datasets, from measurements to a result."""

import os
from collections.abc import Iterable
from dataclasses import replace

from ...core import FitError, InputError, versions
from ...data import Measurement
from ...physics import Sample
from ...physics.internal import about_temperature, with_material_uncertainties
from .._diagnosis.search import best_fit
from .._diagnosis.verdict import diagnose
from .._inference import warnings as words
from .._inference.estimates import widen_to_close_twin
from .._inference.profile import add_intervals
from .._inference.twins import with_twins
from .._objective.signals import describe, why_unusable
from .._objective.threads import single_threaded
from .._report.fit_result import FitResult
from .._results.curves import dataset_summaries, quality_of
from .._results.provenance import provenance_of
from .._results.result import Alternative
from .._solver.joint import distinct_stacks, reconcile
from .._solver.solve import Solution
from .._sources import Source, gather
from .completion import completed


def usable(measurements: Iterable[Measurement]) -> tuple[tuple[Measurement, ...], list[str]]:
    """The measurements without their unusable datasets, and the warnings so far."""
    kept, left_out = [], []
    notes: list[str] = []
    for measurement in measurements:
        notes += [*measurement.warnings, *about_temperature(measurement.sample)]
        datasets = []
        for dataset in measurement.datasets:
            if reason := why_unusable(dataset):
                left_out.append(f"{dataset.label or describe(dataset)} was left out: {reason}.")
            else:
                datasets.append(dataset)
        if datasets:
            sample = with_material_uncertainties(measurement.sample)
            kept.append(replace(measurement, sample=sample, datasets=tuple(datasets)))
    if not kept:
        raise FitError(" ".join(["there are no data to fit.", *left_out[:3]]))
    joint, shared = reconcile(kept)
    if not any(
        m.sample.fitted() or (m.sample.options.refine_inputs and m.sample.inputs()) for m in joint
    ):
        raise InputError('fit: nothing is marked to be fitted: add, say, fit = ["k"] to a layer')
    return joint, notes + left_out + shared


def best_solution(
    data: Source | Iterable[Source], sample: Sample | str | os.PathLike[str] | None
) -> Solution:
    """The solution that `fit` reports."""
    return with_twins(best_fit(usable(gather(data, sample))[0]).solution)[0][0]


@single_threaded
def fit(
    data: Source | Iterable[Source], *, sample: Sample | str | os.PathLike[str] | None = None
) -> FitResult:
    """Fit every dataset of one or more measurements together, and look for faults.

    Parameters
    ----------
    data : run, path, Measurement, or a list of these
        A stored run such as `catalog[-1]`, the path of a job file or an exported run, or data
        that are already in arrays. Their order does not matter. Their stacks may differ:
        layers with the same name are then one layer, and the bench is shared.
    sample : Sample or path, optional
        Replaces the sample that was recorded with them. A run's calibrations still apply.

    Returns
    -------
    FitResult
        Values in SI units with their 2σ. Read its `verdict` first.

    Raises
    ------
    InputError
        If a file or the sample is wrong, nothing is marked to be fitted, or the samples of
        several measurements contradict each other.
    FitError
        If there are no usable data.

    Examples
    --------
    >>> result = fit("analysis/silica-job.toml")
    >>> round(result["silica.k"].value, 1), result["silica.k"].unit
    (1.4, 'W/(m K)')
    """
    given = gather(data, sample)
    measurements, notes = usable(given)
    outcome = best_fit(measurements)
    (solution, findings), *twins = with_twins(outcome.solution)
    problem, space = solution.problem, solution.problem.space

    fitted = [variable.label for variable in space.variables[: space.n_asked]]
    alternatives = [
        Alternative(description, other.parameters, quality_of(twin))
        for description, twin, other in words.distinct_twins(findings, twins)
    ]
    for _, other in twins:
        widen_to_close_twin(findings, other, fitted)
    add_intervals(solution, findings)
    report = diagnose(outcome, solution, findings)
    notes += [
        *(diagnosis.message for diagnosis in report.seen if diagnosis.corrected),
        *words.about_undetermined(solution, findings),
        *words.about_linearity(space, findings),
        *words.about_twins(space, alternatives),
        *words.about_assumptions(space, solution),
        *(diagnosis.message for diagnosis in report.seen),
        *report.remarks,
        *words.about_inputs(space),
    ]
    main, *others = distinct_stacks(each.sample for each in measurements)
    result = FitResult(
        sample=main,
        other_samples=others,
        verdict=report.verdict,
        diagnoses=report.seen,
        unchecked=report.unchecked,
        assumptions=report.assumptions,
        score=outcome.applied.score,
        spread=report.spread,
        exact_inputs=report.exact_inputs,
        parameters=findings.parameters,
        fitted=fitted,
        assumed=findings.assumed,
        undetermined=list(findings.undetermined),
        alternatives=alternatives,
        asymmetry=report.asymmetry,
        warnings=list(dict.fromkeys(notes)),
        correlations=findings.correlations.tolist(),
        quality=quality_of(solution),
        datasets=dataset_summaries(solution),
        runs=[each.uid for each in measurements if each.uid],
        simulated=any(each.simulated for each in measurements),
        versions=versions(),
        provenance=provenance_of(given, measurements, problem.terms),
        models=tuple(space.sample_at(solution.z, group) for group in range(len(space.samples))),
        measurements=problem.measurements,
        curves=tuple(t.curve(b) for t, b in zip(problem.terms, solution.blocks, strict=True)),
    )
    return completed(result, solution, findings)
