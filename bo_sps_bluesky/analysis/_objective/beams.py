"""The real beams: where they are, their ellipse and their halo.

A stretch of the plane that keeps areas makes an elliptical spot round. The heat equation keeps its
form under it, with other conductivities, so the ellipse needs no model of its own.
"""

import numpy as np

from ...core import Array, Complex
from ...physics.internal import OVERLAPPED, Stack, columns, response_derivatives
from .numbers import BenchNumbers, split

_STEP = 1e-5
_HALO_DIGITS = 1.5  # it has a few % of the power, so it can do with fewer


def _rounding(bench: BenchNumbers) -> tuple[Array, Array, Array]:
    """The xx, yy and xy of the stretch that takes the ellipse out."""
    half = np.hypot(bench.ellipse_0, bench.ellipse_45) / 2
    mean, shear = np.cosh(half), np.sinc(1j * half / np.pi).real / 2  # sinh(x)/2x
    return mean - shear * bench.ellipse_0, mean + shear * bench.ellipse_0, -shear * bench.ellipse_45


def without_ellipse(numbers: Array) -> Array:
    """A batch of a view's numbers, with the stack as it is in the stretched plane."""
    bench = split(numbers)[1]
    if not (np.any(bench.ellipse_0) or np.any(bench.ellipse_45)):
        return numbers
    a, b, c = (each[..., None] for each in _rounding(bench))
    stretched = numbers.copy()
    old, new = columns(split(numbers)[0]), columns(split(stretched)[0])
    new.xx[:] = a * a * old.xx + 2 * a * c * old.xy + c * c * old.yy
    new.yy[:] = c * c * old.xx + 2 * b * c * old.xy + b * b * old.yy
    new.xy[:] = a * c * old.xx + (a * b + c * c) * old.xy + b * c * old.yy
    new.xz[:], new.yz[:] = a * old.xz + c * old.yz, c * old.xz + b * old.yz
    new.slope_x[:] = a * old.slope_x + c * old.slope_y
    new.slope_y[:] = c * old.slope_x + b * old.slope_y
    return stretched


def _placed(bench: BenchNumbers, recorded: Array, moments: Array) -> Array:
    x = bench.offset_scale * recorded[:, :1] + bench.zero_x + bench.drift_x * moments[:, None]
    y = bench.offset_scale * recorded[:, 1:] + bench.zero_y + bench.drift_y * moments[:, None]
    a, b, c = _rounding(bench)
    places = a * x + c * y, c * x + b * y, np.log(bench.spot_scale)
    return np.stack(np.broadcast_arrays(*places), axis=1)


def true_beams(
    bench: BenchNumbers, by: BenchNumbers, recorded: Array, moments: Array
) -> tuple[Array, Array]:
    """The offsets in the stretched plane, and slopes [offset, (x, y, ln spot), variable]."""
    here, step = np.array(bench)[:, None], _STEP * np.array(by)
    table = _placed(BenchNumbers(*np.hstack([here, here + step, here - step])), recorded, moments)
    above, below = np.split(table[..., 1:], 2, axis=-1)
    return table[:, :2, 0], (above - below) / (2 * _STEP)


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
