"""A fit's residual in the form that lmfit needs."""

import ast
import keyword
import math
import os
import re
from collections.abc import Iterable
from dataclasses import replace

import lmfit
import numpy as np

from ...core import Array, InputError, ResolutionError
from ...data import Measurement
from ...physics import Sample
from ...physics.internal import implied_constraints
from .._objective.problem import Problem
from .._objective.sharing import with_origins
from .._objective.space import ANGLES, DIAGONALS_OF, Variable, moved_to
from .._objective.threads import single_threaded
from .._solver.solve import Solution
from .._sources import Source
from .fit import best_solution

_REACH = 30.0  # a positive value's bounds, as a factor
_IMPOSSIBLE = 1e8  # each residual of an unphysical sample; lmfit needs it finite


def _identifiers(labels: Iterable[str]) -> dict[str, str]:
    """A distinct name that lmfit's expressions can hold, for each label."""
    found: dict[str, str] = {}
    for label in labels:
        name = re.sub(r"[^A-Za-z0-9]+", "_", label).strip("_")
        if name[0].isdigit() or "_" not in name or keyword.iskeyword(name):
            name = f"layer_{name}"
        while name in found.values():
            name += "_"
        found[label] = name
    return found


def _all_free(solution: Solution, group: int) -> Measurement:
    """A measurement at its best fit, with nothing fitted, bounded or tied, and the same sharing."""
    space = solution.problem.space
    model = space.sample_at(solution.z, group)
    *layers, bench = (t.replace(fit=(), bounds={}, constraints={}) for t in model.tables().values())
    origins = {space.variables[index].name: index for index in space.columns[group]}
    if any(v.label != v.name for v in space.variables):  # what is tied to those differs too
        origins |= dict.fromkeys(model.constraints(), group)
    measurement = with_origins(solution.problem.measurements[group], origins)
    return moved_to(measurement, model.replace(layers=layers, bench=bench))


class Objective:
    """The weighted residual of a fit as a function of `lmfit.Parameters`. `objective` makes one.

    Attributes
    ----------
    parameters : lmfit.Parameters
        Every parameter of the sample and the bench, in SI units and degrees, at the values that
        `fit` finds. The fitted parameters have `vary` set, and the constraints are expressions. All
        are bounded. If the sample states no bounds, a positive value may change by a factor of 30.
    names : dict of str to str
        lmfit's name for each parameter: "quartz.kc" is "quartz_kc", "Al.G[a]" is "Al_G_a".

    Examples
    --------
    See `objective`.
    """

    def __init__(self, solution: Solution) -> None:
        space = solution.problem.space
        self._problem = Problem(
            [_all_free(solution, group) for group in range(len(space.samples))],
            probes=[name for sample in space.samples for name in sample.parameters()],
        )
        # They include the misfit too, so that it widens lmfit's errors.
        self._weights = np.concatenate(solution.weights)
        self._variables = variables = self._problem.space.variables
        self.names = _identifiers(variable.label for variable in variables)
        self._problem.evaluate(self._problem.space.origin(), 0)
        self._delays = {term: term.delay for term in self._problem.waveforms.values()}

        inputs = space.variables[space.n_fitted : space.n_uncertain]
        self._inputs = {self.names[variable.label]: variable for variable in inputs}
        self._whitening = np.linalg.cholesky(np.linalg.inv(space.input_covariance)).T

        self.parameters = lmfit.Parameters()
        moved = {variable.label for variable in space.variables[: space.n_asked]}
        for variable in variables:
            low, high = self._bounds(variable, space.samples[variable.groups[0]])
            name = self.names[variable.label]
            self.parameters.add(name, variable.start, variable.label in moved, low, high)
        for variable in variables:
            if formula := space.table_of(variable).constraints.get(variable.key):
                tied = self.parameters[self.names[variable.label]]
                tied.set(expr=self._expression(formula, variable), min=-np.inf, max=np.inf)
        self._best_inputs = {name: self.parameters[name].value for name in self._inputs}

    def _bounds(self, variable: Variable, given: Sample) -> tuple[float, float]:
        table, best = given.tables()[variable.owner], variable.start
        if variable.key in table.bounds:
            return table.bounds[variable.key]
        start = table.parameters()[variable.key]
        if variable.key in ANGLES:
            low, high = min(best, start) - 90, max(best, start) + 90
        elif variable.scale is None:
            low, high = min(best, start) / _REACH, max(best, start) * _REACH
        else:
            reach = variable.scale * (2 if variable.key in DIAGONALS_OF else 5)
            low, high = best - reach, best + reach
        # Off-centre, since lmfit's difference steps become zero midway between the bounds.
        least, most = table.allowed_range(variable.key)
        return max(low, least), min(high + 0.1 * (high - low) * bool(variable.scale), most)

    def _expression(self, formula: str, tied: Variable) -> str:
        """A constraint of the sample, in lmfit's names."""

        space, group = self._problem.space, tied.groups[0]

        def renamed(owner: str, key: str) -> ast.expr:
            if (index := space.index(f"{owner}.{key}", group)) is not None:
                return ast.Name(self.names[self._variables[index].label])
            # A metal's k that follows from its resistivity is not a parameter, so it is expanded.
            sample = space.samples[group]
            law = implied_constraints(sample.tables()[owner], sample.temperature)[key]
            return ast.parse(self._expression(law, replace(tied, owner=owner)), mode="eval").body

        class Renamer(ast.NodeTransformer):
            def visit_Call(self, node: ast.Call) -> ast.Call:
                return ast.Call(node.func, [self.visit(each) for each in node.args], [])

            def visit_Name(self, node: ast.Name) -> ast.expr:
                return renamed(tied.owner, node.id)

            def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
                return renamed(ast.unparse(node.value), node.attr)

        return ast.unparse(Renamer().visit(ast.parse(formula.strip(), mode="eval")))

    def _point(self, parameters: lmfit.Parameters) -> Array:
        if missing := [name for name in self.names.values() if name not in parameters]:
            raise InputError(
                f"parameters: {', '.join(missing)} is missing: start from objective.parameters"
            )
        values = (parameters[self.names[variable.label]].value for variable in self._variables)
        return np.array([v.coordinate(x) for v, x in zip(self._variables, values, strict=True)])

    def _priors(self, parameters: lmfit.Parameters) -> Array:
        """How far the uncertain inputs are from the values stated, in σ."""
        pulls = [v.coordinate(parameters[name].value) for name, v in self._inputs.items()]
        is_free = any(parameters[name].vary or parameters[name].expr for name in self._inputs)
        ours = [v.coordinate(self._best_inputs[name]) for name, v in self._inputs.items()]
        # The tolerance is for the rounding of lmfit's own transformation of bounded values.
        if not is_free and np.allclose(pulls, ours, rtol=0, atol=1e-12):
            return np.empty(0)
        return self._whitening @ np.clip(pulls, -_IMPOSSIBLE, _IMPOSSIBLE)

    @single_threaded
    def residual(self, parameters: lmfit.Parameters) -> Array:
        """Model minus data, divided by the noise, with the gains, baselines and delays fitted.

        Parameters
        ----------
        parameters : lmfit.Parameters
            `self.parameters`, or a changed copy. More may be added, for use in an `expr`.

        Returns
        -------
        ndarray
            One value for each point. If an input with a stated uncertainty is varied or changed,
            the deviations of all such inputs, in σ, follow as a prior. A tensor that is not
            positive definite gives very large values, so that every method avoids it.

        Raises
        ------
        InputError
            If a parameter is missing.
        """
        z, problem = self._point(parameters), self._problem
        for term, delay in self._delays.items():  # so that no call depends on the one before
            term.delay = delay
        try:
            if not math.isfinite(z.sum()) or problem.tilt(z) > problem.steepest:
                raise ResolutionError("there is no such sample")
            residual = self._weights * np.concatenate([b.residual for b in problem.evaluate(z, 0)])
        except ResolutionError:
            residual = np.full(len(self._weights), _IMPOSSIBLE)
        return np.concatenate([residual, self._priors(parameters)])

    def __repr__(self) -> str:
        free = ", ".join(name for name, each in self.parameters.items() if each.vary)
        return f"<objective of {len(self._weights)} points in {free}>"


@single_threaded
def objective(
    data: Source | Iterable[Source], sample: Sample | str | os.PathLike[str] | None = None
) -> Objective:
    """The fit as a problem for lmfit: for its other methods, `conf_interval`, emcee or an `expr`.

    The data are fitted once, which finds each dataset's noise and the bench's faults. lmfit's
    errors include the noise, and an input's uncertainty only if you set its `vary`.

    Parameters
    ----------
    data : run, path, Measurement, or a list of these
        As for `fit`.
    sample : Sample or path, optional
        Replaces the sample that was recorded with them.

    Returns
    -------
    Objective
        With `parameters` and `residual(parameters)`.

    Raises
    ------
    InputError, FitError
        As `fit` does.

    Examples
    --------
    >>> import lmfit
    >>> silica = objective("analysis/silica-job.toml")
    >>> found = lmfit.minimize(silica.residual, silica.parameters)
    >>> round(found.params["silica_k"].value, 1)
    1.4
    """
    return Objective(best_solution(data, sample))
