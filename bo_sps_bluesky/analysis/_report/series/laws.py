"""A user's formula, fitted across a series by generalised least squares."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from rich.console import Group, RenderableType
from scipy.linalg import solve_triangular
from scipy.optimize import least_squares
from scipy.special import chdtrc

from ....core import Array, FitError, InputError, suggest, to_number
from ....physics.internal import parse_constraint
from ..._results.estimate import Estimate, estimates_to_dict
from ..tables import as_text, plain, table_of

_OWN = "law"  # the parser gives a bare name an owner
_UNLIKELY = 0.01  # the chance of a χ² that is called a misfit
_FAR = 1e6  # the residual, in σ, where the formula has no value


@dataclass(frozen=True, repr=False)
class Law:
    """A formula that was fitted to one value of a series. `Series.fit_law` makes one.

    Attributes
    ----------
    name, formula : str
        The value, such as "s.k", and what it was set equal to.
    parameters : dict of str to Estimate
        The formula's own parameters with their 2σ, in SI units. ``law["n"]`` gives one.
    correlations : list of lists of float
        Between `parameters`.
    chi_square : float
    degrees_of_freedom : int
    warnings : list of str
    predicted : ndarray
        The formula's value at each point of the series.

    Examples
    --------
    See `Series.fit_law`.
    """

    name: str
    formula: str
    parameters: dict[str, Estimate]
    correlations: list[list[float]]
    chi_square: float
    degrees_of_freedom: int
    warnings: list[str]
    predicted: Array = field(compare=False)

    def __getitem__(self, name: str) -> Estimate:
        if name not in self.parameters:
            raise InputError(f"the law has no {name!r}: {suggest(str(name), self.parameters)}")
        return self.parameters[name]

    def to_dict(self) -> dict[str, Any]:
        """The law as plain values."""
        lists = {"parameters": estimates_to_dict(self.parameters)}
        return vars(self) | lists | {"predicted": [_finite(each) for each in self.predicted]}

    def __rich__(self) -> RenderableType:
        rows = [(name, *each.in_words()[:2]) for name, each in self.parameters.items()]
        return Group(
            plain(f"{self.name} = {self.formula}, in SI units", "bold"),
            table_of(("parameter", "value", "± 2σ"), rows, (1, 2)),
            plain(f"χ² = {self.chi_square:.1f} for {self.degrees_of_freedom} degrees of freedom"),
            *(plain(f"warning: {warning}", "yellow") for warning in self.warnings),
        )

    def __repr__(self) -> str:
        return as_text(self)


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def split_law(text: str) -> tuple[str, str, dict[str, float]]:
    """The name, the formula and the starting values in "s.k = k0 * (T/300)^n; k0 = 30"."""
    parts = [part.partition("=") for part in text.split(";") if part.strip()]
    if not parts or not all(equals for _, equals, _ in parts):
        raise InputError(f'law: write {text!r:.60} in the form "s.k = k0 * (T/300)^n; k0 = 30"')
    (name, _, formula), *starts = parts
    return name.strip(), formula.strip(), {k.strip(): to_number(v, "") for k, _, v in starts}


def parse_law(
    formula: str, coordinates: Mapping[str, Array]
) -> tuple[Callable[[Mapping[str, float]], Array], list[str]]:
    """The formula's value at each point as a function of its own parameters, and their names."""
    text = re.sub(r"(?<=[\d.])\s*K\b", "", formula).replace("^", "**")
    try:
        function, names = parse_constraint(text, _OWN)
    except InputError as error:
        raise InputError(f"law: {error}. Write each product with *") from None
    aliases = {"x": next(iter(coordinates.values()))}
    aliases |= {"T": coordinates["temperature"]} if "temperature" in coordinates else {}
    given = {n if "." in n else f"{_OWN}.{n}": v for n, v in (aliases | dict(coordinates)).items()}
    own = sorted(name.removeprefix(f"{_OWN}.") for name in names - given.keys())
    if unknown := [name for name in own if "." in name or name == "T"]:
        choices = ", ".join([*aliases, *coordinates])
        raise InputError(f"law: {unknown[0]} does not vary in this series. Use one of {choices}")
    if not own:
        raise InputError(f"law: {formula!r:.60} has no parameter of its own to fit")

    def evaluate(values: Mapping[str, float]) -> Array:
        numbers = {f"{_OWN}.{name}": np.float64(value) for name, value in values.items()}
        with np.errstate(all="ignore"):
            return function(given | numbers) * np.ones(len(aliases["x"]))

    return evaluate, own


def fit_law(
    text: str,
    coordinates: Mapping[str, Array],
    values: Array,
    covariance: Array,
    starts: Mapping[str, float],
) -> Law:
    """The law's best fit to the values that are not NaN. `covariance` is theirs, at 1σ."""
    name, formula, written = split_law(text)
    starts = written | dict(starts)
    evaluate, own = parse_law(formula, coordinates)
    if unknown := sorted(starts.keys() - own):
        raise InputError(f"law: it has no parameter {unknown[0]!r}: {suggest(unknown[0], own)}")
    known = np.isfinite(values)
    measured, freedom = values[known], int(known.sum()) - len(own)
    if freedom < 0:
        raise InputError(
            f"law: {len(own)} parameters need at least as many points, but {name} has a value at "
            f"{known.sum()}"
        )
    # An error that the points share is a factor. Taken as a sum, it would bias the law downwards.
    is_logarithmic = bool(np.all(measured > 0)) and not name.endswith(("theta", "phi", "phi_eff"))
    sizes = measured if is_logarithmic else np.ones(len(measured))
    relative = covariance / np.outer(sizes, sizes)
    root = np.linalg.cholesky(relative + 1e-12 * np.diag(np.diag(relative)))

    def residual(numbers: Array, in_logarithms: bool = is_logarithmic) -> Array:
        model = evaluate(dict(zip(own, numbers, strict=True)))[known]
        with np.errstate(all="ignore"):
            misses = np.log(model / measured) if in_logarithms else (model - measured) / sizes
        if not np.isfinite(misses).all():
            return np.full(len(misses), _FAR)
        return solve_triangular(root, misses, lower=True)

    def descend(start: Array, *how: bool) -> Any:
        return least_squares(residual, start, jac="3-point", x_scale="jac", args=how)

    first = np.array([float(starts.get(each, 1.0)) for each in own])
    # The plain residual has a value where the formula is negative, and leads out of there.
    trials = [descend(first), descend(descend(first, False).x)]
    best = min(trials, key=lambda trial: trial.cost)
    lengths = np.linalg.norm(best.jac, axis=0)
    advice = f'Use fewer parameters, or add starting values such as "; {own[0]} = 30"'
    if not lengths.all() or np.linalg.cond(best.jac / lengths) > 1e7 or not best.success:
        raise FitError(f"law: the series does not determine all of {', '.join(own)}. {advice}")
    inverse = np.linalg.pinv(best.jac / lengths)
    errors, chi_square = inverse @ inverse.T / np.outer(lengths, lengths), 2 * float(best.cost)
    warnings = []
    if freedom and chdtrc(freedom, chi_square) < _UNLIKELY:
        errors *= chi_square / freedom
        warnings.append(
            "The law does not describe the values within their uncertainties. Its own "
            f"uncertainties were multiplied by {np.sqrt(chi_square / freedom):.1f} for that. "
            "Try other starting values, or another law."
        )
    sigmas, found = np.sqrt(np.diag(errors)), dict(zip(own, best.x.tolist(), strict=True))
    parameters = {
        key: Estimate(value, 2 * float(sigma), name=key)
        for (key, value), sigma in zip(found.items(), sigmas, strict=True)
    }
    correlations = (errors / np.outer(sigmas, sigmas)).tolist()
    return Law(
        name, formula, parameters, correlations, chi_square, freedom, warnings, evaluate(found)
    )
