"""The instrument's response at any frequency, from the pump's waveform at a series of them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ..core import Array, Complex, InputError, with_prefix
from ..physics import Sample
from ._datasets import Dataset, Waveform, white_noise
from ._findings import Finding, stated_keys

RUNG = 3
"""With this ratio, one record's third harmonic is the fundamental of the next record."""
RESPONSE_NOT_USED = "The instrument's response was not used"
_FEWEST_BINS = 128
_EVEN = np.arange(2, 50, 2)
_FINER = 8
_CHAINED = 2  # a gain found from record to record is noisier than one record
_SEEN = 2.5  # an even harmonic is kept if it is this many times its noise
_ELECTRONICS = {"bandwidth", "high_pass", "rise_time", "resonance", "damping", "duty"}
_Pairs = tuple[tuple[float, float], ...]


def _as_pairs(values: Complex) -> list[list[float]]:
    return [[round(each.real, 7), round(each.imag, 7)] for each in values.tolist()]


def _table(gains: dict[float, complex]) -> tuple[list[float], list[list[float]]]:
    frequencies = sorted(gains)
    return frequencies, _as_pairs(np.array([gains[each] for each in frequencies]))


def _interpolated(known: Array, pairs: object, wanted: Array) -> Complex:
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(known, np.array(pairs) @ [1, 1j])
    return np.asarray(spline(np.clip(wanted, known[0], known[-1])))


def _gain(frequencies: Sequence[float], transfer: object, hertz: Array | float) -> Complex:
    lowest = frequencies[0]
    # At low frequencies the points are sparse and AC coupling matters, which is smooth in 1/f.
    known, wanted = (
        np.log(each) - RUNG * lowest / each
        for each in (np.array(frequencies), np.maximum(hertz, lowest))
    )
    return _interpolated(known, transfer, wanted)


def _matched(ratios: Complex, harmonic: int, wanted: complex) -> Complex:
    """A record, scaled and delayed so that one of its harmonics has a known value."""
    mismatch = wanted / ratios[harmonic]
    turn = np.arange(len(ratios)) * np.angle(mismatch) / harmonic
    return np.asarray(ratios * abs(mismatch) * np.exp(1j * turn))


def _harmonics(volts: Array, is_resolved: bool) -> Complex:
    """Each harmonic relative to an ideal square wave's odd harmonics. The fundamental is 1."""
    known, bins = np.flatnonzero(np.isfinite(volts)), len(volts)
    if len(known) < _FEWEST_BINS:
        raise InputError(f"the response needs waveforms of at least {_FEWEST_BINS} filled bins")
    filled = np.interp(np.arange(bins), known, volts[known], period=bins)
    n = np.arange(bins // 2 + 1)
    # Binning smooths an edge that spans several bins, but not one that falls between two bins.
    binning = np.sinc(n / bins) ** (-1 if is_resolved else 1)
    ratios = 1j * n * np.fft.rfft(filled) * binning
    return np.asarray(ratios * np.exp(-1j * n * np.angle(ratios[1])) / abs(ratios[1]))


def _noise_of(volts: Array) -> float:
    known = volts[np.isfinite(volts)]
    return white_noise(known) * math.sqrt(len(known) / 2) / abs(np.fft.rfft(known)[1])


class Response(Finding):
    """How the pump's driver and the detector distort a square wave, apart from a pure delay.

    Parameters
    ----------
    frequencies : sequence of float
        In Hz, in increasing order.
    transfer : sequence of pairs of float
        The real and imaginary parts of the gain at each frequency.
    ladder : sequence of float
        The frequencies at which the pump was recorded, in Hz and in increasing order.
    even : sequence of sequences of pairs of float
        For each frequency of `ladder`, the harmonics 2, 4, ..., which a linear instrument would not
        produce. They come from droop of the pump's power, and from unequal rising and falling
        edges.
    noise : float, optional
        The σ of a record's fundamental, in phase or in quadrature, divided by its amplitude.

    Examples
    --------
    >>> square = np.repeat([1.0, 0.0], 512)
    >>> ideal = Response.from_records([1e3, 3e3, 9e3], [square] * 3)
    >>> ideal.pump(1e3, 4).round(1).tolist()
    [0.5, 0.5, -0.5, -0.5]
    """

    kind = "response"
    plan = "calibrate_response"
    outdates = ("reference",)

    frequencies: tuple[float, ...] = Field(min_length=2)
    transfer: _Pairs
    ladder: tuple[float, ...] = Field(min_length=2)
    even: tuple[_Pairs, ...]
    noise: float = Field(default=0.0, ge=0)

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        if any(np.diff([0, *each]).min() <= 0 for each in (self.frequencies, self.ladder)):
            raise InputError("frequencies and ladder must be positive, and in increasing order")
        rows = [len(row) for row in self.even]
        if len(self.transfer) != len(self.frequencies) or rows != [len(_EVEN)] * len(self.ladder):
            raise InputError("transfer and even must have a row for each frequency")
        return self

    @classmethod
    def from_records(cls, ladder: Sequence[float], records: Sequence[Array]) -> Self:
        """Find the response from waveforms of the pump, each with any gain, baseline and delay.

        Parameters
        ----------
        ladder : sequence of float
            Their frequencies in Hz, in increasing order. The gain is found from the highest, a
            third of it, a ninth of it, and so on, and from the lowest of any others. The rest
            contribute only their even harmonics.
        records : sequence of ndarray
            One period of each, on equally spaced bins and at a duty cycle of 0.5.

        Returns
        -------
        Response

        Raises
        ------
        InputError
            If they have too few bins.
        """
        gains: dict[float, complex] = {}
        found, between, above = {}, {}, None
        for hertz, volts in zip(ladder[::-1], records[::-1], strict=True):
            ratios = _harmonics(volts, is_resolved=above is None)
            if above is None:
                kept = np.arange(1, len(volts) // 8, 2)
            elif math.isclose(RUNG * hertz, above, rel_tol=0.01):
                ratios, kept = _matched(ratios, RUNG, gains[above]), np.array([1, 5, 7])
            else:
                between[hertz] = ratios
                continue
            gains |= dict(zip((hertz * kept).tolist(), ratios[kept], strict=True))
            found[hertz], above = ratios, hertz
        # Without one more point in its lowest interval, the spline would amplify the noise there.
        if (lowest := min(between, default=math.inf)) < RUNG * min(gains):
            third = complex(_gain(*_table(gains), RUNG * lowest))
            gains[lowest] = _matched(between[lowest], RUNG, third)[1]
        frequencies, transfer = _table(gains)
        for hertz, ratios in between.items():
            found[hertz] = _matched(ratios, 1, complex(_gain(frequencies, transfer, hertz)))
        noise = float(np.median([_noise_of(volts) for volts in records]))
        even = np.array([found[hertz][_EVEN] for hertz in ladder])
        even *= np.abs(even) > _SEEN * math.sqrt(2) * noise * _EVEN
        tables = {"frequencies": frequencies, "transfer": transfer, "ladder": list(ladder)}
        return cls.from_dict(tables | {"even": list(map(_as_pairs, even)), "noise": noise})

    def gain(self, hertz: Array | float) -> Complex:
        """The complex gain at any frequencies in Hz. It is constant beyond the table's ends."""
        return _gain(self.frequencies, self.transfer, hertz)

    def pump(self, hertz: float, bins: int, duty: float = 0.5) -> Array:
        """The pump's waveform at a frequency in Hz, on equal bins, about 1 from peak to peak."""
        return _pump(self, hertz, bins, duty)


@lru_cache(maxsize=32)
def _pump(response: Response, hertz: float, bins: int, duty: float) -> Array:
    points = _FINER * bins
    spectrum = np.fft.rfft(np.diff(np.minimum(np.arange(points + 1), duty * points)))
    spectrum *= response.gain(hertz * np.arange(len(spectrum)))
    spectrum[0] = 0
    if duty == 0.5:
        even = _interpolated(np.log(response.ladder), response.even, np.log(hertz))
        even /= 1j * np.pi * _EVEN
        fits = len(spectrum) > _EVEN
        spectrum[_EVEN[fits]] = (points * even * np.exp(1j * np.pi * _EVEN / points))[fits]
    pump = np.fft.irfft(spectrum, points).reshape(bins, _FINER).mean(axis=1)
    pump.flags.writeable = False
    return pump


def with_response(
    datasets: Iterable[Dataset], sample: Sample, response: Response
) -> tuple[tuple[Dataset, ...], list[str]]:
    """The datasets with the pump's waveform added to each, and any warnings."""
    own, notes = sorted(stated_keys(sample.bench) & _ELECTRONICS), set()

    def completed(dataset: Dataset) -> Dataset:
        if not isinstance(dataset, Waveform):
            return dataset
        bins, lowest = len(dataset.time), response.ladder[0]
        if own:
            notes.add(f"{RESPONSE_NOT_USED}, since the sample has its own bench.{own[0]}.")
        elif dataset.frequency < 0.99 * lowest:
            notes.add(f"{RESPONSE_NOT_USED} below {with_prefix(lowest, 'Hz', 3)}, where it ends.")
        elif np.abs(np.diff(dataset.time) * bins - 1).max() > 0.1:
            notes.add(f"{RESPONSE_NOT_USED} for waveforms whose bins are not equal.")
        else:
            pump = response.pump(dataset.frequency, bins, dataset.duty or 0.5)
            noise = _CHAINED * response.noise * math.sqrt(2 * bins) / math.pi  # of a bin
            return replace(dataset, pump=pump, pump_noise=noise)
        return replace(dataset, pump=None, pump_noise=None)

    return tuple(map(completed, datasets)), sorted(notes)
