"""Results in the terminal. Users' text goes in as Text, so that it is never read as markup."""

import io
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from .._inference.sensitivity import HIGH, LOW, Sensitivity
from .._results.diagnosis import MEANINGS
from .._results.estimate import Estimate
from .._results.result import Alternative, FitValues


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


def _cells(estimate: Estimate) -> tuple[str, str, str]:
    value, width, unit = estimate.in_words()
    ends = f" ({estimate.interval_in_words()})" if estimate.interval else ""
    return value, f"{'≥ ' * estimate.is_lower_limit}{width}{ends}", unit


def parameter_rows(result: FitValues) -> list[tuple[str, ...]]:
    """The rows of a result's table: what was fitted, then what follows from it."""
    rows: dict[str, tuple[str, ...]] = {
        name: (name, *_cells(estimate), main_source(estimate))
        for name, estimate in result.parameters.items()
    }
    rows |= {name: (name, f"{v:g}", "", "(assumed)", "") for name, v in result.assumed.items()}
    rows |= {name: (name, "", "", "(undetermined)", "") for name in result.undetermined}
    fitted = [rows.pop(name) for name in result.fitted if name in rows]
    return [*fitted, ("and so:", "", "", "", ""), *rows.values()] if rows else fitted


_COLOURS = {"sound": "green", "unchecked": "yellow", "suspect": "red"}


def _notes(rows: Iterable[tuple[str, str]], style: str = "") -> Table:
    """Sentences that hang beside their labels."""
    table = Table.grid(padding=(0, 1))
    table.add_column(style=style, no_wrap=True)
    table.add_column(overflow="fold")
    for label, sentence in rows:
        table.add_row(plain(f"{label}:"), plain(sentence))
    return table


def exact_inputs_in_words(result: FitValues) -> str:
    """The inputs that count as exact although the result depends strongly on them, or ""."""
    listed = ", ".join(f"{name} ({moved:.2g} %)" for name, moved in result.exact_inputs.items())
    return listed and f"{listed}. 1 % in each moves a value by that much: state its uncertainty."


def result_table(result: FitValues) -> RenderableType:
    """The whole result, with the verdict and its reasons first."""
    reasons = [
        *(("corrected" if d.corrected else "found", d.message) for d in result.diagnoses),
        *(("unchecked", diagnosis.message) for diagnosis in result.unchecked),
    ]
    said = {message for _, message in reasons}
    notes = [
        *(
            ("alternative", f"{each.description}: {in_brief(each, result.fitted)}")
            for each in result.alternatives
        ),
        *(("warning", warning) for warning in result.warnings if warning not in said),
        *([("taken as exact", exact_inputs_in_words(result))] if result.exact_inputs else []),
    ]
    colour = _COLOURS[result.verdict]
    return Group(
        plain(f"Verdict: {result.verdict} ({MEANINGS[result.verdict]})", f"bold {colour}"),
        _notes(reasons, colour),
        Text(),
        plain(heading_of(result), "bold"),
        table_of(PARAMETER_HEADINGS, parameter_rows(result), numeric=(1, 2)),
        plain(f"{len(result.datasets)} datasets, residual {result.quality:.2f} × noise"),
        _notes(notes, "yellow"),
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
