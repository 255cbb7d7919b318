"""What was read, and how it lies against the starting model, with no fit."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Group, RenderableType

from ...core import BoSpsError, InputError
from ...data import Measurement
from ...physics import Sample
from .._objective.problem import Problem
from .._objective.signals import describe, terms_of, why_unusable
from .._objective.terms import Curve
from .._objective.threads import single_threaded
from .._report.tables import as_text, plain, table_of
from .._sources import Source, gather

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 24
_SYMBOLS = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz", "um": "µm", "us": "µs"}
_SYMBOLS |= {"v": "V", "mv": "mV", "uv": "µV", "μv": "µV", "nv": "nV", "db": "dB"}


@dataclass(frozen=True, eq=False, repr=False)
class Preview:
    """What `show` found. Print it for the tables, and call `plot` for the curves.

    Parameters
    ----------
    files : list of dict
        For each data file, its `file` name, its `rows`, the `columns` taken (each with `use`,
        `file`, `column`, `heading` and `unit`) and its `datasets` (`name`, `setting`, `points`).
    warnings : list of str
        What was doubtful.
    curves : tuple of Curve
        The data with the model at the sample's starting values.

    Examples
    --------
    >>> Preview([], ["a doubt"], ()).to_dict()
    {'files': [], 'warnings': ['a doubt']}
    """

    files: list[dict[str, Any]]
    warnings: list[str]
    curves: tuple[Curve, ...]

    def to_dict(self) -> dict[str, Any]:
        """The files and the warnings as plain values."""
        return {"files": self.files, "warnings": self.warnings}

    def _parts(self) -> Iterator[RenderableType]:
        for file in self.files:
            yield plain(file["file"] + (f": {file['rows']} rows" if "rows" in file else ""), "bold")
            for each in file["datasets"]:
                yield plain(f"  {each['setting']}: {each['points']} points")
            rows = [
                (
                    each["use"],
                    str(each.get("column", "none"))
                    + (f" of {each['file']}" if each["file"] != file["file"] else ""),
                    each.get("heading", ""),
                    each["unit"],
                )
                for each in file["columns"]
            ]
            if rows:
                yield table_of(("taken as", "column", "heading", "unit"), rows)
        yield from (plain(f"warning: {warning}", "yellow") for warning in self.warnings)

    def __rich__(self) -> RenderableType:
        return Group(*self._parts())

    def __repr__(self) -> str:
        return as_text(self)

    def plot(self) -> "Figure":
        """A panel for each of the first 24 datasets.

        Returns
        -------
        matplotlib.figure.Figure
            The data, and the starting model with only gain, baseline and delay matched.

        Raises
        ------
        InputError
            If the model could not be computed. The warnings say why.
        """
        from matplotlib.figure import Figure

        from .._report.glyphs import make_legible

        if not (curves := self.curves[:_MOST_PANELS]):
            raise InputError(" ".join(["there is nothing to plot.", *self.warnings[-1:]]))
        columns = min(len(curves), 3)
        rows = -(-len(curves) // columns)
        figure = Figure(figsize=(4.6 * columns, 3 * rows + 0.3), layout="constrained")
        for number, curve in enumerate(curves, 1):
            axes = figure.add_subplot(rows, columns, number)
            axes.plot(curve.x, curve.data, ".", markersize=4, color="#3b6fb0", label="data")
            steps = np.diff(np.log(curve.x) if curve.is_logarithmic else curve.x)
            gaps = np.flatnonzero(steps > 8 * np.median(steps)) + 1  # as `range` leaves in a scan
            axes.plot(
                *np.insert([curve.x, curve.model], gaps, np.nan, axis=1),
                color="#d1342b",
                linewidth=1.1,
                label="starting model",
            )
            scale = "log" if curve.is_logarithmic else "linear"
            axes.set(xlabel=curve.x_label, ylabel=curve.y_label, xscale=scale)
            axes.set_title(curve.name[-50:], loc="left", fontsize=9, parse_math=False)
        figure.axes[0].legend(fontsize=8, frameon=False)
        figure.suptitle("As read: nothing is fitted")
        return make_legible(figure)


def _files(measurement: Measurement) -> Iterator[dict[str, Any]]:
    datasets = [
        {
            "name": each.label,
            "setting": describe(each),
            "points": 0 if why_unusable(each) else len(terms_of(each, 0)[0].data),
        }
        for each in measurement.datasets
    ]
    source = measurement.metadata.get("source", measurement.metadata)  # a job's, once imported
    read = source.get("read") if isinstance(source, dict) else None
    if not read or sum(file["datasets"] for file in read) != len(datasets):
        yield {"file": f"run {measurement.name}".strip(), "columns": [], "datasets": datasets}
        return
    for file in read:
        columns = [c | {"unit": _SYMBOLS.get(c["unit"], c["unit"])} for c in file["columns"]]
        count = file["datasets"]
        yield file | {"columns": columns, "datasets": datasets[:count]}
        datasets = datasets[count:]


def _starting_curves(measurement: Measurement) -> list[Curve]:
    datasets = tuple(each for each in measurement.datasets if not why_unusable(each))
    if not datasets:
        return []
    first = Measurement(sample=measurement.sample, datasets=datasets[:_MOST_PANELS])
    problem = Problem([first], probes=["bench.spot_scale"])  # it needs a variable, fitted or not
    blocks = problem.evaluate(np.zeros(len(problem.space.variables)))
    return [term.curve(block) for term, block in zip(problem.terms, blocks, strict=True)]


@single_threaded
def show(
    data: Source | Iterable[Source], *, sample: Sample | str | os.PathLike[str] | None = None
) -> Preview:
    """List the columns, units and points that were taken from each file, and fit nothing.

    Parameters
    ----------
    data : str, path, run, Measurement, or a list of them
        Whatever `fit` takes; usually the path of a job file.
    sample : Sample or path, optional
        Replaces the sample that was recorded with them.

    Returns
    -------
    Preview
        It prints as tables, and its `plot` draws the data over the starting model.

    Raises
    ------
    InputError
        If a file cannot be read.

    Examples
    --------
    >>> from bo_sps_bluesky.data import Sweep
    >>> sweep = Sweep(frequency=[1e4, 1e5, 1e6], phase=[-3, -9, -25], spot="4 um")
    >>> data = Measurement(sample=Sample(layer=[{"material": "sapphire"}]), datasets=[sweep])
    >>> show(data).files[0]["datasets"]
    [{'name': '', 'setting': 'sweep, spot 4 µm, overlapped', 'points': 3}]
    """
    measurements = gather(data, sample)
    warnings = [warning for each in measurements for warning in each.warnings]
    curves: list[Curve] = []
    for measurement in measurements:
        try:
            curves += _starting_curves(measurement) if len(curves) < _MOST_PANELS else []
        except BoSpsError as error:
            warnings.append(f"The starting model cannot be drawn: {error}")
    files = [file for measurement in measurements for file in _files(measurement)]
    return Preview(files, list(dict.fromkeys(warnings)), tuple(curves))
