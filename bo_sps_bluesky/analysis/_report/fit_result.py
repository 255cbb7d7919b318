"""What a fit returns: its values, and the ways to show them."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rich.console import Console, RenderableType

from .._results.result import FitValues
from .exports import as_csv, as_latex
from .methods import methods_paragraph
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
        Read it first.
    diagnoses, unchecked : list of Diagnosis
        The faults that were found, and those that these data could not show.
    warnings : list of str
        All that there is to say, the diagnoses' messages included.
    parameters : dict of str to Estimate
        What was fitted and what follows from it, in SI units and degrees.
    fitted, undetermined : list of str
        The names that were fitted, and those to which the data give no value.
    assumed : dict of str to float
        Elements of a fitted tensor that the sample's description fixed, in W/(m K).
    exact_inputs : dict of str to float
        Inputs with no uncertainty, and the most % by which 1 % in each moves a fitted value.
    alternatives : list of Alternative
        Other samples that fit as well.
    asymmetry : dict of str to Alternative
        If opposite offsets differ, each reading of that.
    correlations : list of lists of float
        Between `parameters`, in their order.
    quality : float
        The rms residual over the bin-to-bin noise: near 1 for a good fit.
    datasets : list of dict
        Each one's name, setting, points, residual and noise, and its gain, baseline and delay.
    sample : Sample
        What the fit was told.
    provenance : Provenance
        Its ``sources`` are the files with their hashes, the runs and the calibrations. Its
        ``inputs`` say where each given value came from.
    runs : list of str
        The uids of the runs.
    simulated : bool
        Whether a simulator made any of the data.
    versions : dict of str to str
        Of the software.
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

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw each dataset with its fit, the zoom, the sensitivities and the residuals.

        Parameters
        ----------
        figure : matplotlib.figure.Figure, optional
            An empty one to draw on, such as a window's.

        Returns
        -------
        matplotlib.figure.Figure
            With a row for each of the first 24 datasets.

        Raises
        ------
        InputError
            If the result was read from storage, and so has no curves.
        """
        from .figures import fit_figure

        return fit_figure(self, figure)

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
            Also write the figure of `plot` there, which is quicker than drawing it again.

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
            A heading, and a row for each fitted, derived, assumed or undetermined name.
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
        return result_table(self)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        from .html import summary_html

        return summary_html(self)
