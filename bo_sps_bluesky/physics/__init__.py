"""The sample and its heat model."""

from ._bench_inputs import BenchInputs
from ._layer import Layer
from ._materials import MATERIALS, Material
from ._model import frequency_response, steady_rise, waveform
from ._sample import Correlation, FitOptions, Flux, Sample

__all__ = [
    "MATERIALS",
    "BenchInputs",
    "Correlation",
    "FitOptions",
    "Flux",
    "Layer",
    "Material",
    "Sample",
    "frequency_response",
    "steady_rise",
    "waveform",
]
