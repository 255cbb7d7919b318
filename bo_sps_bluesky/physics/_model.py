"""The heat model as users call it."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..core import (
    Array,
    Complex,
    Duration,
    Frequency,
    InputError,
    Offset,
    ResolutionWarning,
    Spot,
    Value,
    in_units,
    to_number,
)
from ._periodic import Synthesis, choose_synthesis, square_wave_integral
from ._response import response
from ._sample import Sample
from ._stack import Stack, columns
from ._wavevectors import tilt

MAX_BINS = 1 << 20
FAINTEST = 1e-4
"""The fraction of the overlapped signal down to which the stated accuracy holds."""
_OVERLAPPED = (0.0, 0.0)
_LEVELS = ((6.5, 0.04), (8.0, 2e-3), (10.0, 0.0))  # digits, and the faintest signal they serve


class _Beams(Value):
    spot: Spot
    offset: Offset = _OVERLAPPED


class _SquareWave(_Beams):
    frequency: Frequency
    bins: int = Field(ge=2, le=MAX_BINS)
    duty: Annotated[float, Field(gt=0, lt=1), in_units("")]
    delay: Duration
    bandwidth: Frequency | None


def digits_for(faintness: float) -> float:
    """The digits that keep five of them in a signal this fraction of the overlapped one."""
    return next(digits for digits, faintest in _LEVELS if faintness >= faintest)


def _resolved(compute: Callable[[float], tuple[Complex, float]]) -> Complex:
    """The signal, computed again with more digits if it proves to be faint."""
    digits = digits_for(1.0)
    signal, faintness = compute(digits)
    if digits_for(faintness) > digits:
        signal, faintness = compute(digits_for(faintness))
    if faintness < FAINTEST:
        warnings.warn(
            f"the signal at this offset is under {FAINTEST:g} of the overlapped one, which is too "
            "faint for the model's stated accuracy: lower the frequency or the offset",
            ResolutionWarning,
            stacklevel=3,
        )
    return signal


def frequency_response(
    sample: Sample,
    frequencies: ArrayLike,
    spot: Any,
    offset: Any = _OVERLAPPED,
    *,
    axes: ArrayLike | None = None,
) -> Complex:
    """The probe's temperature for a sinusoidal pump, in complex K/W with lag negative.

    Parameters
    ----------
    frequencies : one or an array of them, in Hz. The result has the same shape.
    spot : the rms of the pump's and probe's 1/e² radii in m, or a pair for x and y.
    offset : probe minus pump, (x, y) in m.
    axes : the bench's x, y and z in the sample's frame, as rows.
    """
    beams, stack = _Beams(spot=spot, offset=offset), Stack.of(sample, axes)
    given = np.asarray(frequencies)
    if given.dtype.kind in "iuf":
        hertz = given.astype(float).ravel()
    else:
        hertz = np.array([to_number(item, "Hz") for item in given.ravel().tolist()])
    if not np.all((hertz >= 1e-12) & (hertz <= 1e15)):
        raise InputError("frequencies: each must be a positive, finite number of Hz")
    if not hertz.size:
        return np.empty(given.shape, dtype=complex)

    def compute(digits: float) -> tuple[Complex, float]:
        both = response(stack, hertz, beams.spot, (beams.offset, _OVERLAPPED), digits)
        return both[:, 0], float(np.abs(both[:, 0] / both[:, 1]).min())

    return _resolved(compute).reshape(given.shape)[()]


def _bin_averages(
    synthesis: Synthesis, responses: Complex, bins: int, duty: float, delay: float
) -> Array:
    edges = np.arange(bins + 1) / bins - delay
    return np.diff(square_wave_integral(synthesis.integral(responses), edges, duty), axis=0) * bins


@lru_cache(maxsize=16)
def _bin_matrix(synthesis: Synthesis, bins: int) -> Array:
    """`_bin_averages` of the ideal square wave, as a matrix on interleaved Re and Im."""
    units = np.kron(np.eye(len(synthesis.harmonics)), [1, 1j])
    return _bin_averages(synthesis, units, bins, 0.5, 0.0)


def waveform(
    sample: Sample,
    frequency: Any,
    spot: Any,
    offset: Any = _OVERLAPPED,
    bins: int = 1024,
    *,
    duty: float = 0.5,
    delay: Any = 0.0,
    bandwidth: Any = None,
    axes: ArrayLike | None = None,
) -> Array:
    """One period of the probe's temperature, in K per watt absorbed while the pump is on.

    It has zero mean, and element k is the average over [k, k + 1)/bins of the period.
    The sample's constraints apply, and its bench table does not.
    Numbers are SI; a string such as "8 um" carries its unit.

    Parameters
    ----------
    frequency : of the square wave.
    spot : the rms of the pump's and probe's 1/e² radii, or a pair for x and y.
    offset : probe minus pump, (x, y).
    duty : the fraction of the period for which the pump is on.
    delay : the time at which the pump comes on.
    bandwidth : the corner of a first-order detector.
    axes : the bench's x, y and z in the sample's frame, as rows.
    """
    wave = _SquareWave(
        frequency=frequency,
        spot=spot,
        offset=offset,
        bins=bins,
        duty=duty,
        delay=delay,
        bandwidth=bandwidth,
    )
    stack = Stack.of(sample, axes)

    def compute(digits: float) -> tuple[Array, float]:
        finest = wave.bins / (2 * min(wave.duty, 1 - wave.duty))
        synthesis = choose_synthesis(digits, tilt(stack), finest)
        hertz = wave.frequency * synthesis.harmonics
        both = response(stack, hertz, wave.spot, (wave.offset, _OVERLAPPED), digits)
        signal = np.ascontiguousarray(both[:, 0])
        if wave.bandwidth:
            signal /= 1 + 1j * hertz / wave.bandwidth
        if wave.duty == 0.5 and wave.delay == 0 and wave.bins <= 4096:
            averages = _bin_matrix(synthesis, wave.bins) @ signal.view(float)
        else:
            shift = wave.delay * wave.frequency % 1.0
            averages = _bin_averages(synthesis, signal, wave.bins, wave.duty, shift)
        return averages, abs(both[0, 0] / both[0, 1])

    return _resolved(compute)


def steady_rise(sample: Sample, spot: Any, *, axes: ArrayLike | None = None) -> float:
    """The probe's steady temperature rise under overlapped spots, in K per watt absorbed.

    The last layer is taken as semi-infinite: with an adiabatic back there is no steady state.
    """
    stack = Stack.of(sample, axes)
    columns(stack.rows).thickness[-1] = 0.0
    nearly_steady = np.array([1e-12])
    return float(
        response(stack, nearly_steady, _Beams(spot=spot).spot, (_OVERLAPPED,), 6.5)[0, 0].real
    )
