"""The true frequency of a long record, whose clock was not locked to the pump's."""

import numpy as np

from ...core import Array
from .period import fold

_FURTHEST = 0.01  # beyond this, the stated frequency is wrong and not merely rounded
_BLOCKS = 4096
_PADDING = 64


def _peak(cycles: Array, signal: Array) -> float:
    """The fundamental's frequency over the stated one."""
    span = cycles[-1] - cycles[0]
    place = (cycles - cycles[0]) / span
    window = np.sin(np.pi * place) ** 4  # so that harmonics and drift do not pull the peak
    mixed = window * (signal - np.average(signal, weights=window)) * np.exp(-2j * np.pi * cycles)
    block = np.minimum((place * _BLOCKS).astype(int), _BLOCKS - 1)
    slow = np.bincount(block, mixed.real, _BLOCKS) + 1j * np.bincount(block, mixed.imag, _BLOCKS)
    spectrum = np.abs(np.fft.fft(slow, _PADDING * _BLOCKS))
    reach = int(_FURTHEST * span * _PADDING) + 1
    near = np.arange(-reach, reach + 1)
    top = near[np.argmax(spectrum[near])]
    before, at, after = spectrum[[top - 1, top, top + 1]]
    bend = before - 2 * at + after
    slip = (top + (0.5 * (before - after) / bend if bend < 0 else 0.0)) / _PADDING
    return float(1 + slip / span)


def _scatter(cycles: Array, signal: Array) -> tuple[float, int]:
    """The variance about the folded waveform, and the number of its bins."""
    folding = fold(cycles, is_certain=False)
    residual = signal - folding.average(signal)[folding.bin_of_row]
    return float(residual @ residual) / max(len(signal) - len(folding.time), 1), len(folding.time)


def frequency_ratio(cycles: Array, signal: Array) -> float:
    """What to multiply the stated frequency by. It is 1 unless the periods plainly slip."""
    known = np.isfinite(signal)
    cycles, signal = cycles[known], signal[known]
    if len(cycles) < 64 or not 3 <= cycles[-1] - cycles[0] < len(cycles) / 17:
        return 1.0
    ratio = _peak(cycles, signal)
    if not 1e-9 < abs(ratio - 1) <= _FURTHEST:
        return 1.0
    (before, bins), (after, _) = _scatter(cycles, signal), _scatter(ratio * cycles, signal)
    chance = (25 + 8 * np.sqrt(bins)) / len(signal)  # what other bins alone do to the scatter
    return ratio if before > after * (1 + chance) else 1.0
