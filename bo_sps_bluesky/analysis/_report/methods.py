"""A paragraph for a paper. Each sentence comes from what the result records, or is left out."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ...core import everyday_unit, with_prefix
from ...data import Measurement
from ...physics import Layer, Sample
from ...physics.internal import BENCH
from .._diagnosis.faults import FAULTS
from .._results.diagnosis import MEANINGS
from .._results.provenance import MATERIALS_TABLE, Input, inputs_of
from .._results.result import FitValues
from .exports import has_model_uncertainty
from .names import fault_name, in_prose, listed, split_name

_PAPER = "arXiv 2406.03131"
_KINDS = {
    "waveform": ("waveform", f"square-pulsed-source thermoreflectance ({_PAPER})"),
    "sweep": ("frequency sweep", "frequency-domain thermoreflectance"),
    "scan": ("offset scan", "frequency-domain thermoreflectance"),
    "tdtr": ("delay scan", "time-domain thermoreflectance"),
}
_FEATURES = {
    "far_face": "the probe read the face opposite the heated one",
    "background": "a background taken with the probe off was subtracted",
    "pump": "the model was driven by the pump's waveform as recorded through the detector",
    "phase_used": "the phase was fitted",
    "amplitude_used": "the amplitude was fitted, with a free scale",
    "delay_fitted": "an electronic delay was fitted",
    "phase_fitted": "a constant phase was fitted",
    "set_phase": "the lock-in's phase was set from the jump at zero delay",
}
_CALIBRATIONS = {
    "zero": "the overlap of the beams",
    "spot": "the spot radii, at a knife edge",
    "offset map": "the scale of the offset",
    "reference": "the film and the beams, on a known sample",
    "response": "the response of the instrument",
}


def _range(ends: list[float], unit: str) -> str:
    low, high = (with_prefix(end, unit, 3) for end in ends)
    return low if low == high else f"{low} to {high}"


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."


def _named(names: Iterable[str]) -> str:
    """Such as "the thickness and the thermal conductivity of Al; and the spot radius"."""
    by_ending: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        owner, key, run = split_name(name)
        words = in_prose(name)
        ending = f" of {owner} in {run}" if run else f" of {owner}"
        if owner == BENCH or key == "G":
            by_ending[words] = [""]
        else:
            by_ending.setdefault(ending, []).append(words.removesuffix(ending))
    *first, last = phrases = [listed(words) + ending for ending, words in by_ending.items()]
    is_nested = first and any(len(words) > 1 for words in by_ending.values())
    return f"{'; '.join(first)}; and {last}" if is_nested else listed(phrases)


def _without_code_names(text: str, result: FitValues) -> str:
    """A message or a formula, with each parameter's full name put into words."""
    given = {name for sample in _samples(result) for name in sample.parameters()}
    names = sorted({*given, *result.parameters}, key=len, reverse=True)
    return re.sub("|".join(map(re.escape, names)), lambda found: in_prose(found[0]), text)


def _datasets(kind: str, settings: Mapping[str, Any]) -> Iterator[str]:
    noun, technique = _KINDS.get(kind, (f"{kind} dataset", "thermoreflectance"))
    count = settings["count"]
    sentence = f"We analysed {_counted(count, noun)} of {technique}"
    if "frequency" in settings:
        offset = settings["offset"][1]
        sentence += (
            f", modulated at {_range(settings['frequency'], 'Hz')}, with a spot radius (1/e², rms "
            f"of pump and probe) of {_range(settings['spot'], 'm')} and "
        )
        is_offset = offset >= 5e-8  # less is the jitter of a mirror at zero
        sentence += (
            f"pump–probe offsets of up to {with_prefix(offset, 'm', 3)}"
            if is_offset
            else "no offset between the beams"
        )
    if settings.get("orientations", 1) > 1:
        sentence += f", in {settings['orientations']} orientations of the sample"
    yield sentence + "."
    by_count: dict[int, list[str]] = {}
    for feature, words in _FEATURES.items():
        if feature in settings:
            by_count.setdefault(settings[feature], []).append(words)
    for some, features in by_count.items():
        which = f"In {some} of them" if some < count else "In each" if count > 1 else "In it"
        yield f"{which}, {listed(features)}."


def _layer(layer: Layer) -> str:
    about = []
    if layer.thickness is None:
        about.append("semi-infinite")
    elif "thickness" not in (*layer.fit, *layer.constraints):
        about.append(with_prefix(layer.thickness, "m", 3))
    if layer.k is not None:
        about.append("isotropic")
    elif layer.kr is not None:
        about.append("isotropic in the plane")
    elif layer.kc is not None:
        about.append("uniaxial")
    if layer.electrical_key:
        about.append("with its conductivity from the Wiedemann-Franz law")
    if layer.bottom_ratio is not None:
        about.append("with a conductivity that changes linearly with depth")
    if layer.absorption_depth:
        about.append("absorbing the light in depth")
    return layer.name + (f" ({', '.join(about)})" if about else "")


def _samples(result: FitValues) -> tuple[Sample, ...]:
    return result.sample, *result.other_samples


def _stack(sample: Sample) -> str:
    heated = f", heated at the top of {sample.heated}" if sample.heated_index else ""
    return f"{' / '.join(map(_layer, sample.layers))}{heated}"


def _model(result: FitValues) -> Iterator[str]:
    sample = result.sample
    flux = "Fourier's law" if result.flux == "fourier" else f"the flux of Eq. S8 of {_PAPER}"
    kelvin = result.provenance.conditions.get("temperature") or [sample.temperature]
    at = f", at {listed(f'{each:.4g} K' for each in sorted(kelvin))}" if all(kelvin) else ""
    yield f"Heat flow was modelled in three dimensions with {flux}{at}."
    if result.other_samples:
        yield f"The stacks were: {'; '.join(map(_stack, _samples(result)))}."
        if shared := result.provenance.shared:
            yield f"Several measurements shared {_named(shared)}."
    else:
        yield f"The stack was {_stack(sample)}."
    ambient = result.provenance.conditions.get("ambient") or [sample.ambient]
    if ambient == ["air"]:
        yield "Conduction into the surrounding air was included."
    elif "air" in ambient:
        yield "Conduction into air was included for the runs that were taken in air."
    elif ambient == ["vacuum"]:
        yield "The sample was in vacuum."
    elif sample.layers[0].thickness or sample.layers[-1].thickness:
        yield "Heat loss from free surfaces was neglected."


def _fit(result: FitValues, kinds: Iterable[str]) -> Iterator[str]:
    sample = result.sample
    program = (
        f"bo-sps-bluesky {result.versions.get('bo-sps-bluesky', '')} and "
        f"lmfit {result.versions.get('lmfit', '')}"
    )
    yield f"All data were fitted together by weighted least squares, with {program}."
    # Refined inputs are among the fitted names, and have a sentence of their own.
    inputs = {split_name(each.name)[:2] for each in inputs_of_result(result)}
    if free := [name for name in result.fitted if split_name(name)[:2] not in inputs]:
        yield f"The free {'parameters were' if free[1:] else 'parameter was'} {_named(free)}."
    if "waveform" in kinds:
        low, high = sample.options.window
        part = (
            f"in relative terms, normalised, from {low:g} to {high:g} of its period"
            if sample.options.loss == "paper"
            else "as a whole, with its own gain, baseline and delay"
        )
        yield f"Each waveform was fitted {part}."
    if "tdtr" in kinds:
        yield "Delay scans were fitted as the ratio −V_in/V_out."
    tables = {name: t for each in _samples(result)[::-1] for name, t in each.tables().items()}
    for owner, table in tables.items():
        for key, formula in table.constraints.items():
            value = f"{owner}.{formula}" if formula in table.parameters() else formula
            words = f"{in_prose(f'{owner}.{key}')} was set equal to "
            yield _sentence(words + _without_code_names(value, result))
    for layer in sample.layers:
        if layer.assume and result.alternatives:
            yield f"For {layer.name}, the solution with {layer.assume} was chosen."


def inputs_of_result(result: FitValues) -> list[Input]:
    """What the fit was given and did not fit. A result stored without that has its sample's."""
    inputs = result.provenance.inputs or inputs_of(
        [Measurement(sample=result.sample, datasets=())], set(result.sample.inputs())
    )
    fitted = {split_name(name)[:2] for name in result.fitted}
    if result.sample.options.refine_inputs:
        fitted -= {split_name(each.name)[:2] for each in inputs if each.uncertainty}
    return [each for each in inputs if split_name(each.name)[:2] not in fitted]


def input_in_words(given: Input) -> tuple[str, str, str]:
    """An input's value, uncertainty and unit, with the digits that it was given."""
    factor, unit = everyday_unit(given.value, given.unit, given.name)
    width = float(f"{factor * given.uncertainty:.2g}")
    return f"{float(f'{factor * given.value + 0.0:.4g}'):g}", f"{width:g}" if width else "", unit


def _inputs(result: FitValues) -> Iterator[str]:
    def with_value(given: Input) -> str:
        value, width, unit = input_in_words(given)
        if split_name(given.name)[1].endswith("_scale") and given.value == 1 and width:
            return (
                f"{in_prose(given.name).replace('the scale of ', '')} (± {100 * float(width):g} %)"
            )
        amount = f"{value} ± {width}" if width else value
        return f"{in_prose(given.name)} ({f'{amount} {unit}'.rstrip()})"

    inputs = inputs_of_result(result)
    uncertain = [each for each in inputs if each.uncertainty]
    exact = [e for e in inputs if not e.uncertainty and split_name(e.name)[0] != BENCH and e.value]
    if uncertain:
        yield (
            "Uncertainties are 2σ. They combine the noise, estimated from the residuals, with the "
            f"uncertainties of {listed(map(with_value, uncertain))}."
        )
        if result.sample.options.refines_inputs:
            yield "The fit could adjust these inputs, with their uncertainties as priors."
        else:
            yield "These inputs were held fixed, and their uncertainties were propagated linearly."
    else:
        yield "Uncertainties are 2σ, and include only the noise, estimated from the residuals."
    if has_model_uncertainty(result):
        yield (
            "The uncertainties also include a model term, for the remaining misfit and for other "
            "explanations of the data."
        )
    taken_as_exact = list(map(with_value, exact))
    varied = (*(each.name for each in uncertain), *result.fitted)
    if not any(split_name(name)[1] == "spot_scale" for name in varied):
        taken_as_exact.append("the spot radius")
    if taken_as_exact:
        yield f"We treated {listed(taken_as_exact)} as exact."
    if tabled := [each.name for each in inputs if each.value_from == MATERIALS_TABLE]:
        yield f"For {_named(tabled)} we used the program's room-temperature values."
    if asymmetric := [name for name, estimate in result.parameters.items() if estimate.interval]:
        yield f"For {_named(asymmetric)}, an asymmetric interval was found by profiling χ²."
    if any(estimate.is_lower_limit for estimate in result.parameters.values()):  # older releases
        yield "Some uncertainties were widened for a misfit, and are lower limits."


def _left_out(result: FitValues) -> Iterator[str]:
    outliers = {
        n for each in result.diagnoses if each.cause == "odd_dataset" for n in each.datasets
    }
    for name in dict.fromkeys(result.provenance.left_out):
        reason = "contradicted the other data" if name in outliers else "contained no usable signal"
        yield f'The dataset "{name}" was left out, because it {reason}.'


def _checks(result: FitValues) -> Iterator[str]:
    corrected = [each for each in result.diagnoses if each.corrected]
    if causes := [each.cause for each in corrected if each.cause not in ("odd_dataset", "noise")]:
        yield f"The data showed {listed(map(fault_name, causes))}, which the fit allowed for."
    for each in corrected:
        if each.cause == "odd_dataset":
            yield (
                f"The recorded setting of {listed(each.datasets or ['one dataset'])} contradicted "
                "the other data, and was replaced by the one that agrees with them."
            )
    yield f"The rms residual was {result.quality:.2f} times the noise."
    if any(each.cause == "noise" for each in corrected):
        yield "The noise was correlated, and the uncertainties were widened for that."
    # Faults of the sample's description are never corrected. The fit only compares them.
    named = {cause for cause, fault in FAULTS.items() if fault.handling == "named"} - {"inputs"}
    named -= {each.cause for each in result.assumptions}
    if others := [fault_name(each.cause) for each in result.diagnoses if each.cause in named]:
        yield f"The data are fitted at least as well with {listed(others)}, which the model omits."
    if result.verdict != "sound":
        yield f"The program's checks found that {MEANINGS[result.verdict]}."
    if result.assumptions:
        names = listed(fault_name(each.cause) for each in result.assumptions)
        yield f"The data cannot test for the following, which we assumed to be absent: {names}."
    if result.undetermined:
        yield f"The data do not determine {_named(result.undetermined)}."
    if result.alternatives:
        solutions = _counted(len(result.alternatives), "other solution")
        yield f"The data are fitted equally well by {solutions}."


def methods_paragraph(result: FitValues) -> str:
    """What was measured, modelled, fitted and assumed."""
    counts = Counter(dataset["kind"] for dataset in result.datasets)
    settings = result.provenance.settings or {kind: {"count": n} for kind, n in counts.items()}
    kinds = [s.name for s in result.provenance.sources if s.kind == "calibration"]
    calibrated = [
        words for kind, words in _CALIBRATIONS.items() if any(k.startswith(kind) for k in kinds)
    ]
    sentences = [
        *(["The data were simulated: no instrument measured them."] if result.simulated else []),
        *(sentence for kind, each in settings.items() for sentence in _datasets(kind, each)),
        *([f"We calibrated {'; '.join(calibrated)}."] if calibrated else []),
        *_left_out(result),
        *_model(result),
        *_fit(result, settings),
        *_inputs(result),
        *_checks(result),
    ]
    return " ".join(sentences)
