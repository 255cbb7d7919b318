"""Measure, fit, choose what to measure next, and stop when more would not help."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from bluesky.utils import MsgGenerator, plan

from ..analysis import DesignLimits, FitResult, fit, forecast
from ..analysis.internal import Target, check_targets, choose_steps, distance_to_target
from ..core import InputError, to_number
from ..data import IDENTITY, Axes, Keys, Recipe, Step, check_axes
from ..data.internal import RunHeader
from ..devices import Bench
from ..physics import Sample
from ._measure import recipe_for, take_steps
from ._runs import (
    as_value,
    check_steps,
    design_limits,
    lit_run,
    measurement_header,
    measurement_so_far,
)
from ._stubs import in_background

_GUESS_FACTOR = 10  # how far off the conductivity may be
_FIRST_DURATION = 1.0
_LITTLE_NOISE = 0.3  # over the inputs' part: averaging for ever would gain 4 %
_WORTHWHILE = 0.1  # of the uncertainty: a smaller gain is not worth more time


def _first_look(bench: Bench, sample: Sample, axes: Axes) -> Recipe:
    """The default recipe, briefly, at a power that is safe for a far poorer conductor too."""
    spot = [max(bench.spot.smallest.radius)]
    recipe = recipe_for(bench, sample, axes, spots=spot, with_G=False)
    low, high, *offsets = recipe.steps
    # Nearer than the paper's rule, so that there is a signal even if heat spreads far less.
    scale = 3 * spot[0] / math.hypot(*offsets[0].offset)
    near = [step.replace(offset=tuple(min(scale, 1) * x for x in step.offset)) for step in offsets]
    middle = high.replace(
        name="overlapped, in between",
        frequency=math.sqrt(low.frequency * high.frequency),
    )
    gentle = [
        step.replace(
            power=max(round((step.power or 0) / _GUESS_FACTOR, 4), 1e-4), duration=_FIRST_DURATION
        )
        for step in (low, middle, high, *near)
    ]
    return Recipe(name="first look", step=tuple(gentle))


def _measured_noise(
    result: FitResult, events: list[dict[str, Any]], limits: DesignLimits
) -> DesignLimits:
    """The limits with the noise that this sample really gives, judged by its strongest waveform."""
    if len(result.datasets) != len(events):
        return limits
    summary, event = max(
        zip(result.datasets, events, strict=True),
        key=lambda pair: pair[1][Keys.AMPLITUDE] / pair[0]["noise"],
    )
    volts_per_kelvin = abs(summary["gain"]) / (event[Keys.PUMP_POWER] * limits.absorptance)
    return limits.replace(
        noise=summary["noise"] * math.sqrt(event[Keys.DURATION]) / volts_per_kelvin
    )


@dataclass
class _Loop:
    """All that has been measured, and the decision of what comes next."""

    start: dict[str, Any]
    limits: DesignLimits
    budget: float
    wanted: Sequence[str]
    target: Target
    steps: list[Step] = field(default_factory=list)
    events: list[dict[str, Any]] = field(default_factory=list)

    def decide(self) -> tuple[list[Step], str]:
        """The next steps, or none and the reason for stopping."""
        result = fit(measurement_so_far(self.start, self.events))
        model, axes = result.models[0], RunHeader.from_start(self.start).axes
        excesses, noise_shares = distance_to_target(result, self.wanted, self.target)
        if excesses.max() <= 1:
            return [], "the target was reached"
        spent = sum(step.duration + self.limits.overhead for step in self.steps)
        limits, left = _measured_noise(result, self.events, self.limits), self.budget - spent

        def best_steps(seconds: float) -> list[Step]:
            return choose_steps(model, limits, seconds, self.wanted, self.target, axes, self.steps)

        short = [name for name, excess in zip(self.wanted, excesses, strict=True) if excess > 1]
        if np.all(noise_shares[excesses > 1] < _LITTLE_NOISE):
            # The floor depends on the settings, so ask what all the time left could still do.
            hoped = forecast(
                model,
                limits,
                Recipe(step=(*self.steps, *best_steps(left))),
                wanted=short,
                axes=axes,
            ).expected
            gains = [1 - e.uncertainty / result[name].uncertainty for name, e in hoped.items()]
            reaches = any(
                excesses[self.wanted.index(n)] * (1 - g) < 0.98
                for n, g in zip(hoped, gains, strict=True)
            )
            if max(gains, default=0) < _WORTHWHILE and not reaches:
                return [], "the inputs' uncertainties set a floor above the target"
        # Doubling wastes at most half, and keeps the fit that guides each round as good as can be.
        return best_steps(min(spent, left)), "the time ran out"


@plan
def measure_adaptive(
    bench: Bench,
    sample: Sample | dict[str, Any] | str,
    *,
    target: float | str | dict[str, float] = 0.02,
    time: float | str = 600.0,
    wanted: Sequence[str] | None = None,
    refine_inputs: bool = True,
    axes: Sequence[Sequence[float]] | None = None,
    md: dict[str, Any] | None = None,
) -> MsgGenerator[str]:
    """Measure until the target uncertainty, the floor that the inputs set, or the end of the time.

    Parameters
    ----------
    bench : Bench
        The bench.
    sample : Sample, dict or path
        The stack as it is known, with what to fit and starting values.
        Its conductivity may be ten times off.
    target : float, str or dict
        The relative 2σ to reach, such as 0.02 or "2 %", for all that is wanted or by name.
    time : float or str
        The budget in seconds, for averaging and moving.
    wanted : list of str, optional
        The parameters that the target is for. By default all that are fitted.
    refine_inputs : bool
        Sets the sample's option of that name. Without it, an early waveform that is exposed to
        an input's error keeps its weight, and can hold the floor up.
    axes : 3 x 3 list, optional
        The bench's x, y and z in the sample's frame, for another face.
    md : dict, optional
        More metadata.
    """
    stack, face = as_value(Sample, sample), IDENTITY if axes is None else check_axes(axes)
    stack = stack.replace(options=stack.options.replace(refine_inputs=refine_inputs))
    budget, limits, first = (
        to_number(time, "s"),
        design_limits(bench),
        _first_look(bench, stack, face),
    )
    needed = sum(step.duration + limits.overhead for step in first.steps)
    if budget < needed:
        raise InputError(f"time: the first look alone takes {needed:.0f} s")
    names = check_targets(stack, wanted, target, face)
    listed = (
        [{"name": name, "target": each} for name, each in target.items()]
        if isinstance(target, dict)
        else target
    )
    start = measurement_header(
        bench, "measure_adaptive", stack, first, face, target=listed, time=budget, wanted=names
    )
    del start["num_points"]
    loop = _Loop(start, limits, budget, names, target)

    def measure() -> MsgGenerator[str]:
        steps, reason = list(first.steps), ""
        while steps:
            check_steps(bench, steps)
            loop.events += yield from take_steps(bench, steps, len(loop.steps))
            loop.steps += steps
            steps, reason = yield from in_background(loop.decide)
        return reason

    uid, reason = yield from lit_run(bench, measure, start, md)
    print(f"Stopped after {len(loop.steps)} waveforms: {reason}.")
    return uid
