"""What a fit needs of each dataset: its residual, with the instrument's unknowns taken out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core import Array, Complex, with_prefix
from ...data import Dataset, Scan, Sweep, Waveform
from ...physics.internal import Synthesis


class Prediction(NamedTuple):
    """The heat model's answer for one dataset."""

    responses: Complex
    """[frequency or position, 1 + variable]: the response, then its derivatives."""
    synthesis: Synthesis | None
    duty: float
    duty_slopes: Array


@dataclass(frozen=True)
class Block:
    """One set of residuals, model minus data, in the data's own unit."""

    residual: Array
    jacobian: Array
    """[point, variable], less whatever gain, baseline and delay can imitate."""
    nuisance: Array
    """An orthonormal basis of what those can imitate."""
    model: Array
    gain: float = 1.0
    baseline: float = 0.0
    delay: float = 0.0
    """In periods. These three are a waveform's."""


def block_without(
    nuisance: Array, model: Array, data: Array, slopes: Array, **chain: float
) -> Block:
    """The block that is left when the orthonormal columns of `nuisance` are fitted too."""
    residual = model - data
    residual = residual - nuisance @ (residual @ nuisance)
    return Block(
        residual, slopes - nuisance @ (nuisance.T @ slopes), nuisance, data + residual, **chain
    )


def describe(dataset: Dataset) -> str:
    """A dataset's setting in a few words."""
    wx, wy = (with_prefix(radius, "m", 3) for radius in dataset.spot)
    parts = ["sweep" if isinstance(dataset, Sweep) else with_prefix(dataset.frequency, "Hz", 3)]
    parts.append(f"spot {wx}" if wx == wy else f"spot {wx} × {wy}")
    x, y = (round(1e6 * length, 1) + 0.0 for length in dataset.offset)
    if isinstance(dataset, Scan):
        parts.append("scan")
    else:
        parts.append(f"offset ({x:g}, {y:g}) µm" if x or y else "overlapped")
    return ", ".join(parts)


def why_unusable(dataset: Dataset) -> str | None:
    """The reason that a dataset can add nothing to a fit, if there is one."""
    if isinstance(dataset, Waveform):
        signal = dataset.signal[np.isfinite(dataset.signal)]
        if len(signal) < 16:
            return "it has fewer than 16 filled bins"
        return "it is constant" if np.ptp(signal) == 0 else None
    return "it has fewer than 3 points" if np.isfinite(dataset.phase).sum() < 3 else None
