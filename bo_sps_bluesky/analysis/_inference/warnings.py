"""A result's warnings, and its advice on what to measure next."""

from collections.abc import Iterator

from .._objective.space import ANGLES, Space
from .._objective.unknowns import BACK_ZERO
from .._results.result import Alternative
from .._solver.solve import Solution
from .estimates import Findings
from .profile import LOPSIDED

_OTHER_FACES = (
    "Under Fourier's law one face gives only kzz and k_ij - k_iz k_jz / kzz (kxx_eff, kyy_eff, "
    "kxy_eff). Measure two more perpendicular faces and fit them together, giving each its axes; "
    "probe the far face of a plate; or, for a uniaxial crystal, fit kc, ka, theta and phi."
)
_BACK_ZERO = (
    "On the far face a tilt moves the warm spot just as an error in the zero between the beams "
    "does. Measure the far face again with the plate turned by 180° about the beam, and fit both; "
    "or give a known zero as back_zero_x and back_zero_y in [bench]."
)
_CAPACITY = (
    "One face gives diffusivities and an effusivity, not C by itself. Give C as an input, tie kzz "
    "to an in-plane value with a constraint, or measure other faces."
)
_AND_FLIPPED = ", tilted the other way"
_WHAT_SHOWS = {
    "G": "an overlapped waveform near 1 MHz with a large spot",
    **dict.fromkeys(("kzz", "kz"), "an overlapped waveform at several MHz"),
    "kxx": "a low-frequency waveform offset along x",
    "kyy": "a low-frequency waveform offset along y",
    **dict.fromkeys(("kr", "k"), "a low-frequency waveform at an offset of a few spot radii"),
    **dict.fromkeys(("kxy", "phi"), "low-frequency waveforms offset at 0°, 45° and 90°"),
    **dict.fromkeys(("kxz", "kyz", "theta"), "another face"),
}


def split_label(label: str) -> tuple[str, str, str]:
    """The layer, the key and the run of a name such as "Al.G[a]": "Al", "G" and "[a]"."""
    name, bracket, run = label.partition("[")
    owner, _, key = name.rpartition(".")
    return owner, key, bracket + run


def _key(name: str) -> str:
    return split_label(name)[1]


def about_undetermined(solution: Solution, findings: Findings) -> Iterator[str]:
    """Why each name has no value, and what would give it one."""
    space = solution.problem.space
    blind, weak, model = (
        [name for name, reason in findings.undetermined.items() if reason == kind]
        for kind in ("blind", "weak", "model")
    )
    if blind:
        keys = {_key(name) for name in blind}
        advice = [_CAPACITY] if "C" in keys else []
        if keys & set(BACK_ZERO) and keys & {"kxz", "kyz", "theta"}:
            advice.append(_BACK_ZERO)
        elif space.sample.flux == "fourier" and keys & {"kxz", "kyz"}:
            advice.append(_OTHER_FACES)
        if not advice:
            advice = [_next_measurement(solution, blind)]
        yield f"These data cannot determine {', '.join(blind)}. {' '.join(advice)}"
    if weak:
        yield (
            f"The data are too weakly sensitive to determine {', '.join(weak)}. "
            + _next_measurement(solution, weak)
        )
    if model:
        yield f"The model does not describe the data well enough to determine {', '.join(model)}."
    for name, limits in findings.limits.items():
        yield f"The data give no value for {name}: its 2σ interval runs from {limits}."


def about_linearity(space: Space, findings: Findings) -> Iterator[str]:
    """Which uncertainties are too large for a symmetric interval, and have no profiled interval."""
    wide = [
        variable.label
        for variable in space.variables[: space.n_fitted]
        if variable.scale is None
        and (estimate := findings.parameters.get(variable.label))
        and estimate.uncertainty > LOPSIDED * estimate.value
        and not estimate.interval
    ]
    if wide:
        yield f"An uncertainty over 25 % is not symmetric: check {', '.join(wide)} by Monte Carlo."


def _next_measurement(solution: Solution, names: list[str]) -> str:
    fewer = "fit less: give a known value as an input."
    if not solution.problem.waveforms:
        return f"Add data at another frequency or with another spot. Or {fewer}"
    helpful = dict.fromkeys(_WHAT_SHOWS[key] for key in map(_key, names) if key in _WHAT_SHOWS)
    measure = f"Measure {'; '.join(helpful)}. " if helpful else ""
    return f"{measure}Or {fewer} `bo-sps design` finds settings."


def about_inputs(space: Space) -> Iterator[str]:
    """The warning that no input has an uncertainty."""
    if space.n_uncertain == space.n_fitted:
        yield (
            "No input has a stated uncertainty, so these uncertainties count noise alone. "
            "The film's thickness and the spot size usually matter far more."
        )


def about_assumptions(space: Space, solution: Solution) -> Iterator[str]:
    """An assumed order of kc and ka that no solution has."""
    for group, layer in space.layers:
        values = space.values(solution.z, group)[layer.name]
        if layer.assume and bool(values["kc"] > values["ka"]) != (layer.assume == "kc > ka"):
            yield f"No solution has {layer.assume} for {layer.name}, as the sample assumes."


def name_twin(first: Findings, other: Findings) -> str | None:
    """How another solution differs from the first, or None if it is within the uncertainties."""
    changed = {
        name: estimate
        for name, estimate in other.parameters.items()
        if name in first.parameters
        and abs(estimate.value - first.parameters[name].value) > first.parameters[name].uncertainty
    }
    if not changed:
        return None
    keys = {_key(name) for name in changed}
    for name, kc in other.parameters.items():
        ka_name = name.replace(".kc", ".ka")
        if _key(name) == "kc" and all(
            n in f.parameters for n in (name, ka_name) for f in (first, other)
        ):
            is_prolate = kc.value > other.parameters[ka_name].value
            if is_prolate != (first.parameters[name].value > first.parameters[ka_name].value):
                thetas = [f.parameters.get(name.replace(".kc", ".theta")) for f in (first, other)]
                is_flipped = thetas[0] and thetas[1] and thetas[0].value * thetas[1].value < 0
                twin = f"the twin with kc {'>' if is_prolate else '<'} ka"
                return f"{twin}{_AND_FLIPPED if is_flipped else ''}"
    if keys & {"kxy", "kxy_eff"} and not keys & {"kxx", "kyy", "kzz"}:
        return "the mirror image, with kxy of the other sign"
    if not keys & {"kzz", "kxy", "kc", "ka"} and keys >= {"kxx", "kyy"}:
        return "the mirror image, with x and y exchanged"
    if keys <= {*ANGLES, "kxz", "kyz"}:
        return (
            "the other sign of θ, and so of kxz and kyz"
            if "theta" in keys
            else "the other sign of the tilt"
        )
    return "another tensor with the same signals"


def distinct_twins(
    first: Findings, twins: list[tuple[Solution, Findings]]
) -> Iterator[tuple[str, Solution, Findings]]:
    """Each twin that differs from the result and from those before it, in what has a value."""
    listed: list[Findings] = []
    for solution, twin in twins:
        shown = Findings({n: e for n, e in twin.parameters.items() if n in first.parameters})
        if (description := name_twin(first, twin)) and all(name_twin(e, shown) for e in listed):
            listed.append(shown)
            yield description, solution, twin


def about_twins(space: Space, alternatives: list[Alternative]) -> Iterator[str]:
    """The warning that several separate solutions fit the data."""
    kinds = list(
        dict.fromkeys(each.description.removesuffix(_AND_FLIPPED) for each in alternatives)
    )
    is_one_face = len(space.faces) == 1
    for kind in kinds:
        if "sign of θ" in kind and any(view.probe == "back" for view in space.views):
            yield f"The data fit {kind} equally well (see the alternatives). {_BACK_ZERO}"
        elif "sign of θ" in kind and is_one_face and space.sample.flux == "fourier":
            yield (
                "One face does not determine the sign of θ, or the signs of kxz and kyz: both fit "
                "equally well. To choose, measure another face or use the crystal's known cut."
            )
        else:
            offset = "an offset along x" if "exchanged" in kind else "an offset at 45°"
            remedy = offset if "mirror" in kind else "another face"
            yield (
                f"The data fit {kind} equally well (see the alternatives). To choose, measure "
                f"{remedy}."
            )
