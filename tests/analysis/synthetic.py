"""Measurements made straight from the model, for tests and benchmarks of the analysis alone."""

from dataclasses import replace

import numpy as np

from bo_sps_bluesky import Sample, waveform
from bo_sps_bluesky.data import IDENTITY, Measurement, Waveform

FILM = {"name": "Al", "thickness": 100e-9, "k": 170.0, "C": 2.44e6, "G": 110e6}
FILM_ERRORS = {"thickness": "5 %", "k": "5 %", "C": "3 %"}
BENCH_ERRORS = {"uncertainty": {"spot_scale": "2 %", "offset_scale": "0.5 %"}}
AT_CUT = {"name": "quartz", "C": 1.94e6, "kc": 10.76, "ka": 6.4, "theta": -35.4, "phi": 45.0}
X_CUT = {"name": "quartz", "C": 1.94e6, "kxx": 10.8, "kyy": 6.4, "kzz": 6.4}
SIX = ["kxx", "kyy", "kzz", "kxy", "kxz", "kyz"]
UNIAXIAL_GUESS = {"kc": 5, "ka": 5, "fit": ["kc", "ka", "theta", "phi"], "assume": "kc > ka"}
GENERAL_GUESS = {"kxx": 5, "kyy": 5, "kzz": 5, "fit": SIX}
X_FACE = ((0.0, 1.0, 0.0), (0.0, 0.0, 1.0), (1.0, 0.0, 0.0))
Y_FACE = ((0.0, 0.0, 1.0), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0))

_GAIN = -3e-5
_D = 28.28e-6
_OFFSETS = [(40e-6, 0), (-40e-6, 0), (0, 45e-6), (0, -45e-6), (_D, _D), (-_D, -_D)]
CASE_4 = [(2e3, 8e-6, (0, 0)), (9e6, 8e-6, (0, 0)), *((100, 8e-6, o) for o in _OFFSETS)]
CASE_1 = [
    (100, 8.3e-6, (40e-6, 0)),
    (1e3, 8.3e-6, (0, 0)),
    (9e6, 18e-6, (0, 0)),
    (1e6, 41.5e-6, (0, 0)),
]
SHORT = [CASE_4[i] for i in (1, 2, 4, 6)]


def coated(substrate, flux="fourier", film=None):
    return Sample(flux=flux, layer=[FILM | (film or {}), substrate])


def guess(substrate, flux="fourier", *, uncertain=True, **more):
    """What a fit is told: the film, and a start for the substrate and for G."""
    film = FILM | {"G": 60e6, "fit": ["G"], "uncertainty": FILM_ERRORS if uncertain else {}}
    base = {"name": "quartz", "C": 1.94e6, "uncertainty": {"C": "3 %"} if uncertain else {}}
    more = {"bench": BENCH_ERRORS if uncertain else {}} | more
    return Sample(flux=flux, layer=[film, base | substrate], **more)


def waveforms(truth, settings=CASE_4, *, noise=1e-3, seed=0, axes=IDENTITY, bins=1024, **chain):
    """Noisy volts. The truth's bench table says how the beams differ from the settings."""
    rng, bench, made = np.random.default_rng(seed), truth.bench, []
    for frequency, spot, offset in settings:
        shift = np.multiply(offset, bench.offset_scale) + np.array([bench.zero_x, bench.zero_y])
        options = {"delay": 7e-9, "duty": bench.duty, "bandwidth": bench.bandwidth} | chain
        clean = waveform(
            truth, frequency, spot * bench.spot_scale, shift, bins, axes=axes, **options
        )
        signal = 0.4 + _GAIN * (clean + noise * np.ptp(clean) * rng.normal(size=bins))
        time = (np.arange(bins) + 0.5) / bins
        made.append(
            Waveform(
                frequency=frequency,
                spot=(spot, spot),
                offset=offset,
                axes=axes,
                time=time,
                signal=signal,
            )
        )
    return tuple(made)


def measure(truth, told, settings=CASE_4, **options):
    return Measurement(sample=told, datasets=waveforms(truth, settings, **options), simulated=True)


def with_drawn_inputs(truth, told, rng):
    """The truth with each input off by an error drawn from what the fit is told of it."""
    given = told.parameters()
    return truth.with_values({n: rng.normal(given[n], w / 2) for n, w in told.inputs().items()})


def assert_recovers(result, truth):
    """Every fitted value is within 4σ of noise of the truth, and that is a real constraint."""
    true = truth.parameters()
    for name in result.fitted:
        estimate = result[name]
        assert abs(estimate.value - true[name]) < 2 * estimate.budget["noise"], (name, estimate)
        assert estimate.budget["noise"] < 0.2 * abs(true[name]) or not true[name], (name, estimate)


def follow(recipe, truth, told, limits, seed=0):
    """A recipe as a bench of these limits would measure it."""
    rng, made = np.random.default_rng(seed), []
    for step in recipe.steps:
        (clean,) = waveforms(truth, [(step.frequency, step.spot[0], step.offset)], noise=0)
        absorbed = limits.absorptance * (step.power or limits.power)
        noise = _GAIN * limits.noise / (absorbed * np.sqrt(step.duration))
        made.append(replace(clean, signal=clean.signal + noise * rng.normal(size=1024)))
    return Measurement(sample=told, datasets=tuple(made), simulated=True)
