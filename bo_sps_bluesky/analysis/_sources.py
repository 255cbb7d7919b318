"""The things that can be fitted, as measurements."""

import os
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from .. import storage
from ..core import InputError
from ..data import Measurement
from ..physics import Sample

if TYPE_CHECKING:
    from ..storage import Catalog

Source = Any
"""A Measurement, a stored run, or the path of a job file or an exported run."""


def as_sample(sample: Sample | str | os.PathLike[str]) -> Sample:
    """A sample, or the one in a file."""
    return sample if isinstance(sample, Sample) else Sample.load(sample)


def lazy_runs(catalog: "Catalog", keys: Iterable[Any]) -> list[Source]:
    """Runs as sources that are read only in their turn, and by the quickest way."""
    return [partial(catalog.measurement, key, quickly=True) for key in keys]


def _read(source: Source) -> list[Measurement]:
    if isinstance(source, Measurement):
        return [source]
    if isinstance(source, str | os.PathLike):
        return storage.load_job(source)
    if isinstance(source, partial):
        return _read(source())
    if hasattr(source, "documents"):
        return [storage.measurement_from_run(source)]
    raise InputError(
        f"cannot fit a {type(source).__name__}: give a run such as catalog[-1], "
        "the path of a job file, or a Measurement"
    )


def gather(
    data: Source | Iterable[Source], sample: Sample | str | os.PathLike[str] | None = None
) -> list[Measurement]:
    """The measurements of one source or of several, with their sample replaced if one is given."""
    is_several = (
        isinstance(data, Iterable) and not isinstance(data, str) and not hasattr(data, "documents")
    )
    found = [each for source in (data if is_several else [data]) for each in _read(source)]
    if sample is None:
        return found
    replacement = as_sample(sample)
    return [measurement.with_sample(replacement) for measurement in found]
