"""Results in the terminal. Users' text goes in as Text, so that it is never read as markup."""

import io
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from .._inference.sensitivity import HIGH, LOW, Sensitivity
from .._results.result import Alternative, Estimate, FitValues


class Steps(Protocol):
    """What a report shows of the step-by-step method."""

    def step_rows(self) -> list[tuple[str, str, str]]: ...
    def comparison_rows(self) -> list[tuple[str, str, str]]: ...


def plain(text: str, style: str = "") -> Text:
    """Text with no markup and no control characters."""
    return Text("".join(c if c.isprintable() else " " for c in text), style)


def table_of(
    headings: Sequence[str], rows: Iterable[Sequence[str]], numeric: Sequence[int] = ()
) -> Table:
    """A light table, with the `numeric` columns set to the right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for number, heading in enumerate(headings):
        table.add_column(
            plain(heading), justify="right" if number in numeric else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(plain, row))
    return table


def heading_of(result: FitValues) -> str:
    """The sample, the flux, and whether the data are simulated."""
    flux = "Fourier's law" if result.flux == "fourier" else 'the "paper" flux (Eq. S8)'
    return f"{result.sample.name}: fitted with {flux}" + (", SIMULATED data" * result.simulated)


def main_source(estimate: Estimate) -> str:
    """The largest entry of the budget."""
    return max(estimate.budget, key=estimate.budget.__getitem__, default="")


def in_brief(alternative: Alternative, fitted: Sequence[str]) -> str:
    """An alternative's fitted values on one line."""
    shown = [f"{name} = {e}" for name, e in alternative.parameters.items() if name in fitted]
    return ", ".join(shown)


PARAMETER_HEADINGS = ("parameter", "value", "± 2σ", "unit", "limited by")


def parameter_rows(result: FitValues) -> list[tuple[str, ...]]:
    """The rows of a result's table: what was fitted, then what follows from it."""
    rows: dict[str, tuple[str, ...]] = {
        name: (name, *estimate.in_words(), main_source(estimate))
        for name, estimate in result.parameters.items()
    }
    rows |= {name: (name, f"{v:g}", "", "(assumed)", "") for name, v in result.assumed.items()}
    rows |= {name: (name, "", "", "(undetermined)", "") for name in result.undetermined}
    fitted = [rows.pop(name) for name in result.fitted if name in rows]
    return [*fitted, ("and so:", "", "", "", ""), *rows.values()] if rows else fitted


def result_table(result: FitValues) -> RenderableType:
    """The whole result."""
    return Group(
        plain(heading_of(result), "bold"),
        table_of(PARAMETER_HEADINGS, parameter_rows(result), numeric=(1, 2)),
        plain(f"{len(result.datasets)} datasets, residual {result.quality:.2f} × noise"),
        *(
            plain(f"alternative, {each.description}: {in_brief(each, result.fitted)}")
            for each in result.alternatives
        ),
        *(plain(f"warning: {warning}", "yellow") for warning in result.warnings),
    )


def sensitivity_table(found: Sequence[Sensitivity]) -> RenderableType:
    """Each waveform's largest sensitivities in the window, in the paper's bands."""
    parts: list[RenderableType] = []
    for each in found:
        peaks = each.peaks()
        rows = [
            (name, f"{peak:+.3f}", "high" if abs(peak) > HIGH else "moderate")
            for name, peak in peaks.items()
            if abs(peak) >= LOW
        ]
        low = ", ".join(name for name, peak in peaks.items() if abs(peak) < LOW)
        parts += [plain(each.name, "bold"), table_of(("parameter", "peak S", ""), rows, (1,))]
        parts += [plain(f"low (under {LOW}): {low}"), Text()] if low else []
    return Group(*parts)


def as_text(renderable: Any) -> str:
    """What rich would print, without colour."""
    console = Console(file=io.StringIO(), width=100, force_jupyter=False, color_system=None)
    with console.capture() as captured:
        console.print(renderable)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())
