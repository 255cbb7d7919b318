"""A result's table for a paper and for a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterator

from ...core import disarmed
from .._inference.quantities import unit_of
from .._results.diagnosis import MEANINGS
from .._results.estimate import Estimate
from .._results.result import FitValues
from .latex_text import latex_text
from .names import fault_name, listed, meaning_of, split_name, symbol_of
from .tables import origin_of


def _unit(unit: str) -> str:
    return re.sub(r"\\textasciicircum\{\}0\.5", "$^{1/2}$", latex_text(unit))


def _number(estimate: Estimate) -> str:
    value, width, _ = estimate.in_words()
    ends = estimate.interval_in_words().replace("∞", r"$\infty$")
    mark = r"^\dagger" if estimate.is_lower_limit else ""
    return f"${value} \\pm {width}{mark}$" + (f" ({ends})" if ends else "")


def _in_order(result: FitValues) -> list[str]:
    return list(dict.fromkeys([*result.fitted, *result.parameters, *result.undetermined]))


def has_model_uncertainty(result: FitValues) -> bool:
    """Whether the budget's line "model" is at least a tenth of some value's 2σ."""
    return any(e.budget.get("model", 0) > 0.1 * e.uncertainty for e in result.parameters.values())


def _caption(result: FitValues) -> Iterator[str]:
    estimates = result.parameters.values()
    names = listed(latex_text(each.name) for each in (result.sample, *result.other_samples))
    yield rf"Fitted and derived properties of {names}, with $2\sigma$ uncertainties."
    if result.simulated:
        yield "The data are simulated."
    if has_model_uncertainty(result):
        yield "The uncertainties include a term for the error of the model."
    if any(each.interval for each in estimates):
        yield "Asymmetric intervals are given in brackets."
    if any(each.is_lower_limit for each in estimates):  # only in a result of an older release
        yield r"$\dagger$: widened for a misfit, and a lower limit."
    if result.alternatives:
        yield "Other values fit the data equally well."
    if result.verdict != "sound":
        yield f"{MEANINGS[result.verdict].capitalize()}."
    if result.assumptions:
        absent = listed(fault_name(each.cause) for each in result.assumptions)
        yield f"The following were assumed to be absent: {latex_text(absent)}."


def as_latex(result: FitValues) -> str:
    """A table that needs no package."""
    rows = []
    for name in _in_order(result):
        owner, key, run = split_name(name)
        symbol, estimate = symbol_of(key), result.parameters.get(name)
        cells = [
            latex_text(owner + (f" ({run})" if run else "")),
            f"${symbol}$" if symbol else latex_text(key.replace("_", " ")),
            _number(estimate) if estimate else "undetermined",
            _unit(estimate.in_words()[2]) if estimate else "",
        ]
        rows.append("    " + " & ".join(cells) + r" \\")
    lines = [
        f"% verdict: {result.verdict}",
        r"\begin{table}",
        r"  \centering",
        f"  \\caption{{{' '.join(_caption(result))}}}",
        r"  \begin{tabular}{llll}",
        r"    \hline",
        r"    Layer & Quantity & Value & Unit \\",
        r"    \hline",
        *rows,
        r"    \hline",
        r"  \end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _width_allowing(result: FitValues, cause: str, name: str) -> float | str:
    """A value's 2σ without the assumption that this cause is absent."""
    widths = [
        each.parameters[name]
        for each in result.assumptions
        if each.cause == cause and name in each.parameters
    ]
    if None in widths:
        return "undetermined"
    return max((width for width in widths if width is not None), default="")


def as_csv(result: FitValues) -> str:
    """A row for each name, in SI units and with every digit."""
    causes = list(dict.fromkeys(each.cause for each in result.assumptions))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        [
            *("name", "value", "uncertainty_2sigma", "unit", "low", "high"),
            *("status", "is_lower_limit", "verdict", "simulated", "meaning"),
            "model_2sigma",
            *(f"2sigma_allowing_{cause}" for cause in causes),
        ]
    )
    for name in dict.fromkeys([*_in_order(result), *result.assumed]):
        cells: list[object]
        meaning = meaning_of(name)
        if (e := result.parameters.get(name)) is not None:
            ends = e.interval or (e.value - e.uncertainty, e.value + e.uncertainty)
            status = "fitted" if name in result.fitted else "derived"
            cells = [e.value, e.uncertainty, e.unit, *ends, status, e.is_lower_limit]
        elif name in result.assumed:
            cells = [result.assumed[name], "", unit_of(split_name(name)[1]), "", "", "assumed", ""]
            if (origin := origin_of(result, name)) != "assumed":
                meaning = f"{meaning}, {origin}"
        else:
            cells = ["", "", "", "", "", "undetermined", ""]
        about = [result.verdict, result.simulated, meaning]
        model = e.budget.get("model", "") if e else ""
        allowing = (_width_allowing(result, cause, name) for cause in causes)
        writer.writerow([disarmed(name), *cells, *about, model, *allowing])
    return text.getvalue()
