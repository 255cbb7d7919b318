"""Job files: a sample with [[data]] tables."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...core import InputError, read_toml
from ...data import Dataset, Measurement, Waveform
from ...physics import Sample
from .._exports.exchange import read_record
from .._limits import MAX_DATA_TABLES, MAX_FILE_BYTES, MAX_JOB_BYTES, check_limit, read_bytes
from .._tables.data_file import read_table
from .entry import Entry
from .lock_in_file import read_lock_in
from .waveform_file import frequency_of, read_waveform

_DATA_SUFFIXES = (".csv", ".tsv", ".dat", ".xlsx", ".xls", ".mat")


def load_job(path: str | os.PathLike[str]) -> list[Measurement]:
    """The measurements in a job file, one for each `run` label, or the one in an exported run."""
    path = Path(path)
    if (record := read_record(path)) is None:
        return read_job(path)
    from .._runs.measurement import to_measurement

    try:
        return [to_measurement(record)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_job(path: Path) -> list[Measurement]:
    """The measurements in a job file."""
    if path.suffix.lower() in _DATA_SUFFIXES:
        raise InputError(
            f"{path}: a data file does not say what the sample is: name it in the [[data]] table "
            "of a job file"
        )
    content = read_toml(path)
    tables = content.pop("data", None)
    sample = Sample.from_dict(content, source=path)
    entries = _entries(tables, path)
    runs: dict[str, tuple[list[Dataset], list[str], dict[str, str]]] = {}
    for number, entry in enumerate(entries, 1):
        datasets, warnings, files = runs.setdefault(entry.run, ([], [], {}))
        try:
            with np.errstate(all="ignore"):  # wild numbers end in a message, not a warning
                raw = {key: _content(entry, key, path.parent) for key in _files(entry)}
                datasets.append(_read(entry, raw, warnings))
            files |= {getattr(entry, key): hashlib.sha256(raw[key]).hexdigest() for key in raw}
        except InputError as error:
            raise InputError(f"{path}: {_place(number, entry.file)}: {error}") from None
    return [
        Measurement(
            sample=sample,
            datasets=tuple(datasets),
            name=name,
            warnings=tuple(warnings),
            metadata={
                "job": path.name,
                "files": [{"name": file, "sha256": digest} for file, digest in files.items()],
            },
        )
        for name, (datasets, warnings, files) in runs.items()
    ]


def _place(number: int, file: object) -> str:
    return f"data {number}" + (f" ({repr(file)[1:-1]:.200})" if isinstance(file, str) else "")


def _entries(tables: Any, path: Path) -> list[Entry]:
    if not tables:
        raise InputError(f"{path}: data: is missing. A job has a [[data]] table for each file")
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{path}: data: head each file's table with two brackets, [[data]]")
    try:
        check_limit(len(tables), MAX_DATA_TABLES, "[[data]] tables")
        entries = [
            Entry.from_dict(table, source=_place(number, table.get("file")))
            for number, table in enumerate(tables, 1)
        ]
        size = 0
        for name in (getattr(entry, key) for entry in entries for key in _files(entry)):
            with suppress(OSError, ValueError):  # said when the file is read
                size += min(_locate(name, path.parent).stat().st_size, MAX_FILE_BYTES)
        check_limit(size, MAX_JOB_BYTES, "bytes in its data files")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return entries


def _files(entry: Entry) -> list[str]:
    return [key for key in ("file", "pump", "background") if getattr(entry, key)]


def _locate(name: str, folder: Path) -> Path:
    """A job that was written on Windows may have backslashes in its paths."""
    return folder / name.replace("\\", "/")


def _content(entry: Entry, key: str, folder: Path) -> bytes:
    try:
        return read_bytes(_locate(getattr(entry, key), folder))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _read(entry: Entry, raw: dict[str, bytes], warnings: list[str]) -> Dataset:
    table = read_table(raw["file"], entry.sheet, entry.decimal, entry.record)
    entry = entry.model_copy(update={"label": entry.label or entry.file[-1000:]})
    if entry.kind != "waveform":
        return read_lock_in(table, entry, warnings)
    frequency = frequency_of(table, entry)
    time, signal = read_waveform(table, entry, frequency, warnings)
    beside = {}
    for key in _files(entry)[1:]:
        name = getattr(entry, key)
        try:
            table = read_table(raw[key], entry.sheet, entry.decimal, entry.record)
            frequency_of(table, entry)
            keys = (key == "pump" and entry.pump_columns) or entry.columns
            own = entry.model_copy(update={"file": name, "columns": keys, "range": None})
            is_dark = key == "background"
            bins, beside[key] = read_waveform(table, own, frequency, warnings, is_dark=is_dark)
            if len(bins) != len(time) or np.abs(bins - time).max() > 0.25 / len(time):
                raise InputError("its bins are not at the times of the probe's")
        except InputError as error:
            raise InputError(f"{key} ({name!r:.200}): {error}") from None
    timing = {"frequency": frequency, "duty": entry.duty, "delay": entry.delay}
    return Waveform(time=time, signal=signal, **beside | timing | entry.beams())
