"""What a fit found."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ...core import Array, InputError, suggest
from ...data import FORMAT, Measurement
from ...physics import Sample
from ...physics.internal import ELEMENTS
from .curves import Curve


@dataclass(frozen=True)
class Estimate:
    """A value with its 2σ half-width, in SI units (angles in degrees)."""

    value: float
    uncertainty: float
    unit: str = ""
    budget: dict[str, float] = field(default_factory=dict, repr=False)
    """The 2σ that noise, and each input, would give alone."""

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"budget": dict(self.budget)}

    def in_words(self) -> tuple[str, str, str]:
        """Value, uncertainty and unit, rounded to the uncertainty's second digit."""
        factor, unit = 1.0, self.unit
        if unit in ("J/(m³ K)", "W/(m² K)") and abs(self.value) >= 1e5:
            factor, unit = 1e-6, f"M{unit}"
        elif unit == "m":
            factor, unit = (1e9, "nm") if 0 < self.value < 1e-6 else (1e6, "µm")
        else:
            factor, unit = _EVERYDAY_UNITS.get(unit, (factor, unit))
        value, width = factor * self.value, factor * self.uncertainty
        places = 1 - math.floor(math.log10(float(f"{width:.2g}"))) if width > 0 else 4
        shown = (f"{round(number, places) + 0.0:.{max(places, 0)}f}" for number in (value, width))
        return next(shown), next(shown), unit

    def __str__(self) -> str:
        value, width, unit = self.in_words()
        return f"{value} ± {width} {unit}".rstrip()


_EVERYDAY_UNITS = {"m²/s": (1e6, "mm²/s"), "Hz": (1e-6, "MHz"), "degree": (1.0, "°")}


def estimates_to_dict(estimates: dict[str, Estimate]) -> dict[str, Any]:
    """Estimates as plain values."""
    return {name: estimate.to_dict() for name, estimate in estimates.items()}


def _estimates_from(content: dict[str, Any]) -> dict[str, Estimate]:
    return {name: Estimate(**fields) for name, fields in content.items()}


@dataclass(frozen=True)
class Alternative:
    """Another reading of the same data."""

    description: str
    parameters: dict[str, Estimate]
    quality: float
    """The rms residual over the bin-to-bin noise: near 1 for a good fit."""

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"parameters": estimates_to_dict(self.parameters)}

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        return cls(**content | {"parameters": _estimates_from(content["parameters"])})


@dataclass(frozen=True, kw_only=True, repr=False)
class FitValues:
    """The numbers and words of a FitResult, which is all that its tables and plots need."""

    sample: Sample
    """What the fit was told."""
    parameters: dict[str, Estimate]
    """What was fitted, and what follows from it."""
    fitted: list[str]
    assumed: dict[str, float]
    """Elements of a fitted tensor that the sample's description fixed."""
    undetermined: list[str]
    alternatives: list[Alternative]
    """Other samples that fit the data as well."""
    asymmetry: dict[str, Alternative]
    """If opposite offsets differ: the readings "zero" and "paper"."""
    warnings: list[str]
    correlations: list[list[float]]
    """Between `parameters`, in their order."""
    quality: float
    """The rms residual over the bin-to-bin noise: near 1 for a good fit."""
    datasets: list[dict[str, Any]]
    """Each one's setting, noise, gain, baseline and delay."""
    runs: list[str]
    simulated: bool
    versions: dict[str, str]
    # The rest is not stored with a result.
    models: tuple[Sample, ...] = field(default=(), compare=False)
    """Each measurement's sample at the best fit. What is undetermined has arbitrary values here."""
    measurements: tuple[Measurement, ...] = field(default=(), compare=False)
    curves: tuple[Curve, ...] = field(default=(), compare=False)

    @property
    def flux(self) -> str:
        return self.sample.flux

    def __getitem__(self, name: str) -> Estimate:
        if name in self.undetermined:
            raise InputError(f"the data do not determine {name}: see the result's warnings")
        if name not in self.parameters:
            raise InputError(f"the result has no '{name}': {suggest(name, self.parameters)}")
        return self.parameters[name]

    def covariance(self, names: list[str]) -> Array:
        """The (1σ) covariance of some parameters."""
        sigma = np.array([self[name].uncertainty / 2 for name in names])
        index = [list(self.parameters).index(name) for name in names]
        return np.array(self.correlations)[np.ix_(index, index)] * np.outer(sigma, sigma)

    def tensor(self, layer: str) -> Array:
        """A layer's fitted 3 × 3 conductivity in W/(m K), with NaN for what is undetermined."""
        known = self.assumed | {name: e.value for name, e in self.parameters.items()}
        given = next((each for each in self.sample.layers if each.name == layer), None)
        if given is None:
            hint = suggest(layer, (each.name for each in self.sample.layers))
            raise InputError(f"the sample has no layer '{layer}': {hint}")
        if given.kc is None and given.kxx is None:
            values = {
                key: known.get(f"{layer}.{key}", np.nan if key in given.fit else value)
                for key, value in given.parameters().items()
            }
            return np.diag([values.get(key, values.get("k")) for key in ("kr", "kr", "kz")])
        if not any(f"{layer}.{key}" in (*known, *self.undetermined) for key in ELEMENTS):
            return (
                np.full((3, 3), np.nan)
                if given.fit and set(given.fit) - {"G", "thickness"}
                else given.tensor
            )
        tensor = np.empty((3, 3))
        for key, (i, j) in ELEMENTS.items():
            tensor[i, j] = tensor[j, i] = known.get(f"{layer}.{key}", np.nan)
        return tensor

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, fit for JSON and for the catalog."""
        return {
            "format": FORMAT,
            "sample": self.sample.name,
            "flux": self.flux,
            "simulated": self.simulated,
            "runs": list(self.runs),
            "parameters": estimates_to_dict(self.parameters),
            "fitted": list(self.fitted),
            "assumed": dict(self.assumed),
            "undetermined": list(self.undetermined),
            "alternatives": [alternative.to_dict() for alternative in self.alternatives],
            "asymmetry": {name: reading.to_dict() for name, reading in self.asymmetry.items()},
            "warnings": list(self.warnings),
            "quality": self.quality,
            "correlations": {"names": list(self.parameters), "matrix": self.correlations},
            "datasets": self.datasets,
            "inputs": self.sample.to_dict(),
            "versions": dict(self.versions),
        }

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        """A stored result. It has the numbers but not the curves: refit the run to plot it."""
        if content.get("format") != FORMAT:
            raise InputError(
                f"this result has format {content.get('format')}, and this version of "
                f"bo-sps-bluesky reads format {FORMAT}: upgrade it"
            )
        plain = ("fitted", "assumed", "undetermined", "warnings", "quality", "datasets", "runs")
        estimates = _estimates_from(content["parameters"])
        return cls(
            sample=Sample.from_dict(content["inputs"]),
            parameters={name: estimates[name] for name in content["correlations"]["names"]},
            alternatives=[Alternative.from_dict(each) for each in content["alternatives"]],
            asymmetry={name: Alternative.from_dict(r) for name, r in content["asymmetry"].items()},
            correlations=content["correlations"]["matrix"],
            **{key: content[key] for key in (*plain, "simulated", "versions")},
        )
