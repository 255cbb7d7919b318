"""Many runs of one recipe: over places on the sample, or over temperature or anything else."""

import itertools
import math
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import bluesky.plan_stubs as bps
from bluesky.utils import MsgGenerator, plan

from ..analysis import Campaign
from ..core import InputError
from ..data import Recipe
from ..data.internal import RunHeader
from ..devices import Bench, InstrumentError
from ..physics import Sample
from ._measure import measure_tensor
from ._runs import as_value
from ._stubs import in_background

_POLL = 0.5
_TEMPERATURE_UNIT = re.compile(r"(?i)\s*(°|º|deg(rees?)?)?[ _]?(K|kelvins?|C|celsius)\s*")


def _campaign(
    bench: Bench,
    stack: Sample,
    recipe: Any,
    label: dict[str, Any],
    points: Sequence[Sequence[float]],
    go_to: Callable[[Sequence[float]], MsgGenerator[Sequence[float]]],
    figure: str | None,
    md: dict[str, Any],
    sample_at: Callable[[Sequence[float], Sequence[float]], Sample] | None = None,
) -> MsgGenerator[list[str]]:
    """Measure the points that the catalog lacks, and draw them all."""
    catalog, name = bench.catalog, label["name"]
    if catalog is None:
        raise InputError(
            "a campaign keeps its place in the catalog: call bench.use_catalog(catalog)"
        )
    done = {}
    for point, run in catalog.campaign_runs(name).items():
        start = run.start
        if (
            RunHeader.sample_name(start),
            start["campaign"]["coordinates"],
            RunHeader.is_simulated(start),
        ) != (stack.name, label["coordinates"], bench.simulated):
            raise InputError(f"name: the catalog has another campaign called {name!r}")
        done[point] = start["uid"]
    wanted = list(dict.fromkeys(tuple(map(float, point)) for point in points))
    if skipped := sum(point in done for point in wanted):
        print(f"{skipped} of the {len(wanted)} points of {name!r} are in the catalog already.")
    for point in (point for point in wanted if point not in done):
        yield from bps.checkpoint()
        reached = yield from go_to(point)
        place = {"campaign": label | {"point": list(point), "reached": list(reached)}}
        here = sample_at(point, reached) if sample_at else stack
        done[point] = yield from measure_tensor(bench, here, recipe, md=md | place)
    if figure:
        yield from in_background(
            lambda: Campaign.load(catalog, name, progress=False).plot().savefig(figure)
        )
    return [done[point] for point in wanted]


def _check_figure(figure: str | None) -> None:
    if figure and not (
        str(figure).lower().endswith((".png", ".pdf", ".svg")) and Path(figure).parent.is_dir()
    ):
        raise InputError(
            f"figure: {figure} must end in .png, .pdf or .svg, in a folder that exists"
        )


@plan
def map_sample(
    bench: Bench,
    sample: Sample | dict[str, Any] | str,
    x: Sequence[float],
    y: Sequence[float],
    recipe: Recipe | dict[str, Any] | str | None = None,
    *,
    name: str | None = None,
    figure: str | None = None,
    md: dict[str, Any] | None = None,
) -> MsgGenerator[list[str]]:
    """Measure a recipe at each point of a grid, as one run each. Run it again to go on.

    Parameters
    ----------
    bench : Bench
        A bench with a sample stage and a catalog.
    sample : Sample, dict or path
        The stack as it is known, with what to fit and starting values.
    x : list of floats
        The grid's positions, in µm on the stage.
    y : list of floats
        The grid's positions, in µm on the stage.
    recipe : Recipe, dict or path, optional
        The steps. By default they follow from the sample.
    name : str, optional
        Of the campaign. Points that the catalog has under this name are not measured again.
    figure : str, optional
        A file in which to draw the maps at the end.
    md : dict, optional
        More metadata.
    """
    stack, stage = as_value(Sample, sample), bench.sample_stage
    if stage is None:
        raise InputError("map_sample needs a sample stage: add [stage] to the bench file")
    points = [(across, down) for down, across in itertools.product(y, x)]
    if not points:
        raise InputError("map_sample: x and y must each have at least one position")
    for point in points:
        stage.check_value(point)
    _check_figure(figure)

    def go_to(point: Sequence[float]) -> MsgGenerator[Sequence[float]]:
        yield from bps.mv(stage, point)
        return stage.position

    label = {"name": name or f"map of {stack.name}", "coordinates": ["x (µm)", "y (µm)"]}
    return (
        yield from _campaign(
            bench,
            stack,
            recipe,
            label,
            points,
            go_to,
            figure,
            {"plan_name": "map_sample"} | (md or {}),
        )
    )


def _settle(
    positioner: Any, value: float, tolerance: float, hold: float, timeout: float
) -> MsgGenerator[float]:
    """Wait until a reading has stayed near its goal for `hold` seconds, and return it."""
    steady_polls = 0
    for _ in range(math.ceil(timeout / _POLL) + 1):
        reading = float((yield from bps.rd(positioner, default_value=value)))
        steady_polls = steady_polls + 1 if abs(reading - value) <= tolerance else 0
        if (steady_polls - 1) * _POLL >= hold:
            return reading
        yield from bps.checkpoint()
        yield from bps.sleep(_POLL)
    raise InstrumentError(
        f"{positioner.name}: did not settle at {value:g} within {timeout:g} s; it reads {reading:g}"
    )


def _over_temperature(
    sample: Sample, name: str, unit: str, values: Sequence[float]
) -> Callable[[Sequence[float], Sequence[float]], Sample] | None:
    """For a temperature controller, the sample given a point and the reading that was reached."""
    if not _TEMPERATURE_UNIT.fullmatch(unit):
        if not unit and "temp" in name.lower():
            warnings.warn(
                f'{name} states no unit, so the sample keeps its temperature: give unit = "K" '
                'or "°C" if it is a temperature',
                stacklevel=2,
            )
        return None

    def at(value: float) -> Sample:
        return sample.replace(temperature=f"{value!r} {'C' if 'c' in unit.lower() else 'K'}")

    planned = {float(value): at(float(value)) for value in values}  # or a table is too short

    def sample_at(point: Sequence[float], reached: Sequence[float]) -> Sample:
        try:
            return at(reached[0])
        except InputError:  # just past the end of a table
            return planned[point[0]]

    return sample_at


@plan
def measure_series(
    bench: Bench,
    sample: Sample | dict[str, Any] | str,
    positioner: Any,
    values: Sequence[float],
    recipe: Recipe | dict[str, Any] | str | None = None,
    *,
    tolerance: float = 0.1,
    hold: float = 60.0,
    timeout: float = 3600.0,
    unit: str | None = None,
    name: str | None = None,
    figure: str | None = None,
    md: dict[str, Any] | None = None,
) -> MsgGenerator[list[str]]:
    """Measure a recipe at each value of a temperature controller, or of any positioner.

    Parameters
    ----------
    bench : Bench
        A bench with a catalog.
    sample : Sample, dict or path
        The stack as it is known, with what to fit and starting values.
    positioner : any ophyd positioner
        What to step.
    values : list of floats
        In the positioner's unit.
    recipe : Recipe, dict or path, optional
        The steps. By default they follow from the sample.
    tolerance : float
        How near its reading must be to the value, in its unit.
    hold : float
        For how many seconds the reading must stay there.
    timeout : float
        The most seconds to wait for that.
    unit : str, optional
        The positioner's, if its `egu` does not say. With "K" or "°C", each run's sample has the
        temperature that was reached, and its tables are read there.
    name : str, optional
        Of the campaign. Values that the catalog has under this name are not measured again.
    figure : str, optional
        A file in which to plot the results at the end.
    md : dict, optional
        More metadata.
    """
    stack = as_value(Sample, sample)
    if not len(values) or not 0 <= hold <= timeout or tolerance < 0:
        raise InputError("measure_series needs values, a tolerance, and 0 <= hold <= timeout")
    for value in values if hasattr(positioner, "check_value") else ():
        positioner.check_value(value)
    _check_figure(figure)

    def go_to(point: Sequence[float]) -> MsgGenerator[Sequence[float]]:
        yield from bps.mv(positioner, point[0])
        return [(yield from _settle(positioner, point[0], tolerance, hold, timeout))]

    unit = str(unit or getattr(positioner, "egu", "") or "")
    sample_at = _over_temperature(stack, positioner.name, unit, values)
    label: dict[str, Any] = {
        "name": name or f"{stack.name} against {positioner.name}",
        "coordinates": [positioner.name + (f" ({unit})" if unit else "")],
    } | ({"is_temperature": True} if sample_at else {})
    points = [(value,) for value in values]
    return (
        yield from _campaign(
            bench,
            stack,
            recipe,
            label,
            points,
            go_to,
            figure,
            {"plan_name": "measure_series"} | (md or {}),
            sample_at,
        )
    )
