"""The Green's function of a stack (Eq. S1-S18), and its derivatives.

For a surface wave exp(i(ax + by + ωt)), a layer conducts along z as a transmission line with

    A = iωC + K_xx a² + 2 K_xy a b + K_yy b²,    γ = sqrt(k_zz A),

where K_ij = k_ij - k_iz k_jz / k_zz. The admittance Y = flux/temperature is carried up from the
bottom with tanh, which cannot overflow as the paper's transfer matrices do:

    Y_top = (Y + γ t) / (1 + Y t/γ),    t = tanh(γ h / k_zz).

The flux of Eq. S8 exceeds Fourier's by i(k_xz a + k_yz b) times the temperature.

Arrays are indexed [frequency, radius, angle]; those that do not vary along an axis stay flat on it.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core import Array, Complex
from ._stack import Row, Stack
from ._wavevectors import Wavevectors


class _Line(NamedTuple):
    """What the derivatives need of one layer."""

    gamma: Complex
    tanh: Any  # None for a half-space
    contact: Any  # the admittance seen from just above the interface below
    load: Any  # the same, in Fourier's flux
    top: Complex


def _root(real: Array, imaginary: Array) -> Complex:
    """sqrt(real + i imaginary) for real > 0: several times faster than the complex routine."""
    part = np.sqrt(0.5 * (np.sqrt(real * real + imaginary * imaginary) + real))
    root = np.empty(part.shape, dtype=complex)
    root.real = part
    np.divide(0.5 * imaginary, part, out=root.imag)
    return root


class Green:
    """Surface temperature over surface flux, on a grid of frequencies and wavevectors."""

    def __init__(self, stack: Stack, omega: Array, grid: Wavevectors) -> None:
        self._rows, self._omega, self._grid = stack.layers, omega[:, None, None], grid
        self._lines: list[_Line] = []
        admittance: Any = 0.0
        for row in reversed(self._rows):
            zz, thickness, resistance = row.zz, row.thickness, row.resistance
            if row.xx == row.yy and row.xy == 0:
                lateral = row.xx * grid.squared
            else:
                lateral = row.xx * grid.aa + row.yy * grid.bb + 2 * row.xy * grid.ab
            gamma = _root(zz * lateral, (zz * row.capacity) * self._omega)
            skew = 1j * (row.xz * grid.a + row.yz * grid.b) if row.xz or row.yz else None
            if thickness:
                contact = admittance / (1 + resistance * admittance) if resistance else admittance
                load = contact if skew is None else contact - skew
                tanh = np.tanh(gamma * (thickness / zz))
                top = (load + gamma * tanh) / (1 + load * (tanh / gamma))
            else:
                contact, load, tanh, top = None, None, None, gamma
            self._lines.append(_Line(gamma, tanh, contact, load, top))
            admittance = top if skew is None else top + skew
        self.values: Complex = 1 / admittance

    def derivatives(self, wanted: NDArray[np.bool_]) -> Iterator[tuple[int, int, Complex]]:
        """Each wanted entry of the stack's rows, with the derivative of `values` by it."""
        grid = self._grid
        by_top = -self.values * self.values  # carried down as the admittance was carried up
        for index, line in enumerate(reversed(self._lines)):
            if not wanted[index:].any():
                return
            gamma, tanh, contact, load, top = line
            row = self._rows[index]
            zz, thickness, resistance = row.zz, row.thickness, row.resistance
            loss = gamma * gamma * (1 / zz)  # A
            if tanh is None:
                by_load: Any = 0.0
                by_gamma = by_top * (0.5 / gamma)
                by_loss, by_zz, by_thickness = by_gamma * zz, by_gamma * loss, None
            else:
                sech2, series = 1 - tanh * tanh, tanh / gamma
                inverse = 1 / (1 + load * series)
                by_shunt = by_top * inverse  # by γt
                by_series = -by_shunt * top * load  # by t/γ
                by_load = by_shunt * inverse * sech2
                plus = 0.5 * (thickness * sech2 + zz * series)
                minus = 0.5 * (thickness * sech2 - zz * series)
                by_loss = by_shunt * plus + by_series * (minus / (zz * loss))
                by_zz = -by_shunt * (loss * minus / zz) - by_series * (plus / zz**2)
                by_thickness = by_shunt * (loss * sech2) + by_series * (sech2 / zz)
            for column in np.flatnonzero(wanted[index]).tolist():
                match Row._fields[column]:
                    case "xx":
                        yield index, column, by_loss * grid.aa
                    case "yy":
                        yield index, column, by_loss * grid.bb
                    case "xy":
                        yield index, column, by_loss * (2 * grid.ab)
                    case "zz":
                        yield index, column, by_zz
                    case "xz":
                        yield index, column, (by_top - by_load) * (1j * grid.a)
                    case "yz":
                        yield index, column, (by_top - by_load) * (1j * grid.b)
                    case "capacity":
                        yield index, column, by_loss * (1j * self._omega)
                    case "thickness" if by_thickness is not None:
                        yield index, column, by_thickness
                    case "resistance" if contact is not None:
                        yield index, column, -by_load * contact * contact
            by_top = by_load * (1 - resistance * contact) ** 2 if resistance else by_load
