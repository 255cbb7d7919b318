"""The residuals of a pulsed (TDTR) delay scan."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from ...core import Array, with_prefix
from ...data import DelayScan
from ...physics.internal import choose_pulse_train
from .terms import Block, Curve, Prediction, Sampling, Slopes, Term, describe_beams


class DelayTerm(Term):
    """asinh(-V_in/V_out): the logarithm of a large ratio, with uniform noise near zero."""

    kind = "tdtr"
    passes_detector = False  # the lock-in reads one frequency, whose phase is set by itself
    dataset: DelayScan
    first_noise, least_noise = 0.01, 1e-5

    def __init__(self, dataset: DelayScan, group: int) -> None:
        super().__init__(dataset, group)
        self._phase = dataset.phase_from_jump()[0] if dataset.set_phase else 0.0
        kept = dataset.fitted_points()
        readings = (dataset.in_phase + 1j * dataset.out_of_phase)[kept]
        readings *= np.exp(-1j * np.radians(self._phase))
        self.abscissa, self.data = dataset.delay[kept], np.arcsinh(-readings.real / readings.imag)

    @staticmethod
    def describe(dataset: DelayScan) -> str:
        return f"TDTR at {with_prefix(dataset.frequency, 'Hz', 3)}, {describe_beams(dataset)}"

    @staticmethod
    def why_unusable(dataset: DelayScan) -> str | None:
        return "it has fewer than 3 points in range" if len(dataset.fitted_points()) < 3 else None

    def sampling(self, peers: Sequence[Self], digits: float, tilt: float) -> Sampling:
        scan = self.dataset
        pulses = choose_pulse_train(
            digits, tilt, scan.frequency, scan.repetition_rate, self.abscissa
        )
        return Sampling(scan.frequency * pulses.harmonics, pulses=pulses)

    def faintness(self, ratios: Array) -> float:
        return float(ratios[0, 0])  # V_out is the response at the modulation's frequency

    def _ratio(self, prediction: Prediction) -> tuple[Array, Array]:
        """The model's -V_in/V_out, and its derivatives."""
        if prediction.sampling.pulses is None:
            raise TypeError("a delay scan needs a pulse train")
        turn = np.full(len(self.abscissa), np.radians(prediction.bench.tdtr_phase))
        if self.dataset.delay_line == "probe":
            turn -= 2 * np.pi * self.dataset.frequency * self.abscissa
        table = prediction.sampling.pulses.readings(prediction.responses)
        table *= np.exp(1j * turn)[:, None]
        reading = table[:, :1]
        slopes = table[:, 1:] + 1j * reading * np.radians(prediction.bench_slopes.tdtr_phase)
        ratio = -reading.real / reading.imag
        return ratio[:, 0], -(slopes.real + ratio * slopes.imag) / reading.imag

    def evaluate(self, prediction: Prediction) -> Block:
        ratio, slopes = self._ratio(prediction)
        model, nuisance = np.arcsinh(ratio), np.empty((len(ratio), 0))
        return Block(model - self.data, slopes / np.hypot(1, ratio)[:, None], nuisance, model)

    def slopes(self, prediction: Prediction) -> Slopes:
        ratio, slopes = self._ratio(prediction)
        return Slopes(self.abscissa, ratio, slopes / ratio[:, None])

    def curve(self, block: Block) -> Curve:
        points = 1e12 * self.abscissa, np.sinh(self.data), np.sinh(block.model)
        labels = "delay (ps)", "−V_in/V_out"
        where = self.name, self.dataset, self.group
        return Curve(*where, *points, *labels, x_factor=1e12, is_logarithmic=True)

    def complaints(self, block: Block, rms: float, has_structure: bool) -> Iterator[str]:
        if np.median(self.data) < 0 and not any(self.dataset.offset):
            yield (
                f"{self.name}: -V_in/V_out is negative. Check the order of the columns, and that "
                "a lag makes V_out negative."
            )
        elif has_structure and rms > 0.05:
            yield (
                f"{self.name}: -V_in/V_out is missed by {rms:.0%} rms. Check the lock-in's phase "
                "(set_phase), the film's thickness, and which beam is delayed (delay_line)."
            )

    def summary(self, block: Block) -> dict[str, Any]:
        return super().summary(block) | {"phase": self._phase}
