"""The light and the heat: what the detectors see, given the true state of every instrument."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ..core import Angle, Array, Frequency, Offset, ResolutionWarning, Value
from ..data import Axes
from ..devices import BenchFile
from ..physics import Sample, waveform
from ..physics.internal import turned_half
from ._generators import GeneratorEmulator
from ._lasers import ObisEmulator, S4fcEmulator
from ._uhfli import BINS

CORNER = (-5000.0, -5000.0)
"""Roughly where the coating ends, in µm on the stage: there is metal towards +x and +y."""
WITNESS = (8000.0, 0.0)
"""Where the fused-silica witness is, in µm on the stage."""

_TRUE_CORNER = np.add(CORNER, (-3.7, 5.8))
_WITNESS_BEGINS = 6000.0
_SILICA = {"name": "witness", "k": 1.38, "C": 1.63e6}
_VOLTS_PER_PROBE_MILLIWATT, _VOLTS_PER_PUMP_WATT, _DARK_VOLTS = 0.1, 10.0, 0.002
_USUAL_PROBE_MILLIWATTS = 4.0
_THERMOREFLECTANCE = -1.1e-4  # 1/K
_BARE_REFLECTANCE = 0.05  # of the metal's
_DRIFT = 3e-4  # of a laser's power, from one waveform to the next
_CABLE_DELAY = 6.4e-9
_PUMP_OVER_RMS = 1.15
_LOGIC_THRESHOLD = 2.0  # V

SampleAt = Callable[[float, float], Sample]


class Faults(Value):
    """What is wrong with a simulated bench, unknown to its bench file."""

    zero: Offset = Field(default=(0.0, 0.0), description="the true offset when it reads zero")
    back_zero: Offset = Field(default=(0.0, 0.0), description="added to it on the far face")
    rotation: Angle = Field(default=0.0, description="of the mirror's map")
    shear: float = 0.0
    offset_scale: float = Field(default=1.0, gt=0)
    spot_scale: float = Field(default=1.0, gt=0)
    film_scale: float = Field(default=1.0, gt=0, description="of the heated layer's thickness")
    bandwidth: Frequency | None = Field(default=None, description="of the detectors")


TYPICAL_FAULTS = Faults(
    zero=(4e-6, -3e-6),
    rotation=4.0,
    shear=0.05,
    offset_scale=1.03,
    spot_scale=1.1,
    film_scale=1.05,
    bandwidth=2e8,
)


@dataclass
class Optics:
    """The one virtual sample, and the beams on it."""

    description: BenchFile
    sample_at: SampleAt
    axes: Axes
    faults: Faults
    noise: float
    rng: np.random.Generator
    pump: ObisEmulator
    probe: S4fcEmulator
    generator: GeneratorEmulator
    actuators: Callable[[], Array]
    stage: Callable[[], Array]
    nominal_spot: Callable[[], tuple[float, float]]
    is_on_back: Callable[[], bool] = lambda: False
    is_turned: Callable[[], bool] = lambda: False

    def offset(self) -> Array:
        """Probe minus pump, in µm."""
        table, faults = self.description.offset, self.faults
        turn = math.radians(faults.rotation)
        rotation = np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
        true_map = faults.offset_scale * rotation @ [[1, faults.shear], [0, 1]] @ table.matrix
        zero = np.add(faults.zero, faults.back_zero if self.is_on_back() else 0.0)
        return true_map @ (self.actuators() - table.zero) + 1e6 * zero

    def pump_watts(self) -> float:
        """The power that is switched on and off. A pump that stays on makes no waveform."""
        low, high = self.generator.volts_at_pump
        is_driven = self.generator.shape == "SQU" and low < _LOGIC_THRESHOLD < high
        return self.pump.power * (
            self.pump.is_emitting and self.pump.mode == "DIGITAL" and is_driven
        )

    def _sample(self) -> tuple[Sample, Axes | None]:
        x, y = self.stage().tolist()
        sample = self.sample_at(x, y).untied()
        if sample.ambient is None and self.description.ambient:
            sample = sample.replace(ambient=self.description.ambient)
        film = sample.layers[sample.heated_index]
        if film.thickness and self.faults.film_scale != 1:
            film = film.replace(thickness=film.thickness * self.faults.film_scale)
            sample = sample.with_values({f"{film.name}.thickness": film.thickness or 0.0})
        if x > _WITNESS_BEGINS and sample.layers[sample.heated_index + 1 :]:
            around = {"ambient": sample.ambient, "temperature": sample.temperature}
            return Sample.from_dict({"layer": [film.replace(G=9e7), _SILICA], **around}), None
        return sample, turned_half(self.axes) if self.is_turned() else self.axes

    def _reflectance(self, centre: Array, radii: Array) -> float:
        reach = math.sqrt(2) * (centre - _TRUE_CORNER) / (1e6 * radii)
        on_metal = math.prod((1 + math.erf(each)) / 2 for each in reach)
        return _BARE_REFLECTANCE + (1 - _BARE_REFLECTANCE) * on_metal

    def volts(self, channel: int, seconds: float) -> Array:
        """One period at a signal input, after averaging."""
        spot, table = self.faults.spot_scale * np.array(self.nominal_spot()), self.description.pwa
        hertz, duty, signal = self.generator.frequency, self.generator.duty / 100, np.zeros(BINS)
        on_pump = self._reflectance(self.stage() - self.offset(), _PUMP_OVER_RMS * spot)
        if channel + 1 == table.input:
            on_probe = self._reflectance(self.stage(), math.sqrt(2 - _PUMP_OVER_RMS**2) * spot)
            signal += _VOLTS_PER_PROBE_MILLIWATT * self.probe.milliwatts * on_probe
            if self.pump_watts() and min(on_pump, on_probe) > 0.999:
                sample, axes = self._sample()
                with warnings.catch_warnings(action="ignore", category=ResolutionWarning):
                    rise = waveform(
                        sample,
                        hertz,
                        spot,
                        1e-6 * self.offset(),
                        BINS,
                        duty=duty,
                        delay=_CABLE_DELAY,
                        bandwidth=self.faults.bandwidth,
                        axes=axes,
                        probe="back" if self.is_on_back() else "front",
                    )
                signal *= (
                    1
                    + _THERMOREFLECTANCE
                    * self.description.pump.absorptance
                    * self.pump_watts()
                    * rise
                )
        elif channel + 1 == table.pump_input:
            is_on = ((np.arange(BINS) + 0.5) / BINS - _CABLE_DELAY * hertz) % 1 < duty
            signal += _VOLTS_PER_PUMP_WATT * self.pump_watts() * on_pump * is_on
        volts_per_kelvin = (
            abs(_THERMOREFLECTANCE) * _VOLTS_PER_PROBE_MILLIWATT * _USUAL_PROBE_MILLIWATTS
        )
        scatter = volts_per_kelvin * self.noise / math.sqrt(seconds) * self.rng.normal(size=BINS)
        return _DARK_VOLTS + signal * (1 + _DRIFT * self.rng.normal()) + scatter
