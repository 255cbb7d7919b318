"""The two readings of a difference between opposite offsets."""

from ...core import BoSpsError
from ...data import IDENTITY, Measurement
from ...physics import Layer, Sample
from ...physics.internal import ELEMENTS, TENSOR_KEYS
from .._objective.problem import Problem
from .._objective.space import moved_to
from .._results.curves import quality_of
from .._results.result import Alternative
from .._solver.solve import Solution, rough_fit
from .bench_checks import ZERO, also_fitting, paired_axes
from .estimates import Findings, assess

_TILTS = ("kxz", "kyz")


def measured_layer(sample: Sample) -> Layer | None:
    """The deepest layer whose conductivity is fitted."""
    return next((each for each in sample.layers[::-1] if set(each.fit) & set(TENSOR_KEYS)), None)


def with_free_elements(sample: Sample, name: str, free: list[str]) -> Sample:
    """The sample with one layer given by its six elements, and with `free` fitted instead."""

    def opened(layer: Layer) -> Layer:
        kept = {k: v for k, v in layer.parameters().items() if k not in TENSOR_KEYS}
        elements = {key: float(layer.tensor[place]) for key, place in ELEMENTS.items()}
        return Layer.from_dict(
            {
                "name": name,
                "frame": layer.frame,
                **kept,
                **elements,
                "uncertainty": {k: v for k, v in layer.uncertainty.items() if k in kept},
                "fit": [*free, *(key for key in layer.fit if key in kept and key != "C")],
            }
        )

    # The values are a fit's, so the constraints hold already; they might name what is gone.
    layers = [opened(x) if x.name == name else x.replace(constraints={}) for x in sample.layers]
    options = sample.options.replace(
        separate=[n for n in sample.options.separate if not n.startswith(f"{name}.k")]
    )
    correlations = [
        c for c in sample.correlations if not any(n.startswith(f"{name}.k") for n in c.between)
    ]
    return sample.replace(layers=layers, options=options, correlations=correlations)


def shows_tilt(sample: Sample, findings: Findings) -> bool:
    """Whether a fit with the paper's flux has read an asymmetry as k_xz or k_yz."""
    return sample.flux == "paper" and any(
        abs(estimate.value) > 2 * estimate.budget["noise"]
        for name, estimate in findings.parameters.items()
        if name.rpartition(".")[2] in _TILTS
    )


def _reading(
    description: str, solution: Solution, findings: Findings, keys: tuple[str, ...]
) -> Alternative:
    parameters = {
        name: estimate
        for name, estimate in findings.parameters.items()
        if any(f".{key}" in name and "_eff" not in name for key in keys)
    }
    return Alternative(description, parameters, quality_of(solution))


def _refit(measurements: tuple[Measurement, ...]) -> tuple[Solution, Findings]:
    solution = rough_fit(Problem(measurements))
    return solution, assess(solution)


def both_readings(solution: Solution, findings: Findings) -> dict[str, Alternative]:
    """An error in the zero under Fourier's law, and a tilted tensor under the paper's flux."""
    space, measurements = solution.problem.space, solution.problem.measurements
    axes = sorted({axis for each in measurements for axis in paired_axes(each)})
    layer, zero_is_fitted = measured_layer(space.sample), set(ZERO) & set(space.sample.fitted())

    def at_best_fit(flux: str, free: list[str]) -> tuple[Measurement, ...]:
        moved = []
        for group, each in enumerate(measurements):
            given = each.sample.bench
            fit = [key for key in given.fit if f"bench.{key}" not in ZERO]
            sample = space.sample_at(solution.z, group)
            bench = sample.bench.replace(fit=fit, zero_x=given.zero_x, zero_y=given.zero_y)
            sample = with_free_elements(sample, layer.name, free) if layer else sample
            moved.append(moved_to(each, sample.replace(flux=flux, bench=bench)))
        return tuple(moved)

    readings, in_plane = {}, ["kxx", "kyy", "kzz", "kxy"]
    try:
        zero = solution, findings
        if space.sample.flux == "paper":
            zero = _refit(also_fitting(at_best_fit("fourier", in_plane), [ZERO[i] for i in axes]))
        description = "an error in the offset's zero, under Fourier's law"
        readings["zero"] = _reading(description, *zero, ("zero_x", "zero_y"))
        if layer:
            tilted = solution, findings
            if space.sample.flux == "fourier" or zero_is_fitted:
                is_upright = space.faces == {IDENTITY}
                tilts = [_TILTS[i] for i in axes] if is_upright else list(_TILTS)
                tilted = _refit(at_best_fit("paper", in_plane + tilts))
            description = 'a tilted tensor, under the "paper" flux'
            readings["paper"] = _reading(description, *tilted, _TILTS)
    except BoSpsError:
        pass  # the other reading is an aside, and the warning says what could be had
    return readings
