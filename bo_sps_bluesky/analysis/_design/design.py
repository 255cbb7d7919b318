"""Experiment design: the recipe that determines the wanted parameters best in a given time."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from rich.console import Group, RenderableType

from ...core import Array, InputError, to_number, with_prefix
from ...data import IDENTITY, Axes, Recipe, Step, check_axes
from ...data.internal import background_groups
from ...physics import Sample
from ...physics.internal import about_temperature
from .._combinations import about_combinations, combinations_of
from .._inference.estimates import Findings, assess
from .._inference.quantities import Quantity, quantities
from .._inference.warnings import about_undetermined
from .._objective.noise import Noise, uniform_weights
from .._objective.problem import Problem
from .._objective.space import Space
from .._objective.terms import Block
from .._objective.threads import single_threaded
from .._report.tables import as_text, main_source, plain, table_of
from .._results.estimate import Estimate, estimates_to_dict
from .._solver.solve import Solution, holding_weak_inputs, starting_point
from .._sources import as_sample
from .allocation import Goal, allocate
from .candidates import (
    candidates,
    expected_blocks,
    in_order,
    information,
    noise_of,
    pairs_for,
    problem_of,
)
from .limits import DesignLimits
from .targets import Target, relative_size, target_fractions

_FOR_EVER = 1e8  # seconds
_CHECKS_SHARE = 0.015  # of the time, for each step that is there only as a check
_USUAL, _ROUGHLY = 0.01, 0.3  # the relative uncertainties that count alike


def expected_table(expected: dict[str, Estimate]) -> RenderableType:
    """The uncertainties to expect, with the share of their variance that is noise."""
    rows = [
        (name, str(e), f"{100 * (e.budget['noise'] / e.uncertainty) ** 2:.0f} %", main_source(e))
        for name, e in expected.items()
    ]
    return table_of(("parameter", "to expect (± 2σ)", "noise's share", "limited by"), rows)


@dataclass(frozen=True, repr=False)
class Design:
    """A recipe, and the result to expect from it if the sample's approximate values are right.

    Parameters
    ----------
    recipe : Recipe
        The steps.
    expected : dict of str to Estimate
        The approximate values, with the uncertainties to expect.
    unmet : list of str
        The wanted parameters that will have no value, or will miss the target.
    warnings : list of str
        The reasons for `unmet`, and what to do.
    combinations : dict of str to Estimate, optional
        Products of powers of the undetermined parameters that the data will determine.

    Examples
    --------
    >>> recipe = Recipe(steps=[{"frequency": "1 kHz", "spot": "8 um"}])
    >>> list(Design(recipe, {}, [], []).to_dict())
    ['recipe', 'expected', 'unmet', 'warnings', 'combinations']
    """

    recipe: Recipe
    expected: dict[str, Estimate]
    unmet: list[str]
    warnings: list[str]
    combinations: dict[str, Estimate] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The design as plain values."""
        return vars(self) | {
            "recipe": self.recipe.to_dict(),
            "expected": estimates_to_dict(self.expected),
            "combinations": estimates_to_dict(self.combinations),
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
        return Group(
            table_of(("frequency", "spot", "offset (µm)", "power", "averaging"), steps),
            expected_table(self.expected),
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
    """The best steps to add to those already `taken`, within `budget` seconds.

    With none taken they are a whole recipe, which also has what it needs to check itself.
    """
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
    goal, slower = _goal(space, z, asked, rates, known), 1 + limits.background
    darks = np.array([len(set(background_groups(choice.steps))) for choice in choices])
    overheads = limits.overhead * (sizes + darks * (limits.background > 0)) / slower

    def best(seconds: float) -> list[Step]:
        lit = seconds / slower
        times = allocate(goal, rates, shortest, overheads, lit)
        if times and target is not None:
            # A target below the inputs' floor gives way, or it would take the others' time.
            endless = _FOR_EVER / lit * np.tensordot(list(times.values()), rates[list(times)], 1)
            floors = 2 * np.sqrt(goal.variances(endless)[0])
            if floors.max() > 1:
                eased = goal.gradients / np.maximum(1.05 * floors, 1)[:, None]
                times = allocate(replace(goal, gradients=eased), rates, shortest, overheads, lit)
        return [
            step.replace(duration=math.floor(1e3 * times[index] / sizes[index] + 1e-6) / 1e3)
            for index in sorted(times)
            for step in choices[index].steps
        ]

    steps = best(budget)
    if taken or not steps:
        return steps
    seconds = max(_CHECKS_SHARE * budget / slower, limits.shortest_step)
    return _with_checks(steps, pairs_for(steps, choices, seconds), limits, budget)


def _with_checks(
    steps: list[Step], pairs: list[Step], limits: DesignLimits, budget: float
) -> list[Step]:
    """The steps shortened to make room for the pairs and a repeat, if there is enough."""
    checked = in_order([*steps, *pairs])
    least = np.array(
        [max(limits.shortest_step, min(s.duration, 10 / s.frequency)) for s in checked]
    )
    # The first will share its time with its repeat, and must stay a match for its opposite.
    least[: 2 if any(checked[0].offset) else 1] *= 2
    spare = np.maximum([step.duration for step in checked] - least, 0)
    moving = limits.time_for(checked) + limits.overhead
    moving -= (1 + limits.background) * sum(step.duration for step in checked)
    left = (budget - moving) / (1 + limits.background) - least.sum()
    if left < 0:
        return steps
    times = np.floor(500 * (least + spare * left / (spare.sum() or 1)) + 1e-6) / 500
    first, *others = (s.replace(duration=t) for s, t in zip(checked, times.tolist(), strict=True))
    half = first.replace(duration=first.duration / 2)
    return [half, *others, half]


def foresee(problem: Problem, blocks: list[Block], rms: Array) -> tuple[Solution, Findings]:
    """What a fit would find at the values given, if each term had white noise of this rms."""
    z = problem.space.origin()
    noise = Noise.white(rms, len(z))
    solution = holding_weak_inputs(
        Solution(problem, z, blocks, noise, uniform_weights(problem, rms))
    )
    return solution, assess(solution)


def _about_target(name: str, estimate: Estimate, allowed: float, budget: float) -> Iterator[str]:
    noise = estimate.budget["noise"]
    floor = math.sqrt(max(estimate.uncertainty**2 - noise**2, 0.0))
    if floor >= allowed:
        inputs = {source: share for source, share in estimate.budget.items() if source != "noise"}
        worst = max(inputs, key=inputs.__getitem__)
        yield (
            f"{name} will miss the target however long you average, because the inputs alone give "
            f"{floor / allowed:.1f} times the target's uncertainty. Calibrate {worst} better."
        )
    elif estimate.uncertainty > allowed:
        needed = budget * noise**2 / (allowed**2 - floor**2)
        yield f"{name} will miss the target in the time allowed: it needs about {needed:.0f} s."


def _outcome(
    sample: Sample,
    recipe: Recipe,
    limits: DesignLimits,
    wanted: Sequence[str] | None,
    target: Target,
    axes: Axes,
) -> Design:
    problem = problem_of(sample, recipe.steps, axes)
    space, rms = problem.space, np.array([noise_of(step, limits) for step in recipe.steps])
    solution, findings = foresee(problem, expected_blocks(problem, space.origin()), rms)
    combinations = combinations_of(solution, findings, has_data=False)
    fractions = {
        q.name: f for q, f in target_fractions(space, starting_point(space), wanted, target)
    }
    sizes = quantities(space, solution.z)
    unmet = [name for name in fractions if name not in findings.parameters]
    warnings = list(about_undetermined(solution, findings)) if unmet else []
    warnings += [*about_combinations(combinations), *about_temperature(sample)]
    warnings += [
        f"{name} is not defined at the sample's approximate values."
        for name in unmet
        if name not in findings.undetermined
    ]
    if unmet and any(layer.kc == layer.ka and layer.kc for layer in sample.layers):
        warnings.append(
            "With these approximate values the sample is isotropic, so it has no axis. "
            "Give different approximate values for kc and ka."
        )
    expected = {name: findings.parameters[name] for name in fractions if name not in unmet}
    spent = limits.time_for(recipe.steps)
    for name, estimate in expected.items():
        if fraction := fractions[name]:
            allowed = fraction * relative_size(sizes[name])
            for shortfall in _about_target(name, estimate, allowed, spent):
                unmet.append(name)
                warnings.append(shortfall)
    return Design(recipe, expected, unmet, warnings, combinations)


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
    """Choose frequencies, spots, offsets, powers and averaging times from approximate values.

    They minimise the sum of the squared relative uncertainties, including those from the inputs.

    The recipe includes checks: it has opposite offsets along x and y, and repeats its first step.

    Parameters
    ----------
    sample : Sample or path
        The stack, with approximate values for the fitted parameters.
    limits : DesignLimits or path
        What the bench can do.
    time : float or str
        The total time in s, including the backgrounds and the moves.
    wanted : sequence of str, optional
        Names of fitted or derived parameters. By default all that are fitted.
    target : float, str or dict, optional
        A relative 2σ such as "2 %" (of a radian, for angles), or one for each name. The design then
        improves the parameter that is furthest from its target, and says which will miss it, and
        why.
    axes : 3 x 3 array_like, optional
        The bench's x, y and z in the sample's frame.

    Returns
    -------
    Design

    Raises
    ------
    InputError
        If a name is unknown, the time is too short for one step, or no allowed setting is sensitive
        to the fitted parameters.

    Examples
    --------
    >>> glass = Sample(layer=[{"name": "glass", "k": 1.0, "C": 1.6e6, "fit": ["k"]}])
    >>> limits = DesignLimits(spots=["8 um"], power="10 mW", noise="1 mK")
    >>> round(limits.time_for(design(glass, limits, "1 min").recipe.steps))
    60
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
    found = _outcome(
        sample,
        Recipe(name=f"designed for {sample.name}"[:200], step=tuple(steps)),
        limits,
        wanted,
        target,
        face,
    )
    if len(steps) < 2 or not steps[0].has_setting_of(steps[-1]):
        found.warnings.append("The time is too short to add the steps that check for faults.")
    return found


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
    """The uncertainties to expect of a given recipe.

    Parameters
    ----------
    sample, limits : Sample, DesignLimits or path
        As for `design`.
    recipe : Recipe or path
        The steps.
    wanted, target, axes : optional
        As for `design`.

    Returns
    -------
    Design

    Raises
    ------
    InputError
        For an unknown name.

    Examples
    --------
    >>> glass = Sample(layer=[{"name": "glass", "k": 1.0, "C": 1.6e6, "fit": ["k"]}])
    >>> limits = DesignLimits(spots=["8 um"], power="10 mW", noise="1 mK")
    >>> recipe = Recipe(steps=[{"frequency": "1 kHz", "spot": "8 um"}])
    >>> forecast(glass, limits, recipe).expected["glass.k"].uncertainty < 0.01
    True
    """
    recipe = recipe if isinstance(recipe, Recipe) else Recipe.load(recipe)
    limits = _as_limits(limits)
    sample = limits.applied_to(as_sample(sample))
    return _outcome(sample, recipe, limits, wanted, target, check_axes(axes))
