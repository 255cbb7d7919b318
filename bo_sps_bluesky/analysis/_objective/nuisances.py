"""What an instrument adds to a waveform. Each is a column whose amplitude the fit solves for."""

from collections.abc import Callable, Iterable
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ...core import Array, Complex
from .terms import Prediction


class FixedColumn(NamedTuple):
    """A shape that does not move with the pump, such as a mains line."""

    name: str
    shape: Callable[[Array], Array]
    """Of each bin's time in the recorded period, in seconds."""


class DrivenColumn(NamedTuple):
    """A response to the pump, such as its leak. It shares the signal's delay, duty and edges."""

    name: str
    response: Callable[[Prediction], Complex]
    """At the frequencies of `prediction.sampling`."""


Nuisance = FixedColumn | DrivenColumn


LEAK = DrivenColumn("leak", attrgetter("detector"))
"""Pump light in the detector: the pump's own shape, through the same electronics."""
RAMP = FixedColumn("ramp", np.asarray)
"""What averaging makes of a drifting baseline: a slope over the recorded period."""


def _cosine(hertz: float, phase: float, seconds: Array) -> Array:
    return np.cos(2 * np.pi * hertz * seconds - phase)


def mains_columns(lines: Iterable[float], frequency: float) -> list[FixedColumn]:
    """A cosine and a sine for each line that is a harmonic of `frequency`. Others average out."""
    harmonics = {
        round(line / frequency): line
        for line in lines
        if abs(line - frequency * round(line / frequency)) < 0.01 * line
    }
    return [
        FixedColumn(f"mains_{line:g}_{part}", partial(_cosine, harmonic * frequency, phase))
        for harmonic, line in harmonics.items()
        for part, phase in (("cos", 0.0), ("sin", np.pi / 2))
    ]


class LinearFit:
    """Least squares on a few columns by Gram-Schmidt, which is quicker than LAPACK for so few."""

    def __init__(self, columns: list[Array]) -> None:
        self.basis: list[Array] = []
        self._triangle = [self.add(column) for column in columns]

    def add(self, column: Array) -> list[float]:
        """Extend the basis. Returns the column's components, its new length last."""
        parts = []
        for unit in self.basis:
            parts.append(float(column @ unit))
            column = column - parts[-1] * unit
        length = float(np.sqrt(column @ column))
        if length <= 1e-12 * max(map(abs, parts), default=0.0):  # it adds nothing
            length = 0.0
        self.basis.append(column / length if length else 0 * column)
        return [*parts, length]

    def amplitudes(self, components: list[float]) -> list[float]:
        """The multiple of each first column in a vector with these components in the basis."""
        left, found = list(components), []
        for *parts, length in reversed(self._triangle):
            last = left.pop()
            found.append(last / length if length else 0.0)
            left = [rest - found[-1] * part for rest, part in zip(left, parts, strict=True)]
        return found[::-1]
