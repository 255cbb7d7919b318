"""Which quantities the data determine, and to what uncertainty."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...core import Array, ResolutionError
from ...physics.internal import ELEMENTS
from .._objective.space import ANGLES, Space, Variable
from .._results.estimate import Estimate
from .._solver.solve import Solution
from .cutoffs import CERTAIN, NEGLIGIBLE
from .propagation import Errors, propagate
from .quantities import Quantity, quantities, unit_of

_CLOSE = 4  # times the 2σ. Nearer twins are not separate, as their midpoint fits almost as well


@dataclass
class Findings:
    """The numbers of one solution."""

    parameters: dict[str, Estimate] = field(default_factory=dict)
    assumed: dict[str, float] = field(default_factory=dict)
    undetermined: dict[str, str] = field(default_factory=dict)
    """Each name with its reason: "blind", "weak", "model", "open", "bound" or "runaway"."""
    correlations: Array = field(default_factory=lambda: np.empty((0, 0)))
    errors: Errors | None = None
    gradients: dict[str, Array] = field(default_factory=dict)
    """Of each parameter, by the fitted variables and the inputs."""
    largest: dict[str, float] = field(default_factory=dict)
    """The 2σ at which each would be undetermined."""
    limits: dict[str, str] = field(default_factory=dict)
    """The interval of each value that has only one end, or none, in words."""

    def withdraw(self, name: str, reason: str = "weak") -> None:
        """Remove a value that was later found to be undetermined."""
        index = list(self.parameters).index(name)
        self.correlations = np.delete(np.delete(self.correlations, index, 0), index, 1)
        del self.parameters[name]
        self.undetermined[name] = reason

    def widen(self, spread: dict[str, float], source: str = "model") -> None:
        """Add one more error, given by its signed 2σ in each parameter."""
        old = np.array([each.uncertainty for each in self.parameters.values()])
        extra = np.array([spread.get(name, 0.0) for name in self.parameters])
        new = np.hypot(old, extra)
        covariance = self.correlations * np.outer(old, old) + np.outer(extra, extra)
        self.correlations = np.clip(covariance / np.outer(new, new), -1, 1)
        np.fill_diagonal(self.correlations, 1.0)
        for (name, each), width in zip(list(self.parameters.items()), new.tolist(), strict=True):
            if spread.get(name):
                part = {source: math.hypot(each.budget.get(source, 0.0), spread[name])}
                ends = each.interval if width < (1 + NEGLIGIBLE) * each.uncertainty else None
                self.parameters[name] = replace(
                    each, uncertainty=width, budget=each.budget | part, interval=ends
                )
                if width >= self.largest[name]:
                    self.withdraw(name, "model" if source == "model" else "weak")


def at_bounds(space: Space, z: Array) -> Iterator[tuple[Variable, float]]:
    """Each variable that has reached a bound, with that bound."""
    for variable, here in zip(space.variables[: space.n_moved], z, strict=False):
        for bound in variable.bounds or ():
            if abs(here - variable.coordinate(bound)) < 1e-4:
                yield variable, bound


def runaways(space: Space, z: Array) -> list[Variable]:
    """The variables that have reached an unphysical value, where the user set no bound."""
    bounded = [variable for variable, _ in at_bounds(space, z)]
    ends = zip(space.variables, z, *space.extremes, strict=False)
    return [
        variable
        for variable, here, low, high in ends
        if here and min(here - low, high - here) < 1e-2 and variable not in bounded
    ]


def _mixing_variance(quantity: Quantity, every: dict[str, Quantity], covariance: Array) -> float:
    """What errors off the diagonal add to a principal value that has a close neighbour.

    First order misses it: such an error x moves each of two values a gap apart by about
    x²/gap, and by x itself once the gap is smaller than x. The two may also change places.
    """
    if quantity.key not in ("k1", "k2", "k3"):
        return 0.0
    variance, mine = 0.0, quantity.key[1]
    for other in set("123") - {mine}:
        neighbour, mix = (
            every.get(f"{quantity.owner}.{key}{quantity.suffix}")
            for key in (f"k{other}", "_mix" + "".join(sorted(mine + other)))
        )
        if neighbour and mix:
            own = float(mix.gradient @ covariance @ mix.gradient)
            gap = (quantity.value - neighbour.value) ** 2
            apart = quantity.gradient - neighbour.gradient
            crossing = float(apart @ covariance @ apart) + 1e-300
            variance += own * own / (own + gap / 3 + 1e-300)
            variance += crossing / 4 * math.exp(-gap / (2 * crossing))
    return variance


def _drop_unless_uniaxial(
    findings: Findings, every: dict[str, Quantity], covariance: Array
) -> None:
    """A general tensor has a kc and a ka only if two of its principal values agree."""
    for split in (quantity for quantity in every.values() if quantity.key == "_split"):
        if split.value**2 > CERTAIN * (split.gradient @ covariance @ split.gradient):
            for key in ("kc", "ka"):
                findings.parameters.pop(f"{split.owner}.{key}{split.suffix}", None)


def summarise(
    space: Space,
    z: Array,
    errors: Errors,
    slopes_at: Array | None = None,
    hidden: frozenset[str] = frozenset(),
) -> Findings:
    """Values at z with their errors, except those that are `hidden` or too uncertain."""
    every = quantities(space, z)
    if slopes_at is not None:
        nearby = quantities(space, slopes_at)
        every = {n: replace(q, gradient=nearby.get(n, q).gradient) for n, q in every.items()}
    findings, covariance = Findings(errors=errors), errors.covariance
    inputs = [variable.label for variable in space.variables[space.n_fitted : space.n_uncertain]]
    pinned = [space.variables.index(variable) for variable, _ in at_bounds(space, z)]
    escaped = {space.variables.index(variable) for variable in runaways(space, z)}
    for name, quantity in every.items():
        gradient = quantity.gradient
        if quantity.key.startswith("_"):
            continue
        movers = np.flatnonzero(
            np.abs(gradient[: space.n_asked]) > 1e-8 * quantity.largest_uncertainty
        )
        if not len(movers) and name not in hidden:
            if quantity.is_primary:
                findings.assumed[name] = quantity.value + 0.0
            continue
        mixing = _mixing_variance(quantity, every, covariance)
        uncertainty = 2 * math.sqrt(max(float(gradient @ covariance @ gradient), 0.0) + mixing)
        model = 2 * math.sqrt(max(float(gradient @ errors.misfit @ gradient), 0.0))
        if escaped.intersection(movers):
            reason = "runaway"
        elif name in hidden:
            reason = "blind"
        elif set(movers) <= set(pinned):
            reason = "bound"
        elif not 0 < uncertainty < quantity.largest_uncertainty:
            reason = (
                "model" if uncertainty**2 - model**2 < quantity.largest_uncertainty**2 else "weak"
            )
            reason = reason if uncertainty else "weak"
        else:
            shares = np.abs(gradient @ errors.by_input)
            budget = {"noise": math.sqrt(max(float(gradient @ errors.noise @ gradient), 0.0))}
            budget |= dict(zip(inputs, shares.tolist(), strict=True))
            budget |= {"near-equal principal values": math.sqrt(mixing)} if mixing else {}
            budget = {source: 2 * share for source, share in budget.items()} | {"model": model}
            findings.parameters[name] = Estimate(
                quantity.value, uncertainty, unit_of(quantity.key), budget, name=name
            )
            findings.gradients[name] = gradient
            findings.largest[name] = quantity.largest_uncertainty
            continue
        if quantity.is_primary:
            findings.undetermined[name] = reason
    _drop_unless_uniaxial(findings, every, covariance)
    if findings.parameters:
        scaled = np.array(
            [2 * every[name].gradient / e.uncertainty for name, e in findings.parameters.items()]
        )
        findings.correlations = np.clip(scaled @ covariance @ scaled.T, -1, 1)
        np.fill_diagonal(findings.correlations, 1.0)
    return findings


def _generic_neighbour(solution: Solution) -> Solution:
    """The same problem at a nearby point, where no derivative is zero only by symmetry."""
    space, z = solution.problem.space, solution.z.copy()
    keys = [variable.key for variable in space.variables[: space.n_fitted]]
    # Only shapes are changed: a change of size alone never hides or reveals anything.
    size = [0.03 if key in ELEMENTS or key in ANGLES or key == "kc" else 0.002 for key in keys]
    z[: space.n_fitted] += size * np.cos(2.4 * np.arange(space.n_fitted) + 0.7)
    try:
        return replace(solution, z=z, blocks=solution.problem.evaluate(z))
    except ResolutionError:
        return solution


def _along_null_space(space: Space, z: Array, errors: Errors) -> frozenset[str]:
    return frozenset(
        name
        for name, quantity in quantities(space, z).items()
        if np.linalg.norm(errors.null_space @ quantity.gradient)
        > 1e-5 * quantity.largest_uncertainty
    )


def assess(solution: Solution) -> Findings:
    """What a solution determines, and how well."""
    space, errors = solution.problem.space, propagate(solution)
    if not len(errors.null_space):
        return summarise(space, solution.z, errors)
    # At k_xz = 0, say, k_xx looks determined although any k_xz has a k_xx that fits as well.
    neighbour = _generic_neighbour(solution)
    generic = propagate(neighbour)
    hidden = _along_null_space(space, neighbour.z, generic)
    if len(generic.null_space) >= len(errors.null_space):
        return summarise(space, solution.z, errors, hidden=hidden)
    hidden |= _along_null_space(space, solution.z, errors)
    return summarise(space, solution.z, generic, neighbour.z, hidden)


def widen_to_close_twin(findings: Findings, twin: Findings, fitted: list[str]) -> None:
    """Widen the uncertainties over the gap to a twin, if it is too close to be a separate answer.

    Between two such twins the signal depends on the square of the distance from their midpoint,
    which then fits within 2σ although the first-order interval may not reach it.
    """
    gaps = {}
    for name in findings.parameters.keys() & twin.parameters.keys():
        gap = twin.parameters[name].value - findings.parameters[name].value
        gaps[name] = abs((gap + 90) % 180 - 90 if twin.parameters[name].unit == "degree" else gap)
    if any(gaps[n] > _CLOSE * findings.parameters[n].uncertainty for n in fitted if n in gaps):
        return
    widths = {name: findings.parameters[name].uncertainty for name in gaps}
    spread = {
        n: math.sqrt((w + gaps[n] / 2) ** 2 - w**2)
        for n, w in widths.items()
        if gaps[n] > NEGLIGIBLE * w
    }
    findings.widen(spread, "a close twin")
