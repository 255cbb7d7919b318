"""The residuals of a waveform whose gain, baseline, delay and other nuisances are unknown.

They are solved for at every evaluation, so the optimiser sees only physical parameters.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.interpolate import BSpline

from ...core import Array, Complex, FitError, InputError, with_prefix
from ...data import Waveform
from ...physics.internal import Synthesis, choose_synthesis, square_wave_integral
from .bins import Bins
from .nuisances import DrivenColumn, FixedColumn, LinearFit, Nuisance
from .terms import Block, Curve, Prediction, Sampling, Slopes, Term, block_without, describe_beams

BINS = 1024
"""Of a waveform that is only foreseen."""
_SLOPE, _SHAPE = 0, 1  # the first two columns: the waveform's time derivative, and the waveform
_DELAY_STEPS = 8
_LONGEST_DELAY_STEP = 0.03  # periods
_SAME_FREQUENCY = 2e-5  # a frequency counter's jitter, far below what a fit can notice


class _Column(NamedTuple):
    values: Array
    rate: Array | None = None  # its time derivative, if it moves with the delay


class _Alignment(NamedTuple):
    amplitudes: dict[str, float]
    basis: Array  # orthonormal, of what the instrument can imitate
    step: float  # the change of delay that would fit best
    is_small: bool  # whether that step may be taken as linear


def _synthesis(prediction: Prediction) -> Synthesis:
    if prediction.sampling.synthesis is None:
        raise TypeError("a waveform needs a synthesis")
    return prediction.sampling.synthesis


def _lowest_level(block: Block) -> float:
    """The signal at which A_norm is zero. It is the model's, since noise biases the data's."""
    return float(block.model.min() if block.gain > 0 else block.model.max())


class WaveformTerm(Term):
    """One waveform. It keeps its delay, in periods, from one evaluation to the next."""

    kind = "waveform"
    dataset: Waveform

    def __init__(self, dataset: Waveform, group: int) -> None:
        super().__init__(dataset, group)
        self.nuisances: list[Nuisance] = []
        """The columns that are fitted beside the gain and the baseline."""
        order = np.argsort(dataset.time, kind="stable")
        signal = dataset.signal[order]
        filled = np.isfinite(signal)
        self.abscissa, self.data = dataset.time[order][filled], signal[filled]
        self.bins = Bins(dataset.time[order], filled)
        self._pump: Complex | None = None
        self._pump_rise = 0.0
        if dataset.pump is not None:
            self._take_pump(dataset.pump[order])
        swing = float(np.ptp(self.data))
        self.least_noise = 1e-5 * swing
        roughness = 0.6052 * float(np.median(np.abs(np.diff(self.data, 2))))  # σ, if white
        self.first_noise = max(roughness, 1e-3 * swing)
        self.forget()

    @staticmethod
    def describe(dataset: Waveform) -> str:
        return f"{with_prefix(dataset.frequency, 'Hz', 3)}, {describe_beams(dataset)}"

    @staticmethod
    def why_unusable(dataset: Waveform) -> str | None:
        signal = dataset.signal[np.isfinite(dataset.signal)]
        if len(signal) < 16:
            return "it has fewer than 16 filled bins"
        return "it is constant" if np.ptp(signal) == 0 else None

    def shares_frequencies(self, other: Term) -> bool:
        return other.kind == self.kind and math.isclose(
            self.dataset.frequency, other.dataset.frequency, rel_tol=_SAME_FREQUENCY
        )

    def sampling(self, peers: Sequence[Self], digits: float, tilt: float) -> Sampling:
        synthesis = choose_synthesis(digits, tilt, max(peer.bins.count for peer in peers))
        return Sampling(self.dataset.frequency * synthesis.harmonics, synthesis)

    def faintness(self, ratios: Array) -> float:
        return float(ratios[0, 0])  # the fundamental makes the swing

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
        self.delay = None if known is None else known * self.dataset.frequency

    def times(self, block: Block) -> Array:
        """Each bin's time since the pump came on, in periods."""
        return (self.abscissa - block.delay - self._pump_rise) % 1.0

    def _duty(self, prediction: Prediction) -> float:
        """A waveform's own duty holds at the values given, and moves as the bench's does."""
        own = self.dataset.duty
        return prediction.bench.duty if own is None else own + prediction.duty_change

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

    def _nuisance_columns(self, prediction: Prediction, delay: float) -> dict[str, _Column]:
        columns = {}
        for nuisance in self.nuisances:
            match nuisance:
                case FixedColumn(name, shape):
                    columns[name] = _Column(shape(self.abscissa / self.dataset.frequency))
                case DrivenColumn(name, response):
                    spline = _synthesis(prediction).integral_and_rate(response(prediction)[:, None])
                    both = self.bins.filled(self._heated(spline, delay, self._duty(prediction)))
                    columns[name] = _Column(both[:, _SHAPE], both[:, _SLOPE])
        return columns

    def _align(self, columns: dict[str, _Column]) -> _Alignment:
        """Fit the amplitudes of the columns at one delay, and see where the delay would go."""
        count = len(self.data)
        linear = LinearFit([column.values for column in columns.values()])
        level = self.data.sum() / count
        centred = self.data - level  # or a large baseline would cost `left` its digits
        components = [float(centred @ unit) for unit in linear.basis]
        amplitudes = dict(zip(columns, linear.amplitudes(components), strict=True))
        amplitudes["baseline"] += float(level)
        if self.dataset.delay is not None:
            return _Alignment(amplitudes, np.array(linear.basis).T, 0.0, True)
        rates = [amplitudes[name] * c.rate for name, c in columns.items() if c.rate is not None]
        steepness = linear.add(sum(rates[1:], rates[0]))[-1]
        across = centred @ linear.basis[-1]
        step = float(-across / steepness) if steepness else 0.0
        left = max(centred @ centred - sum(c * c for c in components), count * self.least_noise**2)
        is_small = across**2 < 2e-3 * left or (
            abs(step) * self.bins.count < 0.05 and across**2 < 0.1 * left
        )
        step = min(max(step, -_LONGEST_DELAY_STEP), _LONGEST_DELAY_STEP)
        return _Alignment(amplitudes, np.array(linear.basis).T, step, is_small)

    def expect(self, prediction: Prediction) -> Block:
        """Take the model itself, in K/W, as the data, to see what a measurement would tell."""
        own = _synthesis(prediction).integral_and_rate(prediction.responses[:, :1])
        self.delay = 0.3 / self.bins.count  # edges seldom fall exactly between two bins
        heated = self._heated(own, self.delay, self._duty(prediction))
        self.data = self.bins.filled(heated)[:, _SHAPE]
        self.least_noise = 1e-5 * float(np.ptp(self.data))
        return self.evaluate(prediction)

    def evaluate(self, prediction: Prediction) -> Block:
        responses, duty = prediction.responses, self._duty(prediction)
        every, own = map(_synthesis(prediction).integral_and_rate, (responses, responses[:, :1]))
        delay = self._search_delay(own, duty) if self.delay is None else self.delay
        for remaining in reversed(range(_DELAY_STEPS)):
            table = self.bins.filled(self._heated(every, delay, duty))
            columns = {
                "baseline": _Column(np.ones(len(table))),
                "gain": _Column(table[:, _SHAPE], table[:, _SLOPE]),
                **self._nuisance_columns(prediction, delay),
            }
            amplitudes, basis, step, is_small = self._align(columns)
            if is_small or not remaining:
                break
            delay += step
        self.delay = delay + step
        slopes = table[:, 2:]
        if prediction.bench_slopes.duty.any() and self._pump is None:
            falling = self.bins.averages(own((self.bins.edges - delay - duty) % 1.0)[:, _SLOPE])
            slopes += np.outer(self.bins.filled(falling), prediction.bench_slopes.duty)
        gain, baseline = amplitudes.pop("gain"), amplitudes.pop("baseline")
        return block_without(
            basis,
            gain * table[:, _SHAPE] + baseline,
            self.data,
            gain * slopes,
            gain=gain,
            baseline=baseline,
            delay=self.delay,
            amplitudes=amplitudes,
        )

    def variances(self, squares: Array, rms: float) -> float:
        return rms**2  # the bins are all alike

    def relative_weights(self, block: Block, window: tuple[float, float], rms: float) -> Array:
        """What turns the residual into the g/y - 1 of Eq. 7, and is zero off the window."""
        times = self.times(block)
        inside = (times >= window[0]) & (times <= window[1])
        if inside.sum() < 4:
            raise FitError(f"{self.name}: the window {list(window)} holds fewer than 4 filled bins")
        lowest = _lowest_level(block)
        if np.abs(block.model - lowest)[inside].min() < 5 * rms:
            raise FitError(
                f"{self.name}: A_norm is within its noise of zero in the window {list(window)}, "
                "and Eq. 7 divides by it: choose a later window"
            )
        return np.divide(1, self.data - lowest, out=np.zeros(len(times)), where=inside)

    def slopes(self, prediction: Prediction) -> Slopes:
        integral = _synthesis(prediction).integral(prediction.responses)
        edges, duty = np.linspace(0, 1, BINS + 1), self._duty(prediction)
        running = square_wave_integral(integral, edges, duty)
        running[:, 1:] += np.outer(
            integral((edges - duty) % 1.0, 1)[:, 0], prediction.bench_slopes.duty
        )
        table = np.diff(running, axis=0) * BINS
        above = table - table[table[:, 0].argmin()]
        swing = above[table[:, 0].argmax()]
        signal = above[:, 0] / swing[0]
        slopes = above[:, 1:] / np.where(signal > 0, above[:, 0], np.nan)[:, None]
        return Slopes((np.arange(BINS) + 0.5) / BINS, signal, slopes - swing[1:] / swing[0], True)

    def curve(self, block: Block) -> Curve:
        order, lowest = np.argsort(self.times(block)), _lowest_level(block)
        swing = np.copysign(np.ptp(block.model) or 1.0, block.gain)
        data, model = ((signal[order] - lowest) / swing for signal in (self.data, block.model))
        points = self.name, self.dataset, self.group, self.times(block)[order], data, model
        return Curve(*points, "t·f0", "A_norm", is_normalised=True)

    def complaints(self, block: Block, rms: float, widening: float) -> Iterator[str]:
        spread = float(np.std(block.model))
        if spread**2 * len(self.data) < 50 * self.roughness(block) ** 2:
            yield f"{self.name}: no heating signal stands out of the noise."
        elif widening > 1 and rms > 0.1 * spread:
            yield f"{self.name}: the model does not describe this waveform. Check its setting."

    def summary(self, block: Block) -> dict[str, Any]:
        delay = block.delay / self.dataset.frequency
        chain = {"gain": block.gain, "baseline": block.baseline, "delay": delay}
        return super().summary(block) | chain | block.amplitudes
