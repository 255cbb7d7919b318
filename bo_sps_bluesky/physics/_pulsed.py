"""From the response at a few frequencies to a lock-in's reading under pulsed heating (TDTR).

With pulses at f_r modulated at f, and the delay line in the pump's path,

    V_in + i V_out = Σ_m H(m f_r + f) exp(2πi (m f_r + f) t).

For one decaying mode, 1/(1 + s/λ), the sum is λT exp(-λt) / (1 - exp(-(λ + 2πif) T)) with
T = 1/f_r. So, as in `_periodic.py`, one linear map serves any body, with no harmonic left out.
"""

from functools import lru_cache

import numpy as np

from ..core import Array, Complex
from ._periodic import harmonics_for, modal_map, sector_for


class PulseTrain:
    """The frequencies at which to compute a response, and the map from there to each delay."""

    def __init__(
        self, digits: float, sector: float, spacing: float, delays: tuple[float, ...]
    ) -> None:
        """The pulses' `spacing` and the `delays` are in periods of the modulation."""
        self.harmonics = harmonics_for(digits, sector, max(1 / min(delays), 256))

        def readings(rates: Complex) -> Complex:
            rate = rates[:, None]
            pulse = rate * spacing * np.exp(-rate * np.array(delays))
            ahead, behind = (
                -pulse / np.expm1(-(rate + turn) * spacing) for turn in (2j * np.pi, -2j * np.pi)
            )
            return np.hstack([(ahead + behind) / 2, (ahead - behind) / 2j])

        in_phase, out_of_phase = np.split(modal_map(self.harmonics, sector, readings).T, 2)
        self._matrix = in_phase + 1j * out_of_phase

    def readings(self, responses: Complex) -> Complex:
        """V_in + i V_out [delay, ...], for responses indexed [harmonic, ...]."""
        return self._matrix @ np.concatenate([responses.real, responses.imag])


_shared_train = lru_cache(maxsize=16)(PulseTrain)


def choose_pulse_train(
    digits: float, tilt: float, frequency: float, repetition_rate: float, delays: Array
) -> PulseTrain:
    """A map for delays, in seconds, that lie between one pulse and the next."""
    in_periods = tuple((frequency * delays).tolist())
    return _shared_train(digits, sector_for(tilt), frequency / repetition_rate, in_periods)
