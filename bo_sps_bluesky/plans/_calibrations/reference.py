"""The fused-silica witness of section 2.4 of the paper."""

import math
from collections.abc import Sequence
from typing import Any

import bluesky.plan_stubs as bps
from bluesky.utils import MsgGenerator, plan

from ...analysis import FitResult, fit
from ...analysis.internal import FAULTS
from ...core import FitError, InputError
from ...data import IDENTITY, Recipe
from ...data.internal import Response, SpotRadii, Witness
from ...devices import Bench
from ...physics import Layer, Sample
from ...physics.internal import SPOT_SCALES
from .._engine import is_live, on_another_thread
from .._measure import measure_recipe, recipe_for
from .._refocusing import Refocusing
from .._runs import check_steps, spots_named
from .._stage import and_back
from .._stubs import as_value

_SILICA = {"name": "witness", "material": "fused silica", "uncertainty": {"k": "2 %", "C": "2 %"}}
_DEFLECTION = ("deflection_x", "deflection_y")
_OF_THIS_RUN = ("zero_x", "zero_y", "drift_x", "drift_y", *_DEFLECTION)
"""These are fitted but not kept: the zero drifts, and the deflection depends on the sample."""
_NOT_CORRECTED = tuple(sorted(FAULTS.keys() - {"duty", "zero", "baseline"}))
"""A calibration must not depend on a guess about other faults."""
_HALO = {
    "halo": 0.01,
    "bounds": {"halo_radius": (1.6, 8.0)},
}  # any closer, and it is a spot's scale
_WORST_ZERO = 0.25  # spot radii
_SPOT_WIDTHS = {True: 0.05, False: 0.15}  # 2σ, by whether a knife edge, blind to a halo, has been
_WORST_QUALITY = 2.0


def witness_sample(
    bench: Bench, coated: Sample, substrate: Any = None, fit_bandwidth: bool = True
) -> Sample:
    """The witness's description for a fit, with the film of the sample that was coated with it."""
    coated, witness = coated.untied(), as_value(Layer, substrate or _SILICA)
    film = coated.layers[coated.heated_index]
    with_bandwidth = fit_bandwidth and not bench.calibrations.find(Response)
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
            "options": {"refine_inputs": True, "skip_checks": _NOT_CORRECTED},
        }
    )


def _recorded_radii(bench: Bench, recipe: Recipe) -> dict[str, float]:
    """Of the spots in a recipe that get scales of their own, by name."""
    places = {(place := bench.spot.find(step.spot)).name: place for step in recipe.steps}
    radii = {name: math.sqrt(math.prod(bench.spot.radii_of(p))) for name, p in places.items()}
    listed = [place.name for place in bench.spot.places if place.name in radii]
    return {name: radii[name] for name in listed[: len(SPOT_SCALES)]}


def _with_beams(bench: Bench, stack: Sample, radii: dict[str, float]) -> Sample:
    table = stack.bench.with_beam_shape(list(radii.values()))
    widths = {
        key: _SPOT_WIDTHS[bench.calibrations.find(SpotRadii, name) is not None]
        for key, name in zip(SPOT_SCALES, radii, strict=False)
    }
    common = bench.description.calibration.spot_uncertainty  # which any other spot is left with
    table = table.replace(
        uncertainty=table.uncertainty | widths | {"spot_scale": common},
        fit=(*table.fit, *_OF_THIS_RUN),
        **dict.fromkeys(_OF_THIS_RUN, 0.0) | _HALO,
    )
    return stack.replace(bench=table)


def _usual_recipe(bench: Bench, sample: Sample, places: Sequence[Any]) -> Recipe:
    """The default recipe with the smallest spot, and one step to measure each other spot's size."""

    def with_spot(place: Any) -> Recipe:
        spot = [max(place.radius)]
        return recipe_for(bench, sample, IDENTITY, symmetry="general", spots=spot, duration=20.0)

    finest, *others = sorted(places, key=lambda place: math.prod(place.radius))
    *steps, for_g, again = with_spot(finest).steps
    between = for_g.replace(
        name="overlapped, in between", frequency=for_g.frequency / 20, power=steps[-2].power
    )
    sizes = [
        with_spot(place).steps[-4].replace(name=f"overlapped, {place.name}") for place in others
    ]
    return Recipe(name="witness", step=(*steps, for_g, between, *sizes, again))


def _finding(result: FitResult, film: Layer, radii: dict[str, float]) -> Witness:
    own = [f"{film.name}.{key}" for key in result.sample.layers[0].uncertainty]
    keys = [key for key in result.sample.bench.parameters() if key not in _OF_THIS_RUN]
    of_bench = [f"bench.{key}" for key in keys]
    names = [name for name in (*own, *of_bench) if name in result.parameters]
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
        "spots": [{"name": name, "radius": radius} for name, radius in radii.items()],
        "deflects": any(
            name in result.parameters and abs(result[name].value) > 2 * result[name].uncertainty
            for name in (f"bench.{key}" for key in _DEFLECTION)
        ),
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
    spots: Sequence[str] | None = None,
    fit_bandwidth: bool = True,
    refocus: bool = False,
    md: dict[str, Any] | None = None,
) -> MsgGenerator[str]:
    """Measure a witness that was coated beside the sample, and refine the film and the beams.

    The witness is isotropic and has known properties. It therefore determines the scale of the
    offset and of each spot, the ellipticity and the halo. Later runs use these values and their
    correlations, if they describe the film in the same way.

    Parameters
    ----------
    bench : Bench
        The bench.
    sample : Sample, dict or path
        The sample whose top layer is the film, with its uncertainties.
    position : pair of floats, optional
        The witness's position, in µm on the stage. By default it is already under the beams.
    witness : Layer or dict, optional
        Its properties and their uncertainties. By default nominal fused silica, to 2 %.
    recipe : Recipe, dict or path, optional
        The steps.
    spots : list of str, optional
        The names of the spots that the default steps measure. By default all.
    fit_bandwidth : bool, optional
        Whether to fit the detector's bandwidth too, unless `calibrate_response` has measured it.
    refocus : bool, optional
        Find the focus on the witness first, with the stage's z axis.
    md : dict, optional
        Additional metadata for the run.

    Returns
    -------
    str
        The run's uid.

    Raises
    ------
    InputError
        If the bench lacks a device or cannot reach a setting. No laser has been switched on.
    FitError
        If the witness does not fit as an isotropic sample should. Nothing is changed then.

    Examples
    --------
    >>> from bo_sps_bluesky.sim import WITNESS, paper_guess, simulated_bench
    >>> plan = calibrate_reference(simulated_bench(), paper_guess(4), position=WITNESS)
    >>> start = next(each.kwargs for each in plan if each.command == "open_run")  # a dry run
    >>> start["sample"]["name"]
    'witness under Al'
    """
    coated, stage = as_value(Sample, sample), bench.sample_stage
    stack = witness_sample(bench, coated, witness, fit_bandwidth)
    if position is not None and stage is None:
        raise InputError("position: this bench has no sample stage, so mount the witness by hand")
    places = spots_named(bench, spots)
    steps = _usual_recipe(bench, stack, places) if recipe is None else as_value(Recipe, recipe)
    check_steps(bench, steps.steps)
    radii = _recorded_radii(bench, steps)
    stack = _with_beams(bench, stack, radii)

    focusing = Refocusing(bench, refocus)

    def measure() -> MsgGenerator[Any]:
        if position is not None:
            yield from bps.mv(stage, position)
        yield from focusing.before_run(steps)
        about: dict[str, Any] = {"with_reference": False, "position": position}
        return (yield from measure_recipe(bench, Witness.plan, stack, steps, IDENTITY, md, **about))

    uid, measurement = yield from measure() if position is None else and_back(bench, measure())
    if not (yield from is_live()):
        return str(uid)
    result = yield from on_another_thread(lambda: fit(measurement()))
    zero = math.hypot(*(result.models[0].bench.parameters()[key] for key in _OF_THIS_RUN[:2]))
    is_poor = result.quality > _WORST_QUALITY and result.verdict == "suspect"
    if is_poor or zero > _WORST_ZERO * min(radii.values()):
        raise FitError(
            "calibrate_reference: the witness does not fit the model (residual "
            f"{result.quality:.1f} × noise), "
            "so nothing was changed. Run calibrate_bench first"
        )
    finding = _finding(result, stack.layers[0], radii).replace(
        coated={"name": coated.name, "layers": [layer.name for layer in coated.layers]},
        measured_with=[each.run for each in bench.calibrations.in_force()],
    )
    bench.calibrate(finding.kind, uid, finding)
    for refined in finding.parameters:
        print(f"{refined.name} = {result[refined.name]}")
    return str(uid)
