"""What a fit returns: its values, and the ways to show them."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rich.console import Console, RenderableType

from .._results.result import FitValues
from .tables import Steps, as_text, result_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False)
class FitResult(FitValues):
    """The outcome of a fit. Every uncertainty is a 2σ half-width.

    `result["quartz.kxx"]` is an Estimate; a name in `undetermined` has none.
    """

    # Figures and pages are imported late, since matplotlib and jinja2 are slow to load.

    def show(self, console: Console | None = None) -> None:
        """Print the result as a table."""
        (console or Console()).print(self)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Each dataset with its fit, the zoom, the sensitivities and the residuals."""
        from .figures import fit_figure

        return fit_figure(self, figure)

    def write_report(self, path: str | os.PathLike[str], stepwise: Steps | None = None) -> None:
        """Write one self-contained HTML file, with the step-by-step method beside it if given."""
        from .html import write_report

        write_report(self, path, stepwise)

    def __rich__(self) -> RenderableType:
        return result_table(self)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        from .html import summary_html

        return summary_html(self)
