"""The residuals of a lock-in's sweep or scan."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from ...core import Array, InputError, with_prefix
from ...data import Scan, Sweep
from ...data.internal import unwrapped
from .terms import (
    SMALL_MISFIT,
    Block,
    Curve,
    Prediction,
    Sampling,
    Slopes,
    Term,
    describe_beams,
    describe_spot,
)

_FEWEST_FOR_A_FLOOR = 12
_LEAST_SIGNAL = 5.0  # times the noise. Below that, noise biases ln R and wraps the phase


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
        order = order[np.isfinite(readings[order])]
        weights = self._weights(order)
        self._kept, self.point_weights = order[weights > 0], weights[weights > 0]
        self.abscissa, self.data = along[self._kept], readings[self._kept]
        self.first_noise = 0.5 if of_phase else 0.01
        self.least_noise = 1e-3 * self.first_noise
        self._electronics = self._phase_columns() if of_phase else {}
        if len(self.data) <= len(self._electronics):
            raise InputError(f"{self.name}: fit: it has too few points to find those as well")

    def _weights(self, order: Array) -> Array:
        """The weight of each of these points. A point with none is left out."""
        return np.ones(len(order))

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
            return self._block(logarithm.real - self.data, slopes.real, {"": np.ones(count)})
        residual = np.degrees(logarithm.imag) - self.data
        if "delay" in self._electronics:
            residual = unwrapped(self.abscissa, residual)
        else:
            residual = np.unwrap(residual, period=360)
        # The sign of the gain is read where the signal is strongest and its lag least.
        residual -= 180 * np.round(residual[np.argmax(logarithm.real)] / 180)
        return self._block(residual, np.degrees(slopes.imag), self._electronics)

    def _block(self, residual: Array, slopes: Array, nuisances: dict[str, Array]) -> Block:
        """The weighted block that is left when the `nuisances` are fitted too."""
        weights = np.reshape(self.point_weights, (-1, 1))
        columns = weights * np.reshape(list(nuisances.values()), (-1, len(residual))).T
        residual, slopes = self.point_weights * residual, weights * slopes
        basis, triangle = np.linalg.qr(columns)
        sizes = np.linalg.lstsq(triangle, -residual @ basis, rcond=1e-15)[0]
        residual = residual + columns @ sizes
        return Block(
            residual,
            slopes - basis @ (basis.T @ slopes),
            basis,
            self.data + residual / self.point_weights,
            amplitudes={n: s for n, s in zip(nuisances, sizes.tolist(), strict=True) if n},
        )

    @property
    def reading(self) -> Hashable:
        return super().reading, self.of_phase

    def relative_misfit(self, rms: float) -> tuple[float, str]:
        if self.of_phase:
            return np.radians(rms) / SMALL_MISFIT, f"{rms:.2g}°"
        return super().relative_misfit(rms)

    def summary(self, block: Block) -> dict[str, Any]:
        return super().summary(block) | block.amplitudes

    def slopes(self, prediction: Prediction) -> Slopes:
        block = self.evaluate(prediction)
        slopes = np.radians(block.jacobian) if self.of_phase else block.jacobian
        return Slopes(self.abscissa, block.model, slopes / np.reshape(self.point_weights, (-1, 1)))

    def complaints(self, block: Block, rms: float, has_structure: bool) -> Iterator[str]:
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

    def _weights(self, order: Array) -> Array:
        """X and Y have a constant noise, so the phase and ln R grow noisy where R is small."""
        scan = self.dataset
        if scan.amplitude is None or len(order) < _FEWEST_FOR_A_FLOOR:
            return np.ones(len(order))
        size = np.nan_to_num(scan.amplitude[order])
        readings = size * np.exp(1j * np.radians(np.nan_to_num(scan.phase[order])))
        faintest = np.argsort(size[2:-2])[: len(order) // 2]
        # The median modulus of a fourth difference of complex white noise is 9.85 σ.
        floor = np.median(np.abs(np.diff(readings, 4))[faintest]) / 9.85
        is_signal = size > _LEAST_SIGNAL * floor
        if is_signal.sum() < 3:
            return np.ones(len(order))  # no signal exceeds the noise, as the fit will show
        return is_signal / np.hypot(1, floor / (SMALL_MISFIT * np.where(is_signal, size, 1)))

    def offsets(self) -> Array:
        return self.dataset.offset + np.outer(self.dataset.position, (1, 0))

    def curve(self, block: Block) -> Curve:
        points = self.name, self.dataset, self.group, 1e6 * self.abscissa, self.data, block.model
        return Curve(*points, "offset (µm)", self.y_label, x_factor=1e6)
