"""Converting anything that can be fitted into measurements."""

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import storage
from ..core import InputError, file_digest
from ..data import Measurement
from ..data.internal import unit_slips
from ..physics import Sample
from ..physics.internal import likely_slips

if TYPE_CHECKING:
    from ..storage import Catalog

_log = logging.getLogger(__name__)

Source = Any
"""A Measurement, a stored run, or the path of a job file or an exported run."""
EXPORT, REPLACEMENT = "bo_sps_export", "bo_sps_replacement"
"""Keys of a measurement's metadata: the file that a run was read from, and its new sample's."""


def _file(path: str | os.PathLike[str]) -> dict[str, Any]:
    return {"name": Path(path).name, "sha256": file_digest(path)}


def _noting(measurement: Measurement, key: str, note: dict[str, Any]) -> Measurement:
    return replace(measurement, metadata=measurement.metadata | {key: note})


def _loaded(sample: Sample | str | os.PathLike[str]) -> Sample:
    return sample if isinstance(sample, Sample) else Sample.load(sample)


def as_sample(sample: Sample | str | os.PathLike[str]) -> Sample:
    """A sample, or the one in a file, for work that has no result to carry its warnings."""
    found = _loaded(sample)
    for warning in likely_slips(found):
        _log.warning("warning: %s", warning)
    return found


def lazy_runs(catalog: "Catalog", keys: Iterable[Any]) -> list[Source]:
    """Runs as sources that are read only in their turn, and by the quickest way."""
    return [partial(catalog.measurement, key, quickly=True) for key in keys]


def _read(source: Source) -> list[Measurement]:
    if isinstance(source, Measurement):
        return [source]
    if isinstance(source, str | os.PathLike):
        found = storage.load_job(source)
        return [_noting(each, EXPORT, _file(source)) if each.uid else each for each in found]
    if isinstance(source, partial):
        return _read(source())
    if hasattr(source, "documents"):
        return [storage.measurement_from_run(source)]
    raise InputError(
        f"cannot fit a {type(source).__name__}: give a run such as catalog[-1], "
        "the path of a job file, or a Measurement"
    )


def _files_of(measurement: Measurement) -> tuple[str, ...]:
    source = measurement.metadata.get("source", measurement.metadata)  # a job's, once imported
    files = source.get("files") if isinstance(source, dict) else None
    listed = files if isinstance(files, list) else []
    return tuple(sorted(str(file.get("sha256")) for file in listed if isinstance(file, dict)))


def _about_joining(measurements: list[Measurement]) -> Iterator[str]:
    names = list(dict.fromkeys(each.sample.name for each in measurements))
    stacks = {tuple(each.sample.tables()) for each in measurements}
    if len(names) > 1 and len(stacks) == 1:
        listed = ", ".join(f"{name!r:.60}" for name in names[:6])
        yield (
            f"Samples of different names were treated as one: {listed}. To fit each by itself, use "
            "--each or fit_each."
        )
    seen: list[Any] = [
        (_files_of(m), *(d.label for d in m.datasets)) for m in measurements if _files_of(m)
    ]
    seen += [((m.uid,),) for m in measurements if m.uid]
    if len(set(seen)) < len(seen):
        yield "The same data were given twice, which makes their noise seem smaller than it is."


def gather(
    data: Source | Iterable[Source], sample: Sample | str | os.PathLike[str] | None = None
) -> list[Measurement]:
    """The measurements of one source or of several, with their sample replaced if one is given."""
    is_several = (
        isinstance(data, Iterable) and not isinstance(data, str) and not hasattr(data, "documents")
    )
    found = [each for source in (data if is_several else [data]) for each in _read(source)]
    together = list(_about_joining(found))
    if sample is not None:
        replacement = _loaded(sample)
        note = {} if isinstance(sample, Sample) else _file(sample)
        bench = replacement.bench.model_dump(exclude_defaults=True)
        note["bench"] = [*bench, *bench.get("uncertainty", ()), *bench.get("stated", ())]
        found = [_noting(each.with_sample(replacement), REPLACEMENT, note) for each in found]
    for each in found:
        if not each.described:
            raise InputError(
                f"run {each.name} has waveforms but no sample: give one, with sample= or --sample"
            )
    return [
        replace(each, warnings=tuple(dict.fromkeys([*unit_slips(each), *together, *each.warnings])))
        for each in found
    ]
