"""One averaged waveform, as a driver hands it over."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core import Array


@dataclass(frozen=True)
class Shot:
    """`time` is in fractions of the period, and NaN in `volts` marks an empty bin."""

    time: Array
    volts: Array
    frequency: float
    duration: float

    @property
    def filled(self) -> Array:
        return self.volts[np.isfinite(self.volts)]

    @property
    def noise(self) -> float:
        """The rms of a bin, from second differences with the waveform's corners left out."""
        bends = np.diff(self.filled, 2) / np.sqrt(6)
        return float(np.sqrt(np.mean(bends[np.abs(bends) <= 6 * np.median(np.abs(bends))] ** 2)))

    @property
    def amplitude(self) -> float:
        """Of the fundamental."""
        centred = self.volts - self.filled.mean()
        return float(2 * abs(np.nanmean(centred * np.exp(-2j * np.pi * self.time))))

    @property
    def signal_to_noise(self) -> float:
        # Twice the rms of the signal alone: the swing of a square wave, and less than any other's.
        noise = self.noise
        return 2 * math.sqrt(max(self.filled.var() - noise**2, 0)) / noise if noise else math.inf

    def of_length(self, length: int) -> Self:
        """With neighbours averaged if it is longer, and then filled up with NaN."""
        if len(self.volts) == length:
            return self
        group = math.ceil(len(self.volts) / length)
        count = len(self.volts) // group
        time, volts = (
            np.append(
                column[: count * group].reshape(count, group).mean(axis=1),
                np.full(length - count, np.nan),
            )
            for column in (np.unwrap(self.time, period=1), self.volts)
        )
        return replace(self, time=time % 1.0, volts=volts)

    def joined(self, later: Self) -> Self:
        """The mean of two, by their durations."""
        duration = self.duration + later.duration
        volts = (self.volts * self.duration + later.volts * later.duration) / duration
        return replace(later, volts=volts, duration=duration)
