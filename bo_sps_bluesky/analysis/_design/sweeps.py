"""The uncertainties to expect of lock-in sweeps, before they are measured."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Group, RenderableType

from ...core import InputError
from ...data import IDENTITY, Measurement, check_axes
from ...physics import Sample
from ...physics.internal import about_temperature, with_material_uncertainties
from .._combinations import about_combinations, combinations_of
from .._inference.sensitivity import Sensitivity, sensitivity
from .._inference.warnings import about_undetermined
from .._objective.problem import Problem
from .._objective.threads import single_threaded
from .._planned import PlannedSweep
from .._report.tables import as_text, plain
from .._results.estimate import Estimate, estimates_to_dict
from .._sources import as_sample
from .design import expected_table, foresee

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class SweepForecast:
    """What a fit of some sweeps should give if the sample's values are right.

    `forecast_sweeps` makes one.

    Attributes
    ----------
    expected : dict of str to Estimate
        The approximate values of the fitted and derived parameters, with the 2σ to expect.
    undetermined : list of str
        The parameters that the data will not determine.
    combinations : dict of str to Estimate
        Products of powers of those parameters that the data will determine, in SI units.
    sensitivities : list of Sensitivity
        Against frequency, for the phase or the amplitude of each sweep.
    warnings : list of str

    Examples
    --------
    See `forecast_sweeps`.
    """

    expected: dict[str, Estimate]
    undetermined: list[str]
    combinations: dict[str, Estimate]
    sensitivities: list[Sensitivity] = field(compare=False)
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The forecast as plain values."""
        return vars(self) | {
            "expected": estimates_to_dict(self.expected),
            "combinations": estimates_to_dict(self.combinations),
            "sensitivities": [each.to_dict() for each in self.sensitivities],
        }

    def plot(self) -> "Figure":
        """Draw the sensitivities against frequency."""
        from .._report.figures import sensitivity_figure

        return sensitivity_figure(self.sensitivities)

    def __rich__(self) -> RenderableType:
        warnings = (plain(f"warning: {warning}", "yellow") for warning in self.warnings)
        return Group(expected_table(self.expected), *warnings)

    def __repr__(self) -> str:
        return as_text(self)


@single_threaded
def forecast_sweeps(
    sample: Sample | str | os.PathLike[str],
    sweeps: PlannedSweep | Sequence[PlannedSweep],
    *,
    axes: Any = IDENTITY,
) -> SweepForecast:
    """The sensitivities of planned lock-in sweeps, and the uncertainties that their fit will give.

    Parameters
    ----------
    sample : Sample or path
        The stack, with approximate values of the fitted parameters, and the inputs' uncertainties.
    sweeps : PlannedSweep, or a list of them
        Those that will be fitted together.
    axes : 3 × 3 array_like, optional
        The bench's x, y and z in the sample's frame.

    Returns
    -------
    SweepForecast

    Raises
    ------
    InputError
        If nothing is marked to be fitted, or `sweeps` contains anything else.

    Examples
    --------
    >>> sweep = PlannedSweep(lowest="10 kHz", highest="20 MHz", spot="3 um", phase_noise=0.1)
    >>> found = forecast_sweeps("analysis/film/film.toml", sweep).expected["film.k"]
    >>> found.uncertainty < 0.1 * found.value
    True
    """
    plans = list(sweeps) if isinstance(sweeps, Sequence) else [sweeps]
    if not plans or not all(isinstance(each, PlannedSweep) for each in plans):
        raise InputError("sweeps: give a PlannedSweep, or a list of them")
    rough = with_material_uncertainties(as_sample(sample))
    if not rough.fitted():
        raise InputError('fit: nothing is marked to be fitted: add, say, fit = ["k"] to a layer')
    degrees = {plan.blank(check_axes(axes)): plan.phase_noise for plan in plans}
    problem = Problem([Measurement(sample=rough, datasets=tuple(degrees))])
    rms = [
        degrees[term.dataset] * (1 if getattr(term, "of_phase", True) else math.radians(1))
        for term in problem.terms
    ]
    blocks = problem.evaluate(problem.space.origin())
    exact = [replace(block, residual=np.zeros_like(block.residual)) for block in blocks]
    solution, findings = foresee(problem, exact, np.array(rms))
    combinations = combinations_of(solution, findings, has_data=False)
    warnings = [
        *about_undetermined(solution, findings),
        *about_combinations(combinations),
        *about_temperature(rough),
    ]
    return SweepForecast(
        findings.parameters,
        list(findings.undetermined),
        combinations,
        sensitivity(rough, plans, axes=axes),
        warnings,
    )
