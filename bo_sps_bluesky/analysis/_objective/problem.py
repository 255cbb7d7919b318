"""All the data of a fit against the heat model, as residuals and their exact derivatives."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ...core import Array, ResolutionError
from ...data import Axes, Dataset, Measurement, Scan, Sweep, Waveform
from ...physics.internal import Stack, choose_synthesis, digits_for, response_derivatives, tilt
from .lockin_term import LockInTerm
from .space import Space, differentiate, is_physical, split
from .terms import Block, Prediction
from .waveform_term import WaveformTerm

Term = WaveformTerm | LockInTerm

_SAME_FREQUENCY = 2e-5  # a frequency counter's jitter, far below what a fit can notice
_STEEP = 2.0  # the tilt of a crystal at 45° whose principal values are 18 to 1


@dataclass
class _Kernel:
    """Terms that share one Green's function: the same face, spot and frequencies."""

    view: tuple[int, Axes]
    dataset: Dataset
    terms: list[int] = field(default_factory=list)
    digits: float = digits_for(1.0)

    def serves(self, view: tuple[int, Axes], other: Dataset) -> bool:
        mine = self.dataset
        if view != self.view or other.spot != mine.spot:
            return False
        if isinstance(mine, Waveform) and isinstance(other, Waveform):
            return math.isclose(mine.frequency, other.frequency, rel_tol=_SAME_FREQUENCY)
        return other is mine


def _terms_of(dataset: Dataset, group: int) -> list[Term]:
    if isinstance(dataset, Waveform):
        return [WaveformTerm(dataset, group)]
    parts = {"phase": [True], "amplitude": [False], "both": [True, False]}[dataset.use]
    return [LockInTerm(dataset, group, of_phase) for of_phase in parts]


class Problem:
    """Measurements that are fitted together."""

    def __init__(self, measurements: Sequence[Measurement], probes: Iterable[str] = ()) -> None:
        self.measurements = tuple(measurements)
        self.space = Space(measurements, probes)
        self.terms = [
            term
            for group, measurement in enumerate(measurements)
            for dataset in measurement.datasets
            for term in _terms_of(dataset, group)
        ]
        self.faintness = np.ones(len(self.terms))
        """Each term's weakest signal over the overlapped one, at the last evaluation."""
        self._kernels: list[_Kernel] = []
        for number, term in enumerate(self.terms):
            view = term.group, term.dataset.axes
            kernel = next((k for k in self._kernels if k.serves(view, term.dataset)), None)
            if kernel is None:
                self._kernels.append(kernel := _Kernel(view, term.dataset))
            kernel.terms.append(number)

    def tilt(self, z: Array) -> float:
        """The strongest tilt that the paper's flux sees in any layer. Zero under Fourier's law."""
        space = self.space
        if space.sample.flux != "paper":
            return 0.0
        every = (space.numbers(z, view) for view in space.views)
        stacks = (Stack(split(numbers)[0], "paper") for numbers in every if is_physical(numbers))
        return max(map(tilt, stacks), default=0.0)

    @cached_property
    def steepest(self) -> float:
        """The tilt that a search may not pass, since each step then takes seconds."""
        return max(_STEEP, 1.5 * self.tilt(self.space.origin()))

    def forget_delays(self) -> None:
        """Prepare for a point far from the last one."""
        for term in self.terms:
            term.forget()

    def evaluate(self, z: Array, count: int | None = None) -> list[Block]:
        """Each term's block at z, with derivatives by the first `count` variables."""
        predictions = self.predict(z, count)
        return [term.evaluate(p) for term, p in zip(self.terms, predictions, strict=True)]

    def predict(self, z: Array, count: int | None = None) -> list[Prediction]:
        """The heat model for each term. Raises ResolutionError where there is none."""
        views = {}
        for view in self.space.views:
            views[view] = differentiate(partial(self.space.numbers, view=view), z, count)
            if not (is_physical(views[view][0]) and np.isfinite(views[view][1]).all()):
                raise ResolutionError(
                    "the constraints give a tensor that is not positive definite, "
                    "or another value that cannot be"
                )
        predictions: dict[int, Prediction] = {}
        for kernel in self._kernels:
            predictions.update(self._predict(kernel, *views[kernel.view]))
        return [predictions[number] for number in range(len(self.terms))]

    def _predict(
        self, kernel: _Kernel, numbers: Array, slopes: Array
    ) -> Iterator[tuple[int, Prediction]]:
        rows, (spot_scale, offset_scale, zero_x, zero_y, duty, lag) = split(numbers)
        row_slopes, bench_slopes = (
            split(slopes) if len(slopes) else (np.empty((0, *rows.shape)), slopes[:, -6:])
        )
        by_spot, by_offset, by_x, by_y, by_duty, by_lag = bench_slopes.T
        stack, dataset = Stack(rows, self.space.sample.flux), kernel.dataset
        terms = [self.terms[number] for number in kernel.terms]

        synthesis, recorded = None, np.array([term.dataset.offset for term in terms])
        if isinstance(dataset, Sweep):
            hertz, recorded = dataset.frequency, recorded[:1]
        elif isinstance(dataset, Scan):
            hertz = np.array([dataset.frequency])
            recorded = recorded[0] + np.outer(dataset.position, (1, 0))
        else:
            bins = max(term.bins.count for term in terms if isinstance(term, WaveformTerm))
            synthesis = choose_synthesis(kernel.digits, tilt(stack), bins)
            hertz = dataset.frequency * synthesis.harmonics

        spot = dataset.spot[0] * spot_scale, dataset.spot[1] * spot_scale
        offsets = (*map(tuple, (offset_scale * recorded + (zero_x, zero_y)).tolist()), (0.0, 0.0))
        wanted = np.abs(row_slopes).sum(axis=0) > 0
        found = response_derivatives(stack, hertz, spot, offsets, kernel.digits, wanted)

        # [offset, (x, y, ln spot), variable]
        beam_slopes = np.stack(
            np.broadcast_arrays(
                recorded[:, :1] * by_offset + by_x,
                recorded[:, 1:] * by_offset + by_y,
                by_spot / spot_scale,
            ),
            axis=1,
        )
        values, detector = found.values[:, :-1, None], 1 + 1j * lag * hertz[:, None, None]
        derivatives = (
            found.by_stack[:, :-1] @ row_slopes[:, wanted].T
            + np.einsum("fob,obv->fov", found.by_beams[:, :-1], beam_slopes)
            - values * (1j * hertz[:, None, None] / detector) * by_lag
        )
        table = np.concatenate([values, derivatives], axis=-1) / detector
        faintness = np.abs(found.values[:, :-1] / found.values[:, -1:])

        given_duty = self.space.samples[kernel.view[0]].bench.duty
        for place, (number, term) in enumerate(zip(kernel.terms, terms, strict=True)):
            if isinstance(term, WaveformTerm):
                # A waveform's own duty moves with the bench's, unless it is merely the default.
                own = term.dataset.duty
                shift = 0.0 if own in (None, 0.5) else own - given_duty
                self.faintness[number] = faintness[0, place]
                yield number, Prediction(table[:, place], synthesis, duty + shift, by_duty)
            else:
                self.faintness[number] = faintness.min()
                yield number, Prediction(table.reshape(-1, table.shape[-1]), None, duty, by_duty)
        # Noise, not the model, limits a fit, so it can make do with a digit less.
        kernel.digits = digits_for(10 * float(self.faintness[kernel.terms].min()))
