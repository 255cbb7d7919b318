"""What a bench can do, as experiment design needs to know it."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from ...core import Duration, Frequency, InputError, Length, Power, Spot, Value, in_units
from ...data import Step
from ...data.internal import BACKGROUND_SHARE, Witness, background_groups
from ...physics import Sample
from ...physics.internal import Ambient, with_beam_uncertainties


class DesignLimits(Value):
    """A bench's range of settings and its noise. A number is SI, and a string includes its unit.

    Parameters
    ----------
    spots : sequence of float, str or pairs of them
        The available radii, in m.
    lowest_frequency, highest_frequency : float or str, optional
        In Hz.
    largest_offset : float or str, optional
        In m.
    power : float or str
        The largest allowed power of the pump while it is on, in W.
    absorptance : float, optional
        The fraction of that power which heats the sample.
    noise : float or str
        The rms in one of 1024 bins after averaging for one second, in K.
    largest_rise : float or str, optional
        The largest allowed temperature rise, in K. The power is reduced to stay within it.
    shortest_step, overhead : float or str, optional
        The shortest averaging time, and the time to move between two steps, in s.
    spot_uncertainty, offset_uncertainty : float, optional
        The relative 2σ of the radii, and of the offset's scale.
    ambient : {"air", "vacuum"}, optional
        The medium above samples that do not state one.
    far_face : bool, optional
        Whether the probe can read a plate's back.
    background : float, optional
        The backgrounds' averaging time divided by that of the waveforms. Use 0 for no backgrounds.
    witness : dict, optional
        What `calibrate_reference` has refined. `design_limits` takes it from a bench.

    Raises
    ------
    InputError
        If a field is not valid. The message names it.

    Examples
    --------
    >>> limits = DesignLimits(spots=["8 um"], power="10 mW", noise="1 mK", overhead="1 s")
    >>> limits.time_for([Step(frequency="1 kHz", spot="8 um", duration="10 s")])
    18.0
    """

    spots: tuple[Spot, ...] = Field(
        min_length=1, max_length=20, description="the available spot radii"
    )
    lowest_frequency: Frequency = Field(default=10.0, ge=0.01)
    highest_frequency: Frequency = 1e7
    largest_offset: Length = Field(default=100e-6, ge=0, le=0.1)
    power: Power = Field(gt=0, description="the largest allowed power of the pump while it is on")
    absorptance: Annotated[float, Field(gt=0, le=1), in_units("")] = Field(
        default=0.1, description="the fraction of the pump's power that heats the sample"
    )
    noise: Annotated[float, Field(gt=0), in_units("K")] = Field(
        description="rms temperature noise in one of 1024 bins after averaging for one second"
    )
    largest_rise: Annotated[float, Field(gt=0), in_units("K")] = Field(
        default=10.0, description="the largest allowed temperature rise"
    )
    shortest_step: Duration = Field(default=0.5, gt=0, description="the shortest averaging time")
    overhead: Duration = Field(default=0.0, ge=0, description="time to move between two steps")
    spot_uncertainty: Annotated[float, Field(ge=0, lt=1), in_units("")] = Field(
        default=0.0, description="the relative 2σ of the spots' radii"
    )
    offset_uncertainty: Annotated[float, Field(ge=0, lt=1), in_units("")] = Field(
        default=0.0, description="the relative 2σ of the offset's scale"
    )
    ambient: Ambient | None = Field(
        default=None, description="the medium above samples that state none"
    )
    far_face: bool = Field(default=False, description="whether the probe can read a plate's back")
    background: Annotated[float, Field(ge=0, le=10), in_units("")] = Field(
        default=BACKGROUND_SHARE, description="the backgrounds' time divided by the waveforms'"
    )
    witness: Witness | None = Field(
        default=None, description="the inputs that were refined on a witness"
    )

    def time_for(self, steps: Sequence[Step]) -> float:
        """The seconds that some steps take, with their backgrounds and all the moving."""
        dark = len(set(background_groups(steps))) if self.background else 0
        averaging = math.fsum(step.duration for step in steps)
        return (1 + self.background) * averaging + self.overhead * (len(steps) + dark)

    def applied_to(self, sample: Sample) -> Sample:
        """The sample with what is known of the film and the beams, where it states nothing."""
        sample = sample.replace(ambient=sample.ambient or self.ambient)
        if self.witness:
            sample = self.witness.replace(deflects=False).applied_to(sample)[0]
        own = {"spot_scale": self.spot_uncertainty, "offset_scale": self.offset_uncertainty}
        return with_beam_uncertainties(sample, {key: width for key, width in own.items() if width})

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.lowest_frequency > self.highest_frequency:
            raise InputError("lowest_frequency: is above highest_frequency")
        return self
