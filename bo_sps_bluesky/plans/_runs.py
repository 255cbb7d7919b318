"""What every plan does around its steps: the checks before any light, and the start document."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import bluesky.plan_stubs as bps
import bluesky.preprocessors as bpp
from bluesky.utils import Msg, MsgGenerator

from ..analysis import DesignLimits
from ..core import InputError, Value
from ..data import Axes, Keys, Measurement, Recipe, Step, Streams
from ..data.internal import RunHeader, measurement_from_events
from ..devices import Bench, BenchFile
from ..devices.internal import no_calibrations
from ..physics import Sample, steady_rise
from ..physics.internal import check_face, likely_slips
from ._stubs import with_light

LARGEST_RISE = 10.0
"""Kelvin. Past it the properties that are measured are not those at the stage's temperature."""
_MOVING_TIME = 2.0

_Kind = TypeVar("_Kind", bound=Value)
_Outcome = TypeVar("_Outcome")


def as_value(kind: type[_Kind], given: Any) -> _Kind:
    """A value, from itself, from a dict (as a queue sends it) or from the path of its file."""
    if isinstance(given, kind):
        return given
    return kind.load(given) if isinstance(given, str | os.PathLike) else kind.from_dict(given)


def as_argument(given: Any) -> Any:
    """A plan's argument, as the start document records it."""
    return (
        given.to_dict()
        if isinstance(given, Value)
        else os.fspath(given)
        if isinstance(given, os.PathLike)
        else given
    )


def design_limits(bench: Bench | BenchFile | str | os.PathLike[str]) -> DesignLimits:
    """A bench's range and errors, for `design`. A bench file is read without connecting."""
    file = bench.description if isinstance(bench, Bench) else as_value(BenchFile, bench)
    known = bench.calibrations if isinstance(bench, Bench) else no_calibrations(file.calibration)
    beams = known.beam_uncertainties([place.name for place in file.spot.places])
    return DesignLimits(
        spots=tuple(place.radius for place in file.spot.places),
        lowest_frequency=min(max(file.generator.min_frequency, 10.0), file.generator.max_frequency),
        # The analyzer's frequencies may be detuned upwards, and electronics limit what is above.
        highest_frequency=max(min(file.generator.max_frequency, 1e7), file.generator.min_frequency),
        largest_offset=min(file.offset.limit or 1e-4, 0.1),
        power=file.pump.max_power,
        absorptance=file.pump.absorptance,
        noise=file.calibration.noise,
        largest_rise=LARGEST_RISE,
        overhead=_MOVING_TIME,
        ambient=file.ambient,
        spot_uncertainty=beams["spot_scale"],
        offset_uncertainty=beams["offset_scale"],
    )


def check_steps(bench: Bench, steps: Iterable[Step]) -> None:
    """Refuse a recipe that the bench cannot finish, before any of it is begun."""
    for number, step in enumerate(steps, 1):
        try:
            bench.spot.find(step.spot)
            bench.pump.power.check_value(step.power or bench.pump.usual_power)
            bench.generator.frequency.check_value(step.frequency)
            bench.offset.check_value([1e6 * length for length in step.offset])
        except InputError as error:
            raise InputError(f"step {number}: {error}") from None


def heating_warnings(bench: Bench, sample: Sample, steps: Sequence[Step], axes: Axes) -> list[str]:
    """Whether the pump, if it stayed on, would warm the sample as described by too much."""
    per_watt = {
        spot: steady_rise(sample, spot, axes=axes) for spot in {step.spot for step in steps}
    }
    rises = [
        per_watt[step.spot] * bench.pump.absorptance * (step.power or bench.pump.usual_power)
        for step in steps
    ]
    if max(rises) <= LARGEST_RISE:
        return []
    return [
        f"Step {rises.index(max(rises)) + 1} may warm the sample by up to {max(rises):.0f} K, by "
        f"the values given for it. Lower the power to stay within {LARGEST_RISE:.0f} K."
    ]


def _start(
    bench: Bench, plan_name: str, ours: RunHeader, arguments: Mapping[str, Any]
) -> dict[str, Any]:
    for note in ours.warnings:
        warnings.warn(note, stacklevel=4)
    ours = replace(
        ours, simulated=bench.simulated, calibrations=tuple(bench.calibrations.in_force())
    )
    return {
        "plan_name": plan_name,
        "plan_args": {"bench": bench.name}
        | {key: as_argument(value) for key, value in arguments.items()},
        "detectors": [bench.pwa.name],
        "bench": bench.description.name,
        "instruments": [
            {"name": name, "identity": text} for name, text in bench.identities().items()
        ],
    } | ours.to_start()


def header(
    bench: Bench, plan_name: str, kind: str, notes: Sequence[str], **arguments: Any
) -> dict[str, Any]:
    """What every start document has. The notes are raised as warnings, and go with the run."""
    return _start(bench, plan_name, RunHeader(kind=kind, warnings=tuple(notes)), arguments)


def measurement_header(
    bench: Bench,
    plan_name: str,
    sample: Sample,
    recipe: Recipe,
    axes: Axes,
    *,
    with_reference: bool = True,
    **arguments: Any,
) -> dict[str, Any]:
    """The start document of a run that can be fitted by itself."""
    check_steps(bench, recipe.steps)
    for step in recipe.steps:
        check_face(sample, step.probe)
    sample = sample.replace(ambient=sample.ambient or bench.description.ambient)
    places = [bench.spot.find(step.spot).name for step in recipe.steps]
    calibrated, notes = bench.calibrations.applied_to(sample, places, with_reference=with_reference)
    ours = RunHeader(
        warnings=(
            *likely_slips(calibrated),
            *notes,
            *heating_warnings(bench, calibrated, recipe.steps, axes),
        ),
        sample=calibrated,
        recipe=recipe.to_dict(),
        axes=axes,
        planned=len(recipe.steps),
    )
    hints = {"dimensions": [[[Keys.STEP], Streams.WAVEFORMS]]}
    return _start(bench, plan_name, ours, arguments) | {"hints": hints}


def measurement_so_far(start: dict[str, Any], events: Iterable[dict[str, Any]]) -> Measurement:
    """The measurement in a start document and the values that `take_waveform` returned."""
    return measurement_from_events(start, [(Streams.WAVEFORMS, event) for event in events])


def lit_run(
    bench: Bench,
    steps: Callable[[], MsgGenerator[_Outcome]],
    start: dict[str, Any],
    md: Mapping[str, Any] | None,
) -> MsgGenerator[tuple[str, _Outcome]]:
    """One run. The light goes off before it closes, so that no subscriber keeps it on.

    Text that the steps return becomes the stop document's reason.
    """
    for key in RunHeader.RESERVED & set(md or ()):
        raise InputError(f"md: '{key}' is written by the plan, and a fit needs it: use another key")
    context = [bench.probe.current, bench.generator.low, bench.generator.high, bench.sample_stage]
    outcome = []

    def inner() -> MsgGenerator[None]:
        outcome.append((yield from with_light(steps(), bench)))
        yield from bps.trigger_and_read([each for each in context if each], name=Streams.BASELINE)
        yield from bps.checkpoint()

    def with_reason(message: Msg) -> Msg:
        if message.command == "close_run" and outcome and isinstance(outcome[0], str):
            return message._replace(kwargs=message.kwargs | {"reason": outcome[0]})
        return message

    uid = yield from bpp.msg_mutator(
        bpp.run_wrapper(inner(), md=start | dict(md or {})), with_reason
    )
    return uid, outcome[0]
