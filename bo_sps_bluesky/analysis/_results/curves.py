"""Data and fit as they are plotted, and the figures that describe each dataset's fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import Array
from ...data import Dataset, Scan, Sweep
from .._objective.problem import Term
from .._objective.terms import Block, describe
from .._objective.waveform_term import WaveformTerm
from .._objective.weights import lowest_level
from .._solver.solve import Solution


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


def curve_of(term: Term, block: Block) -> Curve:
    """A term as people plot it."""
    where = term.name, term.dataset, term.group
    if isinstance(term, WaveformTerm):
        order, lowest = np.argsort(term.times(block)), lowest_level(block)
        swing = np.copysign(np.ptp(block.model) or 1.0, block.gain)
        data, model = ((signal[order] - lowest) / swing for signal in (term.data, block.model))
        return Curve(*where, term.times(block)[order], data, model, "t·f0", "A_norm")
    is_sweep = isinstance(term.dataset, Sweep)
    x, x_label = (
        (term.abscissa, "frequency (Hz)") if is_sweep else (1e6 * term.abscissa, "offset (µm)")
    )
    y_label = "phase (°)" if term.of_phase else "ln amplitude"
    return Curve(*where, x, term.data, block.model, x_label, y_label)


def roughness(term: Term, block: Block) -> float:
    """The white noise in a residual, judged from neighbouring points alone."""
    return max(float(np.sqrt(np.mean(np.diff(block.residual) ** 2) / 2)), term.least_noise)


def quality_of(solution: Solution) -> float:
    """The rms of all residuals, each over its dataset's white noise."""
    pairs = zip(solution.problem.terms, solution.blocks, strict=True)
    scaled = np.concatenate([block.residual / roughness(term, block) for term, block in pairs])
    return float(np.sqrt(np.mean(scaled**2)))


def dataset_summaries(solution: Solution) -> list[dict[str, Any]]:
    """What a result stores about each dataset."""
    summaries = []
    for number, term in enumerate(solution.problem.terms):
        dataset, block = term.dataset, solution.blocks[number]
        summary: dict[str, Any] = {
            "name": term.name,
            "setting": describe(dataset),
            "kind": {Sweep: "sweep", Scan: "scan"}.get(type(dataset), "waveform"),
            "points": len(term.data),
            "residual": float(np.sqrt(np.mean(block.residual**2))),
            "noise": roughness(term, block),
            "widening": float(np.sqrt(solution.noise.widening[number])),
        }
        if isinstance(term, WaveformTerm):
            delay = block.delay / term.dataset.frequency
            summary |= {"gain": block.gain, "baseline": block.baseline, "delay": delay}
        summaries.append(summary)
    return summaries
