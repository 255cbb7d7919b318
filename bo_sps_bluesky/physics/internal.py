"""What our other packages need of this one beyond its public names. It may change."""

from ._axes import IDENTITY, Axes, check_axes, turned_half
from ._bench_inputs import HALO_RADIUS
from ._expression import parse_constraint
from ._layer import TENSOR_KEYS, implied_constraints
from ._materials import NEAR_ROOM, ROOM_TEMPERATURE, still_air
from ._model import FAINTEST, digits_for
from ._parameters import CONDUCTIVITY, SPOT_SCALES, UNITS, Parameterised
from ._periodic import Synthesis, choose_synthesis, square_wave_integral
from ._pulsed import PulseTrain, choose_pulse_train
from ._response import OVERLAPPED, faintness, response_derivatives
from ._sample import (
    BENCH,
    Ambient,
    about_temperature,
    with_beam_uncertainties,
    with_material_uncertainties,
)
from ._slips import likely_slips
from ._stack import ProbeFace, Row, Stack, check_face, columns, crossing, far_face_shift, stack_rows
from ._temperature import TABULAR, Temperature, to_kelvin, with_files_located
from ._tensor import ELEMENTS, axis_angles, effective_in_plane, in_bench_frame, tensor_from
from ._wavevectors import tilt

__all__ = [
    "BENCH",
    "CONDUCTIVITY",
    "ELEMENTS",
    "FAINTEST",
    "HALO_RADIUS",
    "IDENTITY",
    "NEAR_ROOM",
    "OVERLAPPED",
    "ROOM_TEMPERATURE",
    "SPOT_SCALES",
    "TABULAR",
    "TENSOR_KEYS",
    "UNITS",
    "Ambient",
    "Axes",
    "Parameterised",
    "ProbeFace",
    "PulseTrain",
    "Row",
    "Stack",
    "Synthesis",
    "Temperature",
    "about_temperature",
    "axis_angles",
    "check_axes",
    "check_face",
    "choose_pulse_train",
    "choose_synthesis",
    "columns",
    "crossing",
    "digits_for",
    "effective_in_plane",
    "faintness",
    "far_face_shift",
    "implied_constraints",
    "in_bench_frame",
    "likely_slips",
    "parse_constraint",
    "response_derivatives",
    "square_wave_integral",
    "stack_rows",
    "still_air",
    "tensor_from",
    "tilt",
    "to_kelvin",
    "turned_half",
    "with_beam_uncertainties",
    "with_files_located",
    "with_material_uncertainties",
]
