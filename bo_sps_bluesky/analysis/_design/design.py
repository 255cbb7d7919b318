"""Experiment design: the recipe that gives the wanted parameters best in the time there is."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rich.console import Group, RenderableType

from ...core import Array, InputError, to_number, with_prefix
from ...data import IDENTITY, Axes, Recipe, Step, check_axes
from ...physics import Sample
from ...physics.internal import about_temperature
from .._inference.estimates import Findings, assess
from .._inference.quantities import Quantity, quantities
from .._inference.warnings import about_undetermined
from .._objective.noise import Noise
from .._objective.space import Space
from .._objective.threads import single_threaded
from .._objective.weights import uniform_weights
from .._report.tables import as_text, main_source, plain, table_of
from .._results.estimate import Estimate, estimates_to_dict
from .._solver.solve import Solution, starting_point
from .._sources import as_sample
from .allocation import Goal, allocate
from .candidates import candidates, expected_blocks, information, noise_of, problem_of
from .limits import DesignLimits
from .targets import Target, relative_size, target_fractions

_FOR_EVER = 1e8  # seconds
_USUAL, _ROUGHLY = 0.01, 0.3  # the relative uncertainties that count alike


@dataclass(frozen=True, repr=False)
class Design:
    """A recipe, and what a fit of it should give if the rough sample is right."""

    recipe: Recipe
    expected: dict[str, Estimate]
    """The rough values, with the uncertainties to expect."""
    unmet: list[str]
    """The wanted parameters that will have no value, or will miss the target."""
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The design as plain values."""
        return vars(self) | {
            "recipe": self.recipe.to_dict(),
            "expected": estimates_to_dict(self.expected),
        }

    def __rich__(self) -> RenderableType:
        steps = [
            (
                with_prefix(step.frequency, "Hz"),
                with_prefix(max(step.spot), "m"),
                "{:g}, {:g}".format(*(1e6 * length for length in step.offset)),
                with_prefix(step.power, "W") if step.power else "",
                f"{step.duration:.3g} s",
            )
            for step in self.recipe.steps
        ]
        expected = [
            (
                name,
                str(e),
                f"{100 * (e.budget['noise'] / e.uncertainty) ** 2:.0f} %",
                main_source(e),
            )
            for name, e in self.expected.items()
        ]
        return Group(
            table_of(("frequency", "spot", "offset (µm)", "power", "averaging"), steps),
            table_of(("parameter", "to expect (± 2σ)", "noise's share", "limited by"), expected),
            *(plain(f"warning: {warning}", "yellow") for warning in self.warnings),
        )

    def __repr__(self) -> str:
        return as_text(self)


def _goal(
    space: Space, z: Array, asked: list[tuple[Quantity, float | None]], rates: Array, known: Array
) -> Goal:
    """The targets, less those that no amount of time reaches, which would swamp the rest."""

    def is_within_reach(quantity: Quantity) -> bool:
        alone = Goal(space, quantity.gradient[None] / relative_size(quantity), known)
        return bool(alone.variances(_FOR_EVER * rates.mean(0), with_inputs=False)[0][0] < 1e-3)

    kept = [
        (quantity, fraction or _USUAL) for quantity, fraction in asked if is_within_reach(quantity)
    ]
    loosest = max((fraction for _, fraction in kept), default=_USUAL)
    lacks_some = len(kept) < len(asked)
    for quantity in quantities(space, z).values():
        is_next_best = lacks_some and quantity.key.startswith(
            ("diffusivity", "effusivity", "kxx_", "kyy_", "kxy_")
        )
        if (is_next_best or quantity.name in space.sample.fitted()) and is_within_reach(quantity):
            # Whatever else is fitted must be known roughly, or the fit is far from linear.
            kept.append((quantity, loosest if is_next_best else max(_ROUGHLY, loosest)))
    gradients = [
        quantity.gradient / (fraction * relative_size(quantity)) for quantity, fraction in kept
    ]
    if not gradients:
        raise InputError("no setting within these limits is sensitive to what is fitted")
    return Goal(space, np.array(gradients), known, power=10.0 if asked[0][1] else 1.0)


def choose_steps(
    sample: Sample,
    limits: DesignLimits,
    budget: float,
    wanted: Sequence[str] | None,
    target: Target,
    axes: Axes = IDENTITY,
    taken: Sequence[Step] = (),
) -> list[Step]:
    """The best steps to add to those already `taken`, within `budget` seconds."""
    choices = list(candidates(sample, limits, axes))
    space = problem_of(sample, [*choices[-1].steps, *taken], axes).space
    sample = space.sample  # with any unknowns that the far face brings
    z = starting_point(space)
    asked = target_fractions(space, z, wanted, target)
    rates, known = information(sample, choices, limits, axes, z), np.zeros((len(z), len(z)))
    if taken:
        for step, block in zip(
            taken, expected_blocks(problem_of(sample, taken, axes), z), strict=True
        ):
            known += block.jacobian.T @ block.jacobian / noise_of(step, limits) ** 2
    sizes = np.array([len(choice.steps) for choice in choices])
    shortest = np.array([choice.shortest for choice in choices])
    goal, overheads = _goal(space, z, asked, rates, known), limits.overhead * sizes
    times = allocate(goal, rates, shortest, overheads, budget)
    if times and target is not None:
        # A target below the inputs' floor gives way, or it would take the time from the others.
        endless = _FOR_EVER / budget * np.tensordot(list(times.values()), rates[list(times)], 1)
        floors = 2 * np.sqrt(goal.variances(endless)[0])
        if floors.max() > 1:
            eased = goal.gradients / np.maximum(1.05 * floors, 1)[:, None]
            times = allocate(replace(goal, gradients=eased), rates, shortest, overheads, budget)
    return [
        step.replace(duration=math.floor(1e3 * times[index] / sizes[index] + 1e-6) / 1e3)
        for index in sorted(times)
        for step in choices[index].steps
    ]


def _foresee(
    sample: Sample, steps: Sequence[Step], limits: DesignLimits, axes: Axes
) -> tuple[Solution, Findings]:
    problem = problem_of(sample, steps, axes)
    z, rms = problem.space.origin(), np.array([noise_of(step, limits) for step in steps])
    noise = Noise(rms, np.ones(len(rms)), list(rms**2), np.zeros(len(z)))
    solution = Solution(
        problem, z, expected_blocks(problem, z), noise, uniform_weights(problem, rms)
    )
    return solution, assess(solution)


def _about_target(name: str, estimate: Estimate, allowed: float, budget: float) -> Iterator[str]:
    noise = estimate.budget["noise"]
    floor = math.sqrt(max(estimate.uncertainty**2 - noise**2, 0.0))
    if floor >= allowed:
        inputs = {source: share for source, share in estimate.budget.items() if source != "noise"}
        worst = max(inputs, key=inputs.__getitem__)
        yield (
            f"{name} will miss the target however long you average: the inputs alone give "
            f"{floor / allowed:.1f} times as much. Calibrate {worst} better."
        )
    elif estimate.uncertainty > allowed:
        needed = budget * noise**2 / (allowed**2 - floor**2)
        yield f"{name} will miss the target in this time: it needs about {needed:.0f} s."


def _outcome(
    sample: Sample,
    recipe: Recipe,
    limits: DesignLimits,
    wanted: Sequence[str] | None,
    target: Target,
    axes: Axes,
) -> Design:
    solution, findings = _foresee(sample, recipe.steps, limits, axes)
    space = solution.problem.space
    fractions = {
        q.name: f for q, f in target_fractions(space, starting_point(space), wanted, target)
    }
    sizes = quantities(space, solution.z)
    unmet = [name for name in fractions if name not in findings.parameters]
    warnings = list(about_undetermined(solution, findings)) if unmet else []
    warnings += about_temperature(sample)
    warnings += [
        f"{name} has no value for the rough sample as it is."
        for name in unmet
        if name not in findings.undetermined
    ]
    if unmet and any(layer.kc == layer.ka and layer.kc for layer in sample.layers):
        warnings.append(
            "The rough sample is isotropic, so it has no axis: give it a rough anisotropy."
        )
    expected = {name: findings.parameters[name] for name in fractions if name not in unmet}
    averaging = sum(step.duration for step in recipe.steps)
    for name, estimate in expected.items():
        if fraction := fractions[name]:
            allowed = fraction * relative_size(sizes[name])
            for shortfall in _about_target(name, estimate, allowed, averaging):
                unmet.append(name)
                warnings.append(shortfall)
    return Design(recipe, expected, unmet, warnings)


def _as_limits(limits: DesignLimits | str | os.PathLike[str]) -> DesignLimits:
    return limits if isinstance(limits, DesignLimits) else DesignLimits.load(limits)


@single_threaded
def design(
    sample: Sample | str | os.PathLike[str],
    limits: DesignLimits | str | os.PathLike[str],
    time: float | str,
    *,
    wanted: Sequence[str] | None = None,
    target: Target = None,
    axes: Any = IDENTITY,
) -> Design:
    """Choose frequencies, spots, offsets, powers and averaging times for a rough sample.

    They minimise the summed squares of the wanted relative uncertainties, inputs included.

    Parameters
    ----------
    time : the budget in seconds, or with a unit, overheads included.
    wanted : names of fitted or derived parameters; by default all that are fitted.
    target : a relative 2σ such as "2 %" (of a radian, for angles), or a dict of them by name.
        The design then attends to whichever is worst off, and says what will miss, and why.
    """
    limits, face = _as_limits(limits), check_axes(axes)
    sample = limits.applied_to(as_sample(sample))
    try:
        budget = to_number(time, "s")
    except InputError as error:
        raise InputError(f"time: {error}") from None
    if not 0 < budget <= 86400:
        raise InputError(f"time: must be above zero and at most a day, not {time}")
    steps = choose_steps(sample, limits, budget, wanted, target, face)
    if not steps:
        raise InputError(f"time: {budget:g} s is too short for even one step")
    return _outcome(
        sample,
        Recipe(name=f"designed for {sample.name}"[:200], step=tuple(steps)),
        limits,
        wanted,
        target,
        face,
    )


@single_threaded
def forecast(
    sample: Sample | str | os.PathLike[str],
    limits: DesignLimits | str | os.PathLike[str],
    recipe: Recipe | str | os.PathLike[str],
    *,
    wanted: Sequence[str] | None = None,
    target: Target = None,
    axes: Any = IDENTITY,
) -> Design:
    """The uncertainties to expect of a given recipe. See `design`."""
    recipe = recipe if isinstance(recipe, Recipe) else Recipe.load(recipe)
    limits = _as_limits(limits)
    sample = limits.applied_to(as_sample(sample))
    return _outcome(sample, recipe, limits, wanted, target, check_axes(axes))
