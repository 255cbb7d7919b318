"""What to measure: a list of settings, as a plain value that can be read from a file."""

from pydantic import ConfigDict, Field

from ..core import Duration, Frequency, Offset, Power, Spot, Value

MAX_STEPS = 2000


class Step(Value):
    """The setting of one waveform."""

    name: str = Field(default="", max_length=200)
    frequency: Frequency
    spot: Spot = Field(description="1/e² radius, or a pair for x and y")
    offset: Offset = Field(default=(0.0, 0.0), description="probe minus pump")
    duration: Duration = Field(default=10.0, ge=1e-3, le=86400, description="averaging time")
    power: Power | None = Field(
        default=None, gt=0, description="of the pump while on; none: the bench's"
    )
    snr: float | None = Field(
        default=None,
        gt=0,
        le=1e9,
        description="stop averaging early at this swing over the noise of a bin",
    )


class Recipe(Value):
    """The steps of one run."""

    model_config = ConfigDict(populate_by_name=True)

    name: str = Field(default="recipe", max_length=1000)
    steps: tuple[Step, ...] = Field(alias="step", min_length=1, max_length=MAX_STEPS)
