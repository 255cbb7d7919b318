"""A sample as the numbers that the heat equation needs, in the bench's frame."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array
from ._axes import check_axes
from ._sample import Flux, Sample
from ._tensor import in_bench_frame, tensor_from


class Column(IntEnum):
    """What each layer's row of a stack holds."""

    XX = 0  # these three are k_ij - k_iz k_jz / k_zz
    YY = 1
    XY = 2
    ZZ = 3
    XZ = 4  # these two are zero under Fourier's law, where they act only through the first three
    YZ = 5
    C = 6
    THICKNESS = 7  # zero: semi-infinite
    RESISTANCE = 8  # 1/G, to the layer below


@dataclass(frozen=True, eq=False)
class Stack:
    """One row of `Column`s for each layer. Samples with equal rows give equal signals."""

    rows: Array
    flux: Flux

    @classmethod
    def of(cls, sample: Sample, axes: ArrayLike | None = None) -> "Stack":
        """The stack of a sample at the values it gives."""
        layers = {layer.name: layer.parameters() for layer in sample.layers}
        face = None if axes is None else check_axes(axes)
        return cls(stack_rows(sample, layers, face), sample.flux)


def stack_rows(
    sample: Sample, layers: Mapping[str, Mapping[str, ArrayLike]], axes: ArrayLike | None = None
) -> Array:
    """Rows for other values of each layer's parameters, which may be arrays of one shape."""
    shape = np.shape(layers[sample.layers[0].name]["C"])
    rows = np.zeros((*shape, len(sample.layers), len(Column)))
    for index, layer in enumerate(sample.layers):
        values, row = layers[layer.name], rows[..., index, :]
        k = tensor_from(values)
        if axes is not None and layer.frame == "sample" and layer.k is None:
            k = in_bench_frame(k, axes)
        xz, yz, zz = k[..., 0, 2], k[..., 1, 2], k[..., 2, 2]
        row[..., Column.XX] = k[..., 0, 0] - xz * xz / zz
        row[..., Column.YY] = k[..., 1, 1] - yz * yz / zz
        row[..., Column.XY] = k[..., 0, 1] - xz * yz / zz
        row[..., Column.ZZ] = zz
        if sample.flux == "paper":
            row[..., Column.XZ], row[..., Column.YZ] = xz, yz
        row[..., Column.C] = values["C"]
        row[..., Column.THICKNESS] = values.get("thickness", 0.0)
        row[..., Column.RESISTANCE] = np.reciprocal(values.get("G", np.inf), dtype=float)
    return rows
