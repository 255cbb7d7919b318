"""A result as HTML. The templates escape every value, so users' text stays text."""

import base64
import io
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
import tomli_w

from ...physics.internal import ELEMENTS, axis_angles
from .._results.result import FitValues
from .tables import PARAMETER_HEADINGS, Steps, heading_of, in_brief, parameter_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _summary(result: FitValues) -> dict[str, Any]:
    return {
        "result": result,
        "heading": heading_of(result),
        "headings": PARAMETER_HEADINGS,
        "rows": parameter_rows(result),
        "alternatives": [(a.description, in_brief(a, result.fitted)) for a in result.alternatives],
    }


def summary_html(result: FitValues) -> str:
    """The table and the warnings, as Jupyter shows them."""
    return _templates().get_template("summary.html").render(_summary(result))


def _embedded(figure: "Figure | None") -> str | None:
    if figure is None:
        return None
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


def _matrix(result: FitValues, layer: str) -> list[list[str]]:
    tensor = result.tensor(layer)
    cells = [["?" if np.isnan(value) else f"{value:.4g}" for value in row] for row in tensor]
    for key, (i, j) in ELEMENTS.items():
        same = (key, "k", "kz" if i == 2 else "kr") if i == j else (key,)
        for name in (f"{layer}.{each}" for each in same):
            if name in result.parameters:
                cells[i][j] = cells[j][i] = "{} ± {}".format(*result[name].in_words())
    return cells


def _principal_axes(result: FitValues, layer: str) -> list[tuple[str, str]]:
    """Each principal value with its direction, where the data separate it from the others."""
    tensor = result.tensor(layer)
    if np.isnan(tensor).any():
        return []
    values, vectors = (each[..., ::-1] for each in np.linalg.eigh(tensor))
    prefix = f"{layer}.k"
    known = [
        e
        for n, e in result.parameters.items()
        if n.startswith(prefix) and n[len(prefix) :] not in ("xy", "xz", "yz", "xy_eff")
    ]
    rows = []
    for i, value in enumerate(values):
        same = [e for e in known if abs(e.value - value) < 1e-6 * value]
        gap = np.abs(np.delete(values, i) - value).min()
        theta, phi = (round(float(angle), 1) + 0.0 for angle in axis_angles(vectors[:, i]))
        direction = "along z" if abs(theta) == 90 else f"θ = {theta:.1f}°, φ = {phi:.1f}°"
        if gap <= max([1e-6 * value, *(e.uncertainty for e in same)]):
            direction = "open: another principal value is the same within the uncertainty"
        rows.append((str(same[0]) if same else f"{value:.4g} W/(m K)", direction))
    return rows


def _tensors(result: FitValues) -> Iterator[dict[str, Any]]:
    from .figures import polar_figure

    for layer in result.sample.layers:
        if any(key.startswith("k") or key in ("theta", "phi") for key in layer.fit):
            yield {
                "name": layer.name,
                "matrix": _matrix(result, layer.name),
                "axes": _principal_axes(result, layer.name),
                "polar": _embedded(polar_figure(result, layer.name)),
            }


def _budget(result: FitValues) -> tuple[list[str], list[list[str]]]:
    sources = list(dict.fromkeys(s for e in result.parameters.values() for s in e.budget))
    rows = []
    for name, estimate in result.parameters.items():
        shares = [estimate.budget.get(source, 0.0) / estimate.uncertainty for source in sources]
        total = "± {1} {2}".format(*estimate.in_words())
        rows.append(
            [name, total, *(f"{100 * s * s:.0f} %" if s * s >= 0.005 else "" for s in shares)]
        )
    return ["parameter", "2σ", *sources], rows


def _correlations(result: FitValues) -> tuple[list[str], list[list[str]]]:
    index = {name: i for i, name in enumerate(result.parameters) if name in result.fitted}
    matrix = result.correlations
    return ["", *index], [
        [n, *(f"{matrix[i][j]:+.2f}" for j in index.values())] for n, i in index.items()
    ]


def write_report(result: FitValues, path: str | os.PathLike[str], stepwise: Steps | None) -> None:
    """Write the whole report as one file that loads nothing else."""
    from .figures import fit_figure

    given = result.sample.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    page = (
        _templates()
        .get_template("report.html")
        .render(
            _summary(result),
            tensors=list(_tensors(result)),
            fits=_embedded(fit_figure(result) if result.curves else None),
            budget=_budget(result),
            correlations=_correlations(result),
            stepwise=stepwise,
            sample_file=tomli_w.dumps(given),
        )
    )
    Path(path).write_text(page, encoding="utf-8", errors="replace")
