"""The pump's own waveform, as the drive of the heat model."""

from functools import cache

import numpy as np
from scipy.interpolate import BSpline

from ...core import Array, InputError
from ...data.internal import white_noise
from .bins import Bins

_ASYMMETRY = 0.03  # of the steps' second harmonic over their first: a duty cycle of 50.5 %


def _take_sharp_edge(steps: Array) -> tuple[float, float]:
    """Remove the rise that lies within one bin. Returns its place, in bins, and its height.

    Averaging splits such a rise between two neighbouring steps, in the ratio that places it.
    """
    peak, count = int(np.argmax(steps)), len(steps)
    first = peak if steps[(peak + 1) % count] > steps[peak - 1] else peak - 1
    before, *pair, after = np.arange(first - 1, first + 3) % count
    sharp = np.maximum(steps[pair] - max(steps[before], steps[after], 0.0), 0.0)
    steps[pair] -= sharp
    height = float(sharp.sum())
    return first + (float(sharp[1]) / height if height else 0.0), height


class RecordedPump:
    """Two sharp edges, each at its exact time, and a smooth rest.

    The record is an average over bins already. Without a correction, an edge inside a bin would be
    averaged twice, which shifts results by up to 1 %.
    """

    def __init__(self, pump: Array, bins: Bins, name: str, noise: float | None = None) -> None:
        known = np.flatnonzero(np.isfinite(pump))
        if not bins.is_regular or len(pump) != bins.count or len(known) < 16:
            raise InputError(f"{name}: pump: needs equal bins that cover one whole period")
        pump = np.interp(np.arange(len(pump)), known, pump[known], period=len(pump))
        if np.ptp(pump) == 0:
            raise InputError(f"{name}: pump: the pump's waveform is constant")
        self._bins, self.values = bins, pump / np.ptp(pump)
        self.noise = white_noise(self.values) if noise is None else noise
        steps = self.values - np.roll(self.values, 1)
        first, second = np.fft.rfft(steps)[1:3]
        self.rise = float(bins.start - np.angle(first) / (2 * np.pi))
        """When it comes on, in periods."""
        self.is_symmetric = bool(abs(second) < _ASYMMETRY * abs(first))
        """Whether its second half period is nearly the inverse of its first."""
        self._edges = []
        for sign in (1, -1):
            place, height = _take_sharp_edge(steps)
            self._edges.append((round(place), round(place - round(place), 4), sign * height))
            steps = -steps
        # The second averaging of the rest is undone to second order.
        sharpened = steps - (np.roll(steps, 1) - 2 * steps + np.roll(steps, -1)) / 12
        self._rest = np.fft.rfft(sharpened)[:, None]

    def drive(self, integral: BSpline, delay: float) -> Array:
        """Each column's response to this pump, averaged over the bins."""
        bins = self._bins

        @cache  # both edges often have the same place in their bins
        def step_at(part: float) -> Array:
            times = bins.edges - bins.start - delay - part / bins.count
            return bins.averages(integral(times % 1.0))

        heated = np.fft.irfft(np.fft.rfft(step_at(0.0), axis=0) * self._rest, bins.count, axis=0)
        for whole, part, height in self._edges:
            heated += height * np.roll(step_at(part), whole, axis=0)
        return heated
