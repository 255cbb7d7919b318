"""The residuals of a lock-in's sweep or scan."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from ...core import Array, InputError, with_prefix
from ...data import Scan, Sweep
from ...data.internal import unwrapped
from .terms import (
    Block,
    Curve,
    Prediction,
    Sampling,
    Slopes,
    Term,
    block_without,
    describe_beams,
    describe_spot,
)


class LockInTerm(Term):
    """The phase in degrees, or the logarithm of the amplitude with an unknown gain."""

    along: ClassVar[str]
    """The dataset's field that changes from point to point."""

    def __init__(self, dataset: Sweep | Scan, group: int, of_phase: bool) -> None:
        super().__init__(dataset, group)
        self.of_phase, self.y_label = of_phase, "phase (°)" if of_phase else "ln amplitude"
        if of_phase:
            readings = dataset.phase
        elif dataset.amplitude is None or np.any(dataset.amplitude <= 0):
            raise InputError(f"{self.name}: a fit on amplitude needs a column of positive ones")
        else:
            readings = np.log(dataset.amplitude)
            self.name += " (amplitude)"
        along = getattr(dataset, self.along)
        order = np.argsort(along, kind="stable")
        self._kept = order[np.isfinite(readings[order])]
        self.abscissa, self.data = along[self._kept], readings[self._kept]
        self.first_noise = 0.5 if of_phase else 0.01
        self.least_noise = 1e-3 * self.first_noise
        self._electronics = self._phase_columns() if of_phase else {}
        if len(self.data) <= len(self._electronics):
            raise InputError(f"{self.name}: fit: it has too few points to find those as well")

    def _phase_columns(self) -> dict[str, Array]:
        """What a unit of each unknown of the electronics adds to the phase, in degrees."""
        return {"phase": np.ones(len(self.data))} if self.dataset.fit else {}

    @classmethod
    def of(cls, dataset: Sweep | Scan, group: int) -> list[Self]:
        parts = {"phase": [True], "amplitude": [False], "both": [True, False]}[dataset.use]
        return [cls(dataset, group, of_phase) for of_phase in parts]

    @staticmethod
    def why_unusable(dataset: Sweep | Scan) -> str | None:
        readings = dataset.amplitude if dataset.use == "amplitude" else dataset.phase
        is_short = readings is not None and np.isfinite(readings).sum() < 3
        return "it has fewer than 3 points" if is_short else None

    def sampling(self, peers: Sequence[Self], digits: float, tilt: float) -> Sampling:
        return Sampling(np.atleast_1d(self.dataset.frequency))

    def evaluate(self, prediction: Prediction) -> Block:
        responses = prediction.responses[self._kept]
        logarithm, slopes = np.log(responses[:, 0]), responses[:, 1:] / responses[:, :1]
        count = len(self.data)
        if not self.of_phase:
            gain = np.full((count, 1), count**-0.5)
            return block_without(gain, logarithm.real, self.data, slopes.real)
        residual = np.degrees(logarithm.imag) - self.data
        if "delay" in self._electronics:
            residual = unwrapped(self.abscissa, residual)
        else:
            residual = np.unwrap(residual, period=360)
        # The sign of the gain is read where the signal is strongest and its lag least.
        residual -= 180 * np.round(residual[np.argmax(logarithm.real)] / 180)
        model, slopes = self.data + residual, np.degrees(slopes.imag)
        if not self._electronics:
            return Block(residual, slopes, np.empty((count, 0)), model)
        basis, triangle = np.linalg.qr(np.column_stack(list(self._electronics.values())))
        sizes = np.linalg.lstsq(triangle, -residual @ basis, rcond=1e-15)[0]
        found = dict(zip(self._electronics, sizes.tolist(), strict=True))
        return block_without(basis, model, self.data, slopes, amplitudes=found)

    def summary(self, block: Block) -> dict[str, Any]:
        return super().summary(block) | block.amplitudes

    def slopes(self, prediction: Prediction) -> Slopes:
        block = self.evaluate(prediction)
        slopes = np.radians(block.jacobian) if self.of_phase else block.jacobian
        return Slopes(self.abscissa, block.model, slopes)

    def complaints(self, block: Block, rms: float, widening: float) -> Iterator[str]:
        if self.of_phase and rms > 5:
            yield (
                f"{self.name}: the phase is missed by {rms:.0f}° rms. If the pump's reference "
                "phase has not been taken off, name it with reference or reference_columns, or "
                'fit the delay with fit = ["delay", "phase"] in its [[data]] table. Otherwise '
                "check its setting, and that it is in degrees with lag negative."
            )


class SweepTerm(LockInTerm):
    """A lock-in's reading against frequency."""

    kind, along = "sweep", "frequency"

    def _phase_columns(self) -> dict[str, Array]:
        columns = {"delay": -360 * self.abscissa, "phase": np.ones(len(self.data))}
        return {name: column for name, column in columns.items() if name in self.dataset.fit}

    @staticmethod
    def describe(dataset: Sweep) -> str:
        return f"sweep, {describe_beams(dataset)}"

    def curve(self, block: Block) -> Curve:
        points = self.name, self.dataset, self.group, self.abscissa, self.data, block.model
        return Curve(*points, "frequency (Hz)", self.y_label, is_logarithmic=True)


class ScanTerm(LockInTerm):
    """A lock-in's reading against the offset."""

    kind, along = "scan", "position"

    @staticmethod
    def describe(dataset: Scan) -> str:
        return f"{with_prefix(dataset.frequency, 'Hz', 3)}, {describe_spot(dataset)}, scan"

    def offsets(self) -> Array:
        return self.dataset.offset + np.outer(self.dataset.position, (1, 0))

    def curve(self, block: Block) -> Curve:
        points = self.name, self.dataset, self.group, 1e6 * self.abscissa, self.data, block.model
        return Curve(*points, "offset (µm)", self.y_label, x_factor=1e6)
