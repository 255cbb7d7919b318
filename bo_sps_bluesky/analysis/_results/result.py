"""What a fit found."""

from collections.abc import Iterator, KeysView
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...core import Array, InputError, suggest
from ...data import FORMAT, Measurement
from ...data.internal import check_format
from ...physics import Sample
from ...physics.internal import ELEMENTS
from .._objective.terms import Curve
from .diagnosis import Assumption, Diagnosis, Verdict
from .estimate import Estimate, estimates_from_dict, estimates_to_dict
from .provenance import Provenance


@dataclass(frozen=True)
class Alternative:
    """Another interpretation of the same data.

    Attributes
    ----------
    description : str
        How it differs from the result.
    parameters : dict of str to Estimate
    quality : float
        The rms residual divided by the bin-to-bin noise: near 1 for a good fit.

    Examples
    --------
    >>> twin = Alternative("the twin with kc < ka", {"quartz.kc": Estimate(5.75, 0.2)}, 1.0)
    >>> print(twin.parameters["quartz.kc"])
    5.75 ± 0.20
    """

    description: str
    parameters: dict[str, Estimate]
    quality: float

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"parameters": estimates_to_dict(self.parameters)}

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        return cls(**content | {"parameters": estimates_from_dict(content["parameters"])})


@dataclass(frozen=True, kw_only=True, repr=False)
class FitValues:
    """The values and messages of a FitResult, which is all that its tables and plots need."""

    sample: Sample
    """The description of the sample that the fit was given."""
    parameters: dict[str, Estimate]
    """What was fitted, and what follows from it."""
    fitted: list[str]
    assumed: dict[str, float]
    """Values that follow from the sample's description alone, and from nothing that was fitted."""
    undetermined: list[str]
    alternatives: list[Alternative]
    """Other samples that fit the data as well."""
    asymmetry: dict[str, Alternative]
    """If opposite offsets differ: the readings "zero" and "paper"."""
    warnings: list[str]
    correlations: list[list[float]]
    """The correlations between `parameters`, in their order."""
    quality: float
    """The rms residual divided by the bin-to-bin noise: near 1 for a good fit."""
    datasets: list[dict[str, Any]]
    """Each dataset's setting, noise, gain, baseline and delay."""
    runs: list[str]
    simulated: bool
    versions: dict[str, str]
    verdict: Verdict = "unchecked"
    """Sound, unchecked or suspect. A result that was stored without a verdict is unchecked."""
    diagnoses: list[Diagnosis] = field(default_factory=list)
    """The faults that were found, and whether each was corrected."""
    unchecked: list[Diagnosis] = field(default_factory=list)
    """The faults that could move a value past its uncertainty, and that these data cannot show."""
    assumptions: list[Assumption] = field(default_factory=list)
    """What the data cannot test and the values rest on, the worst first."""
    exact_inputs: dict[str, float] = field(default_factory=dict)
    """Inputs with no uncertainty, and the most % by which 1 % in each moves a fitted value."""
    score: float | None = None
    """-2 ln(evidence) of the description. Only differences on the same data mean anything."""
    provenance: Provenance = field(default_factory=Provenance)
    """The files, runs and calibrations, and where each input came from."""
    combinations: dict[str, Estimate] = field(default_factory=dict)
    """Products of powers of undetermined parameters that the data do determine, in SI units."""
    other_samples: list[Sample] = field(default_factory=list)
    """One sample for each further stack that was fitted together with `sample`."""
    # The rest is not stored with a result.
    models: tuple[Sample, ...] = field(default=(), compare=False)
    """Each measurement's sample at the best fit. What is undetermined has arbitrary values here."""
    spread: dict[str, float] = field(default_factory=dict, compare=False)
    """The part of each 2σ that is for other explanations of the data, with its sign."""
    measurements: tuple[Measurement, ...] = field(default=(), compare=False)
    curves: tuple[Curve, ...] = field(default=(), compare=False)

    @property
    def flux(self) -> str:
        return self.sample.flux

    def __getitem__(self, name: str) -> Estimate:
        if name in self.undetermined:
            raise InputError(f"the data do not determine {name}: see the result's warnings")
        if name in self.assumed:
            raise InputError(f"{name} was not measured: the sample's description fixes it")
        if name not in self.parameters:
            raise InputError(f"the result has no {name!r}: {suggest(str(name), self.parameters)}")
        return self.parameters[name]

    def __contains__(self, name: object) -> bool:
        return name in self.parameters

    def __iter__(self) -> Iterator[str]:
        return iter(self.parameters)

    def keys(self) -> KeysView[str]:
        """The names that have a value."""
        return self.parameters.keys()

    @cached_property
    def uvars(self) -> dict[str, Any]:
        """The parameters as correlated numbers of the `uncertainties` package, as lmfit has them.

        Arithmetic on them propagates the uncertainties. Their `std_dev` is 1σ.
        """
        from uncertainties import correlated_values_norm

        pairs = [(each.value, each.uncertainty / 2) for each in self.parameters.values()]
        values = correlated_values_norm(pairs, np.array(self.correlations)) if pairs else ()
        return dict(zip(self.parameters, values, strict=True))

    def covariance(self, names: list[str]) -> Array:
        """The (1σ) covariance of some parameters."""
        sigma = np.array([self[name].uncertainty / 2 for name in names])
        index = [list(self.parameters).index(name) for name in names]
        return np.array(self.correlations)[np.ix_(index, index)] * np.outer(sigma, sigma)

    def tensor(self, layer: str) -> Array:
        """A layer's fitted 3 × 3 conductivity in W/(m K), with NaN for what is undetermined."""
        known = self.assumed | {name: e.value for name, e in self.parameters.items()}
        layers = [x for each in (self.sample, *self.other_samples) for x in each.untied().layers]
        given = next((each for each in layers if each.name == layer), None)
        if given is None:
            hint = suggest(layer, (each.name for each in layers))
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
        """The result as plain values, suitable for JSON and for the catalog."""
        return {
            "format": FORMAT,
            "sample": self.sample.name,
            "flux": self.flux,
            "simulated": self.simulated,
            "runs": list(self.runs),
            "verdict": self.verdict,
            "diagnoses": [diagnosis.to_dict() for diagnosis in self.diagnoses],
            "unchecked": [diagnosis.to_dict() for diagnosis in self.unchecked],
            "assumptions": [assumption.to_dict() for assumption in self.assumptions],
            "exact_inputs": dict(self.exact_inputs),
            "parameters": estimates_to_dict(self.parameters),
            "fitted": list(self.fitted),
            "assumed": dict(self.assumed),
            "undetermined": list(self.undetermined),
            "alternatives": [alternative.to_dict() for alternative in self.alternatives],
            "asymmetry": {name: reading.to_dict() for name, reading in self.asymmetry.items()},
            "warnings": list(self.warnings),
            "quality": self.quality,
            "score": self.score,
            "correlations": {"names": list(self.parameters), "matrix": self.correlations},
            "datasets": self.datasets,
            "inputs": self.sample.to_dict(),
            "other_inputs": [sample.to_dict() for sample in self.other_samples],
            "combinations": estimates_to_dict(self.combinations),
            "provenance": self.provenance.to_dict(),
            "versions": dict(self.versions),
        }

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        """A stored result. It has the numbers but not the curves: refit the run to plot it."""
        check_format(content, "this result")
        plain = ("fitted", "assumed", "undetermined", "warnings", "quality", "datasets", "runs")
        estimates = estimates_from_dict(content["parameters"])
        return cls(
            sample=Sample.from_dict(content["inputs"]),
            parameters={name: estimates[name] for name in content["correlations"]["names"]},
            alternatives=[Alternative.from_dict(each) for each in content["alternatives"]],
            asymmetry={name: Alternative.from_dict(r) for name, r in content["asymmetry"].items()},
            correlations=content["correlations"]["matrix"],
            verdict=content.get("verdict", "unchecked"),
            diagnoses=[Diagnosis(**each) for each in content.get("diagnoses", ())],
            unchecked=[Diagnosis(**each) for each in content.get("unchecked", ())],
            assumptions=[Assumption(**each) for each in content.get("assumptions", ())],
            score=content.get("score"),
            exact_inputs=content.get("exact_inputs", {}),
            combinations=estimates_from_dict(content.get("combinations", {})),
            other_samples=[Sample.from_dict(each) for each in content.get("other_inputs", ())],
            provenance=Provenance.from_dict(content.get("provenance", {})),
            **{key: content[key] for key in (*plain, "simulated", "versions")},
        )
