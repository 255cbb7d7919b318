"""Many runs of one recipe: over places on the sample, or over temperature or anything else."""

import itertools
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from inspect import iscoroutinefunction
from pathlib import Path
from typing import Any, Literal, get_args

import bluesky.plan_stubs as bps
from bluesky.protocols import Movable
from bluesky.utils import MsgGenerator, plan

from ..analysis import Campaign, fit
from ..core import BoSpsError, FitError, InputError, suggest
from ..data import IDENTITY, Measurement, Recipe
from ..data.internal import RunHeader
from ..devices import Bench, InstrumentError
from ..physics import Sample
from ._engine import is_live, on_another_thread
from ._measure import measure_recipe, recipe_for
from ._runs import check_steps
from ._stubs import as_value

OnSuspect = Literal["continue", "repeat", "stop"]
_POLL = 0.5
_TEMPERATURE_UNIT = re.compile(r"(?i)\s*(°|º|deg(rees?)?)?[ _]?(K|kelvins?|C|celsius)\s*")


def _doubts(measurement: Callable[[], Measurement]) -> str:
    """Why a point is suspect, or nothing if it is not."""
    try:
        result = fit(measurement())
    except BoSpsError as error:
        return f"It cannot be fitted: {error}"
    if result.verdict != "suspect":
        return ""
    causes = [each.message for each in result.diagnoses if not each.corrected]
    return " ".join(causes) or "Its data contradict the model."


@dataclass
class _Campaign:
    """What a map and a series have in common."""

    bench: Bench
    plan_name: str
    stack: Sample
    recipe: Recipe | None
    label: dict[str, Any]
    figure: str | None
    on_suspect: OnSuspect
    backgrounds: bool
    md: dict[str, Any] | None

    def __post_init__(self) -> None:
        figure, choices = self.figure, get_args(OnSuspect)
        if figure and not (
            str(figure).lower().endswith((".png", ".pdf", ".svg")) and Path(figure).parent.is_dir()
        ):
            raise InputError(
                f"figure: {figure} must end in .png, .pdf or .svg, in a folder that exists"
            )
        if self.on_suspect not in choices:
            raise InputError(f"on_suspect: {suggest(str(self.on_suspect), choices)}")
        check_steps(self.bench, self.recipe.steps if self.recipe else ())

    def _done(self, catalog: Any) -> dict[tuple[float, ...], str]:
        """The uid of each point that the catalog has with this recipe."""
        name, done = self.label["name"], {}
        for key, run in catalog.campaign_runs(name).items():
            start = RunHeader.restored(run.start)
            header, label = RunHeader.from_start(start), start["campaign"]
            theirs = header.sample and header.sample.name, label["coordinates"], header.simulated
            if theirs != (self.stack.name, self.label["coordinates"], self.bench.simulated):
                raise InputError(f"name: the catalog has another campaign called {name!r}")
            if self.recipe is None:
                is_same = not label.get("own_recipe")
            else:
                is_same = Recipe.from_dict(header.recipe).steps == self.recipe.steps
            if is_same:
                done[key] = start["uid"]
        return done

    def _measure(self, sample: Sample, label: dict[str, Any]) -> MsgGenerator[str]:
        recipe = self.recipe or recipe_for(self.bench, sample, IDENTITY)
        more: dict[str, Any] = {
            "backgrounds": self.backgrounds,
            "campaign": label,
            "sample_name": sample.name,
            "recipe_name": recipe.name,
        }
        for is_repeat in (False, True):
            uid, measurement = yield from measure_recipe(
                self.bench, self.plan_name, sample, recipe, IDENTITY, self.md, **more
            )
            if self.on_suspect == "continue" or not (yield from is_live()):
                break
            if not (doubts := (yield from on_another_thread(partial(_doubts, measurement)))):
                break
            words = f"the point {label['point']} (run {uid:.8}) is suspect"
            if self.on_suspect == "stop":
                raise FitError(f"{self.plan_name}: stopped, since {words}. {doubts}")
            print(f"{'Going on, though' if is_repeat else 'Measuring again:'} {words}. {doubts}")
        return uid

    def run(
        self,
        points: Sequence[Sequence[float]],
        go_to: Callable[[Sequence[float]], MsgGenerator[Sequence[float]]],
        sample_at: Callable[[Sequence[float], Sequence[float]], Sample] | None = None,
    ) -> MsgGenerator[list[str]]:
        """Measure the points that the catalog lacks, and draw them all."""
        catalog, name, figure = self.bench.catalog, self.label["name"], self.figure
        if catalog is None:
            raise InputError(
                "a campaign keeps its place in the catalog: call bench.use_catalog(catalog)"
            )
        done, visits, wanted = self._done(catalog), Counter[Any](), {}
        for point in (tuple(map(float, each)) for each in points):
            visits[point] += 1
            label = self.label | {"point": list(point), "own_recipe": self.recipe is not None}
            label |= {"visit": visits[point]} if visits[point] > 1 else {}
            wanted[RunHeader.campaign_key(label)] = label
        if skipped := sum(key in done for key in wanted):
            print(f"{skipped} of the {len(wanted)} points of {name!r} are in the catalog already.")
        for key, label in wanted.items():
            if key not in done:
                yield from bps.checkpoint()
                reached = yield from go_to(label["point"])
                here = sample_at(label["point"], reached) if sample_at else self.stack
                done[key] = yield from self._measure(here, label | {"reached": list(reached)})
        if figure and (yield from is_live()):
            yield from on_another_thread(
                lambda: Campaign.load(catalog, name, progress=False).plot().savefig(figure)
            )
        return [done[key] for key in wanted]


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
    on_suspect: OnSuspect = "continue",
    backgrounds: bool = True,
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
        Of the campaign. Points that the catalog has under this name, with this recipe, are not
        measured again.
    figure : str, optional
        A file in which to draw the maps at the end.
    on_suspect : {"continue", "repeat", "stop"}, optional
        With "repeat" or "stop" each point is fitted at once. If its verdict is "suspect", it is
        measured once more, or the plan fails there. Both runs are kept, and the last counts.
    backgrounds : bool, optional
        Also take waveforms with the probe dark, for the fit to subtract.
    md : dict, optional
        More metadata.

    Returns
    -------
    list of str
        The uid of each point's run, those that the catalog had included.

    Raises
    ------
    InputError
        Before any light, for a point that cannot be reached, or a name that is taken.
    FitError
        At a suspect point, if told to stop there.

    Examples
    --------
    >>> from bo_sps_bluesky.sim import paper_guess, simulated_bench
    >>> plan = map_sample(simulated_bench(), paper_guess(4), x=[0, 100], y=[0])
    >>> next(iter(plan))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    bo_sps_bluesky.core._errors.InputError: ... call bench.use_catalog(catalog)
    """
    stack, stage = as_value(Sample, sample), bench.sample_stage
    if stage is None:
        raise InputError("map_sample needs a sample stage: add [stage] to the bench file")
    points = [(across, down) for down, across in itertools.product(y, x)]
    if not points:
        raise InputError("map_sample: x and y must each have at least one position")
    for point in points:
        stage.check_value(point)

    def go_to(point: Sequence[float]) -> MsgGenerator[Sequence[float]]:
        yield from bps.mv(stage, point)
        return stage.position if (yield from is_live()) else point

    label = {"name": name or f"map of {stack.name}", "coordinates": ["x (µm)", "y (µm)"]}
    steps = None if recipe is None else as_value(Recipe, recipe)
    campaign = _Campaign(
        bench, "map_sample", stack, steps, label, figure, on_suspect, backgrounds, md
    )
    return (yield from campaign.run(list(dict.fromkeys(points)), go_to))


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
    positioner: Movable,
    values: Sequence[float],
    recipe: Recipe | dict[str, Any] | str | None = None,
    *,
    tolerance: float = 0.1,
    hold: float = 60.0,
    timeout: float = 3600.0,
    unit: str | None = None,
    name: str | None = None,
    figure: str | None = None,
    on_suspect: OnSuspect = "continue",
    backgrounds: bool = True,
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
        In the positioner's unit. One that comes twice is measured twice, as for hysteresis.
    recipe : Recipe, dict or path, optional
        The steps. By default they follow from the sample.
    tolerance : float, optional
        How near its reading must be to the value, in its unit.
    hold : float, optional
        For how many seconds the reading must stay there.
    timeout : float, optional
        The most seconds to wait for that.
    unit : str, optional
        The positioner's, if its `egu` does not say. With "K" or "°C", each run's sample has the
        temperature that was reached, and its tables are read there.
    name : str, optional
        Of the campaign. Values that the catalog has under this name, with this recipe, are not
        measured again.
    figure : str, optional
        A file in which to plot the results at the end.
    on_suspect : {"continue", "repeat", "stop"}, optional
        With "repeat" or "stop" each point is fitted at once. If its verdict is "suspect", it is
        measured once more, or the plan fails there. Both runs are kept, and the last counts.
    backgrounds : bool, optional
        Also take waveforms with the probe dark, for the fit to subtract.
    md : dict, optional
        More metadata.

    Returns
    -------
    list of str
        The uid of each point's run, those that the catalog had included.

    Raises
    ------
    InputError
        Before any light, for a point that cannot be reached, or a name that is taken.
    FitError
        At a suspect point, if told to stop there.
    InstrumentError
        If the positioner does not settle.

    Examples
    --------
    >>> from bo_sps_bluesky.sim import paper_guess, simulated_bench
    >>> from ophyd import SoftPositioner
    >>> cryostat = SoftPositioner(name="cryostat", egu="K", init_pos=300)
    >>> plan = measure_series(simulated_bench(), paper_guess(4), cryostat, [100, 200, 100])
    >>> next(iter(plan))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    bo_sps_bluesky.core._errors.InputError: ... call bench.use_catalog(catalog)
    """
    stack = as_value(Sample, sample)
    if not len(values) or not 0 <= hold <= timeout or tolerance < 0:
        raise InputError("measure_series needs values, a tolerance, and 0 <= hold <= timeout")
    if not isinstance(positioner, Movable):
        raise InputError(f"positioner: expected a device that can be set, not {positioner!r:.60}")
    called = getattr(positioner, "name", "positioner")
    if hasattr(positioner, "check_value") and not iscoroutinefunction(positioner.check_value):
        for value in values:
            positioner.check_value(value)

    def go_to(point: Sequence[float]) -> MsgGenerator[Sequence[float]]:
        yield from bps.mv(positioner, point[0])
        return [(yield from _settle(positioner, point[0], tolerance, hold, timeout))]

    unit = str(unit or getattr(positioner, "egu", "") or "")
    sample_at = _over_temperature(stack, called, unit, values)
    label: dict[str, Any] = {
        "name": name or f"{stack.name} against {called}",
        "coordinates": [called + (f" ({unit})" if unit else "")],
    } | ({"is_temperature": True} if sample_at else {})
    steps = None if recipe is None else as_value(Recipe, recipe)
    campaign = _Campaign(
        bench, "measure_series", stack, steps, label, figure, on_suspect, backgrounds, md
    )
    return (yield from campaign.run([(value,) for value in values], go_to, sample_at))
