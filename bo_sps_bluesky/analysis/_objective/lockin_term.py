"""The residuals of a lock-in's sweep or scan."""

import numpy as np

from ...core import Array, InputError
from ...data import Scan, Sweep
from .terms import Block, Prediction, block_without, describe


class LockInTerm:
    """The phase in degrees, or the logarithm of the amplitude with an unknown gain."""

    def __init__(self, dataset: Sweep | Scan, group: int, of_phase: bool) -> None:
        self.dataset, self.group, self.of_phase = dataset, group, of_phase
        self.name = dataset.label or describe(dataset)
        along = dataset.frequency if isinstance(dataset, Sweep) else dataset.position
        if of_phase:
            readings = dataset.phase
        elif dataset.amplitude is None or np.any(dataset.amplitude <= 0):
            raise InputError(f"{self.name}: a fit on amplitude needs a column of positive ones")
        else:
            readings = np.log(dataset.amplitude)
            self.name += " (amplitude)"
        order = np.argsort(along, kind="stable")
        self._kept = order[np.isfinite(readings[order])]
        self.abscissa: Array = along[self._kept]
        self.data: Array = readings[self._kept]
        self.first_noise = 0.5 if of_phase else 0.01
        self.least_noise = 1e-3 * self.first_noise

    def forget(self) -> None:
        """Nothing is carried from one evaluation to the next."""

    def evaluate(self, prediction: Prediction) -> Block:
        responses = prediction.responses[self._kept]
        logarithm, slopes = np.log(responses[:, 0]), responses[:, 1:] / responses[:, :1]
        count = len(self.data)
        if not self.of_phase:
            gain = np.full((count, 1), count**-0.5)
            return block_without(gain, logarithm.real, self.data, slopes.real)
        residual = np.unwrap(np.degrees(logarithm.imag) - self.data, period=360)
        # The sign of the gain is read where the signal is strongest and its lag least.
        residual -= 180 * np.round(residual[np.argmax(logarithm.real)] / 180)
        return Block(residual, np.degrees(slopes.imag), np.empty((count, 0)), self.data + residual)
