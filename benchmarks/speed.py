"""The model, the fit, Monte Carlo, maps and the commands, as ratios taken in one run.

python -m benchmarks.speed [points of the map]
"""

import resource
import sys
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from benchmarks import start_up
from bo_sps_bluesky import Sample, waveform
from bo_sps_bluesky.analysis import fit, fit_each, monte_carlo
from tests.analysis import synthetic as s
from tests.physics import brute_force

SETTING = (100.0, (8e-6, 8e-6), (40e-6, 0.0))


def direct_sum(sample: Sample, bins: int = 1024) -> np.ndarray:
    """Eq. S25 as written: a 64 × 64 grid and 2048 odd harmonics, in plain vectorised NumPy."""
    frequency, (radius, _), (x, y) = SETTING
    film, base = sample.layers
    nodes, widths = np.polynomial.legendre.leggauss(64)
    scale = 7 / radius / np.sinh(5)  # a sinh map gathers the nodes at the central peak
    a, b = np.meshgrid(*[scale * np.sinh(5 * nodes)] * 2)
    weight = np.outer(*[5 * scale * np.cosh(5 * nodes) * widths / (2 * np.pi)] * 2)
    weight = weight * np.exp(-(a * a + b * b) * radius**2 / 4 + 1j * (a * x + b * y))
    k, n = base.tensor, np.arange(1, 4096, 2)
    lateral = k[0, 0] * a * a + 2 * k[0, 1] * a * b + k[1, 1] * b * b
    lateral = k[2, 2] * lateral - (k[0, 2] * a + k[1, 2] * b) ** 2
    responses = []
    for block in np.split(n, 64):  # in pieces that fit the cache, which is the faster way
        s_ = 2j * np.pi * frequency * block[:, None, None]
        below = 1 / film.G + 1 / np.sqrt(k[2, 2] * base.C * s_ + lateral)
        gamma = np.sqrt(film.k * (film.C * s_ + film.k * (a * a + b * b)))
        tanh = np.tanh(gamma * film.thickness / film.k)
        responses.append(
            np.sum((below + tanh / gamma) / (1 + below * gamma * tanh) * weight, (1, 2))
        )
    terms = np.concatenate(responses) * np.sinc(n / bins) / n
    return (
        2 / np.pi * (np.exp(2j * np.pi * np.outer((np.arange(bins) + 0.5) / bins, n)) @ terms).imag
    )


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median time of some work."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def one_waveform(baseline: float) -> None:
    """A new tensor on each call, so that no cache holds the answer."""
    rng = np.random.default_rng(0)
    samples = [
        s.coated(s.AT_CUT | {"kc": rng.uniform(10, 11.5), "phi": rng.uniform(0, 90)})
        for _ in range(2000)
    ]
    waveform(samples[0], *SETTING)
    each = seconds(lambda: [waveform(sample, *SETTING) for sample in samples]) / len(samples)
    exact = brute_force.waveform(samples[0], *SETTING, angles=128)
    ours, theirs = (
        np.abs(found - exact).max() / np.ptp(exact)
        for found in (waveform(samples[0], *SETTING), direct_sum(samples[0]))
    )
    print(
        f"waveform: {1e3 * each:.2f} ms, {baseline / each:.0f} times the baseline; "
        f"error {ours:.0e} (baseline {theirs:.0e})"
    )


def joint_fit(baseline: float) -> None:
    """Case 4 from an isotropic start, with its uncertainties, twins and checks."""
    for flux, start in (("paper", s.GENERAL_GUESS), ("fourier", s.UNIAXIAL_GUESS)):
        data = s.measure(s.coated(s.AT_CUT, flux), s.guess(start, flux), noise=2e-3)
        result, each = fit(data), seconds(lambda data=data: fit(data), 9)
        print(f"fit, {flux}: {each:.3f} s, {each / baseline:.2f} baseline waveforms")
    spent = seconds(lambda: monte_carlo(result, 1000, executor=2, progress=False))
    print(
        f"1000 Monte Carlo refits on two cores: {spent:.1f} s, "
        f"{spent / baseline:.0f} baseline waveforms"
    )


def map_refit(points: int) -> None:
    """The data are made as they are needed, as they would be read."""

    def refit(count: int, workers: int) -> float:
        data = (s.measure(s.coated(s.AT_CUT), told, seed=n) for n in range(count))
        spent = seconds(lambda: deque(fit_each(data, executor=workers, progress=False), maxlen=0))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"map of {count} on {workers}: {spent:.1f} s, {spent / count:.3f} s a point, "
            f"peak {peak:.0f} MB"
        )
        return spent

    told = s.guess(s.UNIAXIAL_GUESS)
    refit(points // 4, 2)
    shared = refit(points, 2)
    print(f"two cores are {refit(points, 1) / shared:.2f} times faster than one")


def main(points: int) -> None:
    """Run them all. The map comes first, so that the peak memory is its own."""
    map_refit(points)
    baseline = seconds(lambda: direct_sum(s.coated(s.AT_CUT)), 5)
    print(f"baseline waveform: {baseline:.2f} s")
    one_waveform(baseline)
    joint_fit(baseline)
    start_up.main()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
