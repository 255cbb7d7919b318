"""Which waveforms are used in each step of the paper's extraction."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...core import Array, FitError
from ...data import IDENTITY, Waveform
from ...physics import Layer, Sample
from ...physics.internal import ELEMENTS, effective_in_plane, tensor_from
from .._diagnosis.changes import measured_layer, with_free_elements
from .._objective.signals import describe
from .._objective.space import Space, Values
from .._report.fit_result import FitResult

_IN_PLANE = ("kxx", "kyy", "kxy")


@dataclass(frozen=True)
class Extraction:
    """One step: it moves some parameters together until its signals are fitted."""

    shows: str
    source: str
    signals: tuple[tuple[int, int], ...]
    """Waveforms by number, each to the power 1 or -1. None for the step that gives C."""
    moves: dict[str, float]
    is_check: bool = False
    """Its value follows from other steps too, so it is shown but not used."""

    def direction(self, space: Space) -> Array:
        return np.array([self.moves.get(variable.name, 0.0) for variable in space.variables])


@dataclass
class StepList:
    """The steps, and the sample whose six elements they move."""

    sample: Sample
    waveforms: tuple[Waveform, ...]
    layer: str
    hides_tilt: bool
    tie: str | None
    """The in-plane value that equals kzz, if C is to be found."""
    lacks_capacity: bool
    steps: list[Extraction] = field(default_factory=list)

    def tie_error(self, values: Values) -> Array:
        """ln(kzz) minus ln of the in-plane value that should equal it."""
        tensor = tensor_from(values[self.layer])
        minor, major = np.moveaxis(np.linalg.eigvalsh(tensor[..., :2, :2]), -1, 0)
        choices = {
            "kxx": tensor[..., 0, 0],
            "kyy": tensor[..., 1, 1],
            "minor": minor,
            "major": major,
        }
        return np.log(tensor[..., 2, 2] / choices[self.tie or ""])

    def reported_name(self, name: str) -> str | None:
        """What a quantity of the opened sample is to the user, or None if it means nothing."""
        owner, _, key = name.rpartition(".")
        if owner != self.layer or key.startswith(("diffusivity", "effusivity")) or key == "G":
            return name
        if self.lacks_capacity:
            return name if key == "phi" and not self.hides_tilt else None
        if self.hides_tilt and key != "kzz":
            return f"{name}_eff" if key in (*_IN_PLANE, "phi") else None
        return name


def _equal_to_kzz(layer: Layer) -> str | None:
    if layer.k is not None:
        return "kxx"
    if (
        layer.kc is not None
        and layer.ka is not None
        and not layer.theta
        and "theta" not in layer.fit
    ):
        return "minor" if layer.kc > layer.ka else "major"
    pairs = [{key, text.strip()} for key, text in layer.constraints.items()]
    return next((key for key in ("kyy", "kxx") if {key, "kzz"} in pairs), None)


def _sorted_by_role(waveforms: tuple[Waveform, ...], layer: Layer) -> dict[str, list[int]]:
    roles: dict[str, list[int]] = {role: [] for role in ("low", "high", "x", "y", "diagonal")}
    diffusivity = math.sqrt(np.linalg.det(effective_in_plane(layer.tensor))) / layer.C
    for number, waveform in sorted(enumerate(waveforms), key=lambda pair: -pair[1].frequency):
        x, y = map(abs, waveform.offset)
        if math.hypot(x, y) < 0.25 * min(waveform.spot):
            depth = math.sqrt(diffusivity / (math.pi * waveform.frequency))
            roles["high" if depth < min(waveform.spot) / 3 else "low"].append(number)
        else:
            roles["x" if y < 0.2 * x else "y" if x < 0.2 * y else "diagonal"].append(number)
    return roles


def _opened(joint: FitResult) -> tuple[StepList, Layer, list[str]]:
    if len(joint.models) != 1 or any(d.axes != IDENTITY for d in joint.measurements[0].datasets):
        raise FitError("the step-by-step method needs a new fit of one run, with no axes given")
    given = joint.measurements[0].sample  # the paper holds the inputs at their stated values
    model = joint.models[0].with_values({n: given.parameters()[n] for n in given.inputs()})
    layer = measured_layer(model)
    waveforms = tuple(
        d for d in joint.measurements[0].datasets if isinstance(d, Waveform) and d.probe == "front"
    )
    if layer is None or not waveforms:
        raise FitError("the step-by-step method needs waveforms, and a conductivity to fit")
    unknown = {*joint.parameters, *joint.undetermined}
    crossed = [key for key in ("kxy", "kxz", "kyz") if f"{layer.name}.{key}" in unknown]
    hides_tilt = model.flux == "fourier" and f"{layer.name}.kxx_eff" in unknown
    free = ["kxx", "kyy", "kzz", *(key for key in crossed if key == "kxy" or not hides_tilt)]
    sample = with_free_elements(model, layer.name, [*free, "C"] if "C" in layer.fit else free)
    if hides_tilt:
        plane = effective_in_plane(layer.tensor)
        seen = {key: float(plane[ELEMENTS[key]]) for key in _IN_PLANE} | {"kxz": 0.0, "kyz": 0.0}
        sample = sample.with_values({f"{layer.name}.{key}": value for key, value in seen.items()})
    held = [
        each if each.name == layer.name else each.replace(fit=[k for k in each.fit if k == "G"])
        for each in sample.layers
    ]
    options = sample.options.replace(refine_inputs=False)
    sample = sample.replace(layers=held, bench=sample.bench.replace(fit=()), options=options)
    tie = _equal_to_kzz(layer) if "C" in layer.fit else None
    return (
        StepList(sample, waveforms, layer.name, hides_tilt, tie, "C" in layer.fit and not tie),
        layer,
        free,
    )


def list_steps(joint: FitResult) -> StepList:
    """The steps that these waveforms allow. Raises FitError if one that is needed has none."""
    plan, layer, free = _opened(joint)
    roles, name = _sorted_by_role(plan.waveforms, layer), layer.name

    def add(
        shows: str,
        numbers: list[int],
        keys: list[str],
        need: str,
        *,
        ratio: int | None = None,
        is_check: bool = False,
    ) -> None:
        signs = [1 if ratio is None or plan.waveforms[n].offset[ratio] > 0 else -1 for n in numbers]
        if not numbers or (ratio is not None and signs.count(1) != signs.count(-1)):
            raise FitError(f"the step-by-step method needs {need} for {shows}")
        how = "" if len(numbers) == 1 else "product of " if ratio is None else "ratio of "
        source = how + " and ".join(describe(plan.waveforms[n]) for n in numbers)
        moves = dict.fromkeys((key if key.endswith(".G") else f"{name}.{key}" for key in keys), 1.0)
        plan.steps.append(
            Extraction(shows, source, tuple(zip(numbers, signs, strict=True)), moves, is_check)
        )

    def shown(element: str) -> str:
        return f"{name}.diffusivity_{element[1:]}" if "C" in layer.fit else f"{name}.{element}"

    is_round = layer.kxx is None and layer.kc is None
    offsets = {"kxx": roles["x"], "kyy": roles["y"]}
    unmeasured = [key for key, numbers in offsets.items() if not numbers]
    if is_round:
        numbers = roles["x"] or roles["y"] or roles["diagonal"]
        offsets, unmeasured = ({"kxx": numbers}, []) if numbers else ({}, ["kxx", "kyy"])
    elif len(unmeasured) == 2:
        raise FitError("the step-by-step method needs an offset along x or y")
    if unmeasured or roles["low"]:
        need = "an overlapped waveform at a low frequency"
        add(
            f"{name}.diffusivity_r",
            roles["low"][:1],
            unmeasured or ["kxx", "kyy"],
            need,
            is_check=not unmeasured,
        )
    add(
        f"{name}.effusivity",
        roles["high"][:1],
        ["kzz"],
        "an overlapped waveform at a high frequency",
    )
    for key, numbers in offsets.items():
        if numbers:
            add(shown(key), numbers, ["kxx", "kyy"] if is_round else [key], "")
    for axis, key in enumerate(("kxz", "kyz")):
        if key in free:
            add(f"{name}.{key}", roles["xy"[axis]], [key], "a pair of opposite offsets", ratio=axis)
    if "kxy" in free:
        add(shown("kxy"), roles["diagonal"], ["kxy"], "an offset at 45°")
    for conductance in (each for each in plan.sample.fitted() if each.endswith(".G")):
        add(conductance, roles["high"][-1:], [conductance], "")
    if plan.tie:
        stretch = {f"{name}.{key}": 1.0 for key in ("C", "kxx", "kyy")} | {f"{name}.kzz": -1.0}
        source = "the effusivity and the in-plane diffusivity that equals kzz/C"
        plan.steps.append(Extraction(f"{name}.C", source, (), stretch))
    return plan
