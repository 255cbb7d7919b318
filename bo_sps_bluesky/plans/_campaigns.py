"""Many runs of one recipe: at several positions, temperatures or values of any other quantity."""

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
from ..devices import Bench
from ..physics import Sample
from ._engine import is_live, on_another_thread
from ._measure import measure_recipe, piloted_recipe
from ._refocusing import Refocus, Refocusing
from ._runs import Pilot, check_md, check_steps
from ._scanned import DriftError, Scanned
from ._stubs import as_value
from ._unattended.supervisor import Supervisor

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


def _difference(stack: Sample, start: dict[str, Any]) -> str:
    """How a stack differs from the one that a run was given, or "" if it does not.

    The fitted parameters and the uncertainties do not describe the specimen, and may differ.
    """
    header = RunHeader.from_start(start)
    recorded = header.sample
    if recorded is None or recorded.name != stack.name:
        return f"its sample is {RunHeader.sample_name(start)!r}"
    names = [layer.name for layer in recorded.layers]
    if names != [layer.name for layer in stack.layers]:
        return f"its layers are {', '.join(names)}"
    run = Measurement(
        sample=recorded, datasets=(), metadata=start, calibrations=header.calibrations
    )
    try:
        stack = run.with_sample(stack).sample  # with that run's witness, and at its temperature
    except InputError as error:
        return f"its sample differs ({error})"
    for key in ("temperature", "ambient", "heated_index"):
        if getattr(stack, key) != getattr(recorded, key):
            return f"its sample's {key.replace('heated_index', 'heated layer')} differs"
    for ours, theirs in zip(stack.layers, recorded.layers, strict=True):
        new, old = ours.parameters(), theirs.parameters()
        for key in new | old:
            if not math.isclose(new.get(key, math.nan), old.get(key, math.nan), rel_tol=1e-9):
                return f"its sample has another {ours.name}.{key}"
    return ""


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
    focusing: Refocusing
    supervisor: Supervisor
    watch: Callable[[MsgGenerator[Any], Sequence[float]], MsgGenerator[Any]] = lambda run, _: run
    """Wraps the run at a point."""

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
        check_md(self.md)
        check_steps(self.bench, self.recipe.steps if self.recipe else ())
        if self.bench.catalog is None:
            raise InputError(
                "a campaign stores its progress in the catalog: call bench.use_catalog(catalog)"
            )

    def _done(self, catalog: Any) -> dict[tuple[float, ...], str]:
        """The uid of each point that the catalog has with this recipe."""
        name, done = self.label["name"], {}
        for key, run in catalog.campaign_runs(name).items():
            start = RunHeader.restored(run.start)
            header, label = RunHeader.from_start(start), start["campaign"]
            if label["coordinates"] != self.label["coordinates"]:
                difference = f"it steps {' and '.join(label['coordinates'])}"
            elif header.simulated != self.bench.simulated:
                difference = f"its bench was {'simulated' if header.simulated else 'real'}"
            else:
                difference = _difference(self.stack, start)
            if difference:
                raise InputError(
                    f"name: the catalog has another campaign called {name!r}: {difference}. Give "
                    "this one a new `name`. To continue that one, give the sample as it was then"
                )
            if self.recipe is None:
                is_same = not label.get("own_recipe")
            else:
                is_same = Recipe.from_dict(header.recipe).steps == self.recipe.steps
            if is_same:
                done[key] = start["uid"]
        return done

    def _recipe_here(self, sample: Sample) -> MsgGenerator[tuple[Recipe, Pilot | None]]:
        if self.recipe is not None:
            return self.recipe, None
        return (yield from piloted_recipe(self.bench, sample, IDENTITY, self.md))

    def _measure(self, sample: Sample, label: dict[str, Any]) -> MsgGenerator[str]:
        recipe, seen = yield from self._recipe_here(sample)
        label = label | (yield from self.focusing.before_run(recipe))
        more: dict[str, Any] = {
            "seen": seen,
            "backgrounds": self.backgrounds,
            "campaign": label,
            "sample_name": sample.name,
            "recipe_name": recipe.name,
        }
        for is_repeat in (False, True):
            run = measure_recipe(
                self.bench, self.plan_name, sample, recipe, IDENTITY, self.md, **more
            )
            uid, measurement = yield from self.watch(run, label["point"])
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
        catalog: Any = self.bench.catalog
        name, figure = self.label["name"], self.figure
        done, visits, wanted = self._done(catalog), Counter[Any](), {}
        for point in (tuple(map(float, each)) for each in points):
            visits[point] += 1
            label = self.label | {"point": list(point), "own_recipe": self.recipe is not None}
            label |= {"visit": visits[point]} if visits[point] > 1 else {}
            wanted[RunHeader.campaign_key(label)] = label
        if skipped := sum(key in done for key in wanted):
            print(
                f"{skipped} of the {len(wanted)} points of {name!r} are in the catalog already. "
                "For a new specimen, give a new `name`."
            )
        if origin := self.bench.calibrations.origin_of_film(self.stack):
            print(origin)

        def recipe_at(point: Sequence[float]) -> MsgGenerator[Recipe]:
            yield from go_to(point)
            recipe, _ = yield from self._recipe_here(self.stack)
            return recipe

        def visit(label: dict[str, Any]) -> MsgGenerator[str]:
            yield from bps.checkpoint()
            if self.focusing.needs_plane:
                yield from self.focusing.find_plane(points, recipe_at)
            reached = yield from go_to(label["point"])
            yield from self.focusing.follow_plane(label["point"])
            here = sample_at(label["point"], reached) if sample_at else self.stack
            return (yield from self._measure(here, label | {"reached": list(reached)}))

        def visit_steadily(label: dict[str, Any]) -> MsgGenerator[str]:
            try:
                return (yield from visit(label))
            except DriftError as error:
                print(f"{error}. This point is measured once more.")
            return (yield from visit(label))

        uids = yield from self.supervisor.run(wanted, done, visit_steadily)
        if figure and (yield from is_live()):
            yield from on_another_thread(
                lambda: Campaign.load(catalog, name, progress=False).plot().savefig(figure)
            )
        return uids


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
    refocus: Refocus = "never",
    on_suspect: OnSuspect = "continue",
    retries: int = 3,
    notify: Callable[[str], object] | str | None = None,
    backgrounds: bool = True,
    md: dict[str, Any] | None = None,
) -> MsgGenerator[list[str]]:
    """Measure a recipe at each point of a grid, as one run each. Run it again to resume.

    Parameters
    ----------
    bench : Bench
        A bench with a sample stage and a catalog.
    sample : Sample, dict or path
        The sample's description, with the parameters to fit and their starting values.
    x : list of floats
        The grid's positions, in µm on the stage.
    y : list of floats
        The grid's positions, in µm on the stage.
    recipe : Recipe, dict or path, optional
        The steps. By default they are chosen from the sample's starting values.
    name : str, optional
        The campaign's name. Points that the catalog has under this name, with this recipe, are not
        measured again.
    figure : str, optional
        A file in which to draw the maps at the end.
    refocus : {"never", "each", "plane"}, optional
        With a z axis, find the focus before each point; or find it at the map's corners, and
        follow the plane through them. Only "each" follows a drift or a curved surface.
    on_suspect : {"continue", "repeat", "stop"}, optional
        With "repeat" or "stop" each point is fitted at once. If its verdict is "suspect", it is
        measured once more, or the plan fails there. Both runs are kept, and the last is used.
    retries : int, optional
        How often a point is taken again after the link to an instrument has failed. An interlock,
        a key, the watchdog or your own stop is never retried.
    notify : callable or str, optional
        Where to send a notice when the campaign ends, fails or is suspended: a function of one
        text, or Apprise addresses. By default the environment variable BO_SPS_NOTIFY.
    backgrounds : bool, optional
        Whether to also record waveforms with the probe off, which the fit subtracts.
    md : dict, optional
        Additional metadata for the run.

    Returns
    -------
    list of str
        The uid of each point's run, including runs that were already in the catalog.

    Raises
    ------
    InputError
        If a point cannot be reached, or the name is in use. No laser has been switched on.
    FitError
        At a suspect point, if `on_suspect` is "stop".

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
        bench,
        "map_sample",
        stack,
        steps,
        label,
        figure,
        on_suspect,
        backgrounds,
        md,
        Refocusing(bench, refocus),
        Supervisor(bench, retries, notify),
    )
    return (yield from campaign.run(list(dict.fromkeys(points)), go_to))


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
    max_drift: float | None = None,
    reading: str | None = None,
    unit: str | None = None,
    name: str | None = None,
    figure: str | None = None,
    refocus: Literal["never", "each"] = "never",
    on_suspect: OnSuspect = "continue",
    retries: int = 3,
    notify: Callable[[str], object] | str | None = None,
    backgrounds: bool = True,
    md: dict[str, Any] | None = None,
) -> MsgGenerator[list[str]]:
    """Measure a recipe at each value of a temperature controller, or of any positioner.

    Parameters
    ----------
    bench : Bench
        A bench with a catalog.
    sample : Sample, dict or path
        The sample's description, with the parameters to fit and their starting values.
    positioner : any ophyd positioner
        The device whose value is scanned.
    values : list of floats
        In the positioner's unit. One that comes twice is measured twice, as for hysteresis.
    recipe : Recipe, dict or path, optional
        The steps. By default they are chosen from the sample's starting values.
    tolerance : float, optional
        The largest allowed difference between its reading and the value, in its unit.
    hold : float, optional
        The time in seconds for which the reading must stay within `tolerance`.
    timeout : float, optional
        The longest time in seconds to wait for that.
    max_drift : float, optional
        How far the reading may be from the value during a measurement. By default three times
        `tolerance`. Beyond it the run fails, and the point is settled and measured once more.
    reading : str, optional
        The name of the reading that the sample follows, if the positioner has several.
    unit : str, optional
        The positioner's unit, if its `egu` does not give it. With "K" or "°C", each run's sample
        has the temperature that was reached, and its tables are read at that temperature.
    name : str, optional
        The campaign's name. Values that the catalog has under this name, with this recipe, are not
        measured again.
    figure : str, optional
        A file in which to plot the results at the end.
    refocus : {"never", "each"}, optional
        With a z axis, find the focus before each point. A cryostat moves the sample as it cools.
    on_suspect : {"continue", "repeat", "stop"}, optional
        With "repeat" or "stop" each point is fitted at once. If its verdict is "suspect", it is
        measured once more, or the plan fails there. Both runs are kept, and the last is used.
    retries : int, optional
        How often a point is taken again after the link to an instrument has failed. An interlock,
        a key, the watchdog or your own stop is never retried.
    notify : callable or str, optional
        Where to send a notice when the campaign ends, fails or is suspended: a function of one
        text, or Apprise addresses. By default the environment variable BO_SPS_NOTIFY.
    backgrounds : bool, optional
        Whether to also record waveforms with the probe off, which the fit subtracts.
    md : dict, optional
        Additional metadata for the run.

    Returns
    -------
    list of str
        The uid of each point's run, including runs that were already in the catalog.

    Raises
    ------
    InputError
        If a point cannot be reached, or the name is in use. No laser has been switched on.
    FitError
        At a suspect point, if `on_suspect` is "stop".
    InstrumentError
        If the positioner does not settle, or leaves its value twice at one point.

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
    drift = 3.0 * tolerance if max_drift is None else float(max_drift)
    if not tolerance <= drift < 1e15:
        raise InputError(f"max_drift: must be finite, and at least the tolerance of {tolerance:g}")
    scanned = Scanned(positioner, reading)
    called = scanned.name
    if hasattr(positioner, "check_value") and not iscoroutinefunction(positioner.check_value):
        for value in values:
            positioner.check_value(value)

    def go_to(point: Sequence[float]) -> MsgGenerator[Sequence[float]]:
        yield from bps.mv(positioner, point[0])
        return [(yield from scanned.settle(point[0], tolerance, hold, timeout, _POLL))]

    def watch(run: MsgGenerator[Any], point: Sequence[float]) -> MsgGenerator[Any]:
        return scanned.recorded(run, bench, point[0], drift, unit or "")

    unit = str(unit or getattr(positioner, "egu", "") or "")
    sample_at = _over_temperature(stack, called, unit, values)
    label: dict[str, Any] = {
        "name": name or f"{stack.name} against {called}",
        "coordinates": [called + (f" ({unit})" if unit else "")],
        "max_drift": drift,
    } | ({"is_temperature": True} if sample_at else {})
    steps = None if recipe is None else as_value(Recipe, recipe)
    campaign = _Campaign(
        bench,
        "measure_series",
        stack,
        steps,
        label,
        figure,
        on_suspect,
        backgrounds,
        md,
        Refocusing(bench, refocus, has_plane=False),
        Supervisor(bench, retries, notify),
        watch,
    )
    yield from scanned.choose_reading()
    return (yield from campaign.run([(value,) for value in values], go_to, sample_at))
