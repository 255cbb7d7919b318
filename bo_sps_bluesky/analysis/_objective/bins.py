"""Where a waveform's filled bins lie in the period."""

import numpy as np

from ...core import Array


class Bins:
    """A regular grid with gaps, or else bins at any times."""

    def __init__(self, time: Array, filled: Array) -> None:
        gaps = np.diff(time)
        typical = np.median(gaps[gaps > 0]) if gaps.any() else 1.0
        index = np.concatenate([[0], np.cumsum(np.round(gaps / typical))]).astype(int)
        self.count = max(round(index[-1] / max(np.ptp(time), 1e-12)), 16)
        start = np.mean(time - index / self.count)
        # Times in a file are rounded, so a grid within a quarter of a bin is taken as meant.
        is_on_grid = np.abs(time - start - index / self.count).max() < 0.25 / self.count
        self.is_regular = bool(is_on_grid and self.count <= 16 * len(time))
        if self.is_regular:
            self.start = start - 0.5 / self.count
            self.edges = np.arange(self.count) / self.count + self.start
            self.index = index[filled] % self.count
        else:
            self.edges = np.concatenate([time[filled] + half / self.count for half in (-0.5, 0.5)])
        self.is_whole = self.is_regular and np.array_equal(self.index, np.arange(self.count))

    def averages(self, integral: Array) -> Array:
        """Averages over the whole grid, or over irregular bins, from an integral at `edges`."""
        if self.is_regular:
            return (np.concatenate([integral[1:], integral[:1]]) - integral) * self.count
        half = len(integral) // 2
        return (integral[half:] - integral[:half]) * self.count

    def filled(self, averages: Array) -> Array:
        return averages[self.index] if self.is_regular and not self.is_whole else averages
