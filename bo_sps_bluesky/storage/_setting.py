"""The checked setting of one dataset, whether it came from a job file or from a run."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from ..core import Array, Duration, Frequency, InputError, Offset, Spot, Value, in_units
from ..data import IDENTITY, Axes, Scan, Sweep, Waveform, check_axes

FEWEST_BINS = 16
FEWEST_POINTS = 2


class Setting(Value):
    """All of a dataset but its readings."""

    frequency: Frequency | None = None
    spot: Spot
    offset: Offset = (0.0, 0.0)
    axes: Annotated[Axes, BeforeValidator(check_axes)] = IDENTITY
    label: str = Field("", max_length=1000)
    duty: Annotated[float, Field(gt=0, lt=1), in_units("")] | None = None
    delay: Duration | None = None
    use: Literal["phase", "amplitude", "both"] = "phase"

    def _common(self) -> dict[str, Any]:
        return {"spot": self.spot, "offset": self.offset, "axes": self.axes, "label": self.label}

    def modulation(self) -> float:
        """The frequency, for a kind of data that has just one."""
        if self.frequency is None:
            raise InputError("frequency: is missing")
        return self.frequency

    def waveform(self, time: Array, signal: Array, pump: Array | None) -> Waveform:
        """A waveform taken at this setting."""
        return Waveform(
            frequency=self.modulation(),
            time=time,
            signal=signal,
            duty=self.duty,
            delay=self.delay,
            pump=pump,
            **self._common(),
        )

    def _readings(self, along: Array, phase: Array, amplitude: Array | None) -> dict[str, Any]:
        if len(along) < FEWEST_POINTS or not np.isfinite(along).all():
            raise InputError(f"it needs at least {FEWEST_POINTS} rows of numbers")
        if self.use != "phase" and (amplitude is None or not (amplitude > 0).all()):
            raise InputError(f'use = "{self.use}" needs a column of positive amplitudes')
        return {"phase": phase, "amplitude": amplitude, "use": self.use} | self._common()

    def sweep(self, frequency: Array, phase: Array, amplitude: Array | None) -> Sweep:
        """A sweep taken at this setting."""
        readings = self._readings(frequency, phase, amplitude)
        if frequency.min() <= 0 or frequency.max() > 1e12:
            raise InputError(
                f"its frequencies run from {frequency.min():g} to {frequency.max():g} Hz, which "
                "cannot be: check kind, columns and frequency_unit, or leave rows out with range"
            )
        return Sweep(frequency=frequency, **readings)

    def scan(self, position: Array, phase: Array, amplitude: Array | None) -> Scan:
        """A scan taken at this setting."""
        readings = self._readings(position, phase, amplitude)
        if np.abs(position).max() > 0.1:
            raise InputError(
                f"its offsets reach {np.abs(position).max():g} m, which cannot be: "
                "check kind, columns and offset_unit"
            )
        return Scan(frequency=self.modulation(), position=position, **readings)
