"""Which datasets can check each other: repeats, opposite offsets, and a turned sample."""

import math
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from ...core import Array
from ...data import Dataset, Measurement, Scan, Waveform
from .._inference.cutoffs import NEGLIGIBLE
from .._objective.problem import Problem
from .._objective.terms import Term

_ALIGNED = 0.98  # the cosine of 11°, a quarter of the usual step between two directions


def _direction(dataset: Dataset) -> Array:
    """The offset's unit vector in the bench's frame. It is z if the beams overlap."""
    length = math.hypot(*dataset.offset)
    is_offset = length > NEGLIGIBLE * min(dataset.spot)
    return np.array((*dataset.offset, 0)) / length if is_offset else np.array((0, 0, 1))


def is_diagonal(dataset: Dataset) -> bool:
    """Whether its offset is along neither x nor y, so that it shows the sign of kxy."""
    return bool(np.abs(_direction(dataset)).max() < _ALIGNED)


def has_parallel(terms: Iterable[Term], mine: Dataset) -> bool:
    """Whether another term of that face has an offset parallel to this one, or zero as it is."""

    def cosine(other: Dataset) -> float:
        turn = np.array(other.axes) @ np.transpose(mine.axes)
        return float(min(abs(turn[2, 2]), abs(_direction(other) @ turn @ _direction(mine))))

    return any(term.dataset is not mine and cosine(term.dataset) > _ALIGNED for term in terms)


def is_confirmed(terms: list[Term], number: int, spot: tuple[float, float]) -> bool:
    """Whether another dataset has a term's frequency and this spot, on the same axis."""
    mine = terms[number].setting._replace(spot=spot)
    place = {"offset": mine.offset, "orientation": mine.orientation}
    alike = (term for term in terms if term.setting._replace(**place).matches(mine))
    return has_parallel(alike, terms[number].dataset)


def repeats(problem: Problem) -> list[tuple[int, int]]:
    """The pairs of waveforms that one measurement took at one setting, with others between."""
    settings = {number: term.setting for number, term in problem.waveforms.items()}
    pairs = ((i, j) for i in settings for j in problem.families[i] if j > i + 1)
    return [(i, j) for i, j in pairs if settings[i].matches(settings[j])]


def paired_axes(*measurements: Measurement) -> list[int]:
    """Which of x (0) and y (1) have data on both sides of zero, with one spot and in one run."""
    found = []
    for datasets in (each.datasets for each in measurements):
        ways = [((d.spot, d.axes), _direction(d)) for d in datasets if isinstance(d, Waveform)]
        found += [u for (a, u), (b, v) in combinations(ways, 2) if a == b and u @ v < -_ALIGNED]
        scans = (each.position + each.offset[0] for each in datasets if isinstance(each, Scan))
        found += [np.array((1, 0)) for x in scans if x.min() < 0 < x.max()]
    return [axis for axis in (0, 1) if any(abs(u[1 - axis]) < _ALIGNED for u in found)]


def turned_pairs(measurements: Iterable[Measurement]) -> list[tuple[int, int]]:
    """The measurements of one face between which the sample was turned by 180°."""
    faces = enumerate({dataset.axes for dataset in each.datasets} for each in measurements)
    half_turn = np.array([[-1], [-1], [1]])
    return [
        (i, j)
        for (i, first), (j, second) in combinations(faces, 2)
        if any(min((half_turn * a * b).sum(axis=1)) > _ALIGNED for a in first for b in second)
    ]
