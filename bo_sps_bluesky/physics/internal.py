"""What our other packages need of this one beyond its public names. It may change."""

from ._axes import IDENTITY, Axes, check_axes
from ._layer import TENSOR_KEYS
from ._model import FAINTEST, digits_for
from ._parameters import CONDUCTIVITY, UNITS, Parameterised
from ._periodic import Synthesis, choose_synthesis, square_wave_integral
from ._response import response_derivatives
from ._sample import BENCH, with_beam_uncertainties
from ._stack import Row, Stack, columns, stack_rows
from ._tensor import ELEMENTS, axis_angles, effective_in_plane, in_bench_frame, tensor_from
from ._wavevectors import tilt

__all__ = [
    "BENCH",
    "CONDUCTIVITY",
    "ELEMENTS",
    "FAINTEST",
    "IDENTITY",
    "TENSOR_KEYS",
    "UNITS",
    "Axes",
    "Parameterised",
    "Row",
    "Stack",
    "Synthesis",
    "axis_angles",
    "check_axes",
    "choose_synthesis",
    "columns",
    "digits_for",
    "effective_in_plane",
    "in_bench_frame",
    "response_derivatives",
    "square_wave_integral",
    "stack_rows",
    "tensor_from",
    "tilt",
    "with_beam_uncertainties",
]
