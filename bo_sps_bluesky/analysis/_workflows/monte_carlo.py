"""A check of the 2σ that does not assume linearity: simulate the measurement and refit."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from rich.console import Group, RenderableType

from ...core import Array, FitError, InputError, ResolutionError
from ...data import Measurement
from .._inference.quantities import quantities
from .._objective.problem import Problem
from .._objective.space import moved_to
from .._objective.threads import single_threaded
from .._report.fit_result import FitResult
from .._report.tables import as_text, plain, table_of
from .._results.estimate import Estimate, estimates_to_dict
from .._solver.minimise import linearise, minimise
from .._solver.solve import Solution, holding_weak_inputs, reweight
from .parallel import Workers, outcomes

_MOST_DRAWS = 100_000
_TWO_SIGMA = (2.275, 97.725)  # percentiles
_BATCH = 20  # fixed, so that the draws do not depend on the number of workers


@dataclass(frozen=True, repr=False)
class MonteCarloResult:
    """The scatter of refits, beside the uncertainties that the fit gave. `monte_carlo` makes one.

    Attributes
    ----------
    parameters : dict of str to Estimate
        The refits' mean, and twice their standard deviation. Where the fit gave an asymmetric
        interval, `interval` holds the central 95.4 % of the refits.
    samples : dict of str to ndarray
        Each refit's value, in SI units.
    failures : int
        The draws that could not be refitted.
    fit : FitResult
        The result that was checked.
    """

    parameters: dict[str, Estimate]
    samples: dict[str, Array]
    failures: int
    fit: FitResult

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values."""
        return {"parameters": estimates_to_dict(self.parameters), "failures": self.failures}

    def __rich__(self) -> RenderableType:
        draws = len(next(iter(self.samples.values())))
        rows = [(name, str(e), str(self.fit[name])) for name, e in self.parameters.items()]
        return Group(
            plain(f"Monte Carlo: {draws} refits, {self.failures} failed", "bold"),
            table_of(("parameter", "Monte Carlo", "the fit"), rows),
        )

    def __repr__(self) -> str:
        return as_text(self)


def _refit(best: Solution, measured: list[Array], rng: np.random.Generator) -> dict[str, float]:
    """The error of each quantity in the fit of one simulated measurement."""
    problem, space = best.problem, best.problem.space
    truth = best.z.copy()
    errors = np.linalg.cholesky(space.input_covariance) @ rng.normal(
        size=len(space.input_covariance)
    )
    truth[space.n_fitted : space.n_uncertain] += errors
    for term, data in zip(problem.terms, measured, strict=True):
        term.data = data
    blocks = problem.evaluate(truth, 0)
    for term, block, noise in zip(problem.terms, blocks, best.noise.terms, strict=True):
        term.data = block.model + noise.draw(len(block.model), rng) / term.point_weights
    start = linearise(problem, best.z, problem.evaluate(best.z, space.n_moved), best.weights)
    point, converged = minimise(problem, start, best.weights)
    if not converged:
        return {}
    # Some quantities, such as k/C, are themselves changed by the inputs that were drawn.
    found, true = quantities(space, point.z), quantities(space, truth)
    return {name: found[name].value - true[name].value for name in found.keys() & true.keys()}


@single_threaded
def _batch(measurements: list[Measurement], seed: int, draws: range) -> list[dict[str, float]]:
    problem = Problem(measurements)
    best, measured = (
        holding_weak_inputs(reweight(problem, problem.space.origin())),
        [term.data for term in problem.terms],
    )
    refits = []
    for draw in draws:
        try:
            refits.append(_refit(best, measured, np.random.default_rng([seed, draw])))
        except ResolutionError:
            refits.append({})
    return refits


def check_draws(draws: int) -> None:
    """Raise for a number of draws that would take days and not improve the estimate."""
    if draws > _MOST_DRAWS:
        raise InputError(
            f"Monte Carlo takes at most {_MOST_DRAWS:,} draws, and 1000 are usually enough"
        )


def monte_carlo(
    result: FitResult,
    draws: int = 200,
    *,
    seed: int = 0,
    executor: Workers = None,
    progress: bool = True,
) -> MonteCarloResult:
    """Refit copies of a measurement made from its best fit, with new noise, misfit and inputs.

    Parameters
    ----------
    result : FitResult
        A result that `fit` returned. A stored result cannot be used.
    draws : int
        The number of simulated copies, from 10 to 100,000.
    seed : int
        The seed of the random numbers.
    executor : Executor, str or int, optional
        Any concurrent.futures executor, a Dask scheduler's address, or a number of local
        processes. By default, one process for each core. The outcome does not depend on it.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    MonteCarloResult

    Raises
    ------
    InputError
        For a stored result, or a number of draws out of range.
    FitError
        If fewer than half of the copies can be fitted.

    Examples
    --------
    >>> from bo_sps_bluesky.analysis import fit
    >>> found = monte_carlo(fit("analysis/silica-job.toml"), 10, executor=1, progress=False)
    >>> len(found.samples["silica.k"]), found.failures
    (10, 0)
    """
    if not result.models or not result.parameters:
        raise InputError(
            "Monte Carlo needs a new result, not a stored one, with a determined value"
        )
    if draws < 10 or seed < 0:
        raise InputError("Monte Carlo needs at least 10 draws, and a seed that is not negative")
    check_draws(draws)
    pairs = zip(result.measurements, result.models, strict=True)
    task = partial(_batch, [moved_to(each, model) for each, model in pairs], seed)
    batches = [range(first, min(first + _BATCH, draws)) for first in range(0, draws, _BATCH)]
    title = f"Refitting in batches of {_BATCH}" if progress else None
    refits: list[dict[str, float]] = []
    for outcome in outcomes(task, batches, executor, title=title, total=len(batches)):
        if isinstance(outcome, Exception):
            raise FitError(f"Monte Carlo failed: {outcome!r}") from outcome
        refits += [refit for refit in outcome if result.parameters.keys() <= refit.keys()]
    if len(refits) < draws / 2:
        raise FitError(f"only {len(refits)} of {draws} Monte Carlo draws could be refitted")
    samples, parameters = {}, {}
    choices = np.random.default_rng(seed).normal(size=len(refits))  # among other explanations
    for name, estimate in result.parameters.items():
        misses = np.array([refit[name] for refit in refits])
        if estimate.unit == "degree":  # an axis is the same after half a turn
            misses = (misses + 90) % 180 - 90
        samples[name] = values = estimate.value + misses + choices * result.spread.get(name, 0) / 2
        ends = tuple(np.percentile(values, _TWO_SIGMA).tolist()) if estimate.interval else None
        mean, width = float(values.mean()), 2 * float(values.std(ddof=1))
        parameters[name] = Estimate(mean, width, estimate.unit, interval=ends, name=name)
    return MonteCarloResult(parameters, samples, draws - len(refits), result)
