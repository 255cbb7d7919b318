"""What a fault is: of the bench, of a label or of the sample. Each has a file in `faults/`."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from ...physics.internal import BENCH
from .._inference.cutoffs import FAULT_ODDS
from .._inference.estimates import Findings
from .._results.diagnosis import Verdict
from .._solver.solve import Solution
from .changes import Change, also_fitting
from .evidence import Signature
from .examination import Examination


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One way in which a fault may be present."""

    fault: "Fault"
    signature: Signature
    """What it adds to the data."""
    apply: Change | None = None
    """The description that allows for it. With None it can only be assumed to be absent."""
    words: str | Callable[[Solution], str] = ""
    """What the data show if it is preferred, perhaps from the fit with it."""
    detail: str = ""
    """A noun for it, if the fault's name is not enough."""
    datasets: list[str] = field(default_factory=list)
    odds: float = FAULT_ODDS
    is_assumption: bool = True
    """Whether a result that ignores it is said to assume its absence."""
    doubt: str = ""
    """Why a result that needs it is not sound."""
    is_linear: bool = True
    """If not, it is fitted whenever anything else is seen, and always if its odds are even."""
    has_other_minima: bool = False
    """Whether it is also fitted from the user's start, since the current fit may be a poor one."""

    @property
    def name(self) -> str:
        return self.detail or self.fault.name


Hypotheses = Iterator[Hypothesis]
Notices = Iterator[tuple[Verdict, str, list[str]]]
"""Each has the best verdict that it allows, its message, and the datasets that it concerns."""
FAULTS: dict[str, "Fault"] = {}


class Fault:
    """`cause` is its name in results, in `FAULTS`, and in the option `skip_checks`."""

    cause: ClassVar[str]
    name: ClassVar[str]
    """A noun for it."""
    advice: ClassVar[str]
    """The measurement that would test it."""
    handling: ClassVar[Literal["corrected", "corrected if decisive", "named"]] = "corrected"
    """What is done if the data prefer it. The user's description of the sample is only named."""
    is_checkable: ClassVar[bool] = False
    """Whether an ordinary extra waveform would rule it out."""
    is_stated: ClassVar[bool] = False
    """Whether the user has said that it is absent, so that it is listed after the others."""
    has_amplitudes: ClassVar[bool] = False
    """Whether it is fitted inside each term, so that its penalty is not in a solution's score."""
    neutral: ClassVar[Mapping[str, float]] = {}
    """The bench's parameters whose `shapes` it needs, with the values that do nothing."""

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "cause"):
            FAULTS[cls.cause] = cls()

    def hypotheses(self, fit: Examination) -> Hypotheses:
        """The ways in which this fit may have the fault."""
        raise NotImplementedError

    def hypotheses_of(self, fit: Examination) -> list[Hypothesis]:
        """The same, worked out once for each fit."""
        if self not in fit.hypotheses:
            fit.hypotheses[self] = list(self.hypotheses(fit))
        return fit.hypotheses[self]

    def is_plausible(self, solution: Solution) -> bool:
        """Whether what has been fitted is physically possible for this fault."""
        return True

    def notices(self, fit: Examination, findings: Findings) -> Notices:
        """What follows from the result and not from its residuals."""
        return iter(())


class BeamFault(Fault):
    """A fault that is some parameters of the bench which the sample does not mention."""

    handling = "named"  # it imitates a conductivity too well to be corrected on a guess
    usual: ClassVar[Mapping[str, float]]

    def hypotheses(self, fit: Examination) -> Hypotheses:
        for key, size in self.usual.items():
            if all(getattr(sample.bench, key) is None for sample in fit.space.samples):
                apply = also_fitting({key: self.neutral[key]})
                yield Hypothesis(self, [fit.shapes(f"{BENCH}.{key}", size)], apply)


def bench_values(solution: Solution, group: int = 0) -> dict[str, float]:
    """A measurement's bench table at the best fit."""
    values = solution.problem.space.values(solution.z, group)[BENCH]
    return {key: float(value) for key, value in values.items()}


def largest_amplitude(solution: Solution, prefix: str) -> str:
    """The greatest size of some nuisances, as a part of its waveform's swing."""
    fraction = max(
        math.hypot(*(size for name, size in block.amplitudes.items() if name.startswith(prefix)))
        / (np.ptp(block.model) or 1.0)
        for block in solution.blocks
    )
    return f"up to {100 * fraction:.2g} % of a waveform's swing"
