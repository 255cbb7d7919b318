"""Several descriptions of the same data side by side."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from rich.console import Group, RenderableType
from rich.text import Text

from ...core import FitError
from .._inference.cutoffs import DECISIVE
from .._report.fit_result import FitResult
from .._report.names import listed
from .._report.tables import as_text, plain, table_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _letter(number: int) -> str:
    return chr(ord("A") + number) if number < 26 else str(number + 1)


@dataclass(frozen=True, repr=False)
class Comparison:
    """The fits of several descriptions of the same data, the best first. `compare` makes one.

    Attributes
    ----------
    results : dict of str to FitResult
        By each description's name. ``comparison[name]`` gives one too.
    scores : dict of str to float
        -2 ln(evidence), minus that of the best. A difference of 6 means odds of 20 to 1.

    Examples
    --------
    See `compare`.
    """

    results: dict[str, FitResult]
    scores: dict[str, float]

    @classmethod
    def of(cls, results: Mapping[str, FitResult]) -> Self:
        """Rank some results by their scores."""
        scores = {n: each.score for n, each in results.items() if each.score is not None}
        if len(scores) < len(results) or not all(map(math.isfinite, scores.values())):
            raise FitError("a description has no score, so they cannot be ranked")
        order = sorted(scores, key=scores.__getitem__)
        return cls({n: results[n] for n in order}, {n: scores[n] - scores[order[0]] for n in order})

    def __getitem__(self, name: str) -> FitResult:
        return self.results[name]

    @property
    def contenders(self) -> list[str]:
        """The descriptions that the data do not reject."""
        return [name for name, score in self.scores.items() if score < DECISIVE]

    @property
    def preferred(self) -> str | None:
        """The description that the data clearly prefer, or None if they cannot decide."""
        best, *others = self.contenders
        return None if others else best

    def _disputed(self) -> Iterator[str]:
        """The values on which the remaining descriptions differ by more than the smaller 2σ."""
        results = [self.results[name] for name in self.contenders]
        for name in dict.fromkeys(name for each in results for name in each.fitted):
            found = [each[name] for each in results if name in each]
            values = [each.value for each in found]
            if found and max(values) - min(values) > min(each.uncertainty for each in found):
                yield name

    @property
    def message(self) -> str:
        """The conclusion, in words."""
        best, second, *_ = self.scores
        if self.preferred:
            sentences = [
                f"The data prefer {best}: its score is lower than that of {second} by "
                f"{self.scores[second]:.1f}, and a difference of {DECISIVE:g} is decisive."
            ]
        else:
            sentences = [
                f"The data cannot decide between {listed(self.contenders)}: their scores differ "
                f"by less than {DECISIVE:g}."
            ]
            if disputed := list(self._disputed()):
                sentences.append(
                    f"They differ in {listed(disputed)} by more than the smaller 2σ. Report that "
                    "difference, or decide from other knowledge of the sample."
                )
        if self.results[best].verdict == "suspect":
            sentences.append(
                f"The fit of {best} is itself suspect, so all of these descriptions may be wrong."
            )
        return " ".join(sentences)

    def to_dict(self) -> dict[str, Any]:
        """The comparison as plain values, with each description's whole result."""
        return {
            "preferred": self.preferred,
            "message": self.message,
            "descriptions": [
                {"name": name, "score": self.scores[name], "result": result.to_dict()}
                for name, result in self.results.items()
            ],
        }

    def plot(self, *, width: str | float = "double") -> "Figure":
        """Draw the residuals of all descriptions over each other, in a panel for each dataset.

        Parameters
        ----------
        width : str or float, optional
            "single" or "double" for a journal's columns, or a length.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from .figure import comparison_figure

        return comparison_figure(self.results, width)

    def _value_rows(self) -> Iterator[list[str]]:
        results = list(self.results.values())
        for name in dict.fromkeys(name for each in results for name in each.fitted):
            words = [each[name].in_words() if name in each else None for each in results]
            unit = next((each[2] for each in words if each), "")
            cells = []
            for result, found in zip(results, words, strict=True):
                if found:
                    cells.append(f"{found[0]} ± {found[1]} {found[2]}".removesuffix(f" {unit}"))
                else:
                    cells.append("undetermined" if name in result.undetermined else "–")
            yield [name, *cells, unit]

    def __rich__(self) -> RenderableType:
        letters = [_letter(number) for number in range(len(self.results))]
        ranks = [
            (letter, name, f"{self.scores[name]:.1f}", f"{each.quality:.2f}", each.verdict)
            for letter, (name, each) in zip(letters, self.results.items(), strict=True)
        ]
        corrections = [
            plain(f"{letter} was corrected for: {', '.join(causes)}.")
            for letter, each in zip(letters, self.results.values(), strict=True)
            if (causes := dict.fromkeys(d.cause for d in each.diagnoses if d.corrected))
        ]
        is_simulated = any(each.simulated for each in self.results.values())
        return Group(
            plain(self.message, "bold"),
            *([Text("The data are SIMULATED.")] if is_simulated else []),
            table_of(("", "description", "score", "residual / noise", "verdict"), ranks, (2, 3)),
            table_of(("± 2σ", *letters, "unit"), self._value_rows(), range(1, len(letters) + 1)),
            *corrections,
        )

    def __repr__(self) -> str:
        return as_text(self)
