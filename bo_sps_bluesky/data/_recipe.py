"""What to measure: a list of settings, as a plain value that can be read from a file."""

from pydantic import ConfigDict, Field

from ..core import Duration, Frequency, Offset, Power, Spot, Value

MAX_STEPS = 2000


class Step(Value):
    """The setting of one waveform."""

    name: str = Field("", max_length=200)
    frequency: Frequency
    spot: Spot = Field(description="1/e² radius, or a pair for x and y")
    offset: Offset = Field((0.0, 0.0), description="probe minus pump")
    duration: Duration = Field(10.0, gt=0, le=86400, description="averaging time")
    power: Power | None = Field(None, gt=0, description="of the pump while on; none: the bench's")


class Recipe(Value):
    """The steps of one run."""

    model_config = ConfigDict(populate_by_name=True)

    name: str = Field("recipe", max_length=1000)
    steps: tuple[Step, ...] = Field(alias="step", min_length=1, max_length=MAX_STEPS)
