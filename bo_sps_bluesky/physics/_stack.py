"""A sample as the numbers that the heat equation needs, in the bench's frame."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array
from ._axes import check_axes
from ._sample import Flux, Sample
from ._tensor import in_bench_frame, tensor_from


class Row(NamedTuple):
    """One layer of a stack. Each field is a number, or an array of them."""

    xx: Any  # these three are k_ij - k_iz k_jz / k_zz
    yy: Any
    xy: Any
    zz: Any
    xz: Any  # these two are zero under Fourier's law, where they act only through the first three
    yz: Any
    capacity: Any
    thickness: Any  # zero: semi-infinite
    resistance: Any  # 1/G, to the layer below


def columns(rows: Array) -> Row:
    """Views of the columns of `rows`, by name."""
    return Row(*(rows[..., number] for number in range(len(Row._fields))))


@dataclass(frozen=True, eq=False)
class Stack:
    """One `Row` for each layer. Samples with equal rows give equal signals."""

    rows: Array
    flux: Flux

    @classmethod
    def of(cls, sample: Sample, axes: ArrayLike | None = None) -> "Stack":
        """The stack of a sample at the values it gives, with its constraints applied."""
        layers = {layer.name: layer.parameters() for layer in sample.untied().layers}
        face = None if axes is None else check_axes(axes)
        return cls(stack_rows(sample, layers, face), sample.flux)

    @cached_property
    def layers(self) -> list[Row]:
        """The rows as plain numbers, from the top down."""
        return list(map(Row._make, self.rows.tolist()))


def stack_rows(
    sample: Sample, layers: Mapping[str, Mapping[str, ArrayLike]], axes: ArrayLike | None = None
) -> Array:
    """Rows for other values of each layer's parameters, which may be arrays of one shape."""
    shape = np.shape(layers[sample.layers[0].name]["C"])
    rows = np.zeros((*shape, len(sample.layers), len(Row._fields)))
    for index, layer in enumerate(sample.layers):
        values = layers[layer.name]
        k = tensor_from(values)
        if axes is not None and layer.frame == "sample" and layer.k is None:
            k = in_bench_frame(k, axes)
        xz, yz, zz = k[..., 0, 2], k[..., 1, 2], k[..., 2, 2]
        row = Row(
            xx=k[..., 0, 0] - xz * xz / zz,
            yy=k[..., 1, 1] - yz * yz / zz,
            xy=k[..., 0, 1] - xz * yz / zz,
            zz=zz,
            xz=xz if sample.flux == "paper" else 0.0,
            yz=yz if sample.flux == "paper" else 0.0,
            capacity=values["C"],
            thickness=values.get("thickness", 0.0),
            resistance=np.reciprocal(values.get("G", np.inf), dtype=float),
        )
        for number, value in enumerate(row):
            rows[..., index, number] = value
    return rows
