"""A slow solution that shares no code or method with the package's, and random problems for it.

It uses the roots of Eq. S7 with reflection coefficients, Gauss-Legendre panels times a dense
circle for Eq. S23, and a plain sum over harmonics for Eq. S25.
"""

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.spatial.transform import Rotation

from bo_sps_bluesky import Sample


def green(sample, a, b, omega, probe="front"):
    passed = 1  # the temperature at the back over that at the plane reached
    impedance = None  # temperature over flux, looking down; None for an adiabatic back
    for layer in reversed(sample.layers):
        k = layer.tensor
        lambda1 = 1j * omega * layer.C + k[0, 0] * a * a + 2 * k[0, 1] * a * b + k[1, 1] * b * b
        lambda1 = lambda1 / k[2, 2]
        lambda2 = 2j * (k[0, 2] * a + k[1, 2] * b) / k[2, 2]
        root = np.sqrt(lambda2**2 + 4 * lambda1)
        cross = lambda2 / 2 if sample.flux == "fourier" else 0
        rising, falling = (-k[2, 2] * ((-lambda2 + sign * root) / 2 + cross) for sign in (1, -1))
        if layer.thickness is None:
            impedance = 1 / falling
            continue
        if impedance is None:
            reflection = -falling / rising
        else:
            below = impedance + (1 / layer.G if layer.G else 0)
            reflection = -(1 - below * falling) / (1 - below * rising)
        if probe == "back":
            passed = passed * (1 if impedance is None else impedance / below) * (1 + reflection)
        reflection = reflection * np.exp(-root * layer.thickness)
        if probe == "back":
            passed = passed * np.exp(-(lambda2 + root) / 2 * layer.thickness) / (1 + reflection)
        impedance = (1 + reflection) / (falling + reflection * rising)
    return impedance * passed


def response(sample, frequencies, spot, offset, angles=256, probe="front"):
    points, widths = np.polynomial.legendre.leggauss(10)
    edges = np.concatenate([[0], np.geomspace(1e-6, 0.5, 20)[:-1], np.linspace(0.5, 10, 22)])
    half = np.diff(edges)[:, None] / 2
    s, ds = (edges[:-1, None] + half * (1 + points)).ravel(), (half * widths).ravel()
    phi = 2 * np.pi * (np.arange(angles) + 0.3) / angles
    a, b = np.outer(s, np.cos(phi)) / spot[0], np.outer(s, np.sin(phi)) / spot[1]
    weight = (s * ds * np.exp(-s * s / 4))[:, None] * np.exp(1j * (a * offset[0] + b * offset[1]))
    weight /= 2 * np.pi * angles * spot[0] * spot[1]
    return np.array(
        [np.sum(weight * green(sample, a, b, 2 * np.pi * f, probe)) for f in frequencies]
    )


def waveform(sample, frequency, spot, offset, bins=1024, angles=256, probe="front"):
    folds = 400
    low = np.arange(1, 40, 2)
    nodes = np.concatenate([low, np.geomspace(43, 1e7 * bins, 110)])
    at = make_interp_spline(
        np.log(nodes), response(sample, nodes * frequency, spot, offset, angles, probe), k=7
    )
    n = np.arange(1, folds * bins, 2)
    spectrum = np.zeros(folds * bins, dtype=complex)
    spectrum[n] = at(np.log(n)) / n**2
    spectrum = spectrum.reshape(folds, bins).sum(axis=0)
    # The remaining harmonics that fold onto each bin, as an integral.
    u = np.linspace(np.log((folds - 1) * bins), np.log(nodes[-1]), 2000)
    running = CubicSpline(u, at(u) * np.exp(-u)).antiderivative()
    odd = np.arange(1, bins, 2)
    tail = running(u[-1]) - running(np.log((folds - 0.5) * bins + odd)) + at(u[-1]) / nodes[-1]
    spectrum[odd] += tail / bins
    at_edges = -np.fft.ifft(spectrum).real * bins / np.pi**2
    return (np.roll(at_edges, -1) - at_edges) * bins


def random_problem(rng, flux):
    """A sample and a setting from anywhere in the range for which accuracy is promised."""

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def crystal(name):
        k, tilted = spread(0.1, 3000), rng.random() < 0.5
        principal = np.diag([k, k / spread(1, 10), k / spread(1, 10 if tilted else 500)])
        turn = Rotation.random(rng=rng) if tilted else Rotation.from_euler("z", rng.uniform(0, 3))
        m = turn.as_matrix() @ principal @ turn.as_matrix().T
        elements = {f"k{'xyz'[i]}{'xyz'[j]}": m[i, j] for i in range(3) for j in range(i, 3)}
        return {"name": name, "C": spread(1e6, 4e6), **elements}

    film = {"name": "film", "k": spread(10, 300), "C": 2.44e6, "thickness": spread(3e-8, 3e-7)}
    layers = [film | {"G": spread(1e7, 1e9)}] if rng.random() < 0.8 else []
    if rng.random() < 0.3:
        layers.append(crystal("middle") | {"thickness": spread(1e-7, 1e-4), "G": spread(1e6, 1e9)})
    layers.append(
        crystal("base") | ({"thickness": spread(1e-5, 1e-2)} if rng.random() < 0.3 else {})
    )
    radius = spread(1e-6, 5e-5)
    spot = (radius, radius * (spread(0.5, 2) if rng.random() < 0.3 else 1))
    distance, angle = rng.choice([0, rng.uniform(0, 10), 10]), rng.uniform(0, 2 * np.pi)
    offset = (distance * spot[0] * np.cos(angle), distance * spot[1] * np.sin(angle))
    return Sample(layer=layers, flux=flux), spread(1, 5e7), spot, offset


def random_plate(rng, flux):
    """A coated plate, and a setting at which heat reaches its far face."""
    while (problem := random_problem(rng, flux))[0].layers[0].name != "film":
        pass
    sample, _, spot, offset = problem
    film, base = sample.layers[0], sample.layers[-1]
    spread = np.sqrt(max(base.kxx, base.kyy) / base.kzz)
    base = base.replace(thickness=spot[0] * rng.uniform(1, 15) / spread, G=1e8)
    frequency = base.kzz / (np.pi * base.C * base.thickness**2) * 10 ** rng.uniform(-1.5, 1)
    layers = [film, base, film.replace(name="back", G=None)]
    return sample.replace(layers=layers), min(frequency, 5e7), spot, offset
