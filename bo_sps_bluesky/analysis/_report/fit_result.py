"""What a fit returns: its values, and the ways to show them."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console, RenderableType

from .._results.result import FitValues
from .exports import as_csv, as_latex
from .methods import methods_paragraph
from .series.table import Series, leading_series, series_of
from .tables import Steps, as_text, result_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False)
class FitResult(FitValues):
    """The outcome of a fit, as `fit` returns it. Every uncertainty is a 2σ half-width.

    ``result["quartz.kxx"]`` is an `Estimate`; a name in `undetermined` has none.

    Attributes
    ----------
    verdict : {"sound", "unchecked", "suspect"}
        Whether the values can be trusted. Read it first. "sound" means that no problem was found
        that matters, and "unchecked" that another measurement is needed to confirm the values.
    diagnoses, unchecked : list of Diagnosis
        The faults that were found, and those that these data could not show.
    assumptions : list of Assumption
        What the values depend on and the data cannot test, with the most important first.
    warnings : list of str
        All warnings, including the messages of the diagnoses.
    parameters : dict of str to Estimate
        What was fitted and what follows from it, in SI units and degrees.
    fitted, undetermined : list of str
        The names that were fitted, and those to which the data give no value.
    assumed : dict of str to float
        The values that the sample's description fixed, in SI units: elements of a fitted tensor,
        a conductivity from a resistivity, and constraints that depend on nothing that was fitted.
    exact_inputs : dict of str to float
        For each input with no uncertainty, the largest change of a fitted value, in %, that an
        error of 1 % in it would cause.
    alternatives : list of Alternative
        Other solutions that fit the data equally well.
    asymmetry : dict of str to Alternative
        If opposite offsets differ, each possible explanation.
    correlations : list of lists of float
        The correlations between `parameters`, in their order.
    quality : float
        The rms residual divided by the bin-to-bin noise. It is near 1 for a good fit.
    score : float or None
        -2 ln(evidence) of the description. Only differences on the same data are meaningful.
    datasets : list of dict
        Each one's name, setting, points, residual and noise, and its gain, baseline and delay.
    combinations : dict of str to Estimate
        The products of powers of undetermined parameters that the data do determine, in SI units.
    sample : Sample
        The description that was given to the fit. If the stacks differ, it is the one with the
        most fitted parameters.
    other_samples : list of Sample
        The other stacks.
    provenance : Provenance
        Its ``sources`` are the files with their hashes, the runs and the calibrations. Its
        ``inputs`` say where each given value came from, and ``shared`` what the runs shared.
    runs : list of str
        The uids of the runs.
    simulated : bool
        Whether a simulator made any of the data.
    versions : dict of str to str
        The versions of the software.
    models, measurements, curves : tuple
        The samples at the best fit, the data, and the fitted curves. They are not stored.

    Examples
    --------
    >>> from bo_sps_bluesky.analysis import fit
    >>> result = fit("analysis/silica-job.toml")
    >>> round(result["silica.k"].value, 1), result.provenance.sources[0].name
    (1.4, 'silica-job.toml')
    >>> result.to_csv().splitlines()[2][:12]
    'silica.k,1.3'
    """

    # Figures and pages are imported late, since matplotlib and jinja2 are slow to load.

    def show(self, console: Console | None = None) -> None:
        """Print the verdict, the table and the warnings.

        Parameters
        ----------
        console : rich.console.Console, optional
            Where to print. By default, standard output.
        """
        (console or Console()).print(self)

    def plot(
        self,
        figure: "Figure | None" = None,
        *,
        view: str | None = None,
        width: str | float = "double",
        datasets: Iterable[int | str] | int | str | None = None,
        parameter: str | None = None,
    ) -> "Figure":
        """Draw the data and the fit, at the size at which a journal prints them.

        Parameters
        ----------
        figure : matplotlib.figure.Figure, optional
            An empty one to draw on, such as a window's. It keeps its size.
        view : str, optional
            "fits" has four panels for each dataset. Each of them is also a view: "data", "zoom"
            (with the model at ± 30 %), "sensitivity" and "residuals". "offsets" overlays the
            waveforms at different offsets, "sign" adds the model with the other sign of kxy, and
            "product" shows the product and the ratio of opposite offsets. "series" draws each
            value against the temperature or whatever else was varied. That is the default for a
            series, and "fits" is the default otherwise.
        width : {"double", "single"}, str or float, optional
            Two columns of a journal (178 mm), one column (86 mm), or a length such as "140 mm".
        datasets : int, str or a list of them, optional
            The datasets to draw, by their names or their numbers from 0. By default the first 24.
        parameter : str, optional
            What the zoom changes by ± 30 %, such as "quartz.kxx". By default it is the fitted
            property to which each dataset is most sensitive.

        Returns
        -------
        matplotlib.figure.Figure
            Its ``savefig`` embeds TrueType fonts. For a name that ends in .csv it writes the
            numbers of each panel, which its ``to_csv()`` also returns as text.

        Raises
        ------
        InputError
            If an argument is not valid, the data do not allow this view, or the result was read
            from storage and so has no curves.
        """
        from .figures import fit_figure

        is_plain = figure is None and datasets is None and parameter is None
        if view == "series" or (view is None and is_plain and leading_series(self)):
            return self.series().plot(width=width)
        return fit_figure(self, view or "fits", width, datasets, parameter, figure)

    def series(self) -> Series:
        """The table with a row for each run, in ascending order of what was varied.

        Returns
        -------
        Series
            It has `to_csv`, `plot` and `fit_law`.

        Raises
        ------
        InputError
            If only one measurement was fitted.
        """
        return series_of(self)

    def write_figures(
        self, folder: str | os.PathLike[str], *, width: str | float = "double"
    ) -> list[Path]:
        """Write each view of `plot` that the data allow as a PDF, with its numbers as CSV.

        Parameters
        ----------
        folder : str or path
            It is made if it does not exist. The files are named after the views.
        width : {"double", "single"}, str or float, optional
            As for `plot`.

        Returns
        -------
        list of pathlib.Path
            The files that were written.

        Raises
        ------
        InputError
            If the result has no curves, or a file that is not a figure would be replaced.
        """
        from .figures import write_figures

        return write_figures(self, folder, width)

    def write_report(
        self,
        path: str | os.PathLike[str],
        stepwise: Steps | None = None,
        *,
        png: str | os.PathLike[str] | None = None,
    ) -> None:
        """Write the report, as one HTML file that loads nothing else.

        Parameters
        ----------
        path : str or path
            The file.
        stepwise : StepwiseResult, optional
            To show beside the joint fit.
        png : str or path, optional
            Also write the figure of `plot` there.

        Raises
        ------
        OSError
            If a file cannot be written.
        """
        from .html import write_report

        write_report(self, path, stepwise, png)

    def to_latex(self) -> str:
        """The values as a LaTeX table, rounded and in the units in which they print.

        Returns
        -------
        str
            A ``table`` environment that needs no package.
        """
        return as_latex(self)

    def to_csv(self) -> str:
        """The values as CSV, in SI units and degrees, with every digit.

        Returns
        -------
        str
            A heading, and a row for each fitted, derived, assumed or undetermined name. The last
            columns give the 2σ that each value would have without each assumption.
        """
        return as_csv(self)

    def methods(self) -> str:
        """A paragraph on what was measured, modelled, fitted and assumed, to adapt for a paper.

        Returns
        -------
        str
            It says only what the result records.
        """
        return methods_paragraph(self)

    def __rich__(self) -> RenderableType:
        return result_table(self, leading_series(self))

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        from .html import summary_html

        return summary_html(self)
