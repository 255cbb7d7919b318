"""The spectrum of the waveforms' noise, from their even harmonics.

At a duty cycle of 50 % the signal and any misfit have only odd harmonics. The even ones therefore
show the noise alone, and hardly change while a fit moves.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...core import Array
from .misfit import Spectrum
from .terms import Block, Term

# Corners and powers. The first mode is near 1.5 times the fundamental, so the first pair is 1/f.
_KINDS = ((1.5, 1), *((1.5 * 2**octave, 2) for octave in range(8)))
_SIGNIFICANT = 2.0  # in the score, so that white noise is widened about once in 40 times


class Colour(NamedTuple):
    """How a term's noise differs from white noise."""

    variances: Array
    """The variance of each mode, divided by that of the white noise."""
    cost: float
    """The penalty for it in the score."""


def _colour(even: Spectrum, count: int, cost: float) -> Colour:
    """The even harmonics' spectrum, continued to the odd ones, and as 1/f to the first."""
    excess = np.pad(np.repeat(even.expected, 2), (3, count), "edge")[:count]
    excess[:3] *= 2
    return Colour(1 + excess, cost)


def colours(terms: list[Term], blocks: list[Block], sharing: list[float]) -> list[Colour | None]:
    """The colour of each term's noise, or None if that noise is white.

    Weak noise may not show in one waveform, so a run's waveforms of one frequency are pooled.
    A waveform with other noise, such as a drifting baseline, gets its own spectrum.
    """
    powers, pools = {}, defaultdict(list)
    found: list[Colour | None] = [None] * len(terms)
    for number, (term, block) in enumerate(zip(terms, blocks, strict=True)):
        if len(power := term.noise_power(block.residual)):
            powers[number] = power + term.evidence_floor
            pools[term.group, f"{term.setting.frequency:.0e}", len(power)].append(number)
    for numbers in pools.values():
        together = np.sum([powers[n] / powers[n].mean() for n in numbers], axis=0)
        pooled = Spectrum(together, 0, _KINDS, sum(1 / sharing[n] for n in numbers))
        is_seen = pooled.gain > _SIGNIFICANT
        for n in numbers:
            power, shape = powers[n], (1 + pooled.expected) if is_seen else 1.0
            gain = np.sum(np.log(power.mean() / np.mean(power / shape) / shape))
            own = Spectrum(power, 0, _KINDS, 1 / sharing[n]) if len(numbers) > 1 else pooled
            if own.gain - gain / sharing[n] > (cost := -2 * math.log(terms[n].misfit_odds)):
                found[n] = _colour(own, len(terms[n].data), cost)
            elif is_seen:
                found[n] = _colour(pooled, len(terms[n].data), _SIGNIFICANT / len(numbers))
    return found
