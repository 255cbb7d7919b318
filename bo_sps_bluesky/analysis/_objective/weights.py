"""The weight of each point under either loss."""

import numpy as np

from ...core import Array, FitError
from .noise import Noise
from .problem import Problem, Term
from .terms import Block
from .waveform_term import WaveformTerm

Weights = list[Array]


def uniform_weights(problem: Problem, rms: Array) -> Weights:
    """Every point of a term weighted by that term's noise."""
    return [np.full(len(t.data), 1 / noise) for t, noise in zip(problem.terms, rms, strict=True)]


def lowest_level(block: Block) -> float:
    """The signal at which A_norm is zero. It is the model's, since noise biases the data's."""
    return float(block.model.min() if block.gain > 0 else block.model.max())


def relative_weights(term: Term, block: Block, window: tuple[float, float], rms: float) -> Array:
    """What turns a waveform's residual into the g/y - 1 of Eq. 7, and is zero off the window."""
    if not isinstance(term, WaveformTerm):
        return np.ones(len(term.data))
    times = term.times(block)
    inside = (times >= window[0]) & (times <= window[1])
    if inside.sum() < 4:
        raise FitError(f"{term.name}: the window {list(window)} holds fewer than 4 filled bins")
    lowest = lowest_level(block)
    if np.abs(block.model - lowest)[inside].min() < 5 * rms:
        raise FitError(
            f"{term.name}: A_norm is within its noise of zero in the window {list(window)}, and "
            "Eq. 7 divides by it: choose a later window"
        )
    return np.divide(1, term.data - lowest, out=np.zeros(len(times)), where=inside)


def loss_weights(problem: Problem, blocks: list[Block], noise: Noise) -> Weights:
    """Weights under which least squares has the same minimum as the chosen loss."""
    options = problem.space.sample.options
    if options.loss == "waveform":
        return uniform_weights(problem, noise.rms)
    # A product of RMS values is least where each set, over its own sum of squares, is.
    relative = [
        relative_weights(term, block, options.window, rms)
        for term, block, rms in zip(problem.terms, blocks, noise.rms, strict=True)
    ]
    points = np.mean([np.count_nonzero(weights) for weights in relative])
    return [
        weights * np.sqrt(points / np.sum(weights**2 * np.maximum(b.residual**2, t.least_noise**2)))
        for weights, b, t in zip(relative, blocks, problem.terms, strict=True)
    ]
