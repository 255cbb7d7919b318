"""Waveforms, sweeps and scans with the settings at which they were taken. All units are SI."""

from dataclasses import dataclass, field
from typing import Any, Literal

from ..core import Array
from ..physics import Sample
from ..physics.internal import IDENTITY, Axes


@dataclass(frozen=True, kw_only=True, eq=False)
class _Setting:
    spot: tuple[float, float]
    """The rms of the pump's and the probe's 1/e² radii, in x and y."""
    offset: tuple[float, float] = (0.0, 0.0)
    """Probe minus pump."""
    axes: Axes = IDENTITY
    """The bench's x, y and z in the sample's frame."""
    label: str = ""
    """What the user calls it: a file's or a step's name."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Waveform(_Setting):
    """One period of the probe's signal, with any gain, baseline and delay."""

    frequency: float
    time: Array
    """Bin centres as fractions of the period, ascending within [0, 1). Gaps are allowed."""
    signal: Array
    """NaN marks an empty bin."""
    duty: float | None = None
    """The pump's duty cycle, where it is not the one in the sample's bench table."""
    delay: float | None = None
    """Seconds from `time` zero to the pump's rise, if known. None has it fitted."""
    pump: Array | None = None
    """The pump's own waveform through the same electronics, on the same equal bins."""


@dataclass(frozen=True, kw_only=True, eq=False)
class _LockIn(_Setting):
    phase: Array
    """Degrees, lag negative. It may be wrapped, or turned by 180°."""
    amplitude: Array | None = None
    use: Literal["phase", "amplitude", "both"] = "phase"


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep(_LockIn):
    """A lock-in's reading against frequency."""

    frequency: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Scan(_LockIn):
    """A lock-in's reading against the offset along x."""

    frequency: float
    position: Array
    """Added to the x of `offset`."""


Dataset = Waveform | Sweep | Scan


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurement:
    """All that a fit needs from one run, or from one group of a job's files."""

    sample: Sample
    datasets: tuple[Dataset, ...]
    name: str = ""
    """Tells this from others fitted with it: a job's `run` label, or the start of a uid."""
    uid: str | None = None
    """The run's uid, if it is one."""
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    """Passed on to the result: an interrupted run, an old calibration."""
    metadata: dict[str, Any] = field(default_factory=dict)
    """A run's start document, or where the files came from."""
