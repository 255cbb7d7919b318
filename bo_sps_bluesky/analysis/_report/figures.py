"""Plots of a result. They are drawn on bare Figures, so they need no display."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ...core import Array, InputError
from .._inference.sensitivity import HIGH, LOW, Sensitivity, sensitivity
from .._objective.space import ZEROS
from .._objective.terms import Curve
from .._results.result import FitValues
from .tables import heading_of

MOST_ROWS = 24
_MOST_CURVES = 7
_DATA: dict[str, Any] = {
    "marker": "o",
    "linestyle": "",
    "markersize": 2.5,
    "color": "#3b6fb0",
    "alpha": 0.6,
    "markeredgewidth": 0,
}
_FIT: dict[str, Any] = {"color": "#d1342b", "linewidth": 1.1}
_FAINT_LINE: dict[str, Any] = {"color": "0.5", "linewidth": 0.6}


def _title(axes: Axes, text: str) -> None:
    axes.set_title(textwrap.shorten(text, 70), loc="left", fontsize=9, parse_math=False)


def _plain_log_ticks(axis: Any) -> None:
    low, high = sorted(axis.get_view_interval())
    steps = (1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9)
    axis.set_major_locator(LogLocator(subs=steps if high < 300 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _broken_at_gaps(x: Array, y: Array) -> tuple[Array, Array]:
    """A line that does not bridge a stretch with no data."""
    steps = np.diff(x)
    nearby = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    gaps = np.flatnonzero((steps > 8 * nearby) & (nearby > 0)) + 1
    return np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)


def _styles(found: Sequence[Sensitivity]) -> dict[str, dict[str, Any]]:
    """One colour and dash for each parameter, the same in every panel."""
    names = dict.fromkeys(name for each in found for name in _worth_drawing(each))
    dashes, colours = ("-", "--", "-.", ":"), colormaps["tab10"]
    return {
        n: {"color": colours(i % 10), "linestyle": dashes[(i + i // 10) % 4]}
        for i, n in enumerate(names)
    }


def _worth_drawing(found: Sensitivity) -> list[str]:
    faults = [f"bench.{key}" for key in (*ZEROS, "duty")]
    strong = [n for n, peak in found.peaks().items() if abs(peak) > LOW / 5 and n not in faults]
    return strong[:_MOST_CURVES]


def _draw_sensitivity(
    axes: Axes, found: Sensitivity, styles: dict[str, dict[str, Any]], scale: float = 1.0
) -> None:
    inside, names = found.inside(), _worth_drawing(found)
    axes.axhspan(-HIGH, HIGH, color="0.94", zorder=0)
    axes.axhspan(-LOW, LOW, color="0.84", zorder=0)
    x = scale * found.x[inside]
    lines = [
        axes.plot(*_broken_at_gaps(x, found.curves[n][inside]), linewidth=1.2, **styles[n])[0]
        for n in names
    ]
    labels = [name.removeprefix("bench.").removesuffix("_scale")[:28] for name in names]
    if lines:
        legend = axes.legend(
            lines, labels, fontsize=7, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5)
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    axes.set_ylabel("sensitivity")
    if found.window:
        axes.set(xscale="log", xlim=found.window, xlabel="t·f0")
        _plain_log_ticks(axes.xaxis)


def _draw_row(row: Sequence[Axes], curve: Curve, window: tuple[float, float]) -> None:
    whole, zoom, sensitive, residual = row
    _title(whole, curve.name)
    whole.plot(curve.x, curve.data, label="data", **_DATA)
    whole.plot(*_broken_at_gaps(curve.x, curve.model), label="fit", **_FIT)
    whole.set(xlabel=curve.x_label, ylabel=curve.y_label)
    residual.axhline(0, **_FAINT_LINE)
    if curve.is_normalised:
        inside = (
            (curve.x >= window[0]) & (curve.x <= window[1]) & (curve.data > 0) & (curve.model > 0)
        )
        if inside.any():
            zoom.loglog(curve.x[inside], curve.data[inside], **_DATA | {"markersize": 3.5})
            zoom.loglog(curve.x[inside], curve.model[inside], **_FIT)
            zoom.set(xlim=window, xlabel=curve.x_label, ylabel=curve.y_label)
            _plain_log_ticks(zoom.xaxis)
            _plain_log_ticks(zoom.yaxis)
        residual.plot(curve.x, 100 * (curve.data - curve.model), **_DATA)
        residual.set(xlabel=curve.x_label, ylabel="residual (%)")
        return
    whole.lines[0].set_markersize(4)
    residual.plot(curve.x, curve.data - curve.model, **_DATA | {"markersize": 4})
    residual.set(xlabel=curve.x_label, ylabel=f"data − fit, {curve.y_label}")
    sensitive.set_xlabel(curve.x_label)
    zoom.set_axis_off()
    if curve.is_logarithmic:
        for axes in (whole, sensitive, residual):
            axes.set_xscale("log")


def fit_figure(result: FitValues, figure: Figure | None = None) -> Figure:
    """A row for each dataset, in the manner of the paper's Fig. 3, with residuals added."""
    if not result.curves:
        raise InputError("this result holds no curves: fit the run again to plot it")
    curves, found = result.curves[:MOST_ROWS], sensitivity(result)[:MOST_ROWS]
    height = 2.15 * len(curves) + 0.6
    figure = Figure(figsize=(14, height)) if figure is None else figure
    # Fixed margins, because a layout engine takes longer than all the drawing.
    grid = figure.add_gridspec(
        len(curves),
        5,
        width_ratios=(1, 1, 1, 0.22, 1),
        left=0.05,
        right=0.99,
        top=1 - 0.7 / height,
        bottom=0.5 / height,
        wspace=0.36,
        hspace=0.55,
    )
    styles, is_roomy = _styles(found), figure.get_figheight() > 0.8 * height
    for number, (curve, each) in enumerate(zip(curves, found, strict=True)):
        row = [figure.add_subplot(grid[number, column]) for column in (0, 1, 2, 4)]
        _draw_row(row, curve, result.sample.options.window)
        _draw_sensitivity(row[2], each, styles, curve.x_factor)
        for axes in row:
            axes.tick_params(labelsize=8)
            axes.xaxis.label.set_fontsize(9)
            axes.yaxis.label.set_fontsize(9)
            axes.xaxis.label.set_visible(is_roomy or number == len(curves) - 1)
    figure.axes[0].legend(fontsize=8, frameon=False)
    rest = f" (first {MOST_ROWS} of {len(result.curves)})" * (len(result.curves) > MOST_ROWS)
    figure.suptitle(heading_of(result)[-150:] + rest, y=1 - 0.12 / height, parse_math=False)
    return figure


def sensitivity_figure(found: Sequence[Sensitivity]) -> Figure:
    """A panel for each waveform, with the 0.05 and 0.2 bands."""
    found = found[:MOST_ROWS]
    columns = min(len(found), 2)
    rows = math.ceil(len(found) / columns)
    figure, styles = Figure(figsize=(6 * columns, 2.8 * rows), layout="constrained"), _styles(found)
    for number, each in enumerate(found, 1):
        axes = figure.add_subplot(rows, columns, number)
        _draw_sensitivity(axes, each, styles)
        _title(axes, each.name)
    return figure


def polar_figure(result: FitValues, layer: str) -> Figure | None:
    """The conductivity along each in-plane direction with its 2σ band, if the data give it."""
    for pattern in ("k{}_eff", "k{}"):
        names = [f"{layer}.{pattern.format(ij)}" for ij in ("xx", "yy", "xy")]
        if all(name in result.parameters or name in result.assumed for name in names):
            break
    else:
        names = [f"{layer}.kr" if f"{layer}.kr" in result.parameters else f"{layer}.k"]
        if names[0] not in result.parameters:
            return None
    kind = "effective " if names[0].endswith("_eff") else ""
    angle = np.linspace(0, 2 * np.pi, 361)
    factors = np.array([np.cos(angle) ** 2, np.sin(angle) ** 2, np.sin(2 * angle)])
    factors = factors if len(names) == 3 else np.ones((1, len(angle)))
    known = result.assumed | {name: e.value for name, e in result.parameters.items()}
    along = np.array([known[name] for name in names]) @ factors
    fitted = [name in result.parameters for name in names]
    if not any(fitted):
        return None
    covariance = result.covariance([name for name in names if name in result.parameters])
    width = 2 * np.sqrt(np.einsum("ia,ij,ja->a", factors[fitted], covariance, factors[fitted]))
    figure = Figure(figsize=(4.4, 4.6), layout="constrained")
    axes = figure.add_subplot(projection="polar")
    axes.fill_between(
        angle, along - width, along + width, color=_DATA["color"], alpha=0.25, linewidth=0
    )
    axes.plot(angle, along, color=_DATA["color"])
    axes.set_ylim(0, 1.1 * float((along + width).max()))
    axes.set_title(
        f"{layer[:30]}: {kind}in-plane\nconductivity ± 2σ, W/(m K)", fontsize=10, parse_math=False
    )
    return figure
