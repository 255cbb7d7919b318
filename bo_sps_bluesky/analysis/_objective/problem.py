"""The residuals between all data of a fit and the heat model, and their exact derivatives."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ...core import Array, ResolutionError
from ...data import Measurement
from ...physics.internal import BENCH, digits_for, faintness, tilt
from .beams import beam_response, true_beams, without_ellipse
from .deflection import deflection
from .electronics import Filter, has_edges, poles, whole_chain
from .numbers import BenchNumbers, is_physical, split
from .progress import report_evaluation
from .signals import terms_of
from .space import Space, View, differentiate
from .terms import Block, Prediction, Sampling, Term
from .waveform_term import WaveformTerm

_STEEP = 2.0  # the tilt of a crystal at 45° whose principal values are 18 to 1


@dataclass
class _Kernel:
    """Terms that share one Green's function: the same face, spot and frequencies."""

    view: View
    first: Term
    digits: float
    terms: list[int] = field(default_factory=list)

    def serves(self, view: View, term: Term) -> bool:
        is_same_place = view == self.view and term.dataset.spot == self.first.dataset.spot
        return is_same_place and self.first.shares_frequencies(term)


def _detector(term: Term, sampling: Sampling, bench: BenchNumbers, by: BenchNumbers) -> Filter:
    """The part of the electronics that goes with the heat model's response."""
    if not term.passes_detector:
        return Filter(np.ones(len(sampling.hertz), complex), np.zeros((1, len(by.lag)), complex))
    is_whole = sampling.synthesis is None and has_edges(bench)
    return (whole_chain if is_whole else poles)(sampling.hertz, bench, by)


class Problem:
    """Measurements that are fitted together. Their `terms` may be given, which saves time."""

    def __init__(
        self,
        measurements: Sequence[Measurement],
        probes: Iterable[str] = (),
        fewer_digits: float = 0,
        terms: Iterable[Term] = (),
    ) -> None:
        self.measurements = tuple(measurements)
        self.space = Space(measurements, probes)
        self.terms = list(terms) or [
            term
            for group, measurement in enumerate(measurements)
            for dataset in measurement.datasets
            for term in terms_of(dataset, group)
        ]
        self.waveforms = {n: t for n, t in enumerate(self.terms) if isinstance(t, WaveformTerm)}
        """The terms that are waveforms, by their number."""
        for waveform in self.waveforms.values():
            waveform.allow_for(measurements[waveform.group].sample.options)
        self._moments = [
            dict(zip(each.datasets, np.linspace(-0.5, 0.5, len(each.datasets)), strict=True))
            for each in measurements
        ]
        self.faintness = np.ones(len(self.terms))
        """Each term's weakest signal over the overlapped one, at the last evaluation."""
        self.held: list[int] = []
        """The places in z of the inputs that a fit holds, though it moves others."""
        self._kernels: list[_Kernel] = []
        for number, term in enumerate(self.terms):
            view = self.space.view_of(term.group, term.dataset)
            kernel = next((k for k in self._kernels if k.serves(view, term)), None)
            if kernel is None:
                self._kernels.append(kernel := _Kernel(view, term, digits_for(1.0) - fewer_digits))
            kernel.terms.append(number)

    @cached_property
    def _given_duties(self) -> list[float]:
        with np.errstate(all="ignore"):
            origin, groups = self.space.origin(), range(len(self.measurements))
            return [float(self.space.values(origin, group)[BENCH]["duty"]) for group in groups]

    @cached_property
    def families(self) -> list[list[int]]:
        """For each term, the terms of its run that would have the same misfit."""
        known: dict[int, list[list[int]]] = defaultdict(list)
        found = []
        for number, term in enumerate(self.terms):
            family = next((f for f in known[term.group] if term.is_like(self.terms[f[0]])), [])
            if not family:
                known[term.group].append(family)
            family.append(number)
            found.append(family)
        return found

    def tilt(self, z: Array) -> float:
        """The strongest tilt that the paper's flux sees in any layer. Zero under Fourier's law."""
        space = self.space
        if space.sample.flux != "paper":
            return 0.0
        every = ((space.numbers(z, view), view) for view in space.views)
        stacks = (space.stack(numbers, view) for numbers, view in every if is_physical(numbers))
        return max(map(tilt, stacks), default=0.0)

    @cached_property
    def steepest(self) -> float:
        """The tilt that a search may not pass, since each step then takes seconds."""
        return max(_STEEP, 1.5 * self.tilt(self.space.origin()))

    def moment(self, term: Term) -> float:
        """When a term was taken, by its place: from -0.5 for a measurement's first to 0.5."""
        return float(self._moments[term.group][term.dataset])

    def forget_delays(self) -> None:
        """Prepare for a point far from the last one."""
        for term in self.terms:
            term.forget()

    def evaluate(self, z: Array, count: int | slice | None = None) -> list[Block]:
        """Each term's block at z, with derivatives by the first `count` variables, or a slice."""
        wanted = range(len(z))[count if isinstance(count, slice) else slice(count)]
        # Each term is differentiated only by its own measurement's variables, so that the cost
        # of a joint fit is linear in the number of measurements.
        own = [[index for index in each if index in wanted] for each in self.space.columns]
        blocks = []
        for term, prediction in zip(self.terms, self._predictions(z, own), strict=True):
            block = term.evaluate(prediction)
            if len(own[term.group]) < len(wanted):
                jacobian = np.zeros((len(block.residual), len(wanted)))
                jacobian[:, [wanted.index(index) for index in own[term.group]]] = block.jacobian
                block = replace(block, jacobian=jacobian)
            blocks.append(block)
        return blocks

    def _numbers(self, z: Array, view: View) -> Array:
        with np.errstate(all="ignore"):
            return without_ellipse(self.space.numbers(z, view))

    def predict(self, z: Array, count: int | slice | None = None) -> list[Prediction]:
        """The heat model for each term. Raises ResolutionError where there is none."""
        return self._predictions(z, [count] * len(self.measurements))

    def _predictions(
        self, z: Array, counts: Sequence[int | slice | list[int] | None]
    ) -> list[Prediction]:
        report_evaluation()
        views = {}
        for view in self.space.views:
            views[view] = differentiate(partial(self._numbers, view=view), z, counts[view.group])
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
        bench, by = split(numbers)[1], split(slopes)[1]
        stack, terms = self.space.stack(numbers, kernel.view), [self.terms[n] for n in kernel.terms]
        sampling = kernel.first.sampling(terms, kernel.digits, tilt(stack))
        hertz = sampling.hertz

        # A dataset's terms share its offsets.
        places: dict[object, slice] = {}
        positions: list[Array] = []
        moments: list[float] = []
        for term in terms:
            if term.dataset not in places:
                first = len(positions)
                positions.extend(term.offsets())
                places[term.dataset] = slice(first, len(positions))
                moments += [self.moment(term)] * (len(positions) - first)

        wx, wy = kernel.first.dataset.spot
        spot = float(wx * bench.spot_scale), float(wy * bench.spot_scale)
        true, beam_slopes = true_beams(bench, by, np.array(positions), np.array(moments))
        every, derivatives = beam_response(
            stack, hertz, spot, true, kernel.digits, slopes, beam_slopes, bench
        )
        values = every[:, :-1, None]
        deflects = bench.deflection_x or bench.deflection_y
        if kernel.view.probe == "front" and (
            deflects or np.any([by.deflection_x, by.deflection_y])
        ):
            radius = (spot[0] * spot[1]) ** 0.5
            bump, by_bump = deflection(numbers, slopes, hertz, radius, true, beam_slopes)
            values, derivatives = values + bump[..., None], derivatives + by_bump
        detector, log_slopes = _detector(kernel.first, sampling, bench, by)
        derivatives += values * log_slopes[:, None]
        table = np.concatenate([values, derivatives], axis=-1) * detector[:, None, None]
        ratios = faintness(stack, hertz, spot, every)

        duty_change = bench.duty - self._given_duties[kernel.view.group]
        for number, term in zip(kernel.terms, terms, strict=True):
            place = places[term.dataset]
            self.faintness[number] = term.faintness(ratios[:, place])
            responses = table[:, place].reshape(-1, table.shape[-1])
            yield number, Prediction(responses, sampling, detector, bench, by, duty_change)
        # Noise, not the model, limits a fit, so one digit less is enough.
        kernel.digits = digits_for(10 * float(self.faintness[kernel.terms].min()))
