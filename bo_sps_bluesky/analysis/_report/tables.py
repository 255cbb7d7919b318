"""Results in the terminal. Users' text goes in as Text, so that it is never read as markup."""

import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, cast

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType
from rich.segment import Segment
from rich.table import Table
from rich.text import Text

from ...core import everyday_unit, spelt_out
from ...physics import Layer
from .._inference.quantities import unit_of
from .._inference.sensitivity import HIGH, LOW, Sensitivity
from .._results.diagnosis import MEANINGS
from .._results.estimate import Estimate
from .._results.result import Alternative, FitValues
from .names import fault_name, split_name

_ASCII_RULE = box.Box(str(box.SIMPLE_HEAD).replace("─", "-"), ascii=True)


class Steps(Protocol):
    """What a report shows of the step-by-step method."""

    def step_rows(self) -> list[tuple[str, str, str]]: ...
    def comparison_rows(self) -> list[tuple[str, str, str]]: ...


def plain(text: str, style: str = "") -> Text:
    """Text with no markup and no control characters."""
    return Text("".join(c if c.isprintable() else " " for c in text), style)


class _Table(Table):
    """It wraps sentences before it breaks a name, and ends no line in spaces."""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Segment]:
        # The stream would spell out a σ that it cannot encode, but only after the layout.
        for column in self.columns:
            for cell in (column.header, *column.cells):
                if isinstance(cell, Text):
                    cell.plain = spelt_out(cell.plain, options.encoding)
        if self.box and options.ascii_only:
            self.box = _ASCII_RULE  # rich's own choice is a frame, which needs more room
        widths = [
            max(cell_len(str(cell)) for cell in (column.header, *column.cells))
            for column in self.columns
        ]
        least = [min(width, 10) for width in widths]  # what a column that wraps is left
        spare = options.max_width - sum(least) - 2 * (len(widths) - 1) - 2
        for column, width in sorted(zip(self.columns, widths, strict=True), key=self._rank):
            column.no_wrap = width - 10 <= spare
            spare -= max(width - 10, 0) * column.no_wrap
        segments = cast(Iterable[Segment], super().__rich_console__(console, options))
        for line in Segment.split_lines(segments):
            while line and not line[-1].text.strip():
                line.pop()
            yield from line[:-1]
            yield from (Segment(last.text.rstrip(), last.style) for last in line[-1:])
            yield Segment.line()

    def _rank(self, pair: tuple[Any, int]) -> tuple[bool, bool, int]:
        """Names are kept whole first, and then the narrow columns, which cost the least."""
        column, width = pair
        has_spaces = any(" " in str(cell) for cell in column.cells)
        return column is not self.columns[0], has_spaces, width


def table_of(
    headings: Sequence[str], rows: Iterable[Sequence[str]], numeric: Sequence[int] = ()
) -> Table:
    """A light table, with the `numeric` columns set to the right."""
    table = _Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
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
    simulated = ", SIMULATED data" if result.simulated else ""
    return f"{result.sample.name}: fitted with {flux}{simulated}"


def main_source(estimate: Estimate) -> str:
    """The largest entry of the budget."""
    return max(estimate.budget, key=estimate.budget.__getitem__, default="")


class Comparison(NamedTuple):
    """Several solutions side by side."""

    headings: list[str]
    rows: list[list[str]]
    legend: list[tuple[str, str]]
    """Each lettered column's description."""


def comparison(
    result: FitValues, others: Sequence[Alternative], *, with_result: bool = True
) -> Comparison:
    """A column for each solution, and a row for each fitted value in which they differ."""
    solutions: list[FitValues | Alternative] = [result, *others] if with_result else [*others]
    columns = [each.parameters for each in solutions]
    letters = [chr(ord("A") + number) for number in range(len(others))]
    names = result.fitted if with_result else [name for each in columns for name in each]
    rows = []
    for name in dict.fromkeys(names):
        words = [each[name].in_words() if name in each else None for each in columns]
        if len({each and each[0] for each in words}) > 1 or (any(words) and not with_result):
            cells = ["{} ± {}".format(*each) if each else "–" for each in words]
            rows.append([name, *cells, next(each[2] for each in words if each)])
    qualities = [each.quality for each in solutions]
    return Comparison(
        ["parameter", *(["result"] if with_result else []), *letters, "unit"],
        [*rows, ["residual", *(f"{quality:.2f}" for quality in qualities), "× noise"]],
        [(letter, each.description) for letter, each in zip(letters, others, strict=True)],
    )


PARAMETER_HEADINGS = ("parameter", "value", "± 2σ", "unit", "limited by")


def _cells(estimate: Estimate) -> tuple[str, str, str]:
    value, width, unit = estimate.in_words()
    ends = f" ({estimate.interval_in_words()})" if estimate.interval else ""
    return value, f"{'at least ' if estimate.is_lower_limit else ''}{width}{ends}", unit


def origin_of(result: FitValues, name: str) -> str:
    """Where one of the result's `assumed` values comes from, in a few words."""
    owner, key, _ = split_name(name)
    for sample in (result.sample, *result.other_samples):
        table = sample.tables().get(owner)
        if key == "k" and isinstance(table, Layer) and table.electrical_key:
            return f"from {owner}.{table.electrical_key}"
        if table is not None and key in table.constraints:
            return "from its constraint"
    return "assumed"


def parameter_rows(result: FitValues) -> list[tuple[str, ...]]:
    """The rows of a result's table: what was fitted, then what follows from it."""
    rows: dict[str, tuple[str, ...]] = {
        name: (name, *_cells(estimate), main_source(estimate))
        for name, estimate in result.parameters.items()
    }
    for name, value in result.assumed.items():
        factor, unit = everyday_unit(value, unit_of(split_name(name)[1]), name)
        rows[name] = (name, f"{factor * value:.4g}", "", unit, f"({origin_of(result, name)})")
    rows |= {name: (name, "", "", "(undetermined)", "") for name in result.undetermined}
    fitted = [rows.pop(name) for name in result.fitted if name in rows]
    return [*fitted, ("derived:", "", "", "", ""), *rows.values()] if rows else fitted


_COLOURS = {"sound": "green", "unchecked": "yellow", "suspect": "red"}


def _notes(rows: Iterable[tuple[str, str]], style: str = "") -> Table:
    """Sentences with their labels in a column to the left."""
    table = _Table.grid(padding=(0, 1))
    table.add_column(style=style, no_wrap=True)
    table.add_column(overflow="fold")
    for label, sentence in rows:
        table.add_row(plain(f"{label}:"), Text("\n").join(map(plain, sentence.split("\n"))))
    return table


def exact_inputs_in_words(result: FitValues) -> str:
    """The inputs that count as exact although the result depends strongly on them, or ""."""
    listed = "; ".join(
        f"{moved:.2g} % for {name}" + (" (the spot's axis ratio)" if ".ellipse_" in name else "")
        for name, moved in result.exact_inputs.items()
    )
    advice = "State the uncertainty of each of these inputs."
    return listed and f"An error of 1 % would change a fitted value by {listed}. {advice}"


def _the_rest(causes: Iterable[str]) -> str:
    """One sentence for the causes that are not described in full, or ""."""
    names = "; ".join(map(fault_name, dict.fromkeys(causes)))
    return names and f"The report describes what else the data cannot rule out: {names}."


def reasons_of(result: FitValues, most: int | None = None) -> list[tuple[str, str]]:
    """What the verdict rests on, each with its label, and at `most` so many unchecked in full."""
    first = result.unchecked[:most]
    rest = _the_rest(each.cause for each in result.unchecked[len(first) :])
    return [
        *(
            ("corrected" if d.corrected else "found", d.message)
            for d in result.diagnoses
            if d not in result.unchecked
        ),
        *(("unchecked", diagnosis.message) for diagnosis in first),
        *([("unchecked", rest)] if rest else []),
    ]


def assumptions_of(result: FitValues, most: int | None = None) -> list[tuple[str, str]]:
    """What the data cannot test, each with its label, and at `most` so many in full."""
    said = {diagnosis.message for diagnosis in result.unchecked}
    listed = [each for each in result.assumptions if each.message not in said]
    rows = [("assumption", each.message) for each in listed[:most]]
    rest = _the_rest(each.cause for each in listed[len(rows) :])
    return rows + ([("assumption", rest)] if rest else [])


def notes_of(result: FitValues) -> list[tuple[str, str]]:
    """The warnings that are not among the reasons for the verdict."""
    said = {message for _, message in reasons_of(result)}
    return [
        *(("warning", warning) for warning in result.warnings if warning not in said),
        *([("taken as exact", exact_inputs_in_words(result))] if result.exact_inputs else []),
    ]


def _alternatives(result: FitValues) -> Iterator[RenderableType]:
    if result.alternatives:
        headings, rows, legend = comparison(result, result.alternatives)
        yield Text()
        yield plain("The alternatives, which fit equally well:", "bold")
        yield _notes(legend)
        # The units are in the table above, and the room is needed.
        yield table_of(headings[:-1], [row[:-1] for row in rows], range(1, len(headings)))


def result_table(result: FitValues, series: RenderableType | None = None) -> RenderableType:
    """The whole result, with the verdict and its reasons first.

    The table of a `series` takes the place of the rows that belong to single points.
    """
    rows = parameter_rows(result)
    if series is not None:
        rows = [row for row in rows if any(row[1:]) and not row[0].endswith("]")]
    colour, count = _COLOURS[result.verdict], len(result.datasets)
    return Group(
        plain(f"Verdict: {result.verdict} ({MEANINGS[result.verdict]})", f"bold {colour}"),
        _notes(reasons_of(result, most=2), colour),
        Text(),
        plain(heading_of(result), "bold"),
        *([] if series is None else [series]),
        *([table_of(PARAMETER_HEADINGS, rows, numeric=(1, 2))] if rows else []),
        plain(f"{count} dataset{'' if count == 1 else 's'}, residual {result.quality:.2f} × noise"),
        *_alternatives(result),
        _notes(assumptions_of(result, most=3)),
        _notes(notes_of(result), "yellow"),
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
        if combination := each.combination():
            parts.append(plain(f"It depends mainly on {combination}"))
        parts += [plain(f"low (under {LOW}): {low}"), Text()] if low else []
    return Group(*parts)


def as_text(renderable: Any) -> str:
    """What rich would print to standard output, without colour."""
    stream = io.TextIOWrapper(io.BytesIO(), getattr(sys.stdout, "encoding", None) or "utf-8")
    console = Console(file=stream, width=100, force_jupyter=False, color_system=None)
    with console.capture() as captured:
        console.print(renderable)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())
