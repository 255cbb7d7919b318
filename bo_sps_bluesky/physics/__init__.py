"""The sample and its heat model."""

from ._layer import Layer
from ._materials import MATERIALS, Material
from ._sample import BenchInputs, Correlation, FitOptions, Flux, Sample

__all__ = [
    "MATERIALS",
    "BenchInputs",
    "Correlation",
    "FitOptions",
    "Flux",
    "Layer",
    "Material",
    "Sample",
]
