"""What reaches the detector without coming from the sample."""

from collections.abc import Iterator

import numpy as np

from .._objective.nuisances import mains_columns
from .._objective.waveform_term import WaveformTerm
from .._solver.solve import Solution
from .check import Case, Check, Remedy, names_of, with_options
from .evidence import Evidence, Signature

MAINS_LINES = (50.0, 60.0, 100.0, 120.0, 150.0, 180.0)


def _unmeasured(solution: Solution) -> dict[int, WaveformTerm]:
    """The waveforms with no background, or with one that has not made them fit."""
    return {
        number: term
        for number, term in solution.problem.waveforms.items()
        if term.dataset.background is None or solution.noise.is_misfit[number]
    }


def _largest(solution: Solution, prefix: str) -> str:
    """The greatest size of some nuisances, as a part of its waveform's swing."""
    fraction = max(
        np.linalg.norm([size for name, size in block.amplitudes.items() if name.startswith(prefix)])
        / (np.ptp(block.model) or 1.0)
        for block in solution.blocks
    )
    return f"up to {100 * fraction:.2g} % of a waveform's swing"


class Leak(Check):
    """Pump light in the detector: a square wave of its own size in each waveform."""

    cause, fault, start = "leak", "a leak of pump light", "both"
    advice = "Record a background with the probe blocked, or filter the pump out."

    def signature(self, solution: Solution) -> Signature:
        signature: Signature = []
        for number, term in _unmeasured(solution).items():
            block, bins = solution.blocks[number], term.bins.count
            if solution.problem.measurements[term.group].sample.options.leak:
                continue
            since = (term.times(block) + 0.5 / bins) % 1.0  # to the end of each bin
            square = np.clip(since * bins, 0, 1) - np.clip((since - term.duty) * bins, 0, 1)
            size = max(0.02 / max(solution.problem.faintness[number], 1e-3), 0.05)
            signature.append({number: size * np.ptp(block.model) * square})
        return signature

    def remedies(self, case: Case, evidence: Evidence | None) -> Iterator[Remedy]:
        if evidence:
            waveforms = case.solution.problem.waveforms
            yield Remedy(
                with_options(leak=True), names_of(case.solution, waveforms), len(waveforms)
            )

    def words(self, remedy: Remedy, solution: Solution) -> str:
        size = _largest(solution, "leak")
        return f"Pump light leaks into the detector, {size}, so its size was fitted in each."


class Mains(Check):
    """One line of the mains, which survives averaging where it is a harmonic of the pump."""

    cause, fault = "mains", "a mains line"
    advice = "Pump at a frequency that divides no mains line, such as 107 Hz."

    def __init__(self, line: float) -> None:
        self.line = line

    def signature(self, solution: Solution) -> Signature:
        if self.line in (solution.problem.space.sample.options.mains or ()):
            return []
        return [
            {number: 0.01 * np.ptp(solution.blocks[number].model) * column.shape(seconds)}
            for number, term in solution.problem.waveforms.items()
            for column in mains_columns([self.line], term.dataset.frequency)
            for seconds in [term.abscissa / term.dataset.frequency]
        ]

    def remedies(self, case: Case, evidence: Evidence | None) -> Iterator[Remedy]:
        if evidence:
            problem = case.solution.problem
            hit = [
                number
                for number, term in problem.waveforms.items()
                if mains_columns([self.line], term.dataset.frequency)
            ]
            lines = (*(problem.space.sample.options.mains or ()), self.line)
            yield Remedy(with_options(mains=lines), names_of(case.solution, hit), 2 * len(hit))

    def words(self, remedy: Remedy, solution: Solution) -> str:
        lines = " and ".join(
            f"{line:g}" for line in solution.problem.space.sample.options.mains or ()
        )
        size = _largest(solution, "mains")
        return f"The mains shows at {lines} Hz, {size}, so it was fitted in each."
