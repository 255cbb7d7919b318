"""Each file's settings, from the clues of all files. An ambiguous value is marked, not guessed."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._jobs.entry import applies
from .._jobs.unfilled import some_of
from .options import Options
from .stated import SPOTS, clues_about, stated_settings
from .survey import Survey
from .table import DraftFile, DraftSetting, missing, spelt

_UNSTATED = "neither the name nor the header states it"
ORDER = ("kind", "frequency", "repetition_rate", *SPOTS, "offset", "temperature")
_BARE_NUMBER = re.compile(r"(?<!run )(?<!scan )\b(?:[pmn]|neg|minus)?[1-9]\d{0,2}(?:p\d+)?u?\b")
_STAMP = re.compile(r"\b(?:\d{4} \d\d? \d\d?|\d\d? \d\d? \d{4})(?: \d\d){0,3}\b")  # date, time


def _without_bare_radii(surveys: Sequence[Survey], options: Options) -> None:
    """If every bare length in the names equals the spot that is given, none is an offset."""
    bare = [
        (clue, options.of(found.file).get("spot"))
        for found in surveys
        for clue in found.clues
        if clue.key == "x" and clue.values and not clue.is_about_key
    ]
    if all(spot and clue.allows(spot[2][0]) for clue, spot in bare):
        doubts = {clue for clue, _ in bare}
        for found in surveys:
            found.clues = [clue for clue in found.clues if clue not in doubts]


def _fill_in(file: DraftFile, key: str, value: Any, *, replaces: bool) -> None:
    """Set an option's value. A spot and the two beams' radii exclude each other."""
    rivals = SPOTS[1:] if key == "spot" else SPOTS[:1] if key in SPOTS else ()
    own = [file.settings[each] for each in (key, *rivals) if file.value(each) is not None]
    has_rivals = bool(rivals) and all(map(file.value, rivals))
    is_stated = file.value(key) is not None or has_rivals
    if is_stated and (not replaces or own[0].origin == "time axis"):
        return
    replaced = "".join(f", in place of {x.value} {x.note}" for x in own if x.value != value)
    file.settings[key] = DraftSetting(value, "option", f"from an option{replaced}")
    for rival in rivals:
        file.settings.pop(rival, None)


def _apply_options(files: Sequence[DraftFile], surveys: Sequence[Survey], options: Options) -> None:
    """Use an option for files that state no value, or for all if they state the same value."""
    stated: dict[str, set[str]] = defaultdict(set)
    for file in files:
        for key in (key for key in ORDER if applies(key, file.value("kind") or "tdtr")):
            stated[key].add(str([file.value(each) for each in (SPOTS if key in SPOTS else [key])]))
    optics = sorted(
        {c.text.lower() for each in surveys for c in clues_about(each, "spot") if not c.values}
    )
    for file, found in zip(files, surveys, strict=True):
        kind = file.value("kind")
        is_unclear = len(optics) > 1 and any(not clue.values for clue in clues_about(found, "spot"))
        for key, (label, value, _) in options.of(file.file).items():
            if key in SPOTS and is_unclear and not label and file.value(key) is None:
                file.settings[key] = missing(
                    f"the names differ in {some_of(optics)}: give a radius for each, as in "
                    f'--{key.replace("_", "-")} "{optics[0]}=8 um"'
                )
            elif key != "kind" and (kind is None or applies(key, kind)):
                _fill_in(file, key, value, replaces=bool(label) or len(stated[key]) <= 1)


def _complete(file: DraftFile, found: Survey, has_temperatures: bool) -> None:
    settings, kind = file.settings, file.value("kind")
    if kind != "sweep" and kind is not None and not found.has_many_frequencies:
        no_unit = kind == "waveform" and found.duration is None
        reason = f"{_UNSTATED}, and the time column has no unit of time" if no_unit else _UNSTATED
        settings.setdefault("frequency", missing(found.why_no_time_axis or reason))
    if found.is_along_y:
        reason = "a scan runs along the bench's x. For the sample's y, give axes"
        settings.setdefault("axes", missing(f"{reason} = [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]"))
    if kind == "tdtr":
        settings.setdefault("repetition_rate", missing(_UNSTATED))
    for key in SPOTS[1:] if settings.keys() & SPOTS[1:] else SPOTS[:1]:
        settings.setdefault(key, missing(_UNSTATED))
    if "pump_spot" in settings:
        settings.pop("spot", None)
    if kind != "scan":
        note = f"assumed: {_UNSTATED}, so the beams are assumed to overlap"
        settings.setdefault("offset", DraftSetting(["0 um", "0 um"], "assumed", note))
    if has_temperatures:
        settings.setdefault("temperature", missing("other files state one, but this does not"))
    file.settings = {key: settings[key] for key in (*ORDER, *settings) if key in settings}


def _join_temperatures(files: Sequence[DraftFile]) -> None:
    """Readings of one set point differ a little, but their files must be fitted together."""
    read = sorted(
        (float(file.value("temperature").split()[0]), number)
        for number, file in enumerate(files)
        if file.origin("temperature") == "header"
    )
    groups: list[list[tuple[float, int]]] = []
    for kelvin, number in read:
        if not groups or kelvin - groups[-1][0][0] > min(0.5, 0.01 * kelvin):
            groups.append([])
        groups[-1].append((kelvin, number))
    for group in (group for group in groups if group[0][0] != group[-1][0]):
        mean = spelt("temperature", round(float(np.mean([kelvin for kelvin, _ in group])), 2))
        for _, number in group:
            own = files[number].settings["temperature"]
            note = f"the mean over {len(group)} files, {own.note}"
            files[number].settings["temperature"] = replace(own, value=mean, note=note)


def _differ_in_shape(group: Sequence[Survey]) -> bool:
    shapes = [found.shape for found in group if found.shape]
    if len(shapes) < 2:
        return False
    (low, low_noise), (high, high_noise) = min(shapes), max(shapes)
    return high - low > 0.1 * high + 6 * max(low_noise, high_noise)


def _check_repeats(files: Sequence[DraftFile], surveys: Sequence[Survey]) -> None:
    """Files with equal settings are repeats. If their shapes differ, an assumed offset is wrong."""
    groups: dict[str, list[int]] = defaultdict(list)
    for number, file in enumerate(files):
        groups[str([file.value(key) for key in ORDER])].append(number)
    for numbers in groups.values():
        first = files[numbers[0]]
        if (
            first.value("frequency")
            and first.missing in ([], ["spot"])
            and _differ_in_shape([surveys[n] for n in numbers])
        ):
            reason = f"{len(numbers)} files state the same settings, but their waveforms differ"
            for file in (files[n] for n in numbers):
                if file.origin("offset") == "assumed":
                    file.settings["offset"] = missing(reason)


def _check_numbers(files: Sequence[DraftFile], surveys: Sequence[Survey]) -> None:
    """A bare number that differs from name to name, and is not a counter, may be an offset."""
    numbers = [set(_BARE_NUMBER.findall(_STAMP.sub("", found.rest))) for found in surveys]
    varying = set.union(*numbers) - set.intersection(*numbers)
    counters = [int(each) for each in varying if each.isdigit()]
    most = 2 * len(files)
    if len(counters) == len(varying) and (
        max(counters, default=0) <= most or 0 < max(counters) - min(counters) < 2 * len(counters)
    ):
        return
    for file, own in zip(files, numbers, strict=True):
        if own & varying and file.origin("offset") == "assumed":
            file.settings["offset"] = missing(
                f"{min(own & varying)!r} in the name may be an offset: give --pattern or --offset"
            )


def settle(surveys: Sequence[Survey], options: Options) -> list[DraftFile]:
    """Every setting that each file needs, with a value or marked as missing."""
    _without_bare_radii(surveys, options)
    files = [stated_settings(found) for found in surveys]
    _join_temperatures(files)
    _apply_options(files, surveys, options)
    has_temperatures = any("temperature" in file.settings for file in files)
    for file, found in zip(files, surveys, strict=True):
        _complete(file, found, has_temperatures)
    _check_numbers(files, surveys)
    _check_repeats(files, surveys)
    return files
