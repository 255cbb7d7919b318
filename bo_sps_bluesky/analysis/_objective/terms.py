"""What a kind of signal gives a fit: its frequencies, residuals, noise, curve and summary."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ...core import Array, Complex, with_prefix
from ...data import Dataset
from ...data.internal import Setting
from ...physics.internal import PulseTrain, Synthesis
from .numbers import BenchNumbers

_ALIKE = 5  # times the tolerances of a setting, so 10 % in a length
SMALL_MISFIT = 0.01
"""Of a lock-in's signal, or 0.57° of phase. Published fits of good samples are as far off."""


class Sampling(NamedTuple):
    """The frequencies at which the heat model is wanted."""

    hertz: Array
    synthesis: Synthesis | None = None
    """The map from there to time, for a signal in time."""
    pulses: PulseTrain | None = None
    """The map from there to each delay, for a pulsed one."""


class Prediction(NamedTuple):
    """The heat model's answer for one term."""

    responses: Complex
    """[frequency or position, 1 + variable]: the response, then its derivatives."""
    sampling: Sampling
    detector: Complex
    """The detector's transfer at each frequency. `responses` include it."""
    bench: BenchNumbers
    bench_slopes: BenchNumbers
    """Each by every variable."""
    duty_change: float
    """How far the bench's duty is from the value given."""


@dataclass(frozen=True)
class Block:
    """One set of residuals, model minus data, in the data's own unit."""

    residual: Array
    jacobian: Array
    """[point, variable], less whatever the nuisances can imitate."""
    nuisance: Array
    """An orthonormal basis of what those can imitate."""
    model: Array
    gain: float = 1.0
    baseline: float = 0.0
    delay: float = 0.0
    """In periods. These three are a waveform's."""
    amplitudes: dict[str, float] = field(default_factory=dict)
    """Of any further nuisances, by name."""


def block_without(nuisance: Array, model: Array, data: Array, slopes: Array, **found: Any) -> Block:
    """The block that is left when the orthonormal columns of `nuisance` are fitted too."""
    residual = model - data
    residual = residual - nuisance @ (residual @ nuisance)
    return Block(
        residual, slopes - nuisance @ (nuisance.T @ slopes), nuisance, data + residual, **found
    )


@dataclass(frozen=True, eq=False)
class Curve:
    """One dataset with its fit: A_norm against t·f0, or a lock-in's reading."""

    name: str
    dataset: Dataset
    measurement: int
    """Which of the result's measurements it belongs to."""
    x: Array
    data: Array
    model: Array
    x_label: str
    y_label: str
    x_factor: float = 1.0
    """`x` over its value in SI units."""
    is_logarithmic: bool = False
    """Whether x is best drawn so."""
    is_normalised: bool = False
    """Whether it runs from 0 to 1 over a period, so that the fit's window applies."""


class Slopes(NamedTuple):
    """A model signal, and its sensitivity to each variable."""

    x: Array
    signal: Array
    slopes: Array
    """[point, variable], per unit of z."""
    is_normalised: bool = False


def describe_spot(dataset: Dataset) -> str:
    """The spot in a few words."""
    wx, wy = (with_prefix(radius, "m", 3) for radius in dataset.spot)
    face = "far face, " if dataset.probe == "back" else ""
    return f"{face}spot {wx}" if wx == wy else f"{face}spot {wx} × {wy}"


def describe_beams(dataset: Dataset) -> str:
    """The spot and the offset in a few words."""
    x, y = (round(1e6 * length, 1) + 0.0 for length in dataset.offset)
    centred = "opposite the pump" if dataset.probe == "back" else "overlapped"
    return f"{describe_spot(dataset)}, " + (f"offset ({x:g}, {y:g}) µm" if x or y else centred)


def setting_of(dataset: Dataset) -> Setting:
    """A dataset's setting, with no power. For a sweep it has the highest frequency."""
    hertz = float(np.max(dataset.frequency))
    return Setting(hertz, dataset.spot, dataset.offset, dataset.probe, dataset.axes, 0.0)


class Term(ABC):
    """One set of a dataset's readings, with the instrument's unknowns eliminated.

    The defaults suit a lock-in's readings. `signals.py` lists the subclasses.
    """

    kind: ClassVar[str]
    passes_detector = True
    """Whether the bench's electronics filter it."""
    abscissa: Array
    data: Array
    first_noise: float
    """A guess, for weights before there are residuals."""
    least_noise: float
    """The model's own accuracy."""
    misfit_odds = 0.1
    """The prior odds of a smooth misfit. Measured lock-in data often have one."""
    point_weights: Array | float = 1.0
    """Of each point against the least noisy. A block's residuals and slopes include them."""

    def __init__(self, dataset: Any, group: int) -> None:
        self.dataset, self.group = dataset, group
        self.name: str = dataset.label or self.describe(dataset)

    @classmethod
    def of(cls, dataset: Any, group: int) -> list[Self]:
        """The terms of a dataset in the measurement numbered `group`."""
        return [cls(dataset, group)]

    def copy(self, group: int) -> Self:
        """The same term, for another problem."""
        other = copy(self)
        other.group = group
        return other

    @staticmethod
    @abstractmethod
    def describe(dataset: Any) -> str:
        """A dataset's setting in a few words."""

    @staticmethod
    @abstractmethod
    def why_unusable(dataset: Any) -> str | None:
        """The reason that a dataset can add nothing to a fit, if there is one."""

    @abstractmethod
    def sampling(self, peers: Sequence[Self], digits: float, tilt: float) -> Sampling:
        """The frequencies that serve this term and all that share them with it."""

    def shares_frequencies(self, other: "Term") -> bool:
        """Whether one Green's function serves both, given the same face and spot."""
        return other.dataset is self.dataset

    def offsets(self) -> Array:
        """The recorded offsets, [position, (x, y)]."""
        return np.array([self.dataset.offset])

    def faintness(self, ratios: Array) -> float:
        """What decides the model's digits, of the signal over the overlapped one."""
        return float(ratios.min())

    def forget(self) -> None:  # noqa: B027
        """Drop whatever is carried from one evaluation to the next."""

    @abstractmethod
    def evaluate(self, prediction: Prediction) -> Block:
        """The residuals and their derivatives."""

    def variances(self, squares: Array, rms: float) -> Array | float:
        """The variance of each point, given its squared residual and the rms of all.

        A lock-in's noise changes from point to point, so each has its own, as in Eq. S35.
        """
        return np.maximum(squares, self.least_noise**2)

    @cached_property
    def borrowed(self) -> list[tuple[bytes, float, bool]]:
        """Each record that other terms may share, its variance over ours, and if ours has it."""
        return []

    @property
    def reading(self) -> Hashable:
        """The same for terms that read one quantity at as many points."""
        return self.kind, len(self.data)

    @cached_property
    def setting(self) -> Setting:
        """The setting of its dataset."""
        return setting_of(self.dataset)

    def is_like(self, other: "Term") -> bool:
        """Whether a wrong model misses both in the same way."""
        is_same_reading = self.reading == other.reading
        return is_same_reading and self.setting.matches(other.setting, "distance", _ALIKE)

    def relative_misfit(self, rms: float) -> tuple[float, str]:
        """A misfit over what a careful measurement is allowed, and its size in words."""
        return rms / SMALL_MISFIT, f"{100 * rms:.2g} %"

    @property
    def evidence_floor(self) -> float:
        """The variance below which a residual is the model's own error, and not evidence."""
        return (10 * self.least_noise) ** 2

    def noise_power(self, residual: Array) -> Array:
        """The power in the modes of a residual that a misfit cannot have, the slowest first."""
        return np.empty(0)

    def roughness(self, block: Block) -> float:
        """The white noise in a residual, judged from neighbouring points alone."""
        return max(float(np.sqrt(np.mean(np.diff(block.residual) ** 2) / 2)), self.least_noise)

    def relative_weights(self, block: Block, window: tuple[float, float], rms: float) -> Array:
        """The weights of the paper's loss, Eq. 7, up to a factor."""
        return np.ones(len(self.data))

    @abstractmethod
    def slopes(self, prediction: Prediction) -> Slopes:
        """The sensitivities of Eq. 6, or their equivalent for this signal."""

    @abstractmethod
    def curve(self, block: Block) -> Curve:
        """The data and the fit, as people plot them."""

    def complaints(self, block: Block, rms: float, has_structure: bool) -> Iterator[str]:
        """What is plainly wrong with this term's fit, in words."""
        return iter(())

    def summary(self, block: Block) -> dict[str, Any]:
        """What a result stores of this term."""
        return {
            "name": self.name,
            "setting": self.describe(self.dataset),
            "kind": self.kind,
            "points": len(self.data),
            "residual": float(np.sqrt(np.mean(block.residual**2))),
            "noise": self.roughness(block),
        }
