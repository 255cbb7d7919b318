"""Plots of a result. They are drawn on bare Figures, so they need no display."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from ...core import Array, InputError
from .._inference.sensitivity import HIGH, LOW, Sensitivity, sensitivity
from .._objective.space import ZEROS
from .._objective.terms import Curve
from .._results.result import FitValues
from .glyphs import make_legible
from .tables import heading_of

MOST_ROWS = 24
PANEL = (3.2, 1.95)
"""Inches, with the axes' labels but with neither title nor legend."""
_LEGEND_WIDTH, _TITLE_HEIGHT, _HEADING_HEIGHT = 1.3, 0.22, 0.4
_MOST_CURVES = 7
# Parameters alone have colour, so that a colour always means one thing.
_COLOURS = (
    *("#1f77b4", "#e8710a", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e055b0", "#0fa3b1"),
    *("#a89a00", "#1a237e", "#00594c", "#7b0d3f", "#7aa6ff", "#ff8f80", "#72c98a", "#5b2c83"),
)
Styles = dict[str, dict[str, Any]]
_DATA: dict[str, Any] = {
    "marker": "o",
    "linestyle": "",
    "markersize": 2.5,
    "color": "#8a93a1",
    "alpha": 0.6,
    "markeredgewidth": 0,
}
_FIT: dict[str, Any] = {"color": "black", "linewidth": 0.9}
_FAINT_LINE: dict[str, Any] = {"color": "0.5", "linewidth": 0.6}


def _title(axes: Axes, text: str, pad: float = 6) -> None:
    text = " ".join(text.split())
    text = text if len(text) <= 70 else f"…{text[-69:]}"
    axes.set_title(text, loc="left", y=1, pad=pad, fontsize=9, parse_math=False)


def _plain_log_ticks(axis: Any) -> None:
    low, high = sorted(axis.get_view_interval())
    steps = (1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9)
    axis.set_major_locator(LogLocator(subs=steps if high < 300 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def _broken_at_gaps(x: Array, y: Array) -> tuple[Array, Array]:
    """A line that does not bridge a stretch with no data."""
    steps = np.diff(x)
    nearby = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    gaps = np.flatnonzero((steps > 8 * nearby) & (nearby > 0)) + 1
    return np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)


def styles_of(names: Iterable[str]) -> Styles:
    """One colour and dash for each parameter, the same in every panel."""
    dashes, count = ("-", "--", "-.", ":"), len(_COLOURS)
    return {
        name: {"color": _COLOURS[i % count], "linestyle": dashes[(i + i // count) % 4]}
        for i, name in enumerate(dict.fromkeys(names))
    }


def styles_for(result: FitValues, found: Sequence[Sensitivity] = ()) -> Styles:
    """What was fitted comes first, so that it has its colours with or without the curves."""
    fitted = [name.partition("[")[0] if name.endswith("]") else name for name in result.fitted]
    drawn = [name for each in found for name in worth_drawing(each)]
    sources = [source for estimate in result.parameters.values() for source in estimate.budget]
    named = [name for name in (*fitted, *drawn, *sources) if "." in name]
    return dict.fromkeys(sources, _DATA) | styles_of(named)  # noise is as grey as the data


def worth_drawing(found: Sensitivity) -> list[str]:
    """The parameters whose curves a panel shows."""
    faults = [f"bench.{key}" for key in (*ZEROS, "duty")]
    strong = [n for n, peak in found.peaks().items() if abs(peak) > LOW / 5 and n not in faults]
    return strong[:_MOST_CURVES]


def _draw_sensitivity(axes: Axes, found: Sensitivity, styles: Styles, scale: float = 1.0) -> None:
    inside, names = found.inside(), worth_drawing(found)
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
            lines, labels, fontsize=7, frameon=False, loc="center left", bbox_to_anchor=(1.05, 0.5)
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    axes.set_ylabel("sensitivity")
    if found.window:
        axes.set(xscale="log", xlim=found.window, xlabel="t·f0")
        _plain_log_ticks(axes.xaxis)


def _draw_row(row: Sequence[Axes], curve: Curve, window: tuple[float, float]) -> None:
    whole, zoom, sensitive, residual = row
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


def panel_corner(row: int, column: int) -> tuple[float, float]:
    """Inches from the figure's top left to that of a panel."""
    left = column * PANEL[0] + _LEGEND_WIDTH * (column > 2)
    return left, _HEADING_HEIGHT + row * (PANEL[1] + _TITLE_HEIGHT) + _TITLE_HEIGHT


def _add_panel(figure: Figure, row: int, column: int, size: tuple[float, float]) -> Axes:
    """All is placed by hand, because finding places takes longer than all the drawing."""
    left, top = panel_corner(row, column)
    width, height = PANEL[0] - 0.8, PANEL[1] - 0.56
    place = left + 0.66, size[1] - top - 0.14 - height, width, height
    axes = figure.add_axes(tuple(np.divide(place, size * 2)))
    axes.set_title("", y=1)
    axes.tick_params(labelsize=8, length=2.5, pad=2)
    for axis, label_at in ((axes.xaxis, (0.5, -0.16)), (axes.yaxis, (-0.2, 0.5))):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        axis.set_label_coords(*label_at)
        axis.label.set_fontsize(9)
        axis.offsetText.set_fontsize(8)
    return axes


def draw_fits(result: FitValues, found: Sequence[Sensitivity], figure: Figure | None) -> Figure:
    """`fit_figure`, from the result's sensitivities and with no regard to fonts."""
    curves, styles = result.curves[:MOST_ROWS], styles_for(result, found)
    size = 4 * PANEL[0] + _LEGEND_WIDTH, panel_corner(len(curves), 0)[1] - _TITLE_HEIGHT
    figure = Figure(figsize=size) if figure is None else figure
    is_roomy = figure.get_figheight() > 0.8 * size[1]
    for number, (curve, each) in enumerate(zip(curves, found, strict=False)):
        row = [_add_panel(figure, number, column, size) for column in range(4)]
        _draw_row(row, curve, result.sample.options.window)
        _draw_sensitivity(row[2], each, styles, curve.x_factor)
        _title(row[0], curve.name, pad=13 if is_roomy else 2)
        for axes in row:
            axes.xaxis.label.set_visible(is_roomy or number == len(curves) - 1)
    figure.axes[0].legend(
        fontsize=8, frameon=False, loc="upper right" if curves[0].is_normalised else "best"
    )
    rest = f" (first {MOST_ROWS} of {len(result.curves)})" * (len(result.curves) > MOST_ROWS)
    figure.suptitle(heading_of(result)[-150:] + rest, y=1 - 0.12 / size[1], parse_math=False)
    return figure


def fit_figure(result: FitValues, figure: Figure | None = None) -> Figure:
    """A row for each dataset, in the manner of the paper's Fig. 3, with residuals added."""
    if not result.curves:
        raise InputError("this result holds no curves: fit the run again to plot it")
    return make_legible(draw_fits(result, sensitivity(result), figure))


def sensitivity_figure(found: Sequence[Sensitivity]) -> Figure:
    """Draw sensitivities: a panel for each of the first 24 datasets, shaded at 0.05 and 0.2.

    Parameters
    ----------
    found : sequence of Sensitivity
        As `sensitivity` returns them.

    Returns
    -------
    matplotlib.figure.Figure
        It needs no display. A parameter has the same colour in every panel.

    Examples
    --------
    >>> from bo_sps_bluesky.data import Step
    >>> found = sensitivity("analysis/at-cut-quartz.toml", Step(frequency="2 kHz", spot="8 um"))
    >>> len(sensitivity_figure(found).axes)
    1
    """
    found = found[:MOST_ROWS]
    columns = min(len(found), 2)
    rows = math.ceil(len(found) / columns)
    figure = Figure(figsize=(6 * columns, 2.8 * rows), layout="constrained")
    styles = styles_of(name for each in found for name in worth_drawing(each))
    for number, each in enumerate(found, 1):
        axes = figure.add_subplot(rows, columns, number)
        _draw_sensitivity(axes, each, styles)
        _title(axes, each.name)
    return make_legible(figure)
