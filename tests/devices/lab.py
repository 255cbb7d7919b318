"""Another lab's sample and digitizer, from the physics alone: no emulator and no driver of ours."""

import math

import numpy as np

from bo_sps_bluesky import waveform
from bo_sps_bluesky.plans import default_recipe
from bo_sps_bluesky.sim import paper_guess, paper_sample

TRUTH, SPOT, MICRONS_PER_MM = paper_sample(2), 8e-6, 250.0
GUESS = paper_guess(2).replace(ambient="vacuum")
RECIPE = default_recipe(8.0, spots=[SPOT], duration=1e-3)
LENGTH, CLOCK_ERROR = 40_000, 1e-4
_FINE = 2**13


def period(hertz, millimetres, is_lit, bins=_FINE):
    """The probe's detector over one period, in V."""
    offset = 1e-6 * MICRONS_PER_MM * np.array(millimetres)
    rise = waveform(TRUTH, hertz, SPOT, offset, bins) if is_lit else np.zeros(bins)
    return 0.4 - 4e-8 * rise


def rate_for(hertz):
    """As a scope's time base: 200 to 2000 samples a period, at a round rate."""
    return 10.0 ** math.ceil(math.log10(200 * hertz))


def traces(volts, hertz, rate, rng, *, length=LENGTH, noise=2e-8, error=CLOCK_ERROR, start=None):
    """The probe's and the generator's, from a random phase, by a clock that is off."""
    start = rng.random() if start is None else start
    phase = (start + hertz * np.arange(length) / (rate * (1 + error))) % 1
    samples = np.interp(phase, (np.arange(len(volts)) + 0.5) / len(volts), volts, period=1)
    return samples + rng.normal(0, noise, length), 3.3 * (phase < 0.5) + rng.normal(0, 0.02, length)


def worst_error(result):
    """Of the tensor's elements, over the mean of its diagonal or the element if that is larger."""
    truth = np.array(TRUTH.layers[1].tensor)
    scale = np.where(np.eye(3), truth, np.trace(truth) / 3)
    return float(np.abs((result.tensor("quartz") - truth) / scale).max())
