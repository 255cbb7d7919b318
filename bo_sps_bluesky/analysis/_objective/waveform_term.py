"""The residuals of a waveform whose gain, baseline and delay are unknown.

The three are solved for at every evaluation, so the optimiser sees only physical parameters.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from ...core import Array, Complex, InputError
from ...data import Waveform
from ...physics.internal import square_wave_integral
from .terms import Block, Prediction, block_without, describe

_SLOPE, _SHAPE = 0, 1  # the first two columns: the waveform's time derivative, and the waveform
_DELAY_STEPS = 8
_LONGEST_DELAY_STEP = 0.03  # periods


class _Alignment(NamedTuple):
    gain: float
    baseline: float
    basis: Array  # orthonormal, of what the instrument can imitate
    step: float  # the change of delay that would fit best
    is_small: bool  # whether that step may be taken as linear


class _Bins:
    """Where a waveform's filled bins lie in the period."""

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


class WaveformTerm:
    """One waveform. It keeps its delay, in periods, from one evaluation to the next."""

    def __init__(self, dataset: Waveform, group: int) -> None:
        self.dataset, self.group = dataset, group
        self.name = dataset.label or describe(dataset)
        order = np.argsort(dataset.time, kind="stable")
        filled = np.isfinite(dataset.signal[order])
        self.abscissa: Array = dataset.time[order][filled]
        self.data: Array = dataset.signal[order][filled]
        self.bins = _Bins(dataset.time[order], filled)
        self._pump: Complex | None = None
        self._pump_rise = 0.0
        if dataset.pump is not None:
            self._take_pump(dataset.pump[order])
        swing = float(np.ptp(self.data))
        self.least_noise = 1e-5 * swing  # the model's own accuracy
        roughness = 0.6052 * float(np.median(np.abs(np.diff(self.data, 2))))  # σ, if white
        self.first_noise = max(roughness, 1e-3 * swing)
        self.forget()

    def _take_pump(self, pump: Array) -> None:
        known = np.flatnonzero(np.isfinite(pump))
        if not self.bins.is_regular or len(pump) != self.bins.count or len(known) < 16:
            raise InputError(f"{self.name}: pump: needs equal bins that cover one whole period")
        pump = np.interp(np.arange(len(pump)), known, pump[known], period=len(pump))
        if np.ptp(pump) == 0:
            raise InputError(f"{self.name}: pump: the pump's waveform is constant")
        self._pump = np.fft.rfft(pump - np.roll(pump, 1)) / np.ptp(pump)  # of its steps
        self._pump_rise = self.bins.start - np.angle(self._pump[1]) / (2 * np.pi)

    def forget(self) -> None:
        """Have the next evaluation search the whole period for the delay."""
        known = self.dataset.delay
        self._delay = None if known is None else known * self.dataset.frequency

    def times(self, block: Block) -> Array:
        """Each bin's time since the pump came on, in periods."""
        return (self.abscissa - block.delay - self._pump_rise) % 1.0

    def _heated(self, integral: BSpline, delay: float, duty: float) -> Array:
        """Each column's response to this waveform's pump, averaged over the bins."""
        bins = self.bins
        if self._pump is not None:
            step = bins.averages(integral((bins.edges - bins.start - delay) % 1.0))
            return np.fft.irfft(np.fft.rfft(step, axis=0) * self._pump[:, None], bins.count, axis=0)
        if duty == 0.5 and bins.is_regular and bins.count % 2 == 0:
            on, half = integral((bins.edges - delay) % 1.0), bins.count // 2
            return bins.averages(on - np.concatenate([on[half:], on[:half]]))
        return bins.averages(square_wave_integral(integral, bins.edges - delay, duty))

    def _search_delay(self, own: BSpline, duty: float) -> float:
        """The whole-bin delay at which the model explains most of the data."""
        count = self.bins.count if self.bins.is_regular else 1024
        if self.bins.is_regular:
            index, shape = self.bins.index, self._heated(own, 0.0, duty)[:, _SHAPE]
        else:
            index = (self.abscissa * count).astype(int) % count
            shape = square_wave_integral(own, (np.arange(count) + 0.5) / count, duty)[:, _SLOPE]

        def at_each_shift(weights: Array | None, curve: Array) -> Array:
            spectrum = np.fft.rfft(np.bincount(index, weights, count)) * np.fft.rfft(curve).conj()
            return np.fft.irfft(spectrum, count)

        spread = at_each_shift(None, shape**2) - at_each_shift(None, shape) ** 2 / len(index)
        explained = at_each_shift(self.data - self.data.mean(), shape) ** 2
        delay = int(np.argmax(explained / np.maximum(spread, 1e-9 * spread.max()))) / count
        # At 50 % a negative gain is the same as half a period's delay: take the shorter delay.
        span = 0.5 if duty == 0.5 and self._pump is None else 1.0
        return (delay + span / 2) % span - span / 2

    def _align(self, columns: Array) -> _Alignment:
        """Fit gain and baseline to the model at one delay."""
        count = len(self.data)
        level, (slope_level, shape_level) = (
            self.data.sum() / count,
            columns[:, :2].sum(axis=0) / count,
        )
        centred = self.data - level
        unit_shape, size = _normalised(columns[:, _SHAPE] - shape_level)
        along = centred @ unit_shape
        gain = float(along / size) if size else 0.0
        baseline = float(level - gain * shape_level)
        basis = [np.full(count, count**-0.5), unit_shape]
        if self.dataset.delay is not None:
            return _Alignment(gain, baseline, np.array(basis).T, 0.0, True)
        slope = columns[:, _SLOPE] - slope_level
        unit_slope, steepness = _normalised(slope - (slope @ unit_shape) * unit_shape)
        across = centred @ unit_slope
        step = float(-across / steepness / gain) if gain and steepness else 0.0
        left = max(centred @ centred - along**2, count * self.least_noise**2)
        is_small = across**2 < 2e-3 * left or (
            abs(step) * self.bins.count < 0.05 and across**2 < 0.1 * left
        )
        step = min(max(step, -_LONGEST_DELAY_STEP), _LONGEST_DELAY_STEP)
        return _Alignment(gain, baseline, np.array([*basis, unit_slope]).T, step, is_small)

    def expect(self, prediction: Prediction) -> Block:
        """Take the model itself, in K/W, as the data, to see what a measurement would tell."""
        if prediction.synthesis is not None:
            own = prediction.synthesis.integral_and_rate(prediction.responses[:, :1])
            self._delay = 0.3 / self.bins.count  # edges seldom fall exactly between two bins
            self.data = self.bins.filled(self._heated(own, self._delay, prediction.duty))[:, _SHAPE]
            self.least_noise = 1e-5 * float(np.ptp(self.data))
        return self.evaluate(prediction)

    def evaluate(self, prediction: Prediction) -> Block:
        responses, synthesis, duty, duty_slopes = prediction
        if synthesis is None:
            raise TypeError("a waveform needs a synthesis")
        every, own = (synthesis.integral_and_rate(part) for part in (responses, responses[:, :1]))
        delay = self._search_delay(own, duty) if self._delay is None else self._delay
        for remaining in reversed(range(_DELAY_STEPS)):
            columns = self.bins.filled(self._heated(every, delay, duty))
            gain, baseline, basis, step, is_small = self._align(columns)
            if is_small or not remaining:
                break
            delay += step
        self._delay = delay + step
        slopes = columns[:, 2:]
        if duty_slopes.any() and self._pump is None:
            falling = self.bins.averages(own((self.bins.edges - delay - duty) % 1.0)[:, _SLOPE])
            slopes += np.outer(self.bins.filled(falling), duty_slopes)
        model = gain * columns[:, _SHAPE] + baseline
        return block_without(
            basis, model, self.data, gain * slopes, gain=gain, baseline=baseline, delay=self._delay
        )


def _normalised(vector: Array) -> tuple[Array, float]:
    length = float(np.sqrt(vector @ vector))
    return (vector / length if length else vector), length
