"""What a bench can do, as experiment design needs to know it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...core import Duration, Frequency, InputError, Length, Power, Spot, Value, in_units
from ...physics import Sample
from ...physics.internal import Ambient, with_beam_uncertainties


class DesignLimits(Value):
    """A bench's range of settings and its noise."""

    spots: tuple[Spot, ...] = Field(min_length=1, max_length=20, description="the radii on offer")
    lowest_frequency: Frequency = Field(default=10.0, ge=0.01)
    highest_frequency: Frequency = 1e7
    largest_offset: Length = Field(default=100e-6, ge=0, le=0.1)
    power: Power = Field(gt=0, description="the most that the pump may give while on")
    absorptance: Annotated[float, Field(gt=0, le=1), in_units("")] = Field(
        default=0.1, description="the fraction of the pump's power that heats the sample"
    )
    noise: Annotated[float, Field(gt=0), in_units("K")] = Field(
        description="rms temperature noise in one of 1024 bins after averaging for one second"
    )
    largest_rise: Annotated[float, Field(gt=0), in_units("K")] = Field(
        default=10.0, description="the power is turned down to keep the sample within this"
    )
    shortest_step: Duration = Field(default=0.5, gt=0, description="the least averaging time")
    overhead: Duration = Field(default=0.0, ge=0, description="time to move between two steps")
    spot_uncertainty: Annotated[float, Field(ge=0, lt=1), in_units("")] = Field(
        default=0.0, description="the relative 2σ of the spots' radii"
    )
    offset_uncertainty: Annotated[float, Field(ge=0, lt=1), in_units("")] = Field(
        default=0.0, description="the relative 2σ of the offset's scale"
    )
    ambient: Ambient | None = Field(default=None, description="for samples that state none")
    far_face: bool = Field(default=False, description="whether the probe can read a plate's back")

    def applied_to(self, sample: Sample) -> Sample:
        """The sample with the beams' uncertainties, where its own bench table states none."""
        sample = sample.replace(ambient=sample.ambient or self.ambient)
        own = {"spot_scale": self.spot_uncertainty, "offset_scale": self.offset_uncertainty}
        return with_beam_uncertainties(sample, {key: width for key, width in own.items() if width})

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.lowest_frequency > self.highest_frequency:
            raise InputError("lowest_frequency: is above highest_frequency")
        return self
