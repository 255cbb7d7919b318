"""What is checked once a draft has its settings: that each file reads, and that all go together."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...core import InputError
from ...physics import Sample
from .._jobs.entry import Entry
from .._jobs.job import read_datasets
from .._jobs.source import Source
from .._jobs.unfilled import some_of
from .._limits import read_bytes
from .survey import Survey
from .table import DraftFile, DraftSetting

_NO_SAMPLE = re.compile(
    r"(?:run|scan|sweep|file|data|rep|signal|waveform|pwa|[tf]dtr|delay|lock)\d*"
)


def _try_reading(file: DraftFile, folder: Path) -> list[str]:
    """Read a file as a fit will, to find its problem now. Returns the reader's warnings."""
    values = {key: each.value for key, each in file.settings.items() if each.value is not None}
    if not ("pump_spot" in values and "probe_spot" in values):
        values = {"spot": 1e-5} | {key: values[key] for key in values if "_spot" not in key}
    warnings: list[str] = []
    try:
        entry = Entry.from_dict(values | {"file": file.file})
        raw = {key: read_bytes(folder / getattr(entry, key)) for key in entry.files()}
        read_datasets(Source(entry, raw, warnings))
    except InputError as error:
        file.problem = str(error)
    return warnings


def try_out(file: DraftFile, folder: Path) -> list[str]:
    """Read a file whose settings allow it, and set a delay scan's phase if it can be set."""
    needed = {"kind", "frequency", "repetition_rate"}
    if (
        file.problem
        or needed & set(file.missing)
        or (file.value("kind") == "scan" and file.missing)
    ):
        return []
    if file.value("kind") == "tdtr" and "set_phase" not in file.settings:
        note = "the scan starts before zero delay, so its jump gives the lock-in's phase"
        file.settings["set_phase"] = DraftSetting(True, "content", note)
        warnings = _try_reading(file, folder)
        if not file.problem:
            return warnings
        del file.settings["set_phase"]
        file.problem = ""
    return _try_reading(file, folder)


def _sample_names(surveys: Sequence[Survey]) -> list[str]:
    """The first word of each name, unless that is a setting or a word for data."""
    names = ((found.rest.partition(" ")[0], found.file.lower()) for found in surveys)
    words = (word for word, file in names if word[:1].isalpha() and file.startswith(word))
    return [
        word for word in dict.fromkeys(words) if len(word) > 1 and not _NO_SAMPLE.fullmatch(word)
    ]


def doubts_about_folder(
    files: Sequence[DraftFile], surveys: Sequence[Survey], sample: Sample | None
) -> Iterator[str]:
    """Warnings about what was assumed, and about files that may not belong together."""
    if assumed := [file.file for file in files if file.origin("offset") == "assumed"]:
        yield f"No offset is stated for {some_of(assumed)}, so the beams are assumed to overlap."
    if len(names := _sample_names(surveys)) > 1:
        yield (
            f"The names begin differently ({some_of(names)}), but a job has one sample. "
            "If these are different samples, give each a folder of its own."
        )
    copies = defaultdict(list)
    for found in (found for found in surveys if found.fingerprint):
        copies[found.fingerprint].append(found.file)
    for same in (same for same in copies.values() if len(same) > 1):
        yield (
            f"{some_of(same)} contain the same numbers. A copy would count as a second measurement."
        )
    if references := {
        file.value("reference") for file in files if file.origin("reference") == "name"
    }:
        yield (
            f"{some_of(sorted(references))} was interpreted as the phase of the pump. "
            "If it is a measurement of a reference sample, move it out of the folder."
        )
    stated = {file.value("temperature") for file in files} - {None}
    own = sample.temperature if sample else None
    if own and len(stated) == 1 and (kelvin := stated.pop()) != f"{own:.9g} K":
        yield f"The files' temperature of {kelvin} replaces the sample's {own:g} K."
