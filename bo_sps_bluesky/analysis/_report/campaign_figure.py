"""Drawing a map or a series."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core import Array, FitError
from .._results.estimate import Estimate
from .._results.result import FitValues
from .glyphs import make_legible


class Points(Protocol):
    """What is drawn of a campaign."""

    @property
    def name(self) -> str: ...
    @property
    def coordinates(self) -> list[str]: ...
    @property
    def points(self) -> Array: ...
    @property
    def results(self) -> Sequence[FitValues | None]: ...
    def values(self, name: str) -> tuple[Array, Array]: ...


def _draw_map(axes: Axes, points: Array, values: Array, label: str, is_direction: bool) -> None:
    (x, columns), (y, rows) = (np.unique(each, return_inverse=True) for each in points.T)
    grid = np.full((len(y), len(x)), np.nan)
    grid[rows, columns] = values
    pitch = min((np.diff(each).min() for each in (x, y) if len(each) > 1), default=1.0)

    def edges(centres: Array) -> Array:
        between = (centres[1:] + centres[:-1]) / 2
        half = (
            [between[0] - centres[0], centres[-1] - between[-1]]
            if len(between)
            else [pitch / 2] * 2
        )
        return np.concatenate([[centres[0] - half[0]], between, [centres[-1] + half[1]]])

    low, high = (-90, 90) if is_direction else (None, None)
    mesh = axes.pcolormesh(
        edges(x),
        edges(y),
        grid,
        cmap="twilight" if is_direction else "viridis",
        vmin=low,
        vmax=high,
    )
    axes.figure.colorbar(mesh, ax=axes).set_label(label, parse_math=False)
    axes.set_aspect("equal")
    if is_direction:
        reach = 0.35 * pitch * np.array([np.cos(np.radians(values)), np.sin(np.radians(values))])
        ends = np.stack([points.T - reach, points.T + reach], axis=1)
        axes.plot(*ends, color="white", linewidth=3)
        axes.plot(*ends, color="black", linewidth=1.2)


def _mark_doubts(axes: Axes, campaign: Points, places: Array) -> None:
    """A cross on each suspect point, and a ring on each unchecked one."""
    for verdict, marker, colour in (("suspect", "X", "red"), ("unchecked", "o", "none")):
        chosen = [bool(result and result.verdict == verdict) for result in campaign.results]
        if any(chosen):
            edge = "white" if verdict == "suspect" else "darkorange"
            x, y = places[chosen].T
            axes.scatter(x, y, 90, colour, marker=marker, edgecolors=edge, label=verdict, zorder=3)


def campaign_figure(campaign: Points, names: list[str] | None) -> Figure:
    """A panel for each parameter. A point with no value stays blank."""
    results = [result for result in campaign.results if result]
    known: dict[str, Estimate] = {n: e for result in results for n, e in result.parameters.items()}
    if names is None:
        fitted = {name for result in results for name in result.fitted}
        # Where some of what was fitted has no value, the effective values stand in for it.
        extras = (".phi", "_eff") if fitted - set(known) else (".phi",)
        names = [name for name in known if name in fitted or name.endswith(extras)]
    if not names or set(names) - set(known):
        raise FitError(
            f"no point of {campaign.name!r} has a value for "
            f"{', '.join(set(names) - set(known)) or 'anything'}"
        )
    columns = min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    figure = Figure(figsize=(4.6 * columns, 3.6 * rows + 0.4), layout="constrained")
    for number, name in enumerate(names, 1):
        axes, (values, errors) = figure.add_subplot(rows, columns, number), campaign.values(name)
        label = f"{name} ({known[name].unit})" if known[name].unit else name
        if len(campaign.coordinates) == 2:
            _draw_map(axes, campaign.points, values, label, name.endswith((".phi", ".phi_eff")))
            _mark_doubts(axes, campaign, campaign.points)
            label = campaign.coordinates[1]
        else:
            axes.errorbar(campaign.points[:, 0], values, errors, fmt="o", capsize=3)
            _mark_doubts(axes, campaign, np.column_stack([campaign.points[:, 0], values]))
        axes.set_xlabel(campaign.coordinates[0], parse_math=False)
        axes.set_ylabel(label, parse_math=False)
    marks, verdicts = axes.get_legend_handles_labels()
    if marks:
        figure.legend(marks, verdicts, loc="outside lower right", ncols=2, frameon=False)
    simulated = ", SIMULATED data" * any(result.simulated for result in results)
    figure.suptitle(campaign.name[:100] + simulated, parse_math=False)
    return make_legible(figure)
