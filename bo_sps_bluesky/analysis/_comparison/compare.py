"""Several descriptions of the same data, ranked by their evidence."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ...core import BoSpsError, InputError
from ...data import Measurement
from ...physics import Sample
from .._objective.signals import terms_of
from .._sources import Source, gather
from .._workflows.fit import fit, usable
from .ranking import Comparison


def _name_of(description: Source, number: int) -> str:
    if isinstance(description, str | os.PathLike):
        return os.fspath(description)
    sample = description.sample if isinstance(description, Measurement) else description
    is_named = isinstance(sample, Sample) and sample.name != "sample"
    return sample.name if is_named else f"description {number}"


def _named(descriptions: Iterable[Source] | Mapping[str, Source]) -> dict[str, Source]:
    if isinstance(descriptions, Mapping):
        return {str(name): each for name, each in descriptions.items()}
    if isinstance(descriptions, str | os.PathLike | Sample | Measurement):
        descriptions = [descriptions]
    listed = list(descriptions)
    names = [_name_of(each, number) for number, each in enumerate(listed, 1)]
    return {
        name if names.count(name) == 1 else f"{name} ({number})": each
        for number, (name, each) in enumerate(zip(names, listed, strict=True), 1)
    }


def _readings(measurements: Sequence[Measurement]) -> list[bytes]:
    """A fingerprint of each fitted set of numbers. The settings belong to the description."""
    terms = (term for m in usable(measurements)[0] for d in m.datasets for term in terms_of(d, 0))
    return sorted(hashlib.sha256(np.sort(term.data).tobytes()).digest() for term in terms)


def compare(
    descriptions: Iterable[Source] | Mapping[str, Source],
    data: Source | Iterable[Source] | None = None,
) -> Comparison:
    """Fit several descriptions of the same data, and say which of them the data prefer.

    They are ranked by -2 ln(evidence), the score on which `fit` chooses among faults. It
    measures how well a description fits, and adds a penalty for each parameter that the data had
    to determine.

    Parameters
    ----------
    descriptions : list or dict
        Two or more job files that name the same data, or anything else that `fit` takes. With
        `data` they are samples or sample files. The keys of a dict are their names.
    data : run, path, Measurement, or a list of these, optional
        The data, if the descriptions have none of their own.

    Returns
    -------
    Comparison
        Its `preferred` is a description's name, or None if the data cannot decide.

    Raises
    ------
    InputError
        If there are fewer than two descriptions, their data differ, or one of them is wrong.
    FitError
        If there are no usable data.

    Examples
    --------
    >>> compare(["analysis/film/no-film.toml", "analysis/film/film.toml"]).preferred
    'analysis/film/film.toml'
    """
    named = _named(descriptions)
    if len(named) < 2:
        raise InputError("compare needs at least two descriptions of the same data")
    if data is None and any(isinstance(each, Sample) for each in named.values()):
        raise InputError("a Sample has no data: give them too, as in compare(samples, data=run)")
    if isinstance(data, Iterator):  # it is read once for each description
        data = list(data)
    jobs, readings = {}, {}
    for name, each in named.items():
        try:
            jobs[name] = gather(each) if data is None else gather(data, each)
            readings[name] = _readings(jobs[name])
        except BoSpsError as error:
            raise type(error)(str(error) if name in str(error) else f"{name}: {error}") from None
    first, *others = named
    if different := [name for name in others if readings[name] != readings[first]]:
        raise InputError(
            f"{first} and {different[0]} do not contain the same data, so their scores cannot be "
            "compared. Name the same files in each, with the same columns, range and use"
        )
    return Comparison.of({name: fit(job) for name, job in jobs.items()})
