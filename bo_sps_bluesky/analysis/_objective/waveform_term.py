"""The residuals of a waveform whose gain, baseline, delay and other nuisances are unknown.

They are solved for at every evaluation, so the optimiser sees only physical parameters.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.interpolate import BSpline

from ...core import Array, Complex, FitError, InputError, with_prefix
from ...data import Waveform
from ...data.internal import white_noise
from ...physics import FitOptions
from ...physics.internal import Synthesis, choose_synthesis, square_wave_integral
from .background import stray_signal
from .bins import Bins
from .electronics import Filter, edge_delay, edges, has_edges
from .nuisances import LEAK, RAMP, DrivenColumn, FixedColumn, LinearFit, Nuisance, mains_columns
from .recorded_pump import RecordedPump
from .terms import Block, Curve, Prediction, Sampling, Slopes, Term, block_without, describe_beams

BINS = 1024
"""Of a waveform that is only foreseen."""
_SLOPE, _SHAPE = 0, 1  # the first two columns: the waveform's time derivative, and the waveform
_DELAY_STEPS = 8
_LONGEST_DELAY_STEP = 0.03  # periods
_SMALL_MISFIT = 1e-3  # of the swing: what 0.2 µm of jitter in the offset does
_SLOW = 1e5  # Hz: a quarter of its period is the delay of 500 m of cable
_SAME_FREQUENCY = 2e-5  # a frequency counter's jitter, far below what a fit can notice


class _Column(NamedTuple):
    values: Array
    rate: Array | None = None  # its time derivative, if it moves with the delay


class _Alignment(NamedTuple):
    amplitudes: dict[str, float]
    basis: Array  # orthonormal, of what the instrument can imitate
    step: float  # the change of delay that would fit best
    is_small: bool  # whether that step may be taken as linear
    left: float = 0.0  # the sum of squares before it


def _synthesis(prediction: Prediction) -> Synthesis:
    if prediction.sampling.synthesis is None:
        raise TypeError("a waveform needs a synthesis")
    return prediction.sampling.synthesis


def _filtered(columns: Array, transfer: Complex) -> Array:
    return np.fft.irfft(np.fft.rfft(columns, axis=0) * transfer, len(columns), axis=0)


def _lowest_level(block: Block) -> float:
    """The signal at which A_norm is zero. It is the model's, since noise biases the data's."""
    return float(block.model.min() if block.gain > 0 else block.model.max())


class WaveformTerm(Term):
    """One waveform. It keeps its delay, in periods, from one evaluation to the next."""

    kind = "waveform"
    dataset: Waveform
    misfit_odds = 0.01

    def __init__(self, dataset: Waveform, group: int) -> None:
        super().__init__(dataset, group)
        self.nuisances: list[Nuisance] = []
        """The columns that are fitted beside the gain and the baseline."""
        order = np.argsort(dataset.time, kind="stable")
        background = stray_signal(dataset)
        signal = (dataset.signal if background is None else dataset.signal - background)[order]
        filled = np.isfinite(signal)
        self.abscissa, self.data = dataset.time[order][filled], signal[filled]
        self.bins = Bins(dataset.time[order], filled, is_instant=dataset.sampling == "instant")
        self.pump = None
        if dataset.pump is not None:
            self.pump = RecordedPump(dataset.pump[order], self.bins, self.name, dataset.pump_noise)
            self.passes_detector = False  # the pump's record has the electronics in it
        self.background = None if background is None else background[order][filled]
        """What was subtracted."""
        self.duty = 0.5
        """At the last evaluation."""
        self._edges: Filter | None = None
        swing = float(np.ptp(self.data))
        self.least_noise = 1e-5 * swing
        self.first_noise = max(white_noise(self.data), 1e-3 * swing)
        self.forget()

    @staticmethod
    def describe(dataset: Waveform) -> str:
        return f"{with_prefix(dataset.frequency, 'Hz', 3)}, {describe_beams(dataset)}"

    @staticmethod
    def why_unusable(dataset: Waveform) -> str | None:
        signal = dataset.signal - (0.0 if dataset.background is None else dataset.background)
        signal = signal[np.isfinite(signal)]
        if len(signal) < 16:
            return "it has fewer than 16 filled bins"
        return "it is constant" if np.ptp(signal) == 0 else None

    def shares_frequencies(self, other: Term) -> bool:
        is_alike = (other.kind, other.passes_detector) == (self.kind, self.passes_detector)
        return is_alike and math.isclose(
            self.dataset.frequency, other.dataset.frequency, rel_tol=_SAME_FREQUENCY
        )

    def sampling(self, peers: Sequence[Self], digits: float, tilt: float) -> Sampling:
        synthesis = choose_synthesis(digits, tilt, max(peer.bins.count for peer in peers))
        return Sampling(self.dataset.frequency * synthesis.harmonics, synthesis)

    def faintness(self, ratios: Array) -> float:
        return float(ratios[0, 0])  # the fundamental makes the swing

    def allow_for(self, options: FitOptions) -> None:
        """Fit the leak, the ramp and the mains lines that the sample's options name."""
        self.nuisances = [LEAK] if options.leak else []
        self.nuisances += [RAMP] if options.ramp else []
        self.nuisances += mains_columns(options.mains or (), self.dataset.frequency)

    def forget(self) -> None:
        """Have the next evaluation search the whole period for the delay."""
        known = self.dataset.delay
        self.delay = None if known is None else known * self.dataset.frequency

    def times(self, block: Block) -> Array:
        """Each bin's time since the pump came on, in periods."""
        return (self.abscissa - block.delay - (self.pump.rise if self.pump else 0.0)) % 1.0

    def _duty(self, prediction: Prediction) -> float:
        """A waveform's own duty holds at the values given, and moves as the bench's does."""
        own = self.dataset.duty
        return prediction.bench.duty if own is None else own + prediction.duty_change

    def _heated(self, integral: BSpline, delay: float, duty: float) -> Array:
        """Each column's response to this waveform's pump, averaged over the bins."""
        bins = self.bins
        if self.pump:
            return self.pump.drive(integral, delay)
        if duty == 0.5 and bins.is_regular and bins.count % 2 == 0:
            on, half = integral((bins.edges - delay) % 1.0), len(bins.edges) // 2
            return self._rounded(bins.averages(on - np.concatenate([on[half:], on[:half]])))
        return self._rounded(
            bins.averages(square_wave_integral(integral, bins.edges - delay, duty))
        )

    def _rounded(self, columns: Array) -> Array:
        return _filtered(columns, self._edges.transfer[:, None]) if self._edges else columns

    def _set_edges(self, prediction: Prediction) -> tuple[float, Array | float]:
        """Prepare the edges' shape. Returns its delay, in periods, with derivatives."""
        self._edges, bench, by = None, prediction.bench, prediction.bench_slopes
        if self.pump or not has_edges(bench):
            return 0.0, 0.0
        if not self.bins.is_regular:
            raise InputError(f"{self.name}: bench.rise_time and bench.resonance need equal bins")
        frequency = self.dataset.frequency
        self._edges = edges(frequency * np.arange(self.bins.count // 2 + 1), bench, by)
        seconds, slopes = edge_delay(bench, by)
        return frequency * seconds, frequency * slopes

    def _search_delay(self, splines: list[BSpline], duty: float) -> float:
        """The whole-bin delay at which these responses together explain most of the data."""
        count = self.bins.count if self.bins.is_regular else 1024
        if self.bins.is_regular:
            index, shapes = (
                self.bins.index,
                [self._heated(s, 0.0, duty)[:, _SHAPE] for s in splines],
            )
        else:
            index, centres = (self.abscissa * count).astype(int) % count, np.arange(count) + 0.5
            shapes = [square_wave_integral(s, centres / count, duty)[:, _SLOPE] for s in splines]
        filled, data = (
            np.fft.rfft(np.bincount(index, weights, count))
            for weights in (None, self.data - self.data.mean())
        )

        def at_each_shift(spectrum: Complex, curves: Array) -> Array:
            return np.fft.irfft(spectrum * np.fft.rfft(curves).conj(), count)

        curves = np.array([shape / (np.abs(shape).max() or 1.0) for shape in shapes])
        sums, along = at_each_shift(filled, curves), at_each_shift(data, curves)
        gram = at_each_shift(filled, curves * curves[:, None]) - sums * sums[:, None] / len(index)
        explained, floor = np.zeros(count), 1e-9 * len(index)
        for i in range(len(curves)):  # Gaussian elimination, at all shifts at once
            pivot = np.maximum(gram[i, i], floor)
            explained += along[i] ** 2 / pivot
            along, gram = (
                along - gram[i] * along[i] / pivot,
                gram - gram[i] * gram[i][:, None] / pivot,
            )
        delay = int(np.argmax(explained)) / count
        # At 50 % a negative gain is the same as half a period's delay: take the shorter delay.
        is_ambiguous = duty == 0.5
        # Noise can hide a record's slight asymmetry, and no cable delays a slow pump so much.
        if self.pump:
            is_ambiguous = self.pump.is_symmetric and self.dataset.frequency < _SLOW
        span = 0.5 if is_ambiguous else 1.0
        return (delay + span / 2) % span - span / 2

    def _driven(self, prediction: Prediction) -> dict[str, BSpline]:
        return {
            each.name: _synthesis(prediction).integral_and_rate(each.response(prediction)[:, None])
            for each in self.nuisances
            if isinstance(each, DrivenColumn)
        }

    def _nuisance_columns(self, driven: dict[str, BSpline], delay: float) -> dict[str, _Column]:
        columns = {
            each.name: _Column(each.shape(self.abscissa / self.dataset.frequency))
            for each in self.nuisances
            if isinstance(each, FixedColumn)
        }
        for name, spline in driven.items():
            both = self.bins.filled(self._heated(spline, delay, self.duty))
            columns[name] = _Column(both[:, _SHAPE], both[:, _SLOPE])
        return columns

    def _align(self, columns: dict[str, _Column]) -> _Alignment:
        """Fit the amplitudes of the columns at one delay, and see where the delay would go."""
        count = len(self.data)
        linear = LinearFit([column.values for column in columns.values()])
        level = self.data.sum() / count
        centred = self.data - level  # or a large baseline would make `left` imprecise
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
        return _Alignment(amplitudes, np.array(linear.basis).T, step, is_small, left)

    def _refine(
        self, spline: BSpline, driven: dict[str, BSpline], delay: float, steps: int = _DELAY_STEPS
    ) -> tuple[float, Array, _Alignment]:
        """Step to the best delay nearby. Returns it, the spline's columns there, and their fit."""
        for remaining in reversed(range(steps)):
            whole = self._heated(spline, delay, self.duty)
            table = self.bins.filled(whole)
            alignment = self._align(
                {
                    "baseline": _Column(np.ones(len(table))),
                    "gain": _Column(table[:, _SHAPE], table[:, _SLOPE]),
                    **self._nuisance_columns(driven, delay),
                }
            )
            if alignment.is_small or not remaining:
                break
            delay += alignment.step
        return delay, whole, alignment

    def _best_beside(
        self, spline: BSpline, driven: dict[str, BSpline], kink: float, side: int
    ) -> tuple[float, float]:
        """The least sum of squares on one side of a kink, and its delay."""
        width = side / self.bins.count
        delay = kink + 0.4 * width
        for remaining in (2, 1, 0):
            alignment = self._refine(spline, driven, delay, 1)[2]
            if alignment.is_small or not remaining:
                break
            # A step across the kink would end in the other side's minimum.
            delay = kink + max((delay + alignment.step - kink) / width, 1e-3) * width
        return alignment.left, delay

    def expect(self, prediction: Prediction) -> Block:
        """Take the model itself, in K/W, as the data, to see what a measurement would determine."""
        own = _synthesis(prediction).integral_and_rate(prediction.responses[:, :1])
        self.delay = 0.3 / self.bins.count  # edges seldom fall exactly between two bins
        heated = self._heated(own, self.delay, self._duty(prediction))
        self.data = self.bins.filled(heated)[:, _SHAPE]
        self.least_noise = 1e-5 * float(np.ptp(self.data))
        return self.evaluate(prediction)

    def evaluate(self, prediction: Prediction) -> Block:
        responses, driven = prediction.responses, self._driven(prediction)
        self.duty = duty = self._duty(prediction)
        every = _synthesis(prediction).integral_and_rate(responses)
        own = BSpline.construct_fast(every.t, np.ascontiguousarray(every.c[:, :2]), every.k)
        lag, lag_slopes = self._set_edges(prediction)
        if self.delay is not None and (not driven or self.dataset.delay is not None):
            delay = self.delay + lag
        else:
            # A sharp column holds the delay to its bin, so that steps would never move it far. It
            # also puts a kink between two bins, on either side of which the best delay may lie.
            delay = self._search_delay([own, *driven.values()], duty)
            if driven:
                delay = min(self._best_beside(own, driven, delay, side) for side in (-1, 1))[1]
        delay, whole, (amplitudes, basis, step, *_) = self._refine(every, driven, delay)
        table = self.bins.filled(whole)
        self.delay = delay + step - lag
        slopes = table[:, 2:]
        if self._edges:
            slopes += self.bins.filled(_filtered(whole[:, _SHAPE, None], self._edges.log_slopes))
            slopes -= np.outer(table[:, _SLOPE], lag_slopes)
        if prediction.bench_slopes.duty.any() and not self.pump:
            falling = self.bins.averages(
                own((self.bins.edges - delay - duty) % 1.0)[:, _SLOPE, None]
            )
            slopes += self.bins.filled(self._rounded(falling)) * prediction.bench_slopes.duty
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

    @cached_property
    def borrowed(self) -> list[tuple[bytes, float, bool]]:
        own, found = max(white_noise(self.data), self.least_noise) ** 2, []
        if self.background is not None:
            part = min(white_noise(self.background) ** 2 / own, 1.0)
            found.append((self.background.tobytes(), part, True))
        if self.pump:  # its noise comes through the sample, which passes the low harmonics
            harmonics = np.exp(-2j * np.pi * np.outer([1, 3], self.abscissa))
            out, driving = (
                np.abs(harmonics @ (each - each.mean())) ** 2
                for each in (self.data, self.bins.filled(self.pump.values))
            )
            gain = np.mean(out / np.maximum(driving, 1e-3 * driving.max()))
            found.append((self.pump.values.tobytes(), gain * self.pump.noise**2 / own, False))
        return found

    def relative_misfit(self, rms: float) -> tuple[float, str]:
        part = rms / float(np.ptp(self.data))
        return part / _SMALL_MISFIT, f"{100 * part:.2g} % of the swing"

    def noise_power(self, residual: Array) -> Array:
        """At a duty cycle of 50 %: the power of each even harmonic, for its cosine and its sine."""
        count = min(self.bins.count, 16 * len(residual))
        if not (self.pump.is_symmetric if self.pump else abs(self.duty - 0.5) <= 0.02):
            return np.empty(0)
        # An empty bin is left at zero, since interpolation would remove fast noise.
        index = self.bins.index if self.bins.is_regular else (self.abscissa * count).astype(int)

        def even_harmonics(values: Array) -> Complex:
            return np.fft.rfft(np.bincount(index % count, values, count))[2::2]

        even = even_harmonics(residual)
        if RAMP in self.nuisances:  # a ramp that is fitted to an odd misfit adds even harmonics
            ramp = even_harmonics(self.abscissa - self.abscissa.mean())
            even -= ramp * np.vdot(ramp, even).real / np.vdot(ramp, ramp).real
        return np.repeat(np.abs(even) ** 2 / len(residual), 2)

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
        borders, duty = np.linspace(0, 1, BINS + 1), self._duty(prediction)
        running = square_wave_integral(integral, borders, duty)
        running[:, 1:] += np.outer(
            integral((borders - duty) % 1.0, 1)[:, 0], prediction.bench_slopes.duty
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
        return Curve(*points, "time (periods)", "normalised signal", is_normalised=True)

    def complaints(self, block: Block, rms: float, has_structure: bool) -> Iterator[str]:
        spread = float(np.std(block.model))
        if spread**2 * len(self.data) < 50 * self.roughness(block) ** 2:
            yield f"{self.name}: no heating signal stands out of the noise."
        elif has_structure and rms > 0.1 * spread:
            yield f"{self.name}: the model does not describe this waveform. Check its setting."

    def summary(self, block: Block) -> dict[str, Any]:
        delay = block.delay / self.dataset.frequency
        chain = {"gain": block.gain, "baseline": block.baseline, "delay": delay}
        return super().summary(block) | chain | block.amplitudes
