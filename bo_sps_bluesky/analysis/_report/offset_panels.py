"""Panels that compare waveforms at different offsets, in which the anisotropy can be seen."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...core import Array, with_prefix
from .._objective.terms import Curve, describe_spot, setting_of
from .dataset_panels import FIT, OTHER_MODEL, DatasetPanels, data_style
from .glyphs import literal
from .panels import Panel, Trace
from .style import series_style
from .variants import IsotropicInPlane, OtherSign

_SAME = 0.02  # the relative difference of two offsets that are drawn as one
_MARKS = 9  # the number of markers along each curve of an overlay


def _is_offset(curve: Curve) -> bool:
    dataset = curve.dataset
    return curve.is_normalised and math.hypot(*dataset.offset) > 0.1 * min(dataset.spot)


def _share_a_setting(first: Curve, second: Curve) -> bool:
    """Whether two waveforms differ in nothing but their offsets."""
    a, b = (setting_of(each.dataset)._replace(offset=(0.0, 0.0)) for each in (first, second))
    return first.measurement == second.measurement and a.matches(b)


def _groups(panels: DatasetPanels, numbers: Sequence[int]) -> list[list[int]]:
    curves, groups = panels.result.curves, list[list[int]]()
    for number in (number for number in numbers if _is_offset(curves[number])):
        same = (group for group in groups if _share_a_setting(curves[group[0]], curves[number]))
        if (group := next(same, None)) is None:
            groups.append(group := [])
        group.append(number)
    return groups


def _is_multiple(first: Curve, second: Curve, *signs: int) -> bool:
    """Whether the second offset is the first times one of the signs."""
    a, b = np.array(first.dataset.offset), np.array(second.dataset.offset)
    return any(np.hypot(*(sign * a - b)) < _SAME * np.hypot(*a) for sign in signs)


def _setting(curve: Curve) -> str:
    return f"{with_prefix(float(curve.dataset.frequency), 'Hz', 3)}, {describe_spot(curve.dataset)}"


def _angle(curve: Curve) -> int:
    x, y = curve.dataset.offset
    return round(math.degrees(math.atan2(y, x))) % 360


def _direction(curve: Curve) -> str:
    return f"{with_prefix(math.hypot(*curve.dataset.offset), 'm', 3)} at {_angle(curve)}°"


def _layers_with(panels: DatasetPanels, curve: Curve, *keys: str) -> list[str]:
    """A curve's layers for which one of these elements, or its effective value, was found."""
    names = {name.partition("[")[0] for name in panels.result.parameters}
    return [
        layer.name
        for layer in panels.result.models[curve.measurement].layers
        if any({f"{layer.name}.{key}", f"{layer.name}.{key}_eff"} & names for key in keys)
    ]


def _overlaid(
    curves: Sequence[Curve], references: Sequence[Array | float], factor: float
) -> Iterator[Trace]:
    """Opposite offsets share a colour and a marker. It is filled for one and open for the other."""
    firsts: list[Curve] = []  # the first curve of each pair
    for number, (curve, reference) in enumerate(zip(curves, references, strict=True)):
        alike = (each for each in firsts if _is_multiple(each, curve, 1, -1))
        if (first := next(alike, None)) is None:
            firsts.append(first := curve)
        style, is_open = series_style(firsts.index(first)), _is_multiple(first, curve, -1)
        label = _direction(curve)
        spacing = 1.3 / _MARKS
        points = style | {
            "linestyle": "",
            "markerfacecolor": "white" if is_open else style["color"],
            "markevery": (spacing * (number + 0.5) / len(curves), spacing),
            "zorder": 3,
        }
        line = style | {"marker": "", "linestyle": "-", "linewidth": 0.6}
        yield Trace(label, curve.x, factor * (curve.data - reference), points)
        yield Trace(f"fit, {label}", curve.x, factor * (curve.model - reference), line, False)


def _difference_from_isotropic(
    panels: DatasetPanels, group: list[int], whole: Panel
) -> Iterator[Panel]:
    """This panel shows the anisotropy even if the offsets have different lengths."""
    curves = [panels.result.curves[number] for number in group]
    is_xy_face = abs(curves[0].dataset.axes[2][2]) > 0.999
    for layer in _layers_with(panels, curves[0], "kxx", "kyy")[:1] if is_xy_face else ():
        models = [panels.model_after(number, IsotropicInPlane(layer)) for number in group]
        references = [model for model in models if model is not None]
        if len(references) == len(group):
            traces = list(_overlaid(curves, references, 100))
            panel = replace(whole, traces=traces, y_label="difference (%)", level=0, title="")
            panel = replace(panel, remark="minus the in-plane isotropic model")
            yield replace(panels.magnified(group[0], panel), log_y=False)


def offset_rows(panels: DatasetPanels, numbers: Sequence[int]) -> Iterator[list[Panel]]:
    """For each frequency and spot: the waveforms at all offsets, on the same axes."""
    for group in _groups(panels, numbers):
        curves = [panels.result.curves[number] for number in group]
        if not all(_is_multiple(curves[0], curve, 1) for curve in curves):
            first, traces = curves[0], list(_overlaid(curves, [0.0] * len(curves), 1))
            title = literal(_setting(first))
            whole = Panel(title, first.x_label, first.y_label, traces, subject=title)
            zoom = panels.magnified(group[0], replace(whole, title=""))
            row = [whole, zoom] if zoom.log_x else [whole]  # the far face is not magnified
            yield [*row, *_difference_from_isotropic(panels, group, whole)]


def _is_diagonal(curve: Curve) -> bool:
    """Whether the offset has parts along both x and y of the sample, so that kxy matters."""
    x, y, _ = np.array([*curve.dataset.offset, 0]) @ np.array(curve.dataset.axes)
    return _is_offset(curve) and abs(x * y) > 0.1 * math.hypot(*curve.dataset.offset) ** 2


def _other_sign(panels: DatasetPanels, number: int) -> Trace | None:
    curve = panels.result.curves[number]
    layers = _layers_with(panels, curve, "kxy")
    if not layers or not _is_diagonal(curve):
        return None
    model = panels.model_after(number, OtherSign(layers[0]))
    label = "model with the other sign of $k_{xy}$"
    return None if model is None else Trace(label, curve.x, model, OTHER_MODEL)


def sign_rows(panels: DatasetPanels, numbers: Sequence[int]) -> Iterator[list[Panel]]:
    """Each waveform at a diagonal offset, with the model that has the other sign of kxy."""
    for number in numbers:
        if other := _other_sign(panels, number):
            panel = panels.data(number)
            yield [panels.magnified(number, replace(panel, traces=[*panel.traces, other]))]


def _at_times_of(first: Curve, second: Curve, values: Array) -> Array:
    """The second waveform's values at the first one's times, and NaN where it has no bins."""
    nearest = np.abs(first.x[:, None] - second.x).min(axis=1)
    is_covered = nearest <= np.median(np.diff(second.x))
    return np.where(is_covered, np.interp(first.x, second.x, values), np.nan)


def _pair_row(panels: DatasetPanels, one: int, two: int) -> list[Panel]:
    first, second = panels.result.curves[one], panels.result.curves[two]
    pairs = [
        (Trace("data", first.x, first.data, data_style(len(first.x))), second.data),
        (Trace("fit", first.x, first.model, FIT), second.model),
    ]
    if (mine := _other_sign(panels, one)) and (theirs := _other_sign(panels, two)):
        pairs.append((mine, theirs.y))
    aligned = [(trace, _at_times_of(first, second, values)) for trace, values in pairs]
    products = [replace(trace, y=trace.y * other) for trace, other in aligned]
    # Where the signal is near zero, the ratio would show only noise.
    is_large = aligned[1][1] > 0.02
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = [replace(t, y=np.where(is_large, t.y / other, np.nan)) for t, other in aligned[:2]]
    title = literal(f"{_setting(first)}, {_direction(first)} and {_angle(second)}°")
    product = Panel(title, first.x_label, "signal product", products, subject=title)
    ratio = replace(product, title="", y_label="signal ratio", traces=ratios, level=1)
    return [panels.magnified(one, product), replace(panels.magnified(one, ratio), log_y=False)]


def product_rows(panels: DatasetPanels, numbers: Sequence[int]) -> Iterator[list[Panel]]:
    """The product and the ratio of each pair of waveforms at opposite offsets."""
    curves = panels.result.curves
    for group in _groups(panels, numbers):
        used: set[int] = set()
        for pair in combinations(group, 2):
            if not used.intersection(pair) and _is_multiple(curves[pair[0]], curves[pair[1]], -1):
                used.update(pair)
                yield _pair_row(panels, *sorted(pair, key=lambda number: _angle(curves[number])))
