"""A table with a row for each point of a series or a map."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Group, RenderableType

from ....core import InputError, check_output, disarmed
from ..._results.result import FitValues
from ..._results.series import RUN, Row, SeriesValues, plain_name, varied_conditions
from ..tables import as_text, plain, table_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .laws import Law


@dataclass(frozen=True, eq=False, repr=False)
class Series(SeriesValues):
    """The values at each point, in ascending order of what was varied.

    `FitResult.series` and `Campaign.series` make one. ``series["s.k"]`` and
    ``series["temperature"]`` are columns in SI units, with NaN where a point has no value.

    Attributes
    ----------
    name : str
        The sample's or the campaign's.
    coordinates : dict of str to ndarray
        What was varied: "temperature" in K, a layer's thickness in m, or what a campaign scanned.
    is_map : bool
        Whether the two coordinates are the axes of a map.

    Examples
    --------
    >>> from bo_sps_bluesky.analysis import fit
    >>> series = fit("analysis/film/over-temperature.toml").series()
    >>> series["temperature"].tolist(), series.names[:2]
    ([200.0, 250.0, 300.0, 350.0], ['Al.G', 'film.k'])
    """

    def fit_law(self, law: str, /, **starts: float) -> "Law":
        """Fit a formula to one column. Averaging does not reduce errors that the points share.

        Parameters
        ----------
        law : str
            Such as "s.k = k0 * (T/300)^n". T is the temperature in K, and x is the first
            coordinate. Every other bare name is a parameter to fit. All numbers are in SI units.
            It may use + - * / ^, sqrt, exp and log.
        **starts : float
            Starting values of the parameters. Each is 1 by default. They may also follow the
            formula, as in "s.k = k0 * (T/300)^n; k0 = 30; n = -1".

        Returns
        -------
        Law

        Raises
        ------
        InputError
            If the formula cannot be read, or the column has too few values of its own.
        FitError
            If the series does not determine the parameters.

        Examples
        --------
        >>> from bo_sps_bluesky.analysis import fit
        >>> series = fit("analysis/film/over-temperature.toml").series()
        >>> round(series.fit_law("film.k = k0 * (T/300)^n")["n"].value, 1)
        0.6
        """
        from .laws import fit_law, split_law

        name = split_law(law)[0]
        values = self.values(name)[0]
        if self.is_shared(name):
            raise InputError(
                f"law: all points share one value of {name}. List it in options.separate"
            )
        # Runs that share a value, such as a sample and its reference, count once.
        sources = [(id(row.result), row.names.get(name)) for row in self.rows]
        is_first = np.array([source not in sources[:n] for n, source in enumerate(sources)])
        kept = is_first[np.isfinite(values)]
        covariance = self.covariance(name)[np.ix_(kept, kept)]
        found = fit_law(
            law, self.coordinates, np.where(is_first, values, np.nan), covariance, starts
        )
        if "suspect" in self.verdicts:
            found.warnings.append("The verdict of some points is suspect, and they were included.")
        return found

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table in SI units and degrees, with every digit.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to as well.

        Returns
        -------
        str
            The coordinates come first. Each value, such as "s.k", is followed by its 2σ, as
            "s.k_2sigma". A cell is empty where a point has no value.
        """
        text = io.StringIO()
        writer, columns = csv.writer(text, lineterminator="\n"), self.to_dict()
        writer.writerow(map(disarmed, columns))
        for cells in zip(*columns.values(), strict=True):
            writer.writerow(disarmed(cell) if isinstance(cell, str) else cell for cell in cells)
        if path is not None:
            check_output(path, "table of results")
            Path(path).write_text(text.getvalue(), "utf-8", errors="replace", newline="")
        return text.getvalue()

    def to_dict(self) -> dict[str, list[Any]]:
        """The columns of `to_csv` as lists, with None for no value. `pandas.DataFrame` takes it."""
        numbers = dict(self.coordinates)
        for name in self.names:
            numbers[name], numbers[f"{name}_2sigma"] = self.values(name)
        columns: dict[str, list[Any]] = {
            name: [float(value) if np.isfinite(value) else None for value in column]
            for name, column in numbers.items()
        }
        return columns | {
            "run": [row.run for row in self.rows],
            "verdict": self.verdicts,
            "simulated": [row.result and row.result.simulated for row in self.rows],
        }

    def plot(
        self,
        names: Sequence[str] | None = None,
        *,
        laws: "Iterable[Law]" = (),
        width: str | float = "double",
    ) -> "Figure":
        """Draw each value against the first coordinate, or as a map.

        Parameters
        ----------
        names : sequence of str, optional
            By default `main_names`.
        laws : iterable of Law, optional
            From `fit_law`, to draw through the points.
        width : str or float, optional
            "single" or "double" for a journal's columns, or a length.

        Returns
        -------
        matplotlib.figure.Figure

        Raises
        ------
        FitError
            If no point has a value for one of the names.
        """
        from .figure import series_figure

        return series_figure(self, names, list(laws), width)

    def in_words(self) -> tuple[list[str], list[list[str]]]:
        """The headings and the rows of the printed table, in everyday units."""
        columns = {
            heading: [f"{value:.5g}" if np.isfinite(value) else "–" for value in values]
            for heading, values in self.shown_coordinates().items()
        }
        for name in self.main_names:
            words = [each and each.in_words() for each in self.estimates(name)]
            units = {each[2] for each in words if each}
            common = units.pop() if len(units) == 1 else None
            template = "{} ± {}" if common is not None else "{} ± {} {}"
            cells = [template.format(*each) if each else "–" for each in words]
            columns[f"{name} ({common})" if common else name] = cells
        if not self.is_one_fit:
            columns["verdict"] = [verdict or "no fit" for verdict in self.verdicts]
        return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]

    def __rich__(self) -> RenderableType:
        headings, rows = self.in_words()
        simulated = ", SIMULATED data" if self.simulated else ""
        title = f"{len(self)} points of {self.name}{simulated}. Each value is given ± 2σ."
        return Group(plain(title), table_of(headings, rows, range(len(headings))))

    def __repr__(self) -> str:
        return as_text(self)


def series_of(result: FitValues) -> Series:
    """The table of a joint fit. Raises InputError for the fit of a single measurement."""
    points = result.provenance.points
    if not points:
        raise InputError(
            "this result has no series. Fit several runs together, or give each [[data]] table of "
            "the job its temperature"
        )
    rows = [Row(p.name, result, {plain_name(name): name for name in p.parameters}) for p in points]
    coordinates = varied_conditions(result) or {RUN: np.arange(1.0, len(points) + 1)}
    return Series.in_order(result.sample.name, coordinates, rows)


def leading_series(result: FitValues) -> Series | None:
    """The series, if it is what the result is about: a value was fitted at three points or more."""
    if not any(len(np.unique(values)) > 2 for values in varied_conditions(result).values()):
        return None
    names = [plain_name(name) for name in result.fitted if not name.startswith("bench.")]
    return series_of(result) if any(names.count(name) > 2 for name in names) else None
