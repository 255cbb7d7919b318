"""The panels of one dataset: its fit, the model at ± 30 %, the sensitivities and the residuals."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...core import Array, InputError, suggest
from ...physics.internal import BENCH, ELEMENTS
from .._inference.sensitivity import HIGH, LOW, Sensitivity, sensitivity
from .._objective.space import ANGLES, DIAGONALS_OF, ZEROS
from .._objective.terms import Curve
from .._results.result import FitValues
from .glyphs import literal
from .names import label_of, split_name
from .panels import Panel, Trace
from .style import GREY, Style, series_style
from .variants import Change, Scaled, changed_models

MOST_DATASETS = 24
Styles = dict[str, Style]
# The data lie on top of a wider and lighter line, so that neither hides the other.
FIT: Style = {"color": "#f2825a", "linewidth": 2.2, "solid_capstyle": "butt", "zorder": 2}
OTHER_MODEL: Style = {"color": "#3d4654", "linewidth": 0.8, "linestyle": "--", "zorder": 2.2}
_CHANGE = 0.3
_MOST_CURVES = 6
# For each kind of dataset: the label of x, its factor from SI units, and whether it is logarithmic.
_ABSCISSAS = {
    "waveform": ("time (periods)", 1.0, False),
    "sweep": ("frequency (Hz)", 1.0, True),
    "scan": ("offset (µm)", 1e6, False),
    "tdtr": ("delay (ps)", 1e12, True),
}
_MATHEMATICS = {"−V_in/V_out": r"$-V_\mathrm{in}/V_\mathrm{out}$"}


def y_label_of(curve: Curve) -> str:
    """The label of a curve's y axis."""
    return _MATHEMATICS.get(curve.y_label) or literal(curve.y_label)


def data_style(count: int) -> Style:
    """Points, which are smaller the more there are."""
    size = float(np.clip(15 / np.sqrt(count or 1), 0.85, 2.6))
    points = {"marker": "o", "linestyle": "", "markersize": size, "markeredgewidth": 0}
    return points | {"color": "black", "zorder": 3}


def styles_of(names: Iterable[str]) -> Styles:
    """One colour, dash and marker for each parameter, the same in every panel."""
    return {name: series_style(number) for number, name in enumerate(dict.fromkeys(names))}


def styles_for(result: FitValues, found: Sequence[Sensitivity] = ()) -> Styles:
    """The fitted names come first, so that their colours do not depend on what else is drawn."""
    fitted = [name.partition("[")[0] if name.endswith("]") else name for name in result.fitted]
    drawn = [name for each in found for name in _strongest(each)]
    sources = [source for estimate in result.parameters.values() for source in estimate.budget]
    others = {name: {"color": "#b6bcc6" if name == "noise" else GREY} for name in sources}
    return others | styles_of(name for name in (*fitted, *drawn, *sources) if "." in name)


def _strongest(found: Sensitivity) -> list[str]:
    faults = [f"{BENCH}.{key}" for key in (*ZEROS, "duty")]
    strong = [n for n, peak in found.peaks().items() if abs(peak) > LOW / 5 and n not in faults]
    return strong[:_MOST_CURVES]


def sensitivity_panels(found: Sequence[Sensitivity], styles: Styles | None = None) -> list[Panel]:
    """The strongest sensitivities of each dataset."""
    styles = styles or styles_of(name for each in found for name in _strongest(each))
    panels = []
    for each in found:
        x_label, factor, is_logarithmic = _ABSCISSAS.get(each.kind, ("x", 1.0, False))
        inside, traces = each.inside(), []
        for number, name in enumerate(_strongest(each)):
            # Each curve has its markers at other places, since two curves often coincide.
            style = styles[name] | {"markevery": (0.04 + 0.05 * number, 0.34)}
            x, y = factor * each.x[inside], each.curves[name][inside]
            traces.append(Trace(label_of(name), x, y, style))
        panel = Panel(
            literal(each.name), x_label, "sensitivity", traces, level=0, bands=(LOW, HIGH)
        )
        log_x = is_logarithmic or bool(each.window)
        panels.append(replace(panel, log_x=log_x, x_range=each.window))
    return panels


class DatasetPanels:
    """The panels of a result's datasets, by the number of the curve. It keeps what it computes."""

    def __init__(self, result: FitValues, parameter: str | None = None) -> None:
        if not result.curves:
            raise InputError("this result contains no curves: fit the run again to plot it")
        self.result, self._parameter = result, parameter
        self._changed: dict[tuple[int, Change], dict[int, Array]] = {}
        if parameter is not None:
            self._check(parameter)

    def _check(self, parameter: str) -> None:
        known: dict[str, float] = {}
        for model in self.result.models:
            for layer in model.layers:
                known |= {f"{layer.name}.{key}": layer.tensor[at] for key, at in ELEMENTS.items()}
            known |= model.parameters()
        if parameter not in known:
            raise InputError(f"parameter: unknown {parameter!r}: {suggest(str(parameter), known)}")
        if not known[parameter]:
            raise InputError(f"parameter: {parameter} is zero, so a change of 30 % has no effect")

    @cached_property
    def _sensitivities(self) -> list[Sensitivity]:
        return sensitivity(self.result)

    @cached_property
    def styles(self) -> Styles:
        return styles_for(self.result, self._sensitivities)

    def model_after(self, number: int, change: Change) -> Array | None:
        """A curve's model after a change of the sample, unless no such sample can exist."""
        key = self.result.curves[number].measurement, change
        if key not in self._changed:
            self._changed[key] = changed_models(self.result, *key)
        return self._changed[key].get(number)

    def window(self, curve: Curve) -> tuple[float, float] | None:
        """The part of the period that is magnified. On the far face it has too little signal."""
        is_shown = curve.is_normalised and curve.dataset.probe == "front"
        return self.result.sample.options.window if is_shown else None

    def _panel(self, number: int, traces: Sequence[Trace]) -> Panel:
        curve, setting = self.result.curves[number], self.result.datasets[number]["setting"]
        return Panel(
            literal(setting).replace("(-", "(−").replace(", -", ", −"),
            curve.x_label,
            y_label_of(curve),
            traces,
            subject=literal(curve.name),
            subtitle="" if curve.name.startswith(setting) else literal(curve.name),
            log_x=curve.is_logarithmic,
        )

    def data(self, number: int) -> Panel:
        """All of the data with the fit."""
        curve = self.result.curves[number]
        data = Trace("data", curve.x, curve.data, data_style(len(curve.x)))
        return self._panel(number, [data, Trace("fit", curve.x, curve.model, FIT)])

    def magnified(self, number: int, panel: Panel) -> Panel:
        """The part of a waveform's panel that lies in the window, on logarithmic axes."""
        curve = self.result.curves[number]
        if not (window := self.window(curve)):
            return panel
        traces = []
        for trace in panel.traces:
            inside = (trace.x >= window[0]) & (trace.x <= window[1])
            style = data_style(inside.sum()) if trace.label == "data" else trace.style
            traces.append(replace(trace, x=trace.x[inside], y=trace.y[inside], style=style))
        if min(len(trace.x) for trace in traces) < 2:
            return panel
        is_positive = all((trace.y[np.isfinite(trace.y)] > 0).all() for trace in traces)
        return replace(panel, traces=traces, log_x=True, log_y=is_positive, x_range=window)

    def _varied(self, number: int) -> str | None:
        """The fitted property of the sample to which a dataset is most sensitive."""
        fitted = {split_name(name)[:2] for name in self.result.fitted}
        positive = [
            name
            for name in self._sensitivities[number].peaks()
            if split_name(name)[0] != BENCH and split_name(name)[1] not in (*ANGLES, *DIAGONALS_OF)
        ]
        first = [name for name in positive if split_name(name)[:2] in fitted]
        return next(iter([*first, *positive]), None)

    def zoom(self, number: int) -> Panel:
        """The data and the fit, between the models with one parameter at ± 30 %."""
        panel, name = self.data(number), self._parameter or self._varied(number)
        if name is None:
            return self.magnified(number, panel)
        traces, percent = list(panel.traces), f"{100 * _CHANGE:.0f} %"
        for sign, factor, dash in (("+", 1 + _CHANGE, "--"), ("−", 1 - _CHANGE, ":")):
            if (model := self.model_after(number, Scaled(name, factor))) is not None:
                style = OTHER_MODEL | {"linestyle": dash}
                traces.append(Trace(f"model at {sign}{percent}", traces[0].x, model, style))
        varied = f"{label_of(name)} ± {percent}"
        return self.magnified(number, replace(panel, traces=traces, remark=varied))

    def sensitivity(self, number: int) -> Panel:
        """The strongest sensitivities, at the best fit."""
        (panel,) = sensitivity_panels([self._sensitivities[number]], self.styles)
        own = self._panel(number, ())
        return replace(panel, title=own.title, subtitle=own.subtitle, subject=own.subject)

    def residuals(self, number: int) -> Panel:
        """Data minus fit. For a waveform it is in percent of the peak-to-peak signal."""
        curve = self.result.curves[number]
        name, _, unit = curve.y_label.partition(" (")
        factor, label = 1, f"data − fit ({unit}" if unit else "data − fit"
        if curve.is_normalised or name == "ln amplitude":
            factor, label = 100, "data − fit (%)"
        residual = factor * (curve.data - curve.model)
        trace = Trace("data", curve.x, residual, data_style(len(curve.x)))
        return replace(self._panel(number, [trace]), y_label=label, level=0)

    def row(self, number: int) -> list[Panel]:
        """All four panels. Only the first has the dataset's title."""
        others = self.zoom(number), self.sensitivity(number), self.residuals(number)
        return [self.data(number), *(replace(each, title="", subtitle="") for each in others)]
