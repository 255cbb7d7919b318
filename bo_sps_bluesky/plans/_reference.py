"""The fused-silica witness of section 2.4 of the paper."""

from collections.abc import Sequence
from typing import Any

import bluesky.plan_stubs as bps
from bluesky.utils import MsgGenerator, plan

from ..analysis import FitResult, fit
from ..core import FitError, InputError
from ..data import IDENTITY, Recipe
from ..data.internal import Witness
from ..devices import Bench
from ..physics import Layer, Sample
from ._measure import recipe_for, take_steps
from ._runs import as_value, lit_run, measurement_header, measurement_so_far
from ._stubs import in_background

_SILICA = {"name": "witness", "material": "fused silica", "uncertainty": {"k": "2 %", "C": "2 %"}}
_BENCH = ("bench.spot_scale", "bench.offset_scale", "bench.bandwidth")
_WORST_QUALITY = 2.0


def _witness_sample(film: Layer, witness: Layer, with_bandwidth: bool, coated: Sample) -> Sample:
    errors = {key: amount for key, amount in film.uncertainty.items() if key != "G"}
    if not errors or film.thickness is None:
        raise InputError(
            f"calibrate_reference refines the top layer's inputs: give {film.name} a "
            "thickness and uncertainties"
        )
    coating = film.replace(
        G=film.G or 1e8, fit=["G"], uncertainty=errors, bounds={}, constraints={}
    )
    return Sample.from_dict(
        {
            "name": f"{witness.name} under {film.name}",
            "ambient": coated.ambient,
            "temperature": coated.temperature,
            "layer": [coating, witness],
            "bench": {"bandwidth": 3e8, "fit": ["bandwidth"]} if with_bandwidth else {},
            "options": {"refine_inputs": True},
        }
    )


def _usual_recipe(bench: Bench, sample: Sample) -> Recipe:
    spot = [max(bench.spot.smallest.radius)]  # the spots share one scale, and this one matters most
    recipe = recipe_for(bench, sample, IDENTITY, symmetry="orthotropic", spots=spot, duration=20.0)
    between = recipe.steps[2].replace(
        name="overlapped, in between", frequency=recipe.steps[2].frequency / 20
    )
    return recipe.replace(name="witness", steps=(*recipe.steps, between))


def _finding(result: FitResult, film: Layer) -> Witness:
    own = [f"{film.name}.{key}" for key in result.sample.layers[0].uncertainty]
    names = [name for name in (*own, *_BENCH) if name in result.parameters]
    index = [list(result.parameters).index(name) for name in names]
    found = {
        "film": {
            "name": film.name,
            "nominal": {k: v for k, v in film.parameters().items() if k != "G"},
        },
        "parameters": [
            {"name": n, "value": result[n].value, "uncertainty": result[n].uncertainty}
            for n in names
        ],
        "correlations": [[result.correlations[i][j] for j in index] for i in index],
    }
    return Witness.from_dict(found)


@plan
def calibrate_reference(
    bench: Bench,
    sample: Sample | dict[str, Any] | str,
    *,
    position: Sequence[float] | None = None,
    witness: Layer | dict[str, Any] | None = None,
    recipe: Recipe | dict[str, Any] | str | None = None,
    fit_bandwidth: bool = True,
    md: dict[str, Any] | None = None,
) -> MsgGenerator[str]:
    """Measure a witness that was coated beside the sample, and refine the film, spot and offset.

    Later runs take these values with their correlations, if they describe the film as here.

    Parameters
    ----------
    bench : Bench
        The bench.
    sample : Sample, dict or path
        The sample whose top layer is the film, with its uncertainties.
    position : pair of floats, optional
        Where the witness is, in µm on the stage. By default it is under the beams already.
    witness : Layer or dict, optional
        Its properties and their uncertainties. By default nominal fused silica, to 2 %.
    recipe : Recipe, dict or path, optional
        The steps.
    fit_bandwidth : bool
        Whether to fit the detector's bandwidth too.
    md : dict, optional
        More metadata.
    """
    coated = as_value(Sample, sample).untied()
    film, stage = coated.layers[coated.heated_index], bench.sample_stage
    stack = _witness_sample(film, as_value(Layer, witness or _SILICA), fit_bandwidth, coated)
    if position is not None and stage is None:
        raise InputError("position: this bench has no sample stage, so mount the witness by hand")
    steps = _usual_recipe(bench, stack) if recipe is None else as_value(Recipe, recipe)
    start = measurement_header(
        bench,
        "calibrate_reference",
        stack,
        steps,
        IDENTITY,
        with_reference=False,
        position=position,
    )
    home = stage.position if stage else None
    if position is not None:
        yield from bps.mv(stage, position)
    uid, events = yield from lit_run(bench, lambda: take_steps(bench, steps.steps), start, md)
    if position is not None:
        yield from bps.mv(stage, home)
    result = yield from in_background(lambda: fit(measurement_so_far(start | {"uid": uid}, events)))
    if result.quality > _WORST_QUALITY or result.asymmetry:
        raise FitError(
            "calibrate_reference: the witness does not fit as it should (residual "
            f"{result.quality:.1f} × noise), "
            "so nothing was changed. Run calibrate_offset, knife_edge and align_beams first"
        )
    finding = _finding(result, film)
    bench.calibrate(finding.kind, uid, finding)
    for refined in finding.parameters:
        print(f"{refined.name} = {result[refined.name]}")
    return uid
