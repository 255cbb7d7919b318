"""Dividing the time between settings so that the wanted uncertainties are smallest."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ...core import Array
from .._objective.noise import LOOSE_PRIOR
from .._objective.space import Space

_MOST_SETTINGS = 12
_WORTHWHILE = 0.01  # a further setting must lower the variance by this fraction
_TRIALS = 4


@dataclass(frozen=True)
class Goal:
    """The summed variance of some quantities, as a function of the information gathered."""

    space: Space
    gradients: Array
    """[quantity, variable], each over the size that its error is judged by."""
    known: Array
    """The information from earlier measurements."""
    power: float = 1.0
    """The variances are summed with this power. A high power favours the largest."""

    def variances(self, information: Array, *, with_inputs: bool = True) -> tuple[Array, Array]:
        """Each variance by Eq. S35, and the derivative of their `power` sum by the information."""
        space, total = self.space, self.known + information
        moved, held = slice(space.n_moved), slice(space.n_moved, space.n_uncertain)
        normal = total[moved, moved] + LOOSE_PRIOR**2 * np.eye(space.n_moved)
        inputs = space.input_covariance * with_inputs
        if space.n_moved > space.n_fitted:
            normal[space.n_fitted :, space.n_fitted :] += np.linalg.inv(space.input_covariance)
            inputs = np.empty((0, 0))
        reach = np.linalg.solve(normal, self.gradients[:, moved].T)
        exposure = self.gradients[:, held].T - total[held, moved] @ reach
        pull = inputs @ exposure
        variances = np.sum(reach * self.gradients[:, moved].T, 0) + np.sum(exposure * pull, 0)
        left = np.vstack(
            [2 * np.linalg.solve(normal, total[moved, held] @ pull) - reach, -2 * pull]
        )
        left *= self.power * variances ** (self.power - 1)
        return variances, left @ np.vstack([reach, np.zeros_like(pull)]).T

    def cost(self, rates: Array, times: Array, *, with_inputs: bool = True) -> tuple[float, Array]:
        """The summed variance after `times` at settings of these `rates`, and its gradient."""
        variances, slope = self.variances(np.tensordot(times, rates, 1), with_inputs=with_inputs)
        total = float(np.sum(variances**self.power))
        norm = total ** (1 / self.power)
        return norm, np.tensordot(rates, slope, 2) * (norm / total / self.power)


def _share(
    goal: Goal, rates: Array, shortest: Array, spare: float, start: Array
) -> tuple[float, Array]:
    """The best times for these settings: each its shortest, and the spare time shared out."""

    def times_of(logits: Array) -> Array:
        shares = np.exp(logits - logits.max())
        return shortest + spare * shares / shares.sum()

    def objective(logits: Array) -> tuple[float, Array]:
        times = times_of(logits)
        cost, slope = goal.cost(rates, times)
        extra = times - shortest
        return np.log(cost), extra * (slope - slope @ extra / spare) / cost

    best = minimize(objective, np.log(start), jac=True, method="L-BFGS-B", options={"ftol": 1e-6})
    return float(np.exp(best.fun)), times_of(best.x)


def allocate(
    goal: Goal, rates: Array, shortest: Array, overhead: Array, budget: float
) -> dict[int, float]:
    """Averaging times for the few useful settings. Empty if none fits in the available time.

    With the inputs' errors included, the problem is not convex. The search therefore starts from
    the optimum for noise alone, which is convex, and then adds and drops one setting at a time.
    """
    toll = shortest + overhead
    shares = (toll < budget) * 1.0
    if not shares.any():
        return {}
    for _ in range(200):
        slope = goal.cost(rates, budget * shares / shares.sum(), with_inputs=False)[1]
        shares = shares * (np.maximum(-slope, 0) + 1e-300) ** (0.5 / goal.power)
        shares /= shares.sum()
    chosen: dict[int, float] = {}
    for index in np.argsort(-shares)[:_MOST_SETTINGS].tolist():
        if shares[index] > 1e-4 and toll[[*chosen, index]].sum() < budget:
            chosen[index] = budget * shares[index]

    def optimised(times: dict[int, float]) -> tuple[float, dict[int, float]]:
        index = list(times)
        spare = budget - toll[index].sum()
        if not index or spare <= 0:
            return np.inf, times
        start = np.maximum(list(times.values()), 0.002 * budget)
        cost, best = _share(goal, rates[index], shortest[index], spare, start)
        return cost * (1 + _WORTHWHILE) ** len(index), dict(zip(index, best.tolist(), strict=True))

    def leaps(times: dict[int, float]) -> list[dict[int, float]]:
        """The settings that do best if given nearly all the time, which no gradient would show."""
        small = {i: 0.02 * time for i, time in times.items()}
        base = np.tensordot(list(small.values()), rates[list(small)], 1)
        costs = [np.sum(goal.variances(base + budget * rate)[0] ** goal.power) for rate in rates]
        best = [i for i in np.argsort(costs).tolist() if i not in times and toll[i] < budget]
        return [small | {added: budget} for added in best[:_TRIALS]]

    cost, chosen = optimised(chosen)
    for attempt in range(4 * _MOST_SETTINGS):
        times = np.zeros(len(rates))
        times[list(chosen)] = list(chosen.values())
        promising = [i for i in np.argsort(goal.cost(rates, times)[1]).tolist() if i not in chosen]
        trials = [{i: t for i, t in chosen.items() if i != dropped} for dropped in chosen]
        if len(chosen) < _MOST_SETTINGS:
            trials += [chosen | {added: 0.1 * budget} for added in promising[:_TRIALS]]
        if attempt < _TRIALS:
            trials += leaps(chosen)
        better, candidate = min(map(optimised, trials), key=lambda pair: pair[0])
        if not better < cost * (1 - 1e-4):
            break
        cost, chosen = better, candidate
    return chosen
