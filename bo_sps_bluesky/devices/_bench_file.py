"""The bench file: which instruments there are, where they are, and their limits."""

import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from ..core import Duration, Frequency, InputError, Length, Power, Spot, Value, Voltage, in_units
from ..physics.internal import Ambient

_Current = Annotated[float, Field(gt=0, le=10), in_units("A")]
_Fraction = Annotated[float, Field(ge=0, le=1), in_units("")]
_Matrix = tuple[tuple[float, float], tuple[float, float]]


def from_environment(value: Any) -> Any:
    """Text with each ${NAME} filled in. It is done on connecting, so no secret is ever stored."""

    def lookup(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise InputError(f"the environment variable {match[1]} is not set")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", lookup, value) if isinstance(value, str) else value


class Addressed(Value):
    """An instrument at the end of a byte stream."""

    address: str = Field(default="", description="a VISA address, or a serial port such as COM5")
    timeout: Duration = Field(default=2.0, gt=0, le=60, description="to wait for an answer")


class PumpTable(Addressed):
    driver: Literal["obis"] = "obis"
    power: Power = Field(gt=0, description="while on, for steps that name none")
    max_power: Power = Field(gt=0, le=5, description="a cap, checked before anything is sent")
    absorptance: _Fraction = Field(
        default=0.1, gt=0, description="of the laser's power, in the sample"
    )

    @model_validator(mode="after")
    def _check_cap(self) -> Self:
        if self.power > self.max_power:
            raise InputError(f"power: {self.power:g} W is above max_power, {self.max_power:g} W")
        return self


class ProbeTable(Addressed):
    driver: Literal["s4fc785"] = "s4fc785"
    current: _Current
    max_current: _Current

    @model_validator(mode="after")
    def _check_cap(self) -> Self:
        if self.current > self.max_current:
            raise InputError(f"current: {self.current:g} A is above max_current")
        return self


class GeneratorTable(Addressed):
    driver: Literal["keysight", "rigol", "tektronix", "siglent"]
    channel: int = Field(default=1, ge=1, le=2)
    low: Voltage = Field(default=0.0, ge=0)
    high: Voltage
    max_level: Voltage = Field(gt=0, le=10, description="the most that the pump's input may get")
    impedance: Literal[50, "high"] = Field(default=50, description="of the pump's input")
    min_frequency: Frequency = 1.0
    max_frequency: Frequency = 2e7

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if not self.low < self.high <= self.max_level:
            raise InputError(f"high: {self.high:g} V must be above low, and at most max_level")
        if self.min_frequency >= self.max_frequency:
            raise InputError("min_frequency: must be below max_frequency")
        return self


class PwaTable(Value):
    driver: Literal["uhfli"] = "uhfli"
    host: str = Field(default="127.0.0.1", description="of the LabOne data server")
    port: int = Field(default=8004, ge=1, le=65535)
    timeout: Duration = Field(default=3.0, gt=0, le=60, description="to wait for the data server")
    allow_version_mismatch: bool = Field(default=False, description="of LabOne and zhinst-core")
    serial: str = Field(pattern=r"(?i)^dev\d+$")
    interface: Literal["1GbE", "USB"] = "1GbE"
    unit: int = Field(default=0, ge=0, le=1, description="which of the two input PWAs")
    input: int = Field(
        default=1, ge=1, le=2, description="the Signal Input of the probe's detector"
    )
    pump_input: int | None = Field(
        default=None, ge=1, le=2, description="of a detector for the reflected pump"
    )
    reference_input: int = Field(default=1, ge=1, le=2, description="the front Ref/Trigger input")
    trigger_level: Voltage = 1.0
    trigger_impedance: Literal[50, "high"] = Field(default="high", description="high is 1 kΩ")
    range: Voltage = Field(default=1.0, ge=0.01, le=1.5, description="raised if the input clips")
    impedance: Literal[50, "high"] = 50


class MotorTable(Addressed):
    driver: Literal["kdc101", "conex-cc", "ophyd"]
    counts_per_mm: float = Field(default=34554.88, gt=0, description="KDC101: 34304 for older Z8")
    travel: tuple[float, float] | None = Field(
        default=None, description="mm, or the positioner's unit"
    )
    factory: str = Field(default="", description='ophyd: a class such as "ophyd:EpicsMotor"')
    arguments: dict[str, Any] = Field(
        default={}, description="ophyd: that class's keyword arguments"
    )

    @model_validator(mode="after")
    def _check_factory(self) -> Self:
        if (self.driver == "ophyd") != bool(re.fullmatch(r"[\w.]+:\w+", self.factory)):
            raise InputError('factory: goes with driver = "ophyd", in the form "ophyd:EpicsMotor"')
        return self


class PlaneTable(Value):
    model_config = ConfigDict(populate_by_name=True)

    actuators: tuple[MotorTable, ...] = Field(alias="actuator", min_length=2, max_length=2)
    matrix: _Matrix = Field(
        description="µm in x and y (rows) for a unit of each actuator (columns)"
    )
    zero: tuple[float, float] = Field(default=(0.0, 0.0), description="the actuators at (0, 0)")
    approach: float = Field(default=0.05, ge=0, description="over the backlash, in their unit")
    limit: Length | None = Field(default=None, gt=0, description="the farthest it may go from zero")
    tolerance: Length | None = Field(
        default=None, gt=0, description="by which a move may miss: 1 µm, or 5 µm for a stage"
    )

    @model_validator(mode="after")
    def _check_matrix(self) -> Self:
        if not np.linalg.cond(self.matrix) < 1e3:
            raise InputError("matrix: the two actuators must move in different directions")
        return self


class Place(Value):
    """One spot size."""

    name: str = Field(min_length=1, max_length=100)
    radius: Spot = Field(description="the rms of the pump's and the probe's 1/e² radii")
    position: float | str | None = Field(default=None, description="of the positioner")


class SpotTable(Value):
    model_config = ConfigDict(populate_by_name=True)

    places: tuple[Place, ...] = Field(alias="place", min_length=1, max_length=20)
    positioner: MotorTable | None = Field(default=None, description="none: the operator is asked")

    @model_validator(mode="after")
    def _check_places(self) -> Self:
        if len({place.name for place in self.places}) < len(self.places):
            raise InputError("place: two have the same name")
        positions = {place.position for place in self.places} - {None}
        if self.positioner and len(positions) < len(self.places):
            raise InputError("place: with a positioner, each needs a position of its own")
        return self


class CalibrationTable(Value):
    spot_uncertainty: _Fraction = Field(default=0.02, description="2σ of the radii given here")
    offset_uncertainty: _Fraction = Field(default=0.005, description="2σ of the matrix's scale")
    max_age: Duration = Field(default=30 * 86400.0, gt=0, description="of a stored calibration")
    noise: Annotated[float, Field(gt=0), in_units("K")] = Field(
        default=1e-3, description="in a bin after one second, for experiment design"
    )


class WatchdogTable(Value):
    enabled: bool = Field(default=True, description="a simulated bench never has one")
    timeout: Duration = Field(default=3.0, ge=1, le=600, description="of a frozen process")


class BenchFile(Value):
    """All that is needed to build a bench."""

    name: str = Field(min_length=1, max_length=200, description="stored calibrations go by it")
    visa_library: str = Field(default="@py", description='"" for an installed VISA, such as NI\'s')
    ambient: Ambient | None = Field(default=None, description="for samples that state none")
    pump: PumpTable
    probe: ProbeTable
    generator: GeneratorTable
    pwa: PwaTable
    offset: PlaneTable
    spot: SpotTable
    stage: PlaneTable | None = Field(default=None, description="moves the sample under the beams")
    calibration: CalibrationTable = Field(default_factory=CalibrationTable)
    watchdog: WatchdogTable = Field(default_factory=WatchdogTable)
    simulator: dict[str, Any] | None = Field(default=None, description="if there, all is emulated")

    @model_validator(mode="after")
    def _check_addresses(self) -> Self:
        for place, table in self.addressed().items():
            is_ours = getattr(table, "driver", "") != "ophyd"
            if self.simulator is None and is_ours and not table.address.strip():
                raise InputError(f"{place}, address: is missing")
        return self

    def addressed(self) -> Mapping[str, Addressed]:
        """The table of each instrument but the analyzer, by the name that messages call it."""
        tables: dict[str, Addressed] = {
            "pump": self.pump,
            "probe": self.probe,
            "generator": self.generator,
        }
        for name, plane in (("offset", self.offset), ("stage", self.stage)):
            for number, motor in enumerate(plane.actuators if plane else (), 1):
                tables[f"{name} actuator {number}"] = motor
        return tables | ({"spot": self.spot.positioner} if self.spot.positioner else {})
