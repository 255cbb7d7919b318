"""The real beams: where they are, their ellipse and their halo.

A stretch of the plane that keeps areas makes an elliptical spot round. The heat equation keeps its
form under it, with other conductivities, so the ellipse needs no model of its own.
"""

import numpy as np

from ...core import Array, Complex
from ...physics.internal import OVERLAPPED, Stack, columns, response_derivatives
from .numbers import BenchNumbers, split

_STEP = 1e-5
_HALO_DIGITS = 1.5  # it has a few % of the power, so fewer are enough


def rounding(along: Array, diagonal: Array) -> Array:
    """The stretch that makes an ellipse round, [2, 2, ...], from `ellipse_0` and `ellipse_45`."""
    half = np.hypot(along, diagonal) / 2
    mean, shear = np.cosh(half), np.sinc(1j * half / np.pi).real / 2  # sinh(x)/2x
    cross = -shear * diagonal
    return np.array([[mean - shear * along, cross], [cross, mean + shear * along]])


def without_ellipse(numbers: Array) -> Array:
    """A batch of a view's numbers, with the stack as it is in the stretched plane."""
    bench = split(numbers)[1]
    if not (np.any(bench.ellipse_0) or np.any(bench.ellipse_45)):
        return numbers
    (a, c), (_, b) = rounding(bench.ellipse_0, bench.ellipse_45)[..., None]
    stretched = numbers.copy()
    old, new = columns(split(numbers)[0]), columns(split(stretched)[0])
    new.xx[:] = a * a * old.xx + 2 * a * c * old.xy + c * c * old.yy
    new.yy[:] = c * c * old.xx + 2 * b * c * old.xy + b * b * old.yy
    new.xy[:] = a * c * old.xx + (a * b + c * c) * old.xy + b * c * old.yy
    new.xz[:], new.yz[:] = a * old.xz + c * old.yz, c * old.xz + b * old.yz
    new.slope_x[:] = a * old.slope_x + c * old.slope_y
    new.slope_y[:] = c * old.slope_x + b * old.slope_y
    return stretched


def true_beams(
    bench: BenchNumbers, by: BenchNumbers, recorded: Array, moments: Array
) -> tuple[Array, Array]:
    """The offsets in the stretched plane, and slopes [offset, (x, y, ln spot), variable]."""
    then = moments[:, None, None]
    # The offset's two axes, as complex numbers, and the derivatives of their logarithms.
    turn = 1j * np.radians(bench.offset_rotation - np.array([0, bench.offset_skew]))
    axes = bench.offset_scale * np.array([1, 1j * bench.offset_ratio]) * np.exp(turn)
    by_x = by.offset_scale / bench.offset_scale + 1j * np.radians(by.offset_rotation)
    by_y = by_x + by.offset_ratio / bench.offset_ratio - 1j * np.radians(by.offset_skew)
    mapped, by_mapped = recorded @ axes, (recorded * axes) @ np.array([by_x, by_y])
    true = np.stack([mapped.real + bench.zero_x, mapped.imag + bench.zero_y], axis=1)
    true += then[:, 0] * (bench.drift_x, bench.drift_y)
    slopes = np.empty((len(recorded), 3, len(by.spot_scale)))
    slopes[:, :2] = np.stack([by_mapped.real, by_mapped.imag], axis=1)
    slopes[:, :2] += (by.zero_x, by.zero_y) + then * (by.drift_x, by.drift_y)
    slopes[:, 2] = by.spot_scale / bench.spot_scale
    ellipse = np.array([bench.ellipse_0, bench.ellipse_45])
    if ellipse.any() or by.ellipse_0.any() or by.ellipse_45.any():
        steps = _STEP * np.array([by.ellipse_0, by.ellipse_45])
        stretch = rounding(*ellipse)
        change = rounding(*(ellipse[:, None] + steps)) - rounding(*(ellipse[:, None] - steps))
        slopes[:, :2] = stretch @ slopes[:, :2] + np.tensordot(true, change, 1) / (2 * _STEP)
        true = true @ stretch
    return true, slopes


def beam_response(
    stack: Stack,
    hertz: Array,
    spot: tuple[float, float],
    offsets: Array,
    digits: float,
    slopes: Array,
    beam_slopes: Array,
    bench: BenchNumbers,
) -> tuple[Complex, Complex]:
    """Core and halo together, [frequency, offset], and the derivatives by every variable.

    The values have one more offset, `OVERLAPPED`. `slopes` are those of the view's numbers.
    """
    row_slopes, by = split(slopes)
    wanted, places = np.abs(row_slopes).sum(axis=0) > 0, (*map(tuple, offsets.tolist()), OVERLAPPED)

    def gaussian(radii: float, digits: float, beam_slopes: Array) -> tuple[Complex, Complex]:
        size = float(radii * spot[0]), float(radii * spot[1])
        found = response_derivatives(stack, hertz, size, places, digits, wanted)
        derivatives = found.by_stack[:, :-1] @ row_slopes[:, wanted].T
        derivatives += np.einsum("fob,obv->fov", found.by_beams[:, :-1], beam_slopes)
        return found.values, derivatives

    core, by_core = gaussian(1.0, digits, beam_slopes)
    if not (bench.halo or by.halo.any()):
        return core, by_core
    wider = beam_slopes + np.outer([0, 0, 1], by.halo_radius / bench.halo_radius)
    halo, by_halo = gaussian(bench.halo_radius, digits - _HALO_DIGITS, wider)
    derivatives = by_core + bench.halo * (by_halo - by_core) + (halo - core)[:, :-1, None] * by.halo
    return core + bench.halo * (halo - core), derivatives
